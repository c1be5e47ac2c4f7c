"""The real clock records, as the loop and holdover benchmarks use them."""

import gzip
from functools import cache

import numpy as np

from benchmarks.common import DATA

CLOCKS = DATA / "clocks"


@cache
def ocxo():
    return np.loadtxt(CLOCKS / "gpsdo_sim" / "ocxo.dat.gz")


@cache
def gps():
    """With its straight line taken out, so that it is GPS against true time."""
    phase = np.loadtxt(CLOCKS / "gpsdo_sim" / "gps.dat.gz")
    t = np.arange(len(phase))
    return phase - np.polyval(np.polyfit(t, phase, 1), t)


@cache
def csac():
    """A sample every 60 s."""
    return np.loadtxt(CLOCKS / "csac" / "xcsac.dat.gz")


def gps_for_csac():
    """The GPS record every 60 s, played forwards and backwards to the same length."""
    minutes = gps()[::60]
    return np.resize(np.concatenate([minutes, minutes[::-1]]), len(csac()))


def crystal():
    """Temperature and fractional frequency every 11 s; the six empty rows are interpolated."""
    with gzip.open(CLOCKS / "xo_temperature" / "gpsdo.short.csv.gz", "rt") as file:
        rows = [line.split() for line in file]
    index, celsius, ppm = np.array([[i, *r[1:3]] for i, r in enumerate(rows) if r[1:]], float).T
    every = np.arange(len(rows))
    return np.interp(every, index, celsius), 1e-6 * np.interp(every, index, ppm)
