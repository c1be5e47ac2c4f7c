"""A snapshot as the JSON of `gpsdod status --json`. SI units; what is not known is null."""

import math
from dataclasses import asdict, fields
from typing import Any

from gpsdod import __version__
from gpsdod.model.alarms import Alarm
from gpsdod.model.solution import PreciseUse
from gpsdod.model.status import SourceStatus, Status
from gpsdod.model.timescale import to_utc
from gpsdod.service.snapshot import Snapshot

_FIGURES = (
    *("bound_s", "measured_s", "phase_s", "frequency", "oscillator_frequency", "drift_per_s"),
    *("steer", "margin", "crossover_s", "holdover_s", "holdover_reach_s", "holdover_limit_s"),
    *("offset_s", "outliers", "pulse_steps", "temperature_c", "paper_bound_s", "self_steered"),
)


def describe(snapshot: Snapshot) -> dict[str, Any]:
    status = snapshot.status
    described = {
        "version": __version__,
        "state": status.mode.value,
        "waiting_for": status.waiting_for,
        "fit_for": [use for use, fit in status.verdict.uses.items() if fit],
        "authenticated": status.authenticated,
        "uptime_s": status.t_s,
        "utc": None if status.gps_s is None else _utc(status, status.gps_s),
        "gps_s": status.gps_s,
        "leap_seconds": status.leap_seconds,
        "leap": status.leap and asdict(status.leap),
        **{name: getattr(status, name) for name in _FIGURES},
        "code": snapshot.code,
        "law": snapshot.law and {**asdict(snapshot.law), "calibrated": snapshot.calibrated},
        "pulse_enabled": snapshot.pulse_enabled,
        "time_service": asdict(snapshot.time_service),
        "latency_s": snapshot.latency_s,
        "restart_needed": snapshot.restart_needed,
        "alarms": [_alarm(alarm) | _beginning(alarm, snapshot) for alarm in status.alarms],
        "sources": [_source(source) for source in status.sources],
        "receiver": asdict(status.receiver),
        "unit": status.unit and asdict(status.unit),
        "satellites": [satellite._asdict() for satellite in sorted(status.sky, key=_name)],
        "solution": status.solution and _figures(status.solution, "satellites"),
        "predictors": [score._asdict() for score in status.predictors],
        "devices": {role: asdict(device) for role, device in snapshot.devices.items()},
    }
    return {key: plain(value) for key, value in described.items()}


def _alarm(alarm: Alarm) -> dict[str, Any]:
    return {key: getattr(alarm, key) for key in ("name", "message", "advice", "source", "severe")}


def _beginning(alarm: Alarm, snapshot: Snapshot) -> dict[str, float | None]:
    """Counted back from now, since the date may have been unknown then."""
    since_s = snapshot.alarms_since_s.get((alarm.name, alarm.source))
    held_s = None if since_s is None else snapshot.status.t_s - since_s
    return {"held_s": held_s, "since_unix_s": None if held_s is None else snapshot.unix_s - held_s}


def _source(source: SourceStatus) -> dict[str, Any]:
    figures = ("name", "measured_s", "offset_s", "noise_s", "preferred", "authenticity")
    return {
        **{name: getattr(source, name) for name in figures},
        "state": source.state.value,
        "distrust": [_alarm(alarm) for alarm in source.distrust],
        "checks": dict(source.checks),
        "authenticated": source.authenticated,
        "satellites": source.reception.health.satellites,
    }


def _name(satellite: tuple[Any, ...]) -> str:
    return str(satellite[0])


def _utc(status: Status, gps_s: int) -> str:
    leap = status.leap
    if leap is not None and leap.change > 0 and leap.gps_s == gps_s:
        return f"{to_utc(gps_s - 2, status.leap_seconds):%Y-%m-%d}T23:59:60Z"
    return f"{to_utc(gps_s, status.leap_seconds):%Y-%m-%dT%H:%M:%SZ}"


def _figures(record: Any, *without: str) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.name not in without}


def plain(value: Any) -> Any:
    """JSON has no infinity, and does not know numpy's numbers."""
    if isinstance(value, PreciseUse):
        value = value._asdict() | {"rejected": sorted(value.rejected)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
