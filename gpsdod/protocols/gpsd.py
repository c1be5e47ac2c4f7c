"""gpsd's JSON reports: TPV for the time and fix, SKY for the satellites."""

import json
import re
from collections.abc import Sequence
from typing import Any

from gpsdod.model.reports import Health, Report, Sky, SkySatellite
from gpsdod.protocols.fields import GNSS_IDS, finite, position, satellite_name, time_from_utc
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME

TPV_START = b'{"class":"TPV"'

_LONGEST = 32_768
_START = re.compile(rb'\{"class":\s*"([A-Z0-9]{1,16})"')
_TEXT = re.compile(rb"[^\x00-\x1f]{0,%d}(\r?\n|\r?\Z)?" % _LONGEST)
_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)(\.\d+)?Z")
_FALSE_STATUSES = (5, 8)  # dead reckoning, simulated


def watch(device: str | None) -> bytes:
    """Asks for reports, and for the receiver's own bytes among them."""
    chosen = {} if device is None else {"device": device}
    request = json.dumps({"enable": True, "json": True, "raw": 2, **chosen}, separators=(",", ":"))
    return f"?WATCH={request};\n".encode()


def parse(frame: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(frame))
    except RecursionError as error:
        raise ValueError("nested too deeply") from error


class GpsdDecoder:
    protocol = "gpsd"
    sync = b'{"'

    def measure(self, buffer: bytes, start: int) -> int:
        match = _TEXT.match(buffer, start)
        if match is None or match[1] is None:
            return NOT_A_FRAME
        if not match[1].endswith(b"\n"):
            return INCOMPLETE
        return match.end() - start if _START.match(buffer, start) else NOT_A_FRAME

    def name(self, frame: bytes) -> str:
        return frame.split(b'"')[3].decode()

    def decode(self, frame: bytes) -> Sequence[Report]:
        report = parse(frame)
        try:
            if report["class"] == "TPV":
                return _fix(report)
            if report["class"] == "SKY" and "satellites" in report:
                return _sky(report["satellites"])
        except (TypeError, AttributeError) as error:
            raise ValueError("a field has the wrong type") from error
        return ()


def _fix(report: dict[str, Any]) -> list[Report]:
    fix = report.get("mode", 0) >= 2 and report.get("status") not in _FALSE_STATUSES
    located = fix and {"lat", "lon", "altHAE"} <= report.keys()
    place = position(report["lat"], report["lon"], report["altHAE"]) if located else None
    reports: list[Report] = [Health(fix=fix, position_m=place)]
    if match := _TIME.fullmatch(report.get("time", "")):
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        count = int(report["leapseconds"]) if "leapseconds" in report else None
        if count is not None and not 0 <= count < 128:
            raise ValueError("not a leap-second count")
        fraction_s = float(match[7] or 0)
        clock = (hour, minute, second)
        reports.append(time_from_utc((year, month, day), clock, fix, count, fraction_s))
    return reports


def _sky(satellites: list[dict[str, Any]]) -> list[Report]:
    seen: dict[str, SkySatellite] = {}
    for each in satellites:
        if each.get("gnssid") in GNSS_IDS and "svid" in each:
            name: str | None = f"{GNSS_IDS[each['gnssid']]}{int(each['svid']) % 100:02d}"
        else:
            name = satellite_name(int(each.get("PRN", 0)))
        if name and name not in seen:
            elevation, azimuth, cn0 = (
                finite(float(each[key])) if key in each else None for key in ("el", "az", "ss")
            )
            seen[name] = SkySatellite(name, elevation, azimuth, cn0 or None, bool(each.get("used")))
    count = sum(bool(each.used) for each in seen.values())
    return [Sky(tuple(seen.values())), Health(satellites=count)]
