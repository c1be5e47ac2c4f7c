"""The daemon's status, laid out for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from gpsdod.service.events import one_line

_COLOURS = {"locked": "green", "fault": "red", "holdover": "magenta"}
_COLOURS |= {"selected": "green", "rejected": "red", "disputed": "red", "distrusted": "red"}
_UNITS = ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"))


def time_text(seconds: float | None, sign: str = "") -> str:
    if seconds is None:
        return "unknown"
    size, unit = next(((s, u) for s, u in _UNITS if abs(seconds) >= s), (1e-9, "ns"))
    return f"{seconds / size:{sign}.1f} {unit}"


def _number(value: float | None, layout: str) -> str:
    return "" if value is None else format(value, layout)


def _listed(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


def _rows(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    receiver, solution = status["receiver"], status["solution"]
    leap = status["leap"] and f"a leap second of {status['leap']['change']:+d} s is announced"
    yield "Fit for", _listed(*status.get("fit_for", ["unknown"])).replace("_", " ") or "nothing"
    yield "Time", _listed(status["utc"] or "not known yet", leap)
    yield "Time error", f"{time_text(status['phase_s'], '+')}, bound {time_text(status['bound_s'])}"
    yield "Pulse offset", time_text(status["offset_s"], "+") if status["offset_s"] else ""
    yield "Frequency error", _number(status["frequency"], "+.2e")
    code = status["code"] is not None and f"code {status['code']}"
    yield "Steering", _listed(f"{status['steer']:+.4e}", code, f"margin {status['margin']:.0%}")
    yield "Follows GPS beyond", time_text(status["crossover_s"])
    spent, reach = status["holdover_s"], status["holdover_reach_s"]
    yield (
        "Holdover",
        _listed(spent and f"{time_text(spent)} so far", reach and f"good for {time_text(reach)}"),
    )
    yield (
        "Temperature",
        _number(status["temperature_c"], ".2f") and f"{status['temperature_c']:.2f} °C",
    )
    yield "Pulse output", {None: "", True: "on", False: "off"}[status["pulse_enabled"]]
    yield (
        "Receiver",
        _listed(
            receiver["model"],
            receiver["satellites"] is not None and f"{receiver['satellites']} satellites",
            receiver["antenna"] and f"antenna {receiver['antenna']}",
            receiver["survey_active"] and "surveying",
        ),
    )
    if solution is not None:
        yield (
            "Solution",
            _listed(
                solution["problem"],
                solution["tfom_s"] and f"TFOM {time_text(solution['tfom_s'])}",
                solution["til_s"] and f"TIL {time_text(solution['til_s'])}",
                solution["survey_fom_m"] and f"surveyed to {solution['survey_fom_m']:.2f} m",
            ),
        )
    yield "Devices", _listed(*(_device(role, state) for role, state in status["devices"].items()))


def _device(role: str, state: dict[str, Any]) -> str:
    errors = sum(state["errors"].values())
    if not (errors or role.partition(".")[0] in ("receiver", "meter", "actuator", "sensor")):
        return ""
    return f"{role} {'up' if state['up'] else 'down'}" + (f" ({errors} errors)" if errors else "")


def _sources(sources: list[dict[str, Any]]) -> Table:
    table = Table("Source", "State", box=None, pad_edge=False)
    for heading in ("Time error", "Offset", "Jitter", "Satellites"):
        table.add_column(heading, justify="right")
    for source in sources:
        table.add_row(
            Text(one_line(source["name"] + " (preferred)" * source["preferred"])),
            Text(source["state"].replace("_", " "), _COLOURS.get(source["state"], "")),
            *(time_text(source[key], "+") for key in ("measured_s", "offset_s")),
            time_text(source["noise_s"]),
            _number(source["satellites"], "d"),
        )
    return table


def _satellites(satellites: list[dict[str, Any]]) -> Table:
    table = Table("Satellite", box=None, pad_edge=False)
    for heading in ("Elevation °", "Azimuth °", "C/N0 dB-Hz", "Residual m"):
        table.add_column(heading, justify="right")
    table.add_column("Use")
    for seen in satellites:
        table.add_row(
            Text(one_line(seen["satellite"])),
            *(_number(seen[key], ".0f") for key in ("elevation_deg", "azimuth_deg", "cn0_dbhz")),
            _number(seen["residual_m"], "+.2f"),
            "excluded" if seen["excluded"] else "used" if seen["used"] else "",
            style="red" if seen["excluded"] else None,
        )
    return table


def render_status(status: dict[str, Any], satellites: bool = True) -> RenderableType:
    """`status` is what `describe` makes."""
    figures = Table.grid(padding=(0, 2))
    figures.add_column(no_wrap=True)
    figures.add_row(
        "State", Text(status["state"], f"bold {_COLOURS.get(status['state'], 'yellow')}")
    )
    for label, text in _rows(status):
        if text:
            figures.add_row(label, Text(one_line(text)))
    for alarm in status["alarms"]:
        text = one_line(f"{alarm['message']} {alarm['advice']}")
        figures.add_row("Alarm", Text(text), style="red")
    parts: list[RenderableType] = [figures]
    if len(status.get("sources", ())) > 1:  # an older daemon may be running still
        parts += "", _sources(status["sources"])
    if satellites and status["satellites"]:
        parts += "", _satellites(status["satellites"])
    return Group(*parts)
