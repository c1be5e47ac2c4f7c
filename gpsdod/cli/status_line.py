"""The daemon's status in one line, as Nagios, Icinga and their like expect of a plugin."""

from enum import IntEnum
from typing import Any

from gpsdod.service.events import one_line

_UNITS = ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"))
_FIGURES = {"bound": "bound_s", "time_error": "phase_s", "holdover": "holdover_s"}


class Level(IntEnum):
    """Each is its exit status."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


def time_text(seconds: float | None, sign: str = "") -> str:
    if seconds is None:
        return "unknown"
    size, unit = next(((s, u) for s, u in _UNITS if abs(seconds) >= s), (1e-9, "ns"))
    return f"{seconds / size:{sign}.1f} {unit}"


def fitness_text(status: dict[str, Any]) -> str:
    return ", ".join(status.get("fit_for", ["unknown"])).replace("_", " ") or "nothing"


def check_line(status: dict[str, Any], figures: bool = True) -> tuple[Level, str]:
    """`status` is what `describe` makes. `figures` adds a plugin's performance data."""
    if "fit_for" not in status:
        return Level.UNKNOWN, unknown_line("the daemon is of an older version: restart it")
    level = _level(status)
    bound = time_text(status["bound_s"]).replace("µ", "u")
    words = [f"{status['state']}, bound {bound}, fit for {fitness_text(status)}."]
    words += [alarm["message"] for alarm in status["alarms"]]
    if _unread(status):
        words.append("No NTP daemon reads the shared memory.")
    if waiting := status.get("restart_needed"):
        words.append(f"Waiting for a restart: {', '.join(waiting)}.")
    line = f"{level.name}: {_text(' '.join(words))}"
    if figures:
        known = {name: status[key] for name, key in _FIGURES.items() if status[key] is not None}
        line += " | " + " ".join(f"{name}={value:.12f}s" for name, value in known.items())
    return level, line


def unknown_line(cause: object) -> str:
    return f"{Level.UNKNOWN.name}: {_text(' '.join(str(cause).splitlines()))}"


def _level(status: dict[str, Any]) -> Level:
    state, alarms = status["state"], status["alarms"]
    unfit = state in ("locked", "holdover") and "frequency" not in status["fit_for"]
    if state == "fault" or unfit or any(alarm["severe"] for alarm in alarms):
        return Level.CRITICAL
    return Level.WARNING if alarms or state != "locked" or _unread(status) else Level.OK


def _unread(status: dict[str, Any]) -> bool:
    """Shared memory takes any write, so no alarm tells that nobody reads it."""
    return bool(status["time_service"]["shm"] == "not_taken")


def _text(text: str) -> str:
    """A bar would begin the performance data."""
    return one_line(text).replace("|", "/")
