"""What the bench's clocks do by themselves: seeded models, or records.

The oscillator's frequency is an offset, a decaying warm-up, linear ageing, a response to a daily
swing of temperature, and white, flicker and random-walk noise. Flicker is a sum of first-order
processes whose time constants are a factor of four apart (Barnes and Jarvis, NBS Note 604).
"""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

from gpsdod.model.timescale import DAY_S

_FLICKER_TIMES_S = [4.0**power for power in range(9)]
ROOM_C = 25.0


@dataclass(slots=True)
class OscillatorModel:
    """A good OCXO by default. A scenario may change any figure while it runs."""

    phase_s: float = 150e-9
    frequency: float = 2e-9
    white_fm: float = 2e-12  # each noise is its Allan deviation at 1 s
    flicker_fm: float = 2e-12
    random_walk_fm: float = 5e-14
    ageing_per_day: float = 1e-10
    warmup: float = 0.0  # a further frequency offset at the start
    warmup_s: float = 120.0
    per_kelvin: float = 1e-11
    daily_swing_k: float = 1.0
    tuning_gain: float = 1.0  # the frequency gained is gain·steering + curvature·steering²
    tuning_curvature: float = 0.0

    def temperature_c(self, t_s: float) -> float:
        return ROOM_C + self.daily_swing_k * math.sin(2 * math.pi * t_s / DAY_S)

    def response(self, steering: float) -> float:
        return (self.tuning_gain + self.tuning_curvature * steering) * steering

    def phases(self, seed: int) -> Iterator[float]:
        """Unsteered, once a second."""
        gauss = random.Random(f"oscillator {seed}").gauss
        keeps = [math.exp(-1 / time_s) for time_s in _FLICKER_TIMES_S]
        poles = [(keep, math.sqrt(1 - keep**2)) for keep in keeps]
        flicker = [0.0] * len(poles)
        phase_s, wander = self.phase_s, 0.0
        for t_s in count():
            yield phase_s
            flicker = [
                keep * value + gain * gauss()
                for value, (keep, gain) in zip(flicker, poles, strict=True)
            ]
            wander += math.sqrt(3) * self.random_walk_fm * gauss() + self.ageing_per_day / DAY_S
            phase_s += (
                self.frequency
                + wander
                + self.warmup * math.exp(-t_s / self.warmup_s)
                + self.per_kelvin * (self.temperature_c(t_s) - ROOM_C)
                + self.flicker_fm * sum(flicker)
                + self.white_fm * gauss()
            )


@dataclass(slots=True)
class ReferenceModel:
    """A timing receiver's idea of time, and the clock on whose edges its pulse must fall."""

    white_s: float = 0.5e-9
    wander_s: float = 2e-9
    wander_time_s: float = 1000.0
    clock_period_s: float = 8e-9  # the sawtooth, peak to peak

    def phases(self, seed: int) -> Iterator[float]:
        gauss = random.Random(f"reference {seed}").gauss
        wander = 0.0
        while True:
            keep = math.exp(-1 / self.wander_time_s)
            wander = keep * wander + math.sqrt(1 - keep**2) * gauss()
            yield self.wander_s * wander + self.white_s * gauss()

    def sawteeth(self, seed: int) -> Iterator[float]:
        gauss = random.Random(f"sawtooth {seed}").gauss
        cycles, rate = 0.0, 0.37
        while True:
            rate += 0.002 * gauss()
            cycles = (cycles + rate) % 1
            yield (cycles - 0.5) * self.clock_period_s


class SteeredOscillator:
    """Adds up the steering from the very moment at which each change is made."""

    def __init__(self, model: OscillatorModel) -> None:
        self.model = model
        self.steering = 0.0
        self.clock: Callable[[], float] = lambda: 0.0
        self._added_s = 0.0
        self._since_s: float | None = None

    def tune(self, frequency: float) -> None:
        if self._since_s is not None:
            self.added_s(self.clock())
        self.steering = frequency

    def step(self, step_s: float) -> None:
        self._added_s += step_s

    def added_s(self, now_s: float) -> float:
        if self._since_s is not None:
            self._added_s += self.model.response(self.steering) * (now_s - self._since_s)
        self._since_s = now_s
        return self._added_s
