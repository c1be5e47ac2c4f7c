"""The papers' measures of a run of forecasts."""

import numpy as np


def error_table(errors: np.ndarray) -> dict[str, float]:
    """Mosavi's table 2."""
    return {
        "max": float(errors.max()),
        "min": float(errors.min()),
        "mean": float(errors.mean()),
        "variance": float(errors.var()),
        "deviation": float(errors.std()),
        "rms": float(np.sqrt(np.mean(errors**2))),
    }


def residual_table(predicted: np.ndarray, published: np.ndarray) -> dict[str, float]:
    """Sobolewski's table 1. The three parts of MSE are Theil's: bias, spread and direction."""
    residuals = published - predicted
    square = float(np.mean(residuals**2))
    bias, spread = float(residuals.mean() ** 2), float((predicted.std() - published.std()) ** 2)
    return {
        "max": float(residuals.max()),
        "min": float(residuals.min()),
        "me": float(residuals.mean()),
        "mae": float(np.abs(residuals).mean()),
        "mse": square,
        "mse1": bias,
        "mse2": spread,
        "mse3": max(square - bias - spread, 0.0),
        "rmse": square**0.5,
    }
