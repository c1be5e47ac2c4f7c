"""ntpd's loopstats: MJD, second of the day, offset, frequency, jitter, wander and poll exponent.

The offset is in seconds, with ntpd's own sign: positive when the clock is behind.
"""

import re
from array import array

from gpsdod.formats.logs.contract import Log, Record, mostly
from gpsdod.model.timescale import DAY_S, MJD_OF_UNIX_EPOCH

_LINE = re.compile(
    r"\s*([4-7]\d{4})\s+(\d{1,5}\.\d+)\s+(-?\d+\.\d+(?:e[-+]\d\d)?)(?:\s+-?\d+\.\d+\S*){3}\s+\d\d?\s*",
    re.IGNORECASE,
)


def recognises(lines: list[str]) -> bool:
    return mostly(lines, _LINE.fullmatch)


def read(log: Log) -> Record:
    rows = array("d")
    for match, _ in log.parsed(_LINE.fullmatch):
        mjd, second, offset_s = map(float, match.groups())
        rows.extend(((mjd - MJD_OF_UNIX_EPOCH) * DAY_S + second, offset_s))
    return log.timed(rows)
