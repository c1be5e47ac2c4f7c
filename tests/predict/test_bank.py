import math

import numpy as np
import pytest

from gpsdod.predict.bank import Bank
from gpsdod.predict.long_range import HORIZON_S, LongRange
from gpsdod.predict.predictor import Stateless

WHITE = np.random.default_rng(1).standard_normal(1200).tolist()


class Turncoat(Stateless):
    """The best forecast of white noise, until the first of its kind goes wrong."""

    def __init__(self, seed, fault):
        self.left, self.fault = math.inf if seed else 400, fault

    def step(self, value):
        self.left -= 1
        return 0.0 if self.left > 0 else self.fault(-self.left)


def test_weight_goes_to_proven_skill():
    bank = Bank({"zero": lambda _: Turncoat(1, None)})
    for value in WHITE[:50]:
        bank.step(value)
    assert bank.weights == [1, 0, 0]
    for value in WHITE[50:]:
        bank.step(value)
    assert [member.name for member in bank.members] == ["last", "linear", "zero"]
    assert [m.score.rms for m in bank.members] == pytest.approx([2**0.5, 6**0.5, 1], rel=0.1)
    assert bank.weights[2] > 0.99


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize(
    "fault",
    [lambda _: math.nan, lambda _: math.inf, lambda _: 1e4, lambda n: 1.5**n, lambda _: 1 / 0],
)
def test_a_member_that_diverges_is_reset_before_it_is_used(fault, gap):
    bank = Bank({"turncoat": lambda seed: Turncoat(seed, fault)})
    series = [None if gap and 395 < n < 415 else value for n, value in enumerate(WHITE)]
    combined = [bank.step(value) for value in series]
    assert bank.members[2].resets == 1
    assert np.abs(combined).max() < 1000
    assert bank.weights[2] > 0.9  # the new one has earned it


def follow(frequency, days=4, interval_s=60.0):
    """With a loop that expects the present frequency to last."""
    t_s = np.arange(0, days * 86_400, interval_s)
    frequencies, so_far = frequency(t_s), []
    predictor = LongRange(interval_s, lambda: so_far[-1])
    for now, phase_s in zip(frequencies, np.cumsum(frequencies) * interval_s, strict=True):
        so_far.append(now)
        predictor.add(phase_s)
    return predictor


def test_long_range_gmdh_learns_a_cycle_and_keeps_it_across_a_restart():
    predictor = follow(lambda t_s: 1e-10 * np.sin(2 * np.pi * t_s / 86_400))
    loop, _, network = predictor.scores
    assert network.rms < loop.rms / 4
    assert predictor.weight > 0.9
    assert predictor.correction * HORIZON_S == pytest.approx(2**0.5 * loop.rms, rel=0.2)
    again = LongRange(60.0, float)
    again.restore(predictor.save())
    assert again.scores[2].rms == network.rms
    assert again.correction == 0


def test_long_range_gmdh_earns_nothing_on_a_random_walk():
    rng = np.random.default_rng(1)
    predictor = follow(lambda t_s: 1e-12 * np.cumsum(rng.standard_normal(len(t_s))))
    assert predictor.scores[2].count > 96
    assert predictor.weight == predictor.correction == 0
