"""Print what a receiver said, as one line of JSON for each message. The protocol is found from the
content. Dates are shown as sent, with no week rollover corrected."""

import argparse
import json
import math
import sys
from contextlib import nullcontext
from dataclasses import fields, is_dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from gpsdod.cli.progress import progress
from gpsdod.formats.capture import read_messages
from gpsdod.model.corrections import Corrections
from gpsdod.model.messages import (
    CivilDelays,
    Ephemeris,
    InavPage,
    Klobuchar,
    Observations,
    SbasMessage,
    SystemTime,
    UtcParameters,
)
from gpsdod.model.reports import (
    Health,
    LeapNotice,
    PhaseReading,
    ReceiverClock,
    Remark,
    Report,
    Sawtooth,
    Sky,
    TimeOfDay,
)
from gpsdod.model.timescale import to_utc
from gpsdod.model.unit import UnitState
from gpsdod.protocols.stream import Message
from gpsdod.sources.remarks import ALARMS

_KEYS = {
    UnitState: "unit",
    Sawtooth: "sawtooth",
    LeapNotice: "leap",
    PhaseReading: "phase",
    ReceiverClock: "clock",
    Klobuchar: "ionosphere",
    UtcParameters: "utc_parameters",
    SystemTime: "system_time",
    CivilDelays: "group_delays",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "capture",
        type=Path,
        metavar="CAPTURE",
        help="a receiver's bytes, RTCM SSR or Galileo E6-B pages, plain or gzipped",
    )


def run(arguments: argparse.Namespace) -> None:
    # On a terminal the lines themselves show progress.
    with nullcontext(None) if sys.stdout.isatty() else progress("Decoding") as report:
        for message in read_messages(arguments.capture, report, _warn):
            sys.stdout.write(json.dumps(describe(message), allow_nan=False) + "\n")


def _warn(text: str) -> None:
    print(f"gpsdod decode: warning: {text}", file=sys.stderr)


def describe(message: Message) -> dict[str, Any]:
    line = {"offset": message.offset, "protocol": message.decoder.protocol, "message": message.name}
    for report in message.reports:
        _add(line, report)
    return line


def _add(line: dict[str, Any], report: Report) -> None:
    match report:
        case TimeOfDay():
            line.update(utc=utc_text(report), valid=report.valid, gps_s=report.gps_s)
            if report.leap_seconds is not None:
                line["leap_seconds"] = report.leap_seconds
        case Observations():
            _add(
                line, TimeOfDay(report.gps_s, bool(report.satellites), fraction_s=report.fraction_s)
            )
            line["observations"] = _observations(report)
        case Remark():
            line["remark"] = f"{ALARMS[report.topic].message} {ALARMS[report.topic].advice}"
        case Health():
            line.update(_plain(report))
        case Sky():
            line["sky"] = _plain(report.satellites)
        case Ephemeris():
            line.setdefault("ephemerides", []).append(_plain(report))
        case Corrections():
            said = {name: value for name, value in _plain(report).items() if value != []}
            line.setdefault("corrections", []).append(said)
        case InavPage():
            line["inav"] = {**_plain(report), "bits": f"{report.bits:060x}"}
        case SbasMessage():
            bits = f"{report.bits << 6:064x}"
            line.setdefault("sbas", []).append({**_plain(report), "bits": bits})
        case _:
            line[_KEYS[type(report)]] = _plain(report)


def _observations(epoch: Observations) -> Any:
    """`l1` and `second` repeat each satellite's best signal, and its best on another band."""
    plain = _plain(epoch)
    for seen in plain["satellites"]:
        seen["l1"] = first = seen["signals"][0]
        if others := [s for s in seen["signals"] if s["frequency_hz"] != first["frequency_hz"]]:
            seen["second"] = others[0]
    return plain


def utc_text(time: TimeOfDay) -> str:
    """To the millisecond."""
    milliseconds = max(round(time.fraction_s * 1000), 0 if time.inserted else -999)
    date = to_utc(time.gps_s - time.inserted, time.leap_seconds)
    date += timedelta(milliseconds=min(milliseconds, 999))
    second = date.second + time.inserted
    return f"{date:%Y-%m-%dT%H:%M}:{second:02d}.{date.microsecond // 1000:03d}Z"


def _plain(value: Any) -> Any:
    """In JSON's types, without the fields that were not reported."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple):
        if not hasattr(value, "_fields"):
            return [_plain(item) for item in value]
        items = zip(value._fields, value, strict=True)
    elif is_dataclass(value):
        names = [field.name for field in fields(value) if field.repr]
        items = zip(names, [getattr(value, name) for name in names], strict=True)
    else:
        return value
    return {name: _plain(item) for name, item in items if item is not None}
