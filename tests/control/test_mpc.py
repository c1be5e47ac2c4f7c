import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from gpsdod.control.controller import Situation
from gpsdod.control.mpc import MpcController
from gpsdod.control.qp import QuadraticProgramme


@given(st.integers(0, 2**32))
def test_the_programme_meets_the_conditions_of_an_optimum(seed):
    rng = np.random.default_rng(seed)
    root, constraints = rng.normal(size=(6, 6)), rng.normal(size=(14, 6))
    hessian = root @ root.T + 0.1 * np.eye(6)
    programme = QuadraticProgramme(hessian, constraints)
    for _ in range(3):  # each starts from the last solution
        free, bounds = rng.normal(0, 3, 6), rng.uniform(0.1, 1, 14)
        solution = programme.solve(free, bounds)
        slack = bounds - constraints @ solution
        assert slack.min() > -1e-7
        binding = np.vstack([constraints[slack < 1e-7], np.zeros(6)])
        assert nnls(binding.T, hessian @ (free - solution))[1] < 1e-6


def drive(phase_s, count, limit=1e-6, max_change=1e-6, drift_per_s=0.0):
    """On a noiseless oscillator, with nothing clamped but by the controller."""
    controller, steer, rows = MpcController(), 0.0, []
    for t_s in range(count):
        frequency = drift_per_s * t_s
        steer = controller.steer(
            Situation(
                interval_s=1.0,
                measured_s=phase_s,
                phase_s=phase_s,
                frequency=frequency,
                drift_per_s=drift_per_s,
                steer=steer,
                lowest=-limit,
                highest=limit,
                max_change=max_change,
                time_constant_s=30.0,
            )
        )
        phase_s += frequency + drift_per_s / 2 + steer
        rows.append((phase_s, steer))
    return np.array(rows).T


def test_the_plan_keeps_to_the_range_and_the_rate():
    phase_s, steer = drive(2e-6, 800, limit=1e-8, max_change=2e-10)
    assert np.abs(steer).max() == pytest.approx(1e-8, rel=1e-4, abs=0)
    assert np.abs(np.diff(steer, prepend=0)).max() == pytest.approx(2e-10, rel=1e-4, abs=0)
    assert abs(phase_s[-1]) < 1e-10


def test_it_brakes_early_when_the_steering_can_only_change_slowly():
    phase_s, _ = drive(1e-6, 800, max_change=5e-11)
    assert phase_s.min() > -0.1e-6
    assert abs(phase_s[-1]) < 1e-9


def test_drift_is_fed_forward():
    phase_s, _ = drive(0.0, 500, drift_per_s=1e-11)
    assert np.abs(phase_s).max() < 1e-11
