import numpy as np
import pytest

from gpsdod.analysis.masks import MASKS, judge
from gpsdod.analysis.series import from_phase

T_S = np.arange(20_000.0)


@pytest.mark.parametrize(
    ("name", "mtie_ns", "tdev_ns"),
    [
        ("prtc-a", {1: 25.275, 200: 80, 274: 100}, {1: 3, 100: 3, 500: 15, 1000: 30, 9000: 30}),
        ("prtc-b", {1: 25.275, 54: 39.85, 55: 40}, {1: 1, 100: 1, 300: 3, 500: 5, 9000: 5}),
    ],
)
def test_the_limits_are_those_of_g8272(name, mtie_ns, tdev_ns):
    mask = MASKS[name]
    assert {tau: 1e9 * mask.mtie_s(tau) for tau in mtie_ns} == pytest.approx(mtie_ns)
    assert {tau: 1e9 * mask.tdev_s(tau) for tau in tdev_ns} == pytest.approx(tdev_ns)


@pytest.mark.parametrize(
    ("phase_ns", "fails_a", "fails_b"),
    [
        (0.5 * np.random.default_rng(1).normal(size=len(T_S)), [], []),
        (2 * np.random.default_rng(1).normal(size=len(T_S)), [], ["tdev"]),
        (np.full(len(T_S), -60.0), [], ["time_error"]),
        (np.where(T_S == 9000, 26.0, 0), ["mtie"], ["mtie"]),
        (np.linspace(-30, 30, len(T_S)), [], ["mtie"]),
    ],
    ids=["quiet", "jitter", "offset", "one wild second", "slow wander"],
)
def test_each_limit_fails_by_itself(phase_ns, fails_a, fails_b):
    for mask, expected in zip(MASKS.values(), (fails_a, fails_b), strict=True):
        verdict = judge(from_phase(1e-9 * phase_ns, 1), mask)
        assert [key for key, check in verdict.checks.items() if not check.passed] == expected
        assert verdict.result == ("fail" if expected else "pass")


def test_a_record_that_cannot_tell_does_not_pass():
    assert judge(from_phase(np.zeros(10), 1), MASKS["prtc-a"]).result == "incomplete"
    assert judge(from_phase(0 * T_S, 1), MASKS["prtc-a"], False).result == "incomplete"
