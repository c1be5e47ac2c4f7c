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


def _cti(name):
    """Seconds, fractional frequency and tuning voltage."""
    with gzip.open(DATA / "bench" / "ocxo_cti" / f"{name}.csv.gz", "rt") as file:
        times, hertz, volts = zip(*(line.split(",")[:3] for line in list(file)[1:]), strict=True)
    seconds = np.array(times, "datetime64[s]").astype(float)
    return seconds - seconds[0], np.array(hertz, float) / 1e7 - 1, np.array(volts, float)


@cache
def cti_cold_start():
    """Phase each second from power-on, summed from a frequency counter's readings."""
    t_s, frequency, _ = _cti("cold-start")
    return np.cumsum(np.interp(np.arange(t_s[-1]), t_s, frequency))


@cache
def cti_law():
    """Frequency against volts from the centre, smoothed of the counter's steps of 1e-9."""
    _, frequency, volts = _cti("tuning-curve")
    law = np.polynomial.Polynomial.fit(volts - 2, frequency, 9)
    return law - law(0)


def _each_second(seconds, phases_s):
    """The last line of a second stands for it, spurious or not. A missing second is NaN."""
    record = np.full(int(seconds[-1] - seconds[0]) + 1, np.nan)
    record[(seconds - seconds[0]).astype(int)] = phases_s
    return record


def rubidium_edges(name):
    times_s = np.loadtxt(DATA / "bench" / "rubidium" / f"{name}.txt.gz", usecols=-1)
    times_s -= times_s[0]
    return _each_second(np.round(times_s), times_s - np.round(times_s))


def tcxo():
    """With its false offsets left in."""
    times_ms, offsets_s, _ = np.loadtxt(DATA / "bench" / "tcxo" / "max2771-3h.txt.gz").T
    return _each_second(np.round((times_ms - times_ms[0]) / 1000), offsets_s)
