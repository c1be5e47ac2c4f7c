import numpy as np
import pytest
from allantools import mask as quoted

from gpsdod.analysis.masks import MASKS, judge
from gpsdod.analysis.series import from_phase

T_S = np.arange(20_000.0)


@pytest.mark.parametrize(
    ("name", "mtie_ns", "tdev_ns"),
    [
        ("prtc-a", {1: 25.275, 200: 80, 274: 100}, {1: 3, 100: 3, 500: 15, 1000: 30, 9000: 30}),
        ("prtc-b", {1: 25.275, 54: 39.85, 55: 40}, {1: 1, 100: 1, 300: 3, 500: 5, 9000: 5}),
        ("eprtc", {1: 4, 50: 9.447, 2e5: 22.5, 1e6: 30}, {1: 1, 3e4: 1, 1.5e5: 5, 1e6: 10}),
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
    for mask, expected in ((MASKS["prtc-a"], fails_a), (MASKS["prtc-b"], fails_b)):
        verdict = judge(from_phase(1e-9 * phase_ns, 1), mask)
        assert [key for key, check in verdict.checks.items() if not check.passed] == expected
        assert verdict.result == ("fail" if expected else "pass")


@pytest.mark.parametrize(
    ("phase_s", "interval_s", "lack"),
    [
        (np.zeros(10), 1, "spans 9 s"),
        (np.zeros(61), 1, "12,000 s are needed"),
        (np.where(T_S % 1000 < 150, 0, np.nan), 1, "84.3 % of its samples are missing"),
        (0 * T_S, 60, "a sample every 60 s"),
    ],
)
def test_a_record_that_could_not_have_failed_does_not_pass(phase_s, interval_s, lack):
    verdict = judge(from_phase(phase_s, interval_s), MASKS["prtc-a"])
    assert verdict.result == "incomplete" and lack in "; ".join(verdict.lacks)


def test_a_few_missing_samples_still_pass_and_a_short_record_can_still_fail():
    mask = MASKS["prtc-a"]
    assert judge(from_phase(np.where(T_S % 500 == 9, np.nan, 0), 1), mask).result == "pass"
    assert judge(from_phase(np.full(61, 2e-7), 1), mask).result == "fail"
    assert judge(from_phase(0 * T_S, 1), mask, "it is frequency").result == "incomplete"
    assert judge(from_phase(0 * T_S, 1), MASKS["eprtc"]).result == "incomplete"


def test_the_eprtc_limits_are_those_that_allantools_quotes():
    for tau_s in np.geomspace(0.5, 2e6, 60):
        assert MASKS["eprtc"].mtie_s(tau_s) == pytest.approx(quoted.eprtc_mtie(tau_s), abs=1e-15)
        assert MASKS["eprtc"].tdev_s(tau_s) == pytest.approx(quoted.eprtc_tdev(tau_s), abs=1e-15)
