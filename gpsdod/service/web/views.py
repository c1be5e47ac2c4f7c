"""What the page shows, as JSON data in SI units. An unknown figure is null."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from gpsdod import __version__
from gpsdod.analysis.series import Array, Series, from_frequency, from_phase
from gpsdod.analysis.statistics import oadev
from gpsdod.epoch import Mode
from gpsdod.service.history.reader import Columns, free_frequency, gridded
from gpsdod.service.history.recorder import History
from gpsdod.service.history.schema import MODES
from gpsdod.service.snapshot import Snapshot
from gpsdod.timescale import DAY_S, GPS_EPOCH_UNIX_S, leap_seconds_at_gps

# Each range of the plots: its length, the table it is read from, and the width of a point.
RANGES = {
    "10m": (600, 1, 1),
    "1h": (3600, 1, 6),
    "6h": (6 * 3600, 60, 60),
    "1d": (DAY_S, 60, 120),
    "7d": (7 * DAY_S, 60, 900),
    "30d": (30 * DAY_S, 3600, 3600),
}
IN_LOOP = (
    "Measured inside the loop, against the reference that it steers to. This is not an "
    "independent measurement of the output."
)

_FINE_S = 4 * 3600
_COARSE_S = 14 * DAY_S


def plain(value: object) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def status(snapshot: Snapshot, holdover_limit_s: float) -> dict[str, Any]:
    """Names each field, so that the route does not change when the daemon's own types do."""
    now, receiver, solution = snapshot.status, snapshot.receiver, snapshot.status.solution
    view = {
        "version": __version__,
        "state": now.mode.value,
        "uptime_s": snapshot.t_s,
        "error_s": now.phase_s,
        "holdover_limit_s": holdover_limit_s,
        **_pick(snapshot, "unix_s gps_s temperature_c code alarms devices"),
        **_pick(now, "bound_s measured_s frequency oscillator_frequency drift_per_s steer margin"),
        **_pick(now, "crossover_s holdover_s holdover_reach_s offset_s outliers predictors"),
        # The position is left out: the page may be open to a network.
        "receiver": _pick(receiver, "model fix satellites antenna jamming survey_active"),
        "solution": solution and _pick(solution, "tfom_s til_s alarm problem survey_fom_m"),
        "sky": snapshot.sky,
    }
    return {key: plain(value) for key, value in view.items()}


def _pick(source: object, names: str) -> dict[str, object]:
    return {name: getattr(source, name) for name in names.split()}


def plots(history: History, name: str) -> dict[str, object]:
    """Points of equal width up to now. Phase keeps its extremes, so no spike is averaged away."""
    duration_s, span, width_s = RANGES[name]
    now_s = history.latest_s or 0
    first_s = (now_s - duration_s) // width_s * width_s + width_s
    count = duration_s // width_s
    columns = history.recent(span, now_s - first_s)
    slots = ((columns["gps_s"] - first_s) // width_s).astype(np.int64).clip(0, count - 1)

    def extreme(choose: np.ufunc, *names: str) -> Array:
        result = np.full(count, np.nan)
        for name in names:
            choose.at(result, slots, columns[name])
        return result

    def mean(name: str) -> Array:
        weights = np.where(np.isnan(columns[name]), 0, columns["samples"])
        total = np.bincount(slots, np.nan_to_num(columns[name]) * weights, count)
        with np.errstate(invalid="ignore"):
            return np.asarray(total / np.bincount(slots, weights, count))

    modes = extreme(np.fmax, "mode").tolist()
    return {
        "start_unix_s": first_s + GPS_EPOCH_UNIX_S - leap_seconds_at_gps(now_s),
        "step_s": width_s,
        "state": [None if math.isnan(mode) else MODES[int(mode)].value for mode in modes],
        "measured_min_s": extreme(np.fmin, "phase_s", "phase_min_s"),
        "measured_max_s": extreme(np.fmax, "phase_s", "phase_max_s"),
        "bound_s": extreme(np.fmax, "bound_s"),
        **{name: mean(name) for name in ("error_s", "frequency", "steer", "temperature_c")},
    }


def stability(history: History) -> dict[str, object]:
    """OADEV while locked: short τ from the last hours' seconds, long τ from two weeks' minutes."""
    curves: dict[str, dict[str, list[float]]] = {
        name: {"tau": [], "value": []} for name in ("steered", "unsteered")
    }
    for span, duration_s in ((1, _FINE_S), (60, _COARSE_S)):
        columns = history.recent(span, duration_s, unwritten=span == 1)
        for name, series in _locked_series(columns, span).items():
            taus, values = curves[name]["tau"], curves[name]["value"]
            for m in (step * 10**power for power in range(5) for step in (1, 2, 5)):
                if taus and m * span < 1.5 * taus[-1]:
                    continue
                value, terms = oadev(series, m)
                if terms >= 3 * m + 5 and value > 0:
                    taus.append(m * span)
                    values.append(value)
    return {**curves, "note": IN_LOOP}


def _locked_series(columns: Columns, span: int) -> dict[str, Series]:
    locked = np.where(columns["mode"] == MODES.index(Mode.LOCKED), columns["phase_s"], np.nan)
    if np.count_nonzero(~np.isnan(locked)) < 10:
        return {}
    phase_s = gridded(columns, locked, span)
    series = {"steered": from_phase(phase_s, span)}
    frequency = free_frequency(columns, phase_s, span)
    if not np.isnan(frequency).all():
        series["unsteered"] = from_frequency(frequency, span)
    return series
