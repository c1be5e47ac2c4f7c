"""chrony's tracking.log and refclocks.log. The signs are chrony's own, and differ between them."""

import re
from array import array
from collections import defaultdict

import numpy as np

from gpsdod.formats.logs.contract import Log, Record, mostly
from gpsdod.formats.logs.stamps import LoggerClock

_WHEN = r"\s*(?P<when>\d{4}-\d\d-\d\d\s+\d\d:\d\d:\d\d(?:\.\d+)?)\s+"
_OFFSET = r"[-+]?\d\.\d+e[-+]\d\d"
_TRACKING = re.compile(
    rf"{_WHEN}\S+\s+(?P<stratum>\d+)\s+-?[\d.]+\s+[\d.]+\s+(?P<offset>{_OFFSET})\s+[N+?-]\s",
    re.IGNORECASE,
)
# A filtered value has a dash for its number, and is no sample.
_REFCLOCK = re.compile(
    rf"{_WHEN}(?P<refid>\S+)\s+\d+\s+[N+?-]\s+[01]\s+{_OFFSET}\s+(?P<offset>{_OFFSET})\s",
    re.IGNORECASE,
)
_FILTERED = re.compile(rf"{_WHEN}\S+\s+-\s+[N+?-]\s+-\s")


def _dated(lines: list[str]) -> list[str]:
    return [line for line in lines if re.match(_WHEN, line) and not _FILTERED.match(line)]


def is_tracking(lines: list[str]) -> bool:
    return mostly(_dated(lines), _TRACKING.match)


def is_refclocks(lines: list[str]) -> bool:
    return mostly(_dated(lines), _REFCLOCK.match)


def read_tracking(log: Log) -> Record:
    clock, rows = LoggerClock(), array("d")
    for match, _ in log.parsed(_TRACKING.match):
        if int(match["stratum"]):  # 0 while there is no source, with an offset of zero
            rows.extend((clock.seconds(" ".join(match["when"].split())), float(match["offset"])))
    return log.timed(rows)


def read_refclocks(log: Log) -> Record:
    clock = LoggerClock()
    sources: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for match, _ in log.parsed(_REFCLOCK.match):
        when_s = clock.seconds(" ".join(match["when"].split()))
        sources[match["refid"]].extend((when_s, float(match["offset"])))
    # Beside a pulse there is often the receiver's time message, which is far rougher.
    return log.timed(log.choose(sources, min(sources, key=lambda key: _roughness(sources[key]))))


def _roughness(rows: "array[float]") -> float:
    offsets_s = np.array(rows)[1::2]
    return float(np.median(abs(np.diff(offsets_s)))) if len(offsets_s) > 2 else np.inf
