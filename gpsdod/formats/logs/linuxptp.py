"""The offsets that ptp4l, ts2phc and phc2sys print, on the terminal or through syslog.

The phase is the clock minus its master, in ns. The time in brackets is the host's steady clock.
"""

import math
import re
from array import array
from collections import defaultdict

from gpsdod.errors import InputError
from gpsdod.formats.logs.contract import Log, Record

_OFFSET = re.compile(r"\boffset +([-+]?\d{1,19}) s\d freq\b")
_PROGRAM = re.compile(r"ptp4l|ts2phc|phc2sys")
_STEADY = re.compile(r"\[ *(\d{1,12}\.\d{3})\]:?(?: \[[^]]*\])?")
_SUMMARY = re.compile(r"\brms +\d+ max +\d+ freq\b")
_NOT_A_CLOCK = ("master", "phc", "sys")


def recognises(lines: list[str]) -> bool:
    return any(_OFFSET.search(line) or _SUMMARY.search(line) for line in lines)


def _parse(line: str) -> tuple[str, float, float] | None:
    if not (offset := _OFFSET.search(line)):
        return None
    program = _PROGRAM.search(line)
    steady = next(reversed(list(_STEADY.finditer(line, 0, offset.start()))), None)
    words = line[steady.end() : offset.start()].split() if steady else []
    clock = [word for word in words if word not in _NOT_A_CLOCK][-1:]
    channel = " ".join([program[0], *clock] if program else clock)
    return channel, float(steady[1]) if steady else math.nan, int(offset[1]) / 1e9


def read(log: Log) -> Record:
    clocks: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for (channel, steady_s, phase_s), _ in log.parsed(_parse):
        clocks[channel].extend((steady_s, phase_s))
    if not clocks:
        raise InputError(
            f"{log.name}: holds only summaries, with no offset for each second; set "
            "summary_interval no higher than logSyncInterval"
        )
    # phc2sys prints most, but it only copies the time that the others keep.
    ranks = {key: (not key.startswith("phc2sys"), len(rows)) for key, rows in clocks.items()}
    return log.timed(log.choose(clocks, max(ranks, key=ranks.__getitem__)))
