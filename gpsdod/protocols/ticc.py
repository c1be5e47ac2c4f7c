"""The lines of the TAPR TICC timestamping counter.

Source: TICC.ino and misc.cpp in the TAPR/TICC firmware. Every line that is not data starts with #.
"""

import re
from enum import Enum
from typing import NamedTuple


class Timestamp(NamedTuple):
    """An edge on the counter's own time scale. One float would lose picoseconds within hours."""

    channel: str  # "A" or "B", unless they were renamed; TimeLab mode derives a "C"
    whole_s: int
    fraction_s: float


class Interval(NamedTuple):
    """The edge on B minus the edge on A."""

    seconds: float


class Notice(Enum):
    COMMENT = "comment"
    RESTARTED = "restarted"
    CLOCK_LOST = "clock lost"
    NO_CLOCK = "no clock"  # at its start, where it waits for one
    PERIOD_MODE = "period mode"


# Older firmware counts picoseconds in a signed 64-bit number, which lasts 106.75 days.
OVERFLOW_S, OVERFLOW_FRACTION_S = 2**64 // 10**12, 2**64 % 10**12 / 1e12

# Debug mode puts seven columns before the timestamp. After an overflow, the firmware of 2020 puts
# the sign after the point, and that of 2017 prints more decimals than it has, all wrong.
_TIMESTAMP = re.compile(
    r"(?:(?:\d+\s+){6}[-\d.]+\s+)?(?!-\d+\.(?:-|\d{13}))(-?)(\d{1,12})\.(-?)(\d{1,15})"
    r"\s+(?:ch(\w)|([AB]))(?:\s+\(.*\))?",
    re.ASCII,
)
_INTERVAL = re.compile(r"(-?\d{1,12}\.\d{1,15})\s+TI\(\w->\w\)", re.ASCII)
_BARE_INTERVAL = re.compile(r"-?\d\.\d{6,15}", re.ASCII)
_NOTICES = {
    "tapr ticc": Notice.RESTARTED,
    "reference lost": Notice.CLOCK_LOST,
    "no coarse_clock": Notice.NO_CLOCK,
    "# period": Notice.PERIOD_MODE,
}


def parse_line(line: str) -> Timestamp | Interval | Notice | None:
    """None for a line that is not plainly a TICC's."""
    line = line.strip()
    if match := _TIMESTAMP.fullmatch(line):
        sign, whole, late_sign, fraction, channel, letter = match.groups()
        sign += late_sign
        return Timestamp(channel or letter, int(sign + whole), float(f"{sign}0.{fraction}"))
    if match := _INTERVAL.fullmatch(line):
        return Interval(float(match[1]))
    if not line.startswith("#"):
        return None
    return next((kind for text, kind in _NOTICES.items() if text in line.lower()), Notice.COMMENT)


def parse_bare_interval(line: str) -> Interval | None:
    """The newest firmware's. A timestamp that has lost its label looks the same."""
    return Interval(float(line)) if _BARE_INTERVAL.fullmatch(line) else None
