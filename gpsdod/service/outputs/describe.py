"""A snapshot as the JSON of `gpsdod status --json`. SI units; what is not known is null."""

import math
from dataclasses import asdict, fields
from typing import Any

from gpsdod import __version__
from gpsdod.model.timescale import to_utc
from gpsdod.service.snapshot import Snapshot


def describe(snapshot: Snapshot) -> dict[str, Any]:
    status, solution, gps_s = snapshot.status, snapshot.status.solution, snapshot.gps_s
    described = {
        "version": __version__,
        "state": status.mode.value,
        "uptime_s": snapshot.t_s,
        "utc": None if gps_s is None else _utc(snapshot, gps_s),
        "gps_s": gps_s,
        "leap_seconds": snapshot.leap_seconds,
        "leap": snapshot.leap and asdict(snapshot.leap),
        **_figures(status, "mode", "alarms", "solution", "predictors"),
        "code": snapshot.code,
        "temperature_c": snapshot.temperature_c,
        "pulse_enabled": snapshot.pulse_enabled,
        "latency_s": snapshot.latency_s,
        "alarms": [alarm._asdict() for alarm in snapshot.alarms],
        "receiver": asdict(snapshot.receiver),
        "satellites": [satellite._asdict() for satellite in sorted(snapshot.sky, key=_name)],
        "solution": solution and _figures(solution, "satellites"),
        "predictors": [score._asdict() for score in status.predictors],
        "devices": {role: asdict(device) for role, device in snapshot.devices.items()},
    }
    return {key: plain(value) for key, value in described.items()}


def _name(satellite: tuple[Any, ...]) -> str:
    return str(satellite[0])


def _utc(snapshot: Snapshot, gps_s: int) -> str:
    leap = snapshot.leap
    if leap is not None and leap.change > 0 and leap.gps_s == gps_s:
        return f"{to_utc(gps_s - 2, snapshot.leap_seconds):%Y-%m-%d}T23:59:60Z"
    return f"{to_utc(gps_s, snapshot.leap_seconds):%Y-%m-%dT%H:%M:%SZ}"


def _figures(record: Any, *without: str) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.name not in without}


def plain(value: Any) -> Any:
    """JSON has no infinity, and does not know numpy's numbers."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
