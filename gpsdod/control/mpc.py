"""Model-predictive control: plan the steering over a horizon, apply the first move, plan again.

    minimise  Σ (phase² + T²·frequency² + (λT²·rate of frequency)²)·span
    subject to the actuator's range, the slew limit and the steering rate limit

The plan is the output's frequency error in each of a dozen spans, the first one epoch long and the
last ending several time constants T away. Steering that cancels the forecast drift is not
penalised, which feeds the drift forward. When no limit binds the optimum is linear in the state,
and costs one matrix product.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpsdod.control.controller import Situation
from gpsdod.control.qp import QuadraticProgramme
from gpsdod.model.clamp import clamp

_SPANS = 12
_HORIZON = 4.0  # time constants
_SMOOTHING = 0.005  # λ: a frequency error goes in λT, a phase error in T, and neither overshoots
_QUICKEST = 1.4  # λT in epochs: a quicker answer amplifies the oscillator's noise at one epoch
_RUNGS = 8  # plans are prepared for this many time constants to the octave


class _Plan:
    """The problem for one time constant, with time in epochs."""

    def __init__(self, time_constant: float) -> None:
        ends = np.geomspace(1, _HORIZON * time_constant, _SPANS)
        spans = np.maximum(np.diff(ends, prepend=0), 1)
        self.middles = np.cumsum(spans) - spans / 2
        self.gaps = np.diff(self.middles, prepend=-0.5)
        integrate = np.tril(np.ones((_SPANS, _SPANS)), -1) * spans + np.diag(spans / 2)
        difference = np.eye(_SPANS) - np.eye(_SPANS, k=-1)
        response = max(_SMOOTHING * time_constant, _QUICKEST)
        smoothness = (response * time_constant) ** 2 / self.gaps
        hessian = (
            (integrate.T * spans) @ integrate
            + np.diag(time_constant**2 * spans)
            + (difference.T * smoothness) @ difference
        )
        pulls = np.column_stack([-integrate.T @ spans, smoothness[0] * np.eye(_SPANS)[0]])
        self.gain = np.linalg.solve(hessian, pulls)  # from (phase, frequency) to the free plan
        self.first = self.gain[0].tolist()
        self.peak = np.abs(self.gain).max(axis=0).tolist()
        changes = difference @ self.gain
        changes[0, 1] -= 1
        self.steepest = np.abs(changes / self.gaps[:, None]).max(axis=0).tolist()
        self.length = float(self.middles[-1])
        self.hessian = hessian / hessian[0, 0]
        self.constraints = np.vstack([np.eye(_SPANS), -np.eye(_SPANS), difference, -difference])


@lru_cache(maxsize=256)
def _plan_at(rung: int) -> _Plan:
    return _Plan(2 ** (max(rung, 0) / _RUNGS))


def _plan(time_constant: float) -> _Plan:
    return _plan_at(round(_RUNGS * math.log2(time_constant)))


def feedback_gains(time_constant: float) -> list[float]:
    """While no limit binds: the next frequency error, per unit of phase and of frequency error."""
    gains: list[float] = _plan(time_constant).first
    return gains


class MpcController:
    def __init__(self) -> None:
        self._programme: tuple[_Plan, QuadraticProgramme] | None = None

    def start(self, situation: Situation) -> None:
        pass

    def steer(self, situation: Situation) -> float:
        dt = situation.interval_s
        plan = _plan(situation.time_constant_s / dt)
        drift = situation.drift_per_s * dt
        phase = situation.phase_s / dt
        error = situation.steer + situation.frequency - drift / 2
        room = min(situation.highest + situation.frequency, -situation.frequency - situation.lowest)
        peak = plan.peak[0] * abs(phase) + plan.peak[1] * abs(error) + abs(drift)
        steepest = plan.steepest[0] * abs(phase) + plan.steepest[1] * abs(error) + abs(drift)
        if peak <= room and steepest <= situation.max_change:
            move: float = plan.first[0] * phase + plan.first[1] * error
        else:
            move = self._limited_move(plan, situation, phase, error)
        return move - situation.frequency - drift / 2

    def _limited_move(self, plan: _Plan, situation: Situation, phase: float, error: float) -> float:
        if self._programme is None or self._programme[0] is not plan:
            self._programme = plan, QuadraticProgramme(plan.hessian, plan.constraints)
        drift = situation.drift_per_s * situation.interval_s
        # A larger error than the horizon can remove gives the same plan, less accurately.
        most = 10 * plan.length * (situation.highest - situation.lowest + abs(error))
        free = plan.gain @ (clamp(phase, -most, most), error)
        # The limits move with the drift: the slew limit does, and a plan that foresaw drifting
        # out of range would put the time wrong now to be less wrong then.
        unsteered = situation.frequency + drift / 2
        # Steering that starts outside the limits can only come back at the permitted rate.
        travel = 0.5 * situation.max_change * np.cumsum(plan.gaps)
        highest = np.maximum(situation.highest, situation.steer - travel) + unsteered
        lowest = np.minimum(situation.lowest, situation.steer + travel) + unsteered
        offset = drift * plan.gaps
        offset[0] += error
        change = situation.max_change * plan.gaps
        bounds = np.concatenate([highest, -lowest, change + offset, change - offset])
        return float(self._programme[1].solve(free, bounds)[0])

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
