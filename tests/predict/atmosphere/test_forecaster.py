from functools import cache
from itertools import accumulate

import numpy as np
import pytest

from gpsdod.predict.atmosphere.examples import DAY, WINDOW, Teacher
from gpsdod.predict.atmosphere.forecaster import Forecaster
from gpsdod.predict.atmosphere.model import ECHOES, HISTORY, fade
from gpsdod.predict.atmosphere.skill import Skill
from gpsdod.predict.atmosphere.training import train
from tests.support.carrier import clock_of, examples, new_solver, recording, solved

FIRST_DAY = DAY + 10


def taught(series, strategy="joint"):
    forecaster = Forecaster(strategy)
    for example in series:
        forecaster.add(example)
    return forecaster


@cache
def model(strategy="joint"):
    return train(taught(examples(FIRST_DAY), strategy).take_job())


def error_and_offer_m(forecaster, series):
    offers_m = []
    for example in series:
        forecaster.add(example)
        offers_m.append(forecaster.correction_m)
    errors_m = list(accumulate((example.taught_m - example.blend_m for example in series), fade))
    return np.array(errors_m), np.array(offers_m)


def share_left(errors_m, offers_m):
    return np.std(np.diff(errors_m - offers_m)) / np.std(np.diff(errors_m))


@pytest.mark.parametrize("strategy", ["joint", "per-level"])
def test_system_one_forecasts_unseen_examples_better_than_the_last_one(strategy):
    unseen = examples(FIRST_DAY + 200)[FIRST_DAY:]
    blend_m, true_m = np.array([(x.blend_m, x.taught_m) for x in unseen]).T
    forecast_m = [model(strategy).forecast_m(blend_m[i - HISTORY : i]) for i in range(HISTORY, 200)]
    assert model(strategy).strategy == strategy
    persistence_m = np.std(blend_m[HISTORY - 1 : -1] - true_m[HISTORY:])
    assert np.std(forecast_m - true_m[HISTORY:]) < persistence_m / 2


def test_system_two_learns_the_daily_ionosphere():
    unseen = examples(2 * DAY)[DAY::10]
    true_m = np.array([x.views[:, 0] @ x.views[:, 5] for x in unseen])
    assert np.std([model().sky_m(x.gps_s, x.views) for x in unseen] - true_m) < np.std(true_m) / 3


def test_a_forecast_that_helps_earns_its_weight():
    forecaster = Forecaster()
    forecaster.install(model())
    series = examples(400, seed=1)
    error_and_offer_m(forecaster, series[:100])
    assert forecaster.skill.weight == 0
    assert share_left(*error_and_offer_m(forecaster, series[100:])) < 0.5
    assert forecaster.skill.weight > 0.7


def test_multipath_that_repeats_each_sidereal_day_is_learned():
    multipath_m = np.diff(np.resize(np.random.default_rng(2).normal(0, 0.05, ECHOES), 3 * DAY))
    pairs = zip(examples(len(multipath_m)), multipath_m, strict=True)
    series = [x._replace(taught_m=x.blend_m - error_m, revision_m=0.0) for x, error_m in pairs]
    forecaster = taught(series[:FIRST_DAY])
    forecaster.install(train(forecaster.take_job()))
    assert share_left(*error_and_offer_m(forecaster, series[FIRST_DAY : FIRST_DAY + 300])) < 0.7


def test_the_same_examples_give_the_same_model():
    assert train(taught(examples(FIRST_DAY)).take_job()).to_json() == model().to_json()


def test_the_window_holds_three_days_and_rolls_daily():
    forecaster, jobs = Forecaster(), []
    for example in examples(4 * DAY + 10, Teacher.CODE):
        forecaster.add(example)
        if (job := forecaster.take_job()) is not None:
            jobs.append(job)
    assert [len(job["gps_s"]) for job in jobs] == [DAY, 2 * DAY, WINDOW, WINDOW]
    assert jobs[3]["gps_s"][0] - jobs[2]["gps_s"][0] == 86_400
    assert list(jobs[0]["strategies"]) == [0, 1]


def scored(offer):
    rng = np.random.default_rng(3)
    errors_m, skill = np.cumsum(rng.normal(0, 0.01, 1500)), Skill()
    for error_m, offered_m in zip(errors_m, offer(errors_m, rng), strict=True):
        skill.score(error_m, offered_m)
    return skill


def slow_harm(errors_m, _):
    return errors_m + 0.3 * np.sin(np.arange(len(errors_m)) * np.pi / 80)


@pytest.mark.parametrize(
    ("offer", "least", "most"),
    [
        (lambda x, _: x, 0.99, 1),
        (lambda x, _: 4 * x, 0.24, 0.25),
        (lambda x, _: -x, 0, 0),
        (lambda x, _: 0 * x, 0, 0),
        (lambda x, rng: np.cumsum(rng.normal(0, 0.01, len(x))), 0, 0),
        (slow_harm, 0, 0.25),
    ],
    ids=["right", "too large", "wrong", "nothing", "unrelated", "harmful at one span"],
)
def test_the_weight_is_what_was_proven(offer, least, most):
    skill, restored = scored(offer), Skill()
    assert least <= skill.weight <= most
    restored.restore(skill.save())
    assert restored.weight == skill.weight


def test_the_solver_adds_an_unproven_forecast_only_when_told_to():
    def with_model(atmosphere):
        solver = new_solver(atmosphere=atmosphere)
        solver.forecaster.install(model())
        return solved(recording(), solver)

    blend_s = clock_of(solved(recording(), atmosphere="blend"))
    assert np.array_equal(clock_of(with_model("auto")), blend_s)
    forced = with_model("forecast")
    assert forced[-1].forecast_weight == 1
    terms = [s.contributions_s["forecast"] + s.contributions_s["code_tie"] for s in forced]
    ties = [s.contributions_s["code_tie"] for s in solved(recording(), atmosphere="blend")]
    assert max(abs(s.contributions_s["forecast"]) for s in forced) > 1e-11
    assert clock_of(forced) - blend_s == pytest.approx(np.subtract(terms, ties), abs=1e-15)
