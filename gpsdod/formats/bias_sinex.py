"""Reads the satellites' code biases from a Bias-SINEX 1.00 file, absolute or differential."""

from collections import defaultdict
from contextlib import closing
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines
from gpsdod.formats.rinex.common import Damage, parse_number
from gpsdod.gnss.delays import PRECISE_PAIRS
from gpsdod.model.products import Biases, BiasTable
from gpsdod.model.signals import FAMILIES
from gpsdod.model.timescale import DAY_S, calendar_s

_LARGEST_S = 1e-6
_OPEN_END_S = 2**40

Difference = tuple[str, str, float]  # one signal's bias less another's; "" has none


def is_bias_sinex(first_line: str) -> bool:
    return first_line.upper().startswith("%=BIA")


def read_biases(path: Path, warn: Warn) -> BiasTable:
    damage, number, ended = Damage(path, warn), 1, False
    found: dict[tuple[str, int, int], list[Difference]] = defaultdict(list)
    with closing(read_lines(path, warn)) as lines:
        if not is_bias_sinex(next((line for line in lines if line.strip()), "")):
            raise InputError(f"{path}, line 1: not a Bias-SINEX file")
        for number, line in enumerate(map(str.upper, lines), 2):
            ended = ended or line.startswith("%=ENDBIA")
            # A station's own biases are passed over, and so are the carriers'.
            if line[:5] not in (" OSB ", " DSB ") or line[15:24].strip() or line[25:26] == "L":
                continue
            try:
                start_s, end_s = _time_s(line[35:49], 0), _time_s(line[50:64], _OPEN_END_S)
                value_s = parse_number(line[70:91]) * 1e-9
                if line[65:69].strip() != "NS" or len(line) < 91 or abs(value_s) > _LARGEST_S:
                    raise ValueError
                found[line[11:14], start_s, end_s].append(
                    (line[26:28], line[31:33].strip(), value_s)
                )
            except ValueError:
                damage.at(number, "the record is cut short or damaged, and was skipped")
    if not ended:
        damage.at(number, "the file is cut short (no %=ENDBIA)")
    satellites = defaultdict(list)
    for (name, start_s, end_s), differences in found.items():
        if name[0] in FAMILIES and (delays_s := _by_family(name[0], differences)):
            satellites[name].append(Biases(start_s, end_s, delays_s))
    return BiasTable(path.name, dict(satellites))


def _time_s(text: str, if_open: int) -> int:
    year, day, second = map(int, text.split(":"))
    if not (year or day):
        return if_open
    if not (1980 <= year < 2200 and 0 < day <= 366):
        raise ValueError(text)
    return calendar_s(year, 1, 1) + (day - 1) * DAY_S + second


def _by_family(system: str, differences: list[Difference]) -> dict[str, float]:
    """Empty unless it has both signals of the precise clocks."""
    first, second = PRECISE_PAIRS[system]
    families, named = FAMILIES[system], {name for pair in differences for name in pair[:2]}
    known_s = {next((n for n in families if n in named and families[n] == first), ""): 0.0}
    for _ in range(len(families)):
        for one, other, value_s in differences:
            if other in known_s:
                known_s.setdefault(one, known_s[other] + value_s)
            elif one in known_s:
                known_s[other] = known_s[one] - value_s
    delays_s = {families[name]: known_s[name] for name in reversed(families) if name in known_s}
    return delays_s if first in delays_s and second in delays_s else {}
