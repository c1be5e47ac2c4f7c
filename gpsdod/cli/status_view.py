"""The daemon's status, laid out for a terminal."""

import math
from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from gpsdod.cli.status_line import fitness_text, time_text
from gpsdod.gnss.geodesy import to_geodetic
from gpsdod.service.events import one_line

_COLOURS = {"locked": "green", "fault": "red", "holdover": "magenta"}
_COLOURS |= {"selected": "green", "rejected": "red", "disputed": "red", "distrusted": "red"}
_DELIVERIES = {
    "taken": "taking samples",
    "not_taken": "not taking the samples that it is given",
    "withheld": "given no samples",
}
_AUTHENTICITIES = {  # of the followed source's data, when the time is not authenticated
    "none": "no signed data has been verified",
    "unproven": "the data is signed, but is not proven to be fresh",
    "fresh": "the data is signed and fresh, but the time does not rest on it alone",
    "failed": "a signature has failed",
}


def _number(value: float | None, layout: str) -> str:
    return "" if value is None else format(value, layout)


def _listed(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


def _rows(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    receiver, solution = status["receiver"], status["solution"]
    leap = status["leap"] and f"a leap second of {status['leap']['change']:+d} s is announced"
    yield "Waiting for", status.get("waiting_for") or ""
    yield "Fit for", fitness_text(status)
    yield "Time", _listed(status["utc"] or "not known yet", leap)
    yield "Authenticated", _authentication(status)
    for source in status.get("sources", ()):
        named = f" of {source['name']}" * (len(status["sources"]) > 1)
        yield f"Checks{named}", _checks(source.get("checks", {}))
    yield "Time error", f"{time_text(status['phase_s'], '+')}, bound {time_text(status['bound_s'])}"
    paper_s = status.get("paper_bound_s")
    yield "Corrected time", "" if paper_s is None else f"bound {time_text(paper_s)}"
    yield "Pulse offset", time_text(status["offset_s"], "+") if status["offset_s"] else ""
    yield "Frequency error", _number(status["frequency"], "+.2e")
    yield from _steering(status)
    yield "The unit says", _unit(status["unit"]) if status.get("unit") else ""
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
    yield from _time_service(status.get("time_service", {}))
    yield (
        "Receiver",
        _listed(
            receiver["model"],
            receiver["satellites"] is not None and f"{receiver['satellites']} satellites",
            receiver["antenna"] and f"antenna {receiver['antenna']}",
        ),
    )
    yield from _distrust(status)
    yield "Survey", _survey(receiver) if receiver["survey_active"] else ""
    yield "Position", _position((solution and solution["position_m"]) or receiver["position_m"])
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
    yield "Waits for a restart", _listed(*status.get("restart_needed", ()))


def _authentication(status: dict[str, Any]) -> str:
    if "authenticated" not in status:  # an older daemon
        return ""
    if status["authenticated"]:
        return "yes, by Galileo's OSNMA; the ranges themselves are not signed"
    signed = [source for source in status["sources"] if source["authenticity"]]
    if not signed:
        return "no: OSNMA is off"
    source = next((each for each in signed if each["state"] == "selected"), signed[0])
    if source["authenticity"] != "fresh" or (
        source["state"] == "selected" and not source["authenticated"]
    ):
        whose = f" (source {source['name']})" if status["sources"][1:] else ""
        return f"no: {_AUTHENTICITIES[source['authenticity']]}{whose}"
    return "no: the clock is not locked to a source that is"


def _time_service(service: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "chrony", _DELIVERIES.get(service.get("chrony", ""), "")
    yield "NTP shared memory", _DELIVERIES.get(service.get("shm", ""), "")
    for told in service.get("ptp4l", ()):
        if told["clock_class"] is None:
            yield "PTP", f"class unknown: ptp4l at {told['socket']} has not confirmed one"
            continue
        traceable = " and ".join(use for use in ("time", "frequency") if told[f"{use}_traceable"])
        yield (
            "PTP",
            _listed(
                f"class {told['clock_class']}",
                f"traceable in {traceable}" if traceable else "not traceable",
                service["ptp4l"][1:] and told["socket"],
            ),
        )


def _distrust(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    sources = status.get("sources", ())
    for source in sources:
        if reasons := " ".join(alarm["message"] for alarm in source.get("distrust", ())):
            named = not sources[1:] or all(alarm["source"] for alarm in source["distrust"])
            yield "Distrusted", reasons if named else f"Source {source['name']}: {reasons}"


def _steering(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if status.get("self_steered"):
        yield "Steering", "by the unit itself; the state and the errors are its own figures"
        return
    if status.get("paper_bound_s") is not None:
        yield "Steering", "none: the clock is only watched"
        return
    code = status["code"] is not None and f"code {status['code']}"
    yield "Steering", _listed(f"{status['steer']:+.4e}", code, f"margin {status['margin']:.0%}")
    if law := status.get("law"):
        yield (
            "Tuning law",
            _listed(
                f"{law['slope']:+.4e} a code",
                law["curvature"] and f"{law['curvature']:+.2e} a code² from {law['centre']}",
                "calibrated" if law["calibrated"] else "as configured",
            ),
        )
    yield "Follows GPS beyond", time_text(status["crossover_s"])


def _checks(found: dict[str, str]) -> str:
    """Only what is not clean is named."""
    names = {
        state: [name for name in found if found[name] == state]
        for state in ("failed", "unknown", "clean")
    }
    clean = len(names.pop("clean"))
    parts = [f"{state}: {', '.join(each)}" for state, each in names.items() if each]
    return "; ".join([f"{clean} of {len(found)} clean", *parts]) if found else ""


def _unit(unit: dict[str, Any]) -> str:
    return _listed(
        unit["mode"].replace("_", " "),
        unit["offset_s"] is not None and f"offset {time_text(unit['offset_s'], '+')}",
        unit["tuning"] is not None and f"tuning {unit['tuning']:+.2%}",
        unit["tuning_v"] is not None and f"{unit['tuning_v']:.4f} V",
        unit["temperature_c"] is not None and f"{unit['temperature_c']:.1f} °C",
    )


def _survey(receiver: dict[str, Any]) -> str:
    done, spent_s = receiver.get("survey_progress"), receiver.get("survey_s")
    return _listed(
        "the receiver is surveying",
        done is not None and f"{done:.0%} done",
        spent_s and f"{time_text(spent_s)} so far",
        receiver["survey_accuracy_m"] and f"good to {receiver['survey_accuracy_m']:.2f} m",
    )


def _position(position_m: list[float] | None) -> str:
    if position_m is None:
        return ""
    *angles, height_m = to_geodetic((position_m[0], position_m[1], position_m[2]))
    north, east = map(math.degrees, angles)
    return (
        f"{abs(north):.7f}° {'NS'[north < 0]}, {abs(east):.7f}° {'EW'[east < 0]}, "
        f"{height_m:.2f} m above the ellipsoid"
    )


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
        if held_s := alarm.get("held_s"):
            text += f" (for {time_text(held_s)})"
        figures.add_row("Alarm", Text(text), style="red")
    parts: list[RenderableType] = [figures]
    if len(status.get("sources", ())) > 1:  # an older daemon may be running still
        parts += "", _sources(status["sources"])
    if satellites and status["satellites"]:
        parts += "", _satellites(status["satellites"])
    return Group(*parts)
