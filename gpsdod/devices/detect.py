"""Finds what is on a port: by listening, and only then by questions that change nothing.

Any byte opens a TICC's menu. So a port is asked only if it was understood, or has stayed silent
at a TICC's speed for longer than one takes to restart and print its banner.
"""

import asyncio
import os
import re
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from gpsdod.devices.console import IDENTITY, TRACE
from gpsdod.devices.contracts import Host, Link
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Health
from gpsdod.model.unit import UnitState
from gpsdod.protocols import oncore, sbf, ticc, tsip, ubx
from gpsdod.protocols.gpsd import GpsdDecoder
from gpsdod.protocols.lines import LineSplitter
from gpsdod.protocols.nmea import NmeaDecoder
from gpsdod.protocols.sbf_timing import SbfDecoder
from gpsdod.protocols.stream import Message, Stream
from gpsdod.protocols.superstar import SuperstarDecoder
from gpsdod.protocols.ubx_timing import UbxDecoder

Role = Literal["receiver", "meter", "actuator"]
Line = tuple[int, str]  # speed and framing

_TICC_LINE = (115200, "8N1")
_TICC_START_S = 18.0
_ARDUINO_VENDORS = ("2341", "2a03")
_LISTEN_S = 2.5  # anything that speaks does so each second, and a TICC at least every other
_ANSWER_S = 1.0
_MOST_BYTES = 1 << 16
_LISTENED = (
    *((9600, "8N1"), (9600, "8O1"), (38400, "8N1"), (4800, "8N1"), (19200, "8N1")),
    *((57600, "8N1"), (230400, "8N1"), (460800, "8N1"), (115200, "8O1")),
)
_IDENTIFY = b"\r\n*IDN?\r\n"
_UBLOX = ubx.encode(ubx.Ubx.MON_VER)
_SEPTENTRIO = b"\r\ngetPVTMode\r\n"
_TRIMBLE, _TRIMBLE_ANSWERS = tsip.encode(b"\x8e\xa5"), ("8F-A5", "13", "A3-21")
# Text comes before bytes, and the commonest line first, so that little is heard as noise.
_QUESTIONS: tuple[tuple[Line, bytes], ...] = (
    (_TICC_LINE, _IDENTIFY),
    (_TICC_LINE, _SEPTENTRIO),
    ((9600, "8N1"), _IDENTIFY),
    ((9600, "8N1"), b"\rID?\r"),
    ((9600, "8N1"), b"\rMONITOR1\r"),
    ((19200, "7O1"), _IDENTIFY),
    ((19200, "8N1"), _IDENTIFY),
    ((57600, "8N1"), b"!6\r\n"),
    ((9600, "8N1"), oncore.encode("Cj")),
    *(((baud, "8N1"), _UBLOX) for baud in (9600, 38400, 115200)),
)
_TYPES = {"ubx": "ublox", "sbf": "septentrio"}
_NAMES = {
    "ublox": "a u-blox receiver",
    "septentrio": "a Septentrio receiver",
    "thunderbolt": "a Trimble Thunderbolt",
    "tsip": "a Trimble receiver",
    "oncore": "a Motorola Oncore",
    "superstar": "a Superstar II",
    "gpsd": "gpsd",
    "nmea": "a receiver that sends NMEA",
}
_TEXTS: tuple[tuple[str, Role, str, str], ...] = (
    (
        r"(?i)jackson.labs.*,.*,.*|" + TRACE.pattern,
        "receiver",
        "jackson-labs",
        "a Jackson Labs GPSDO",
    ),
    (r".*, *Z3801A,.*", "receiver", "z3801a", "an HP Z3801A"),
    (r".*, *Z3805A,.*", "receiver", "z3805a", "an HP Z3805A"),
    (r".*, *58503[AB],.*", "receiver", "58503a", "an HP 58503A"),
    (r".*, *SR62\d,.*", "meter", "sr620", "an SR620 counter"),
    (r".*, *532[23]0A,.*", "meter", "53230a", "a 53230A counter"),
    (r".*, *5313[12]A,.*", "meter", "53131a", "a 53131A counter"),
    (r"(?:PRS|FS725).*_SN_.*", "actuator", "prs10", "a PRS10 rubidium oscillator"),
    (r"Status, ?Alarm,.*", "actuator", "sa45s", "an SA.45s atomic clock"),
    (r"[0-9A-Fa-f]{60}", "actuator", "mro50", "an mRO-50 rubidium oscillator"),
)


class Found(NamedTuple):
    name: str
    role: Role | None = None  # None if it has no driver, or was not recognised
    type: str = ""
    line: Line = _TICC_LINE

    def section(self, port: str) -> dict[str, Any]:
        """Its driver may have no key for the line, or have this as its default."""
        return {"type": self.type, "port": port, "baud": self.line[0], "framing": self.line[1]}


async def detect(host: Host, port: str) -> Found:
    """Raises DeviceError or OSError if the port cannot be used."""
    remote = port.lower().startswith("tcp://")
    heard = await _listen(host, port, _TICC_LINE, _LISTEN_S)
    if not _recognise(heard, _TICC_LINE):
        heard += await _listen(host, port, _TICC_LINE, _TICC_START_S, restart=True)
    found = _recognise(heard, _TICC_LINE)
    for line in () if remote else _LISTENED:
        if found is None:
            heard += (more := await _try(host, port, line, _LISTEN_S))
            found = _recognise(more, line)
    if found is not None and found.type == "tsip" and not remote:
        # With the wrong parity it is still understood, but does not understand.
        odd = found.line[0], "8O1"
        said = Stream(tsip.TsipDecoder()).feed(await _try(host, port, odd, _ANSWER_S, _TRIMBLE))
        if any(isinstance(each, Message) and each.name in _TRIMBLE_ANSWERS for each in said):
            return found._replace(line=odd)
    if found is not None and found.type != "nmea":
        return found
    if found is None and heard.strip():
        return Found("something that is not recognised, so it was sent nothing")
    if found is None and await _is_arduino(host, port):
        return Found("a silent Arduino, which may be a TICC, so it was sent nothing")
    questions = _QUESTIONS
    if found is not None:  # many that send NMEA have something better
        questions = tuple((found.line, each) for each in (_UBLOX, _IDENTIFY, _SEPTENTRIO))
    elif remote:
        questions = tuple(dict.fromkeys((_TICC_LINE, each) for _, each in questions))
    for line, question in questions:
        answer = _recognise(await _try(host, port, line, _ANSWER_S, question), line)
        if answer is not None and (found is None or answer.type != "nmea"):
            return answer
    return found or Found("nothing that speaks or answers")


async def _is_arduino(host: Host, port: str) -> bool:
    """By its USB vendor. One whose reset line is cut prints no banner."""
    name = Path(await asyncio.to_thread(os.path.realpath, port)).name
    with suppress(OSError, DeviceError):
        vendor = await host.read_text(f"/sys/class/tty/{name}/device/../idVendor")
        return vendor.strip() in _ARDUINO_VENDORS
    return False


async def _try(host: Host, port: str, line: Line, for_s: float, question: bytes = b"") -> bytes:
    """Not every port has every speed and parity."""
    try:
        return await _listen(host, port, line, for_s, question)
    except DeviceError:
        return b""


async def _listen(
    host: Host, port: str, line: Line, for_s: float, question: bytes = b"", restart: bool = False
) -> bytes:
    """With `restart`, an Arduino is made to start again, and the first words end the wait."""
    if restart:
        with closing(await host.open_link(port, *line)) as link:
            link.hold_dtr(False)
    with closing(await host.open_link(port, *line)) as link:
        if question:
            await link.write(question)
        first = await _read(link, for_s, bool) if restart else b""
        if restart and not first:
            return b""
        return first + await _read(link, min(for_s, _LISTEN_S), lambda data: False)


async def _read(link: Link, for_s: float, enough: Callable[[bytes], bool]) -> bytes:
    data = b""
    with suppress(TimeoutError):
        async with asyncio.timeout(for_s):
            while not enough(data) and len(data) < _MOST_BYTES:
                data += await link.read()
    return data


def _recognise(data: bytes, line: Line) -> Found | None:
    lines = LineSplitter().feed(data)
    if any(_is_ticc(text) for text in lines):
        return Found("a TAPR TICC", "meter", "ticc")
    framed = _by_frames(data, line)
    if framed is not None and framed.type != "nmea":
        return framed
    for text in (re.sub(r"^(?:(?:scpi|E-?\d+) ?> *)+", "", each) for each in lines):
        for pattern, role, kind, name in _TEXTS:
            if re.fullmatch(pattern, text):
                return Found(name, role, kind, line)
        if framed is None and IDENTITY.fullmatch(text) and text.isascii() and text.isprintable():
            return Found(f"{text[:60]!r}, which has no driver")
    return framed


def _is_ticc(text: str) -> bool:
    said = ticc.parse_line(text)
    return said not in (None, ticc.Notice.COMMENT) or ticc.parse_bare_interval(text) is not None


def _by_frames(data: bytes, line: Line) -> Found | None:
    checked = (UbxDecoder(), SbfDecoder(), sbf.ReplyFraming(), GpsdDecoder(), NmeaDecoder())
    streams = (
        Stream(*checked, oncore.OncoreDecoder(), SuperstarDecoder()),
        Stream(tsip.TsipDecoder()),
    )
    sure, trimble = ([m for m in each.feed(data) if isinstance(m, Message)] for each in streams)
    # TSIP has no checksum, so only its timing packets count.
    timing = [message for message in trimble if message.name in ("8F-AB", "8F-AC", "A1-00")]
    kinds = Counter(message.decoder.protocol for message in (*sure, *timing))
    if not kinds:
        return None
    protocol = max(kinds, key=lambda name: (name != "nmea", kinds[name]))
    reports = [report for message in (*sure, *timing) for report in message.reports]
    kind = _TYPES.get(protocol, protocol)
    if kind == "tsip" and any(isinstance(report, UnitState) for report in reports):
        kind = "thunderbolt"
    model = next((r.model for r in reports if isinstance(r, Health) and r.model), None)
    return Found(f"a {model}" if model else _NAMES[kind], "receiver", kind, line)
