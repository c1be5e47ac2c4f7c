"""What the page shows, as JSON data in SI units. An unknown figure is null."""

import math
from typing import Any

import numpy as np

from gpsdod.analysis.curves import curve, spaced_factors
from gpsdod.analysis.series import Series, from_frequency, from_phase
from gpsdod.model.status import Mode
from gpsdod.model.timescale import DAY_S, GPS_EPOCH_UNIX_S, leap_seconds_at_gps
from gpsdod.service.outputs.describe import describe
from gpsdod.service.snapshot import Snapshot
from gpsdod.service.storage.history.reader import Columns, free_frequency, gridded, output_phase
from gpsdod.service.storage.history.recorder import History
from gpsdod.service.storage.history.schema import MODES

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

_EVENTS = 200
_FINE_S = 4 * 3600
_COARSE_S = 14 * DAY_S


def status(snapshot: Snapshot) -> dict[str, Any]:
    """That of `gpsdod status --json`, less the position: the page may be open to a network."""
    view = describe(snapshot)
    for part in (view["receiver"], view["solution"] or {}):
        part.pop("position_m", None)
    return view | {"unix_s": snapshot.unix_s}


def events(history: History) -> dict[str, object]:
    """Less what is only for the audit trail."""
    shown = ("unix_s", "name", "message")
    return {"events": [{key: getattr(e, key) for key in shown} for e in history.events(_EVENTS)]}


def plots(history: History, name: str) -> dict[str, object]:
    """Points of equal width up to now. Phase keeps its extremes, so no spike is averaged away."""
    duration_s, span, width_s = RANGES[name]
    now_s = history.latest_s or 0
    leap_s = leap_seconds_at_gps(now_s)
    first_s = (now_s - leap_s - duration_s) // width_s * width_s + width_s + leap_s
    count = duration_s // width_s
    columns = history.recent(span, now_s - first_s)
    slots = ((columns["gps_s"] - first_s) // width_s).astype(np.int64).clip(0, count - 1)

    def extreme(choose: np.ufunc, *names: str) -> list[float]:
        result = np.full(count, np.nan)
        for name in names:
            choose.at(result, slots, columns[name])
        return list(result.tolist())

    def mean(name: str) -> list[float]:
        weights = np.where(np.isnan(columns[name]), 0, columns["samples"])
        total = np.bincount(slots, np.nan_to_num(columns[name]) * weights, count)
        with np.errstate(invalid="ignore"):
            return list((total / np.bincount(slots, weights, count)).tolist())

    modes = extreme(np.fmax, "mode")
    return {
        "start_unix_s": first_s + GPS_EPOCH_UNIX_S - leap_s,
        "step_s": width_s,
        "state": [None if math.isnan(mode) else MODES[int(mode)].value for mode in modes],
        "measured_min_s": extreme(np.fmin, "phase_s", "phase_min_s"),
        "measured_max_s": extreme(np.fmax, "phase_s", "phase_max_s"),
        "bound_s": extreme(np.fmax, "bound_s"),
        **{name: mean(name) for name in ("error_s", "frequency", "steer", "temperature_c")},
        "unit_tuning": mean("unit_tuning"),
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
            for point in curve(series, "oadev", spaced_factors(series, "oadev")):
                is_new = not taus or point.tau_s > 1.5 * taus[-1]
                if is_new and point.terms >= 3 * point.tau_s / span + 5 and point.value > 0:
                    taus.append(point.tau_s)
                    values.append(point.value)
    return {**curves, "note": IN_LOOP}


def _locked_series(columns: Columns, span: int) -> dict[str, Series]:
    locked = output_phase(columns, [Mode.LOCKED])
    if np.count_nonzero(~np.isnan(locked)) < 10:
        return {}
    phase_s = gridded(columns, locked, span)
    series = {"steered": from_phase(phase_s, span)}
    frequency = free_frequency(columns, phase_s, span)
    if not np.isnan(frequency).all():
        series["unsteered"] = from_frequency(frequency, span)
    return series
