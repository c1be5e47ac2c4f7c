"""Neural model-predictive control: `mpc` on a learned plant, a curved law behind a filter.

The carrier-phase paper's equation 20 weighs the frequency that a network predicts against the
increments of the control. Here phase is added, and each increment is weighed by the frequency that
it causes, so that the loop is equally fast all along the law. The law rises throughout, so in terms
of its output the cost is exactly that of `mpc`: the actuator's limits are mapped through the
network, the quadratic programme is solved, and the first move is mapped back. It is then
led by the filter's lag, so that it reaches the oscillator within the epoch.

Each new example first tests the network. It steers only while it predicts well, and clearly better
than a straight law; otherwise this is `mpc`.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from gpsdod.clock.noise import NoiseModel
from gpsdod.control.controller import Situation
from gpsdod.control.law_network import (
    LAGS,
    MEAN_SHARES,
    SHARES,
    STENCIL,
    WINDOW,
    Example,
    Law,
    fit_law,
)
from gpsdod.control.mpc import MpcController
from gpsdod.model.actuator import Limits
from gpsdod.model.clamp import clamp
from gpsdod.model.status import PredictorScore
from gpsdod.predict.predictor import finite_floats
from gpsdod.predict.score import Score

_EXAMPLES_KEPT = 96
_EXAMPLE_EPOCHS = 4
_BATCH = 6
_SIGNAL = 20.0  # times the noise, for a change of steering to teach anything
_CLEAR = 4.0  # the same, for a change of frequency to test anything
_MEDIAN_THIRD = 3.0  # the median size of a third difference of unit white noise
_FOLDS = 3
_PROOF = 6
_MEMORY = 12
_TRIAL = 17  # examples, for a law that keeps a doubted calibration to earn trust again
_WORST_ERROR = 0.25  # as a share of the change
_LEAST_NONLINEARITY = 0.05  # a straight law that is this close needs no network
_LEAD_NEEDED = 0.5  # in mean square, over the straight law


class NeuralMpcController:
    def __init__(self) -> None:
        self._mpc = MpcController()
        self._gain = 1.0
        self._resets = 0
        self.law: Law | None = None  # only while it is trusted

    def begin(self, limits: Limits, steer: float, interval_s: float) -> None:
        self._limits, self._steer, self._interval_s = limits, steer, interval_s
        self._phases_s: deque[float] = deque(maxlen=3 * WINDOW + 1)
        self._steers: deque[float] = deque(maxlen=3 * WINDOW)
        # The output of each candidate filter in recent epochs.
        self._reached = deque([np.full(len(LAGS), steer)], maxlen=3 * WINDOW + 1)
        self._mean = self._reached[0]  # over the present epoch
        self._until_example = 0
        self._forget()

    def _forget(self, calibration: Sequence[Example] = ()) -> None:
        self.law = None
        self._candidate: Law | None = None
        self._calibration = list(calibration)
        self._examples: deque[Example] = deque(maxlen=_EXAMPLES_KEPT)
        self._untrained = 0
        self._on_trial = False  # the calibration
        self._curved, self._straight = Score(_MEMORY), Score(_MEMORY)

    def start(self, situation: Situation) -> None:
        self._mpc.start(situation)

    def steer(self, situation: Situation) -> float:
        self._gain = gain = situation.gain
        if (law := self.law) is None:
            return self._mpc.steer(situation)
        share: float = SHARES.item(law.lag)
        # Dither does not pass a filter, so behind one the true steering is the smooth one.
        now = gain * self._steer if law.lag else situation.steer
        reached: float = self._reached[-1].item(law.lag) if law.lag else now / gain
        shift = now - law.frequency(self._mean.item(law.lag) if law.lag else reached)

        def effect(steer: float) -> float:
            return law.frequency(steer) + shift

        now = effect(reached)
        _, minimum, maximum, _ = self._limits
        reach = min(situation.max_change / gain, (maximum - minimum) / 20)
        if law.lag:
            # Ending a ramp takes a far larger change of steering, so leave room to brake.
            braking, left = reach * share / 2, abs(now + situation.frequency) / gain
            reach = min(reach, max(braking, math.sqrt(braking * left)))
        wanted = self._mpc.steer(
            replace(
                situation,
                steer=now,
                # The slew limit is already a frequency; the actuator's ends go through the law.
                lowest=clamp(situation.lowest, effect(minimum), effect(maximum)),
                highest=clamp(situation.highest, effect(minimum), effect(maximum)),
                max_change=min(effect(reached + reach) - now, now - effect(reached - reach)),
            )
        )
        return gain * (reached + (law.steer(wanted - shift) - reached) / share)

    @property
    def steering(self) -> bool:
        return self.law is not None

    def applied(self, steer: float, stepped_s: float) -> float | None:
        before, reached, self._steer = self._mean, self._reached[-1], steer
        self._mean = after = reached + MEAN_SHARES * (steer - reached)
        self._reached.append(reached + SHARES * (steer - reached))
        if stepped_s:
            self._phases_s.clear()
        if self._untrained >= _BATCH:
            self._train()  # after the write, so that it delays no steering
        if (law := self.law) is None:
            return None
        return law.frequency(after.item(law.lag)) - law.frequency(before.item(law.lag))

    def measured(self, phase_s: float | None, noise: NoiseModel) -> None:
        phases_s = self._phases_s
        if phase_s is None:
            phases_s.clear()
            return
        phases_s.append(phase_s)
        self._steers.append(self._steer)
        self._until_example -= 1
        if len(phases_s) <= 3 * WINDOW or self._until_example > 0:
            return
        self._until_example = _EXAMPLE_EPOCHS
        window_s, steers = WINDOW * self._interval_s, list(self._steers)
        swing = 2 * self._gain * (max(steers) - min(steers))  # the most that it could explain
        error = 3 * math.hypot(noise.reference_adev(window_s), noise.oscillator_adev(window_s))
        if swing > error:
            # While a lag is unknown, the clock takes it for noise. Single epochs show the truth.
            white_s = float(np.median(np.abs(np.diff(phases_s, 3)))) / _MEDIAN_THIRD
            error = min(error, 6 * math.sqrt(3) * white_s / window_s)
        if swing <= _SIGNAL * error:
            return
        third_s = phase_s - 3 * (phases_s[2 * WINDOW] - phases_s[WINDOW]) - phases_s[0]
        example = Example(steers, (third_s - round(third_s)) / window_s, self._reached[0].tolist())
        expected, size = self._gain * float(STENCIL @ steers), abs(example.change)
        # A steady ramp teaches nothing. And no law explains ten times the swing: a pulse was wild.
        if (abs(expected) > _SIGNAL * error or size > _CLEAR * error) and size < 10 * swing:
            self._test(example, _CLEAR * error)
            if self.law is not None and self._curved.square > _WORST_ERROR**2:
                self._resets += 1
                self._forget(self._calibration)  # which still holds, if the cause is a lag
                self._on_trial = True
            elif self._on_trial and len(self._examples) >= _TRIAL and not self._promising:
                self._calibration, self._on_trial = [], False
            self._judge()
            self._examples.append(example)
            self._untrained += 1

    @property
    def _promising(self) -> bool:
        return self._candidate is not None and self._curved.square < _WORST_ERROR**2

    def calibrated(self, points: Sequence[tuple[float, float]]) -> None:
        """Inner points are held out in turn to test the network, which then learns from all."""
        steers = sorted({steer for steer, _ in points})
        if len(steers) < 2 + _FOLDS:
            return
        points = [(steer, fmean(y for u, y in points if u == steer)) for steer in steers]
        for fold in range(_FOLDS):
            held_out = set(steers[1 + fold : -1 : _FOLDS])
            self._candidate = fit_law(_examples([p for p in points if p[0] not in held_out]))
            for example in _examples(points):
                if not held_out.isdisjoint(example.steers):
                    self._test(example)
        self._calibration = _examples(points)
        self._train()

    def _test(self, example: Example, least: float = 0.0) -> None:
        if self._candidate is None:
            return
        predicted = self._candidate.change(example)
        if max(abs(predicted), abs(example.change)) < least:
            return  # or a network could earn trust by predicting a dead actuator
        straight = self._gain * float(STENCIL @ example.steers)
        size = max(abs(example.change), abs(straight))
        self._curved.add((predicted - example.change) / size)
        self._straight.add((straight - example.change) / size)

    def _train(self) -> None:
        self._untrained = 0
        self._candidate = fit_law([*self._calibration, *self._examples])
        self._judge()

    def _judge(self) -> None:
        bar = min(_WORST_ERROR**2, _LEAD_NEEDED * self._straight.square)
        trusted = self._curved.count >= _PROOF and self._curved.square < bar
        nonlinear = self._straight.square > _LEAST_NONLINEARITY**2
        self.law = self._candidate if trusted and nonlinear else None
        self._on_trial &= not trusted

    def score(self) -> PredictorScore:
        return PredictorScore("tuning-law", None, float(self.law is not None), self._resets)

    def save(self) -> dict[str, Any]:
        """The examples: training is repeatable, so they stand for the network."""
        return {
            "limits": list(self._limits[:3]),
            "calibration": list(map(_numbers, self._calibration)),
            "examples": list(map(_numbers, self._examples)),
            "scores": [self._curved.save(), self._straight.save()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["limits"] != list(self._limits[:3]):
            return
        self._calibration = list(map(_saved_example, saved["calibration"]))
        self._examples.extend(map(_saved_example, saved["examples"]))
        for score, figures in zip((self._curved, self._straight), saved["scores"], strict=True):
            score.restore(figures)
        if self._calibration or self._examples:
            self._train()


def _examples(points: Sequence[tuple[float, float]]) -> list[Example]:
    """A calibration, as if the steering had gone from each point to a neighbour and back."""
    pairs = [pair for gap in (1, 2) for pair in zip(points, points[gap:], strict=False)]
    return [
        Example([here] * WINDOW + [there] * WINDOW + [here] * WINDOW, 2 * (frequency - other))
        for (here, frequency), (there, other) in pairs
    ]


def _numbers(example: Example) -> list[float]:
    return [*example.steers, example.change, *example.earlier]


def _saved_example(numbers: list[Any]) -> Example:
    settled = 3 * WINDOW + 1
    values = finite_floats(numbers, settled + len(LAGS) * (len(numbers) > settled))
    return Example(values[: settled - 1], values[settled - 1], values[settled:])
