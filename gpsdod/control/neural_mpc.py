"""Neural model-predictive control: `mpc` on a learned, curved tuning law.

The carrier-phase paper's equation 20 weighs the frequency that a network predicts against the
increments of the control. Here phase is added, and each increment is weighed by the frequency that
it causes, so that the loop is equally fast all along the law. The law rises throughout, so in terms
of its output the cost is exactly that of `mpc`: the actuator's limits are mapped through the
network, the quadratic programme is solved, and the first move is mapped back.

Each new example first tests the network. It steers only while it predicts well, and clearly better
than a straight law; otherwise this is `mpc`.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from gpsdod.clock.noise import NoiseModel
from gpsdod.control.controller import Situation
from gpsdod.control.law_network import STENCIL, WINDOW, Example, Law, fit_law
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
_FOLDS = 3
_PROOF = 6
_MEMORY = 12
_WORST_ERROR = 0.25  # as a share of the change
_LEAST_NONLINEARITY = 0.05  # a straight law that is this close needs no network
_LEAD_NEEDED = 0.5  # in mean square, over the straight law


class NeuralMpcController:
    def __init__(self) -> None:
        self._mpc = MpcController()
        self._gain = 1.0
        self._resets = 0

    def begin(self, limits: Limits, steer: float, interval_s: float) -> None:
        self._limits, self._steer, self._interval_s = limits, steer, interval_s
        self._phases_s: deque[float] = deque(maxlen=3 * WINDOW + 1)
        self._steers: deque[float] = deque(maxlen=3 * WINDOW)
        self._until_example = 0
        self._forget()

    def _forget(self) -> None:
        self.law: Law | None = None  # only while it is trusted
        self._candidate: Law | None = None
        self._calibration: list[Example] = []
        self._examples: deque[Example] = deque(maxlen=_EXAMPLES_KEPT)
        self._untrained = 0
        self._curved, self._straight = Score(_MEMORY), Score(_MEMORY)

    def start(self, situation: Situation) -> None:
        self._mpc.start(situation)

    def steer(self, situation: Situation) -> float:
        self._gain = gain = situation.gain
        if (law := self.law) is None:
            return self._mpc.steer(situation)
        now = situation.steer
        shift = now - law.frequency(now / gain)

        def effect(steer: float) -> float:
            return law.frequency(steer / gain) + shift

        reach = min(situation.max_change, gain * (self._limits.maximum - self._limits.minimum) / 20)
        slope = min(effect(now + reach) - now, now - effect(now - reach)) / reach
        bottom, top = effect(gain * self._limits.minimum), effect(gain * self._limits.maximum)
        wanted = self._mpc.steer(
            replace(
                situation,
                # The slew limit is already a frequency; the actuator's ends go through the law.
                lowest=clamp(situation.lowest, bottom, top),
                highest=clamp(situation.highest, bottom, top),
                max_change=slope * situation.max_change,
            )
        )
        return gain * law.steer(wanted - shift)

    def applied(self, steer: float, stepped_s: float) -> float | None:
        before, self._steer = self._steer, steer
        if stepped_s:
            self._phases_s.clear()
        response = None
        if self.law is not None:
            response = self.law.frequency(steer) - self.law.frequency(before)
        if self._untrained >= _BATCH:
            self._train()  # after the write, so that it delays no steering
        return response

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
        expected = self._gain * float(STENCIL @ steers)
        error = 3 * math.hypot(noise.reference_adev(window_s), noise.oscillator_adev(window_s))
        if abs(expected) < _SIGNAL * error:
            return
        third_s = phase_s - 3 * (phases_s[2 * WINDOW] - phases_s[WINDOW]) - phases_s[0]
        example = Example(steers, (third_s - round(third_s)) / window_s)
        # No tuning law explains more than this: a pulse was wild.
        if abs(example.change) < 20 * abs(expected):
            self._test(example)
            if self.law is not None and self._curved.square > _WORST_ERROR**2:
                self._resets += 1
                self._forget()  # the law has changed, and what was learned of it is stale
            self._judge()
            self._examples.append(example)
            self._untrained += 1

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

    def _test(self, example: Example) -> None:
        if self._candidate is None:
            return
        straight = self._gain * float(STENCIL @ example.steers)
        size = max(abs(example.change), abs(straight))
        self._curved.add((self._candidate.change(example) - example.change) / size)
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

    def score(self) -> PredictorScore:
        return PredictorScore("tuning-law", None, float(self.law is not None), self._resets)

    def save(self) -> dict[str, Any]:
        """The examples: training is repeatable, so they stand for the network."""
        return {
            "limits": list(self._limits[:3]),
            "calibration": [[*steers, change] for steers, change in self._calibration],
            "examples": [[*steers, change] for steers, change in self._examples],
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


def _saved_example(numbers: list[Any]) -> Example:
    *steers, change = finite_floats(numbers, 3 * WINDOW + 1)
    return Example(steers, change)
