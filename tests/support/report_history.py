"""Histories of whole days for reports, written straight to the store."""

from contextlib import closing

import numpy as np

from gpsdod.model.timescale import DAY_S, GPS_EPOCH_UNIX_S, calendar_s
from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history.schema import COLUMNS, FILE_NAME
from gpsdod.service.storage.history.store import Sample, Store

FIRST_DAY, FIRST_MJD = "2026-03-01", 61_100
_FIRST_S, _LEAP_S = calendar_s(2026, 3, 1), 18
_LOCKED = dict.fromkeys(("mode", "phase_s", "error_s", "steer", "target_s", "breaks"), 0)
_LOCKED |= {"bound_s": 9.8e-9, "leap_seconds": _LEAP_S, "dated": 1}


def open_store(folder, keep_seconds=14 * DAY_S, keep_minutes=400 * DAY_S):
    store = Store(folder / FILE_NAME, 2**30, {1: keep_seconds, 60: keep_minutes})
    store.database.execute("PRAGMA synchronous = OFF")
    return closing(store)


def row(second, length_s=60, **figures):
    """It stands for `length_s` seconds, from this one of the first day."""
    gps_s = _FIRST_S + _LEAP_S + second
    figures = _LOCKED | {"gps_s": gps_s, "samples": length_s} | figures
    return Sample(gps_s, True, tuple(map(figures.get, COLUMNS)))


def event(second, name, message="", **details):
    return Event(_FIRST_S + GPS_EPOCH_UNIX_S + second, name, message, **details)


def write_days(folder, days, whole_days=0):
    random = np.random.default_rng(1)
    with open_store(folder) as store:
        store.write([], [event(0, "started", configuration={"station.name": "roof"})])
        for day in range(days):
            step_s = 1 if day >= days - whole_days else 60
            seconds = range(day * DAY_S, (day + 1) * DAY_S, step_s)
            noise = (1e-9 * random.normal(size=(len(seconds), 2))).tolist()
            rows = [
                row(second, step_s, phase_s=phase_s, error_s=error_s, steer=1e-3 * error_s)
                for second, (phase_s, error_s) in zip(seconds, noise, strict=True)
            ]
            store.write(rows, [])
