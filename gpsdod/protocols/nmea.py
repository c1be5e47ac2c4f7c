"""NMEA 0183: the time, the fix and the satellites. It has no sawtooth correction."""

import re
from collections.abc import Callable, Sequence

from gpsdod.model.reports import Antenna, Health, Remark, Report, Sky, SkySatellite, Topic
from gpsdod.protocols.fields import finite, position, satellite_name, time_from_utc, xor_of
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME

_LONGEST = 400  # the standard's 82 is widely ignored
_TEXT = rb"[\x20-\x23\x25-\x29\x2b-\x7e]"  # printable, apart from $ and *
# After a checksum, the line end may be missing.
_SENTENCE = re.compile(
    rb"\$([A-Z][A-Z0-9]{2,9}(?:,%s{0,%d})?)"
    rb"(?:\*([0-9A-Fa-f]{2})[ \t]{0,80})?(?:\r{0,2}\n|\r(?=[^\r\n])|(?(2)(?=\$)|(?!)))"
    % (_TEXT, _LONGEST)
)
_UNFINISHED = re.compile(
    rb"\$%s{0,%d}(?:\*[0-9A-Fa-f]{0,2}[ \t]{0,80})?\r{0,2}\Z" % (_TEXT, _LONGEST)
)
_STANDARD = re.compile(rb"(?:G[A-Z]|BD|QZ)[A-Z]{3},")
_CLOCK = re.compile(r"(\d\d)(\d\d)(\d\d)(\.\d*)?")
_TALKER_SYSTEMS = {"GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I"}
_GSA_TALKERS = {"3": "GA", "4": "GB", "5": "GQ", "6": "GI"}
_MOST_SATELLITES = 200
_TIMED = re.compile(
    rb"\$[A-OQ-Z][A-Z](?:RMC|GGA|ZDA|GNS|GST|GBS|GRS|GLL(?:,[^,]*){4}),(\d{6})(\.\d+)?[,*]"
)
_MISSED_EPOCHS = 30  # a receiver may send the date, or its status, only now and then
# Estimated, entered by hand, simulated or absent: none of these comes from satellites.
_FALSE_MODES = ("E", "M", "S", "N")
_ANTENNA_TEXTS: dict[str, Antenna] = {
    f"{prefix}{state.upper()}": state
    for prefix in ("ANTSTATUS=", "ANTENNA ")
    for state in ("ok", "open", "short")
}


class NmeaFraming:
    """Recognises sentences and reads nothing, for a receiver that says it better in binary."""

    protocol = "nmea"
    sync = b"$"

    def __init__(self) -> None:
        self._summed = False
        self._talking = False  # plain text such as "$PATH,x" looks like a proprietary sentence

    def measure(self, buffer: bytes, start: int) -> int:
        match = _SENTENCE.match(buffer, start)
        if match is None:
            return INCOMPLETE if _UNFINISHED.match(buffer, start) else NOT_A_FRAME
        body, checksum = match.groups()
        if checksum is None:
            # Some receivers never send one. From the others, such a sentence was cut short.
            self._talking |= bool(_STANDARD.match(body))
            good = self._talking and not self._summed and b"," in body
        elif good := int(checksum, 16) == xor_of(body):
            self._summed = True
        return match.end() - start if good else NOT_A_FRAME

    def name(self, frame: bytes) -> str:
        return _fields(frame)[0]

    def decode(self, frame: bytes) -> Sequence[Report]:
        return ()


class NmeaDecoder(NmeaFraming):
    def __init__(self) -> None:
        super().__init__()
        self._fix = False
        self._seen: dict[str, SkySatellite] = {}
        self._used: set[str] = set()
        self._epoch = ""
        self._epochs = 0
        self._vouched_at, self._dated_at = -_MISSED_EPOCHS, 2 - _MISSED_EPOCHS
        self._readers: dict[str, Callable[[list[str]], list[Report]]] = {
            "RMC": self._minimum,
            "GGA": self._fix_data,
            "ZDA": self._date,
            "GSA": self._active,
            "GSV": self._in_view,
            "TXT": _notice,
        }

    def decode(self, frame: bytes) -> Sequence[Report]:
        fields = _fields(frame)
        reader = None if fields[0].startswith("P") else self._readers.get(fields[0][2:])
        return reader(fields + [""] * (20 - len(fields))) if reader else ()

    def _begin(self, clock: str) -> list[Report]:
        """The list of satellites is spread over many sentences, and is whole when time moves on."""
        epoch, self._epoch = self._epoch, clock[:6]
        self._epochs += epoch != self._epoch
        if not self._seen or (epoch == self._epoch and clock):
            return []
        sky = tuple(seen._replace(used=name in self._used) for name, seen in self._seen.items())
        self._seen, self._used = {}, set()
        return [Sky(sky)]

    def _minimum(self, fields: list[str]) -> list[Report]:
        self._fix = fields[2] == "A" and fields[12] not in _FALSE_MODES
        # The status of NMEA 4.10 is safe, caution, unsafe, or V for no integrity monitoring.
        alarm = {"S": False, "C": False, "U": True}.get(fields[13])
        reports = [*self._begin(fields[1]), Health(fix=self._fix, integrity_alarm=alarm)]
        self._vouched_at = self._dated_at = self._epochs
        date = fields[9]
        if not date[:4].isdigit() or len(date) != 6:
            return reports
        # A Telit HE910 writes 1999 as -1.
        year = 1980 + (int(date[4:]) - 80) % 100
        return reports + self._time(fields[1], year, int(date[2:4]), int(date[:2]))

    def _date(self, fields: list[str]) -> list[Report]:
        """ZDA has no flag of its own, so it is as good as the last fix."""
        reports = self._begin(fields[1])
        self._dated_at = self._epochs
        if self._epochs - self._vouched_at > _MISSED_EPOCHS:
            self._fix = False
            reports.append(Remark(Topic.ZDA_ALONE))
        if not all(fields[1:5]):
            return reports
        return reports + self._time(fields[1], int(fields[4]), int(fields[3]), int(fields[2]))

    def _time(self, clock: str, year: int, month: int, day: int) -> list[Report]:
        match = _CLOCK.fullmatch(clock)
        if not self._fix and not (match and month and day):
            return []
        if match is None:
            raise ValueError("not a time of day")
        hour, minute, second = map(int, match.groups()[:3])
        fraction_s = float(f"0{match[4] or ''}")
        date = (year, month, day)
        return [time_from_utc(date, (hour, minute, second), self._fix, fraction_s=fraction_s)]

    def _fix_data(self, fields: list[str]) -> list[Report]:
        # Quality 7, a position entered by hand, is how timing receivers report position hold.
        self._fix = fields[6] not in ("", "0", "6", "8")
        place = None
        if self._fix and fields[2] and fields[4] and fields[9]:
            height_m = float(fields[9]) + float(fields[11] or 0)
            place = position(_degrees(*fields[2:4]), _degrees(*fields[4:6]), height_m)
        used = min(abs(int(fields[7])), _MOST_SATELLITES) if fields[7] else None
        reports = [*self._begin(fields[1]), Health(self._fix, satellites=used, position_m=place)]
        self._vouched_at = self._epochs
        if self._epochs - self._dated_at > _MISSED_EPOCHS:
            reports.append(Remark(Topic.GGA_ALONE))
        return reports

    def _active(self, fields: list[str]) -> list[Report]:
        talker = _GSA_TALKERS.get(fields[18], fields[0][:2])
        names = (_name(talker, number) for number in fields[3:15] if number.isdigit())
        self._used.update(name for name in names if name)
        return []

    def _in_view(self, fields: list[str]) -> list[Report]:
        for at in range(4, len(fields) - 3, 4):
            number, *figures = fields[at : at + 4]
            # A lone field after the last satellite is the signal's id.
            if not any(figures) or not (name := _name(fields[0][:2], number)):
                continue
            elevation, azimuth, cn0 = (finite(float(text)) if text else None for text in figures)
            first_signal = name not in self._seen or self._seen[name].cn0_dbhz is None
            if first_signal and len(self._seen) < _MOST_SATELLITES:
                self._seen[name] = SkySatellite(name, elevation, azimuth, cn0 or None, None)
        return []


def time_in(frame: bytes) -> tuple[int, float] | None:
    """The second of the UTC day, and its fraction, in any sentence that has them."""
    if (match := _TIMED.match(frame)) is None:
        return None
    hour, minute, second = (int(match[1][at : at + 2]) for at in (0, 2, 4))
    return hour * 3600 + minute * 60 + second, float(match[2] or 0)


def _fields(frame: bytes) -> list[str]:
    return frame[1:].partition(b"*")[0].rstrip().decode("ascii").split(",")


def _degrees(angle: str, side: str) -> float:
    degrees, minutes = divmod(float(angle), 100)
    return (degrees + minutes / 60) * (-1 if side in ("S", "W") else 1)


def _name(talker: str, number: str) -> str | None:
    if not number.isdigit():
        return None
    if talker in _TALKER_SYSTEMS and 0 < int(number) % 100 < 64:
        return f"{_TALKER_SYSTEMS[talker]}{int(number) % 100:02d}"
    return satellite_name(int(number))


def _notice(fields: list[str]) -> list[Report]:
    antenna = _ANTENNA_TEXTS.get(fields[4])
    return [Health(antenna=antenna)] if antenna else []
