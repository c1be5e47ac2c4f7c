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


# Debug mode puts seven columns before the timestamp.
_TIMESTAMP = re.compile(
    r"(?:(?:\d+\s+){6}[-\d.]+\s+)?(-?)(\d{1,12})\.(\d{1,15})\s+ch(\w)(?:\s+\(.*\))?", re.ASCII
)
_INTERVAL = re.compile(r"(-?\d{1,12}\.\d{1,15})\s+TI\(\w->\w\)", re.ASCII)


def parse_line(line: str) -> Timestamp | Interval | Notice | None:
    """None for a line that the TICC would not have sent."""
    line = line.strip()
    if match := _TIMESTAMP.fullmatch(line):
        sign, whole, fraction, channel = match.groups()
        return Timestamp(channel, int(sign + whole), float(f"{sign}0.{fraction}"))
    if match := _INTERVAL.fullmatch(line):
        return Interval(float(match[1]))
    if not line.startswith("#"):
        return None
    if "TAPR TICC" in line:
        return Notice.RESTARTED
    return Notice.CLOCK_LOST if "reference lost" in line.lower() else Notice.COMMENT
