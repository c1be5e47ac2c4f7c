"""The log of Lars Walenius's Arduino GPSDO with a 1 ns TIC: uptime in s, then phase in ns.

Source: printDataToSerial in its sketch. Forks add columns, which the header then names.
"""

import re
from array import array

from gpsdod.errors import InputError
from gpsdod.formats.logs.contract import Log, Record, mostly

_STATUS = re.compile(r"Locked|NoLock|\*{4}|Hold|WarmUp")
_ORIGINAL = ["time", "ns", "dac", "temp", "status"]
_CELLS = re.compile(r"[^\s,;]+")


def recognises(lines: list[str]) -> bool:
    rows = [line for line in lines if "No PPS" not in line]
    names = _names(lines)
    return mostly(rows, lambda line: _row(line, names, "ns"))


def _names(lines: list[str]) -> list[str]:
    headers = (_CELLS.findall(line.lower()) for line in lines if "dac" in line.lower())
    return next((names for names in headers if {*_ORIGINAL[:3], "status"} <= {*names}), _ORIGINAL)


def _row(line: str, names: list[str], wanted: str) -> tuple[float, float] | None:
    cells = dict(zip(names, _CELLS.findall(line), strict=False))
    if not _STATUS.fullmatch(cells.get("status", "")):
        return None
    time, value = cells["time"], cells.get(wanted, "")
    if not (re.fullmatch(r"\d{1,10}", time) and re.fullmatch(r"-?\d{1,12}(\.\d+)?", value)):
        return None
    return int(time), float(value) / (1e9 if wanted.endswith("ns") else 1)


def read(log: Log) -> Record:
    names = _names(log.opening)
    wanted = (log.options.column or "ns").lower()
    wanted = {str(number): name for number, name in enumerate(names, 1)}.get(wanted, wanted)
    if wanted not in names:
        raise InputError(f"{log.name}: --column {wanted}: choose among {', '.join(names)}")
    rows = array("d")
    for row, _ in log.parsed(lambda line: _row(line, names, wanted)):
        rows.extend(row)
    return log.timed(rows)
