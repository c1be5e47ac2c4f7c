"""Made-up time scales, written as the BIPM writes real ones."""

from datetime import date, timedelta
from itertools import groupby

import numpy as np

FIRST_MJD = 57_004


def wander(days, seed=1, rate=0.0):
    """A value in ns for each day from FIRST_MJD: white and random-walk frequency noise."""
    rng = np.random.default_rng(seed)
    rates = rate + 0.5 * rng.standard_normal(days) + np.cumsum(0.1 * rng.standard_normal(days))
    return dict(enumerate(np.cumsum(rates).round(1).tolist(), FIRST_MJD))


def table(mjds, labs, heading="[UTC-UTC(k)]/ns"):
    """`labs` gives each row's cells: a number, or text such as "-" or ""."""
    lines = [
        "Date 20xx    0h UTC",
        "       MJD".ljust(25) + "".join(f"{mjd:9d}" for mjd in mjds) + "     uA    uB    u",
        "Laboratory k".ljust(53) + heading,
        "",
    ]
    for code, cells in labs.items():
        values = "".join(f"{c:>9}" if isinstance(c, str) else f"{c:9.1f}" for c in cells)
        lines.append(f"{code:<5}(Some Town)".ljust(25) + values + "    0.4   5.2   5.2")
    return "\n".join(lines) + "\n\n"


def circular_t(**labs):
    """A table a month, each repeating the last date of the one before."""
    mjds = range(FIRST_MJD, max(map(max, labs.values())) + 1, 5)
    text, before = "", []
    for _, month in groupby(mjds, lambda mjd: (date(1858, 11, 17) + timedelta(mjd)).month):
        dates = before[-1:] + list(month)
        text += table(dates, {k: [v.get(mjd, "-") for mjd in dates] for k, v in labs.items()})
        before = dates
    return text


def daily(values, header="# MJD  ns"):
    return header + "\n" + "".join(f"{mjd} {value!r}\n" for mjd, value in values.items())
