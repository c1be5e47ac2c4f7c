"""The table that `gpsdod utc` writes, as the daemon reads it back."""

import math

from gpsdod.errors import InputError
from gpsdod.formats.cells import parse_number
from gpsdod.formats.layout import find_layout, is_content, quote, split

COLUMNS = ("mjd", "predicted_ns", "published_ns")


def parse_forecast(text: str, name: str, limit_s: float) -> list[tuple[float, float]]:
    """Pairs of MJD and UTC − UTC(k) in seconds. A published value overrules the forecast."""
    lines = list(enumerate(text.removeprefix("\ufeff").splitlines(), 1))
    layout = find_layout(lines, name, None)
    header = [cell.lower() for cell in layout.names]
    if not set(COLUMNS[:2]) <= set(header):
        raise InputError(f"{name}: has no columns mjd and predicted_ns; write it with `gpsdod utc`")
    offsets_s = {}
    for number, line in lines[layout.first_line - 1 :]:
        if not is_content(line):
            continue
        cells = dict(zip(header, split(line, layout.separator), strict=False))
        try:
            mjd, predicted_ns, published_ns = (parse_number(cells.get(c, "")) for c in COLUMNS)
        except ValueError:
            raise InputError(f"{name}, line {number}: {quote(line)} is not all numbers") from None
        offset_s = 1e-9 * (predicted_ns if math.isnan(published_ns) else published_ns)
        if abs(offset_s) > limit_s:
            raise InputError(
                f"{name}, line {number}: {1e9 * offset_s:g} ns is beyond target.utc_limit"
            )
        if not math.isnan(mjd + offset_s):
            offsets_s[mjd] = offset_s
    if not offsets_s:
        raise InputError(f"{name}: holds no forecast")
    return sorted(offsets_s.items())
