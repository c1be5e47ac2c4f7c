"""The causal non-decimated wavelet transform (Cheng, Chang, Wang and Tu, equations 4 to 6).

    c_j(k) = [c_{j−1}(k) + c_{j−1}(k − 2^{j−1})] / 2        w_j(k) = c_{j−1}(k) − c_j(k)

The paper's filter looks ahead. This is the Haar filter turned to look back, so that a coefficient
never changes when later samples arrive. The levels and the last approximation sum to the signal.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def decompose(series: Array, levels: int) -> Array:
    """One row per sample: w_1 … w_n, then c_n. The series is taken as zero before its start."""
    columns = []
    smooth = series
    for level in range(levels):
        smoother = (smooth + delayed(smooth, 2**level)) / 2
        columns.append(smooth - smoother)
        smooth = smoother
    return np.stack([*columns, smooth], axis=1)


def delayed(series: Array, samples: int) -> Array:
    result = np.zeros_like(series)
    result[samples:] = series[: max(len(series) - samples, 0)]
    return result


def compress(values: Array, spread: float) -> Array:
    """Equation 8, at unit spread: in SI units it would compress nothing."""
    return np.asarray(np.sign(values) * np.log1p(np.abs(values) / spread))


def expand(compressed: Array, spread: float) -> Array:
    return np.asarray(np.sign(compressed) * np.expm1(np.abs(compressed)) * spread)
