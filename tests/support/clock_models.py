"""Seeded pairs of oscillator and reference, over the range that users bring.

They are made in the frequency domain, with time scales and shapes drawn at random, so that they do
not share the form of the loop's own noise model.
"""

import numpy as np
from scipy.signal import lfilter

from tests.support.clocks import flicker

# Ranges of Allan deviation: the floor; then, over it, white noise at 1 s and random walk at 1e4 s.
_KINDS = {
    "ocxo": ((5e-13, 1e-10), (0.3, 5), (0.5, 10)),
    "tcxo": ((5e-11, 1e-9), (0.3, 2), (3, 50)),
    "rubidium": ((1e-13, 3e-12), (15, 100), (0.3, 2)),
}
_ORDER = ("ocxo", "ocxo", "rubidium", "ocxo", "tcxo", "ocxo")


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def wander(rng, count, time_s, order=1):
    """Of unit variance. A higher order is smoother, as after a receiver's own filter."""
    size = 8 * count
    shape = (1 + (2 * np.pi * np.fft.rfftfreq(size) * time_s / order**0.5) ** 2) ** (-order / 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * shape)
    return noise[:count] / noise.std()


def oscillator(rng, count, kind):
    floor, white, walk = (_between(rng, *span) for span in _KINDS[kind])
    frequency = flicker(rng, count) + white * rng.standard_normal(count)
    frequency += walk * np.sqrt(3e-4) * np.cumsum(rng.standard_normal(count))
    frequency += rng.uniform(-10, 10) * np.arange(count) / 86_400
    return floor, np.cumsum(floor * frequency)


def reference(rng, count):
    white_s, level_s = _between(rng, 0.15e-9, 15e-9), _between(rng, 0.7e-9, 6e-9)
    phase_s = white_s * rng.standard_normal(count)
    for low_s, high_s in ((15, 100), (100, 800), (800, 6000)):
        size_s = level_s * _between(rng, 0.3, 1.5)
        phase_s += size_s * wander(rng, count, _between(rng, low_s, high_s), rng.integers(1, 4))
    daily = np.sin(2 * np.pi * (np.arange(count) / 86_400 + rng.random()))
    return white_s, level_s, phase_s + level_s * _between(rng, 0.3, 2) * daily


def seeded_pair(seed, count):
    """Its name, the two records, and the class to give: none for every other OCXO."""
    rng, kind = np.random.default_rng(seed), _ORDER[seed % len(_ORDER)]
    floor, free_s = oscillator(rng, count, kind)
    white_s, level_s, reference_s = reference(rng, count)
    name = f"{kind} {floor:.0e}, white {1e9 * white_s:.1f} ns, wander {1e9 * level_s:.1f} ns"
    return name, free_s, reference_s, None if kind == "ocxo" and seed % 2 else kind


def thermostat(rng, count, period_s, swing, jitter=0.03):
    """The phase that a room gives, whose cooling is on for a varying time, behind a thermal lag."""
    duty = rng.uniform(0.3, 0.7)
    spells = period_s * np.tile([duty, 1 - duty], int(count / period_s) + 9)
    switches = np.cumsum(spells * (1 + jitter * rng.standard_normal(len(spells))))
    cooling = np.searchsorted(switches, np.arange(count)) % 2 - (1 - duty)
    frequency = lfilter([5 / period_s], [1, 5 / period_s - 1], cooling)
    return np.cumsum(swing * frequency)
