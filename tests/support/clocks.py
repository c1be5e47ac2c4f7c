"""Seeded clock records, and a closed loop on them that scenarios can interrupt."""

import json
import math

import numpy as np

from gpsdod.engine import Engine, EngineSettings
from gpsdod.sim.closed_loop import DEFAULT_LIMITS, ClosedLoop


def flicker(rng, count):
    spectrum = np.fft.rfft(rng.standard_normal(2 * count))
    spectrum[0] = 0
    spectrum[1:] /= np.sqrt(np.fft.rfftfreq(2 * count)[1:])
    return np.fft.irfft(spectrum)[:count] / np.sqrt(4 * np.log(2))  # Allan deviation 1


def ocxo(count, seed=1, offset=3e-9, scale=1.0, interval_s=1.0):
    rng = np.random.default_rng(seed)
    frequency = (
        2e-12 / np.sqrt(interval_s) * rng.standard_normal(count)
        + 3e-12 * flicker(rng, count)
        + 1e-13 * np.sqrt(interval_s) * np.cumsum(rng.standard_normal(count))
    )
    return np.cumsum(scale * frequency + offset) * interval_s


def gps(count, seed=2, white_s=2e-9):
    rng = np.random.default_rng(seed)
    return white_s * (rng.standard_normal(count) + 0.5 * flicker(rng, count))


def ramp(count, start, frequency):
    """The phase of a frequency step."""
    return frequency * np.maximum(np.arange(count) - start, 0)


def lagging(law, lag_s):
    """A tuning law behind an RC filter. Each call is one second of that steering."""
    kept, reached = math.exp(-1 / lag_s) if lag_s else 0.0, 0.0

    def response(steer):
        nonlocal reached
        left, reached = reached - steer, steer + kept * (reached - steer)
        return law(steer + left * lag_s * (1 - kept))

    return response


class Run:
    def __init__(self, limits=DEFAULT_LIMITS, response=float, interval_s=1.0, references=1, **loop):
        self.settings = EngineSettings.model_validate({"loop": loop})
        self.limits = limits
        self.bench = ClosedLoop(self.settings, limits, interval_s, response, references)
        self.samples = []

    def play(self, oscillator, reference, until=None):
        part = slice(len(self.samples), until)
        references = reference if isinstance(reference, list) else [reference]
        self.samples += self.bench.run(oscillator[part], *(each[part] for each in references))
        return self

    def restart(self, downtime_s=1.0):
        saved = json.loads(json.dumps(self.bench.engine.save(), allow_nan=False))
        bench = self.bench
        sources = [source.setup for source in bench.engine.sources.sources]
        bench.engine = Engine(
            self.settings, self.limits, bench.steer, bench.interval_s, sources=sources
        )
        bench.engine.restore(saved, downtime_s)
        return self

    @property
    def engine(self):
        return self.bench.engine

    @property
    def loop(self):
        return self.bench.engine.loop

    @property
    def error(self):
        return np.array([sample.error_s for sample in self.samples])

    @property
    def steer(self):
        return np.array([sample.steer for sample in self.samples])

    def status(self, name):
        return np.array([getattr(sample.status, name) for sample in self.samples])

    def modes(self, start=0, stop=None):
        return {sample.status.mode.value for sample in self.samples[start:stop]}

    def states(self, start=0, stop=None):
        samples = self.samples[start:stop]
        return {tuple(source.state.value for source in s.status.sources) for s in samples}

    def alarms(self, start=0, stop=None):
        return {a.name: a.message for s in self.samples[start:stop] for a in s.status.alarms}

    def worst_while_locked(self):
        return np.abs(self.error[self.status("mode") == "locked"]).max(initial=0)
