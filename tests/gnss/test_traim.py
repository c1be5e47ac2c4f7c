import numpy as np
import pytest

from gpsdod.gnss.settings import TraimSettings
from gpsdod.gnss.traim import Traim
from gpsdod.model.messages import SPEED_OF_LIGHT
from tests.support.timing_trials import PAPER_SIGMA_M, paper_run_on_solver, paper_run_on_traim

SIGMAS = np.array([1.0, 1.5, 2.0, 2.0, 4.0])


def trials(count, fault=0.0):
    errors = np.random.default_rng(1).normal(0, SIGMAS, (count, len(SIGMAS)))
    errors[:, 0] += fault
    return [dict(enumerate(zip(row, SIGMAS**2, strict=True))) for row in errors]


def test_false_alarms_come_at_the_configured_rate():
    traim = Traim(TraimSettings(false_alarm=0.02))
    rate = np.mean([traim.check(readings, 0).alarm for readings in trials(10_000)])
    assert 0.014 < rate < 0.024


@pytest.mark.parametrize("fault", [2, 4, 6, 8])
def test_misses_are_no_more_frequent_than_configured(fault):
    traim, missed = Traim(TraimSettings(false_alarm=1e-3, missed_detection=0.05)), 0
    for readings in trials(1000, fault):
        verdict = traim.check(readings, 1)
        missed += not verdict.alarm and abs(verdict.fit.value) > traim.level(readings, verdict)
    assert missed < 50


def test_the_papers_level():
    levels_m = [Traim(TraimSettings()).fault_only_level(n, PAPER_SIGMA_M) for n in (4, 3)]
    assert np.divide(levels_m, SPEED_OF_LIGHT) == pytest.approx([300e-9, 400e-9], rel=0.07)


@pytest.mark.parametrize(("run", "count"), [(paper_run_on_traim, 100), (paper_run_on_solver, 5)])
def test_the_papers_experiment(run, count):
    for found in map(run, range(count)):
        assert (found.false_alarms, found.past_level, found.blamed) == (0, [], False)
        assert 100 < found.isolated_s < 550
        assert 300e-9 < found.first_level_m / SPEED_OF_LIGHT < 450e-9
