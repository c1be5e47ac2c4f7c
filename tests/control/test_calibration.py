"""The calibrator alone, on an oscillator that is a few lines of arithmetic."""

import math
import random
from types import SimpleNamespace

import pytest

from gpsdod.control.calibration import Calibrator
from gpsdod.errors import GpsdodError, InputError
from gpsdod.model.actuator import TuningLaw

LAW = TuningLaw(0, 65535, 32768, 1e-11)


def calibrate(true, code=30_000, seed=0, free=lambda t_s: 0.0, spoil=lambda t_s, x: x, **options):
    """The finished calibrator, the codes that it asked for, and the phase that they added."""
    gauss, calibrator = random.Random(seed).gauss, Calibrator(LAW, code, **options)
    codes, phase_s, added_s = [code], 0.4999999, 0.0
    while not calibrator.done:
        t_s = len(codes)
        steering = true.frequency(codes[-1]) - true.frequency(code)
        phase_s, added_s = phase_s + steering + free(t_s), added_s + steering
        reading_s = spoil(t_s, math.remainder(phase_s + gauss(0, 5e-9), 1))
        codes.append(calibrator.step(t_s, reading_s, True, codes[-1]))
    return calibrator, codes, added_s


def test_slope_sign_and_curvature_are_found_while_the_oven_warms():
    true = TuningLaw(0, 65535, 32768, -3e-11, 2e-16)
    calibrator, codes, added_s = calibrate(true, free=lambda t_s: 2e-7 * math.exp(-t_s / 300))
    law = calibrator.result().law
    assert law.slope == pytest.approx(true.slope, rel=2e-3, abs=0)
    assert law.curvature == pytest.approx(true.curvature, rel=0.02, abs=0)
    assert codes[-1] == codes[0]
    assert abs(added_s) < 100e-9  # the curve alone would leave 16 µs


def test_an_s_shaped_law_gives_its_mean_slope_and_its_true_points():
    s_shaped = SimpleNamespace(frequency=lambda code: 2e-7 * math.tanh(LAW.frequency(code) / 2e-7))
    result = calibrate(s_shaped, LAW.centre, span=1)[0].result()
    assert 0.55 < result.slope / LAW.slope < 0.7
    for steering, measured in result.points:
        assert measured == pytest.approx(s_shaped.frequency(result.law.code(steering)), abs=2e-9)


def test_the_uncertainty_covers_the_error_and_a_straight_law_stays_straight():
    results = [
        calibrate(LAW, seed=seed, span=0.05, duration_s=600)[0].result() for seed in range(40)
    ]
    covered = [abs(r.slope - LAW.slope) <= r.slope_uncertainty for r in results]
    tight = [abs(r.slope - LAW.slope) <= r.slope_uncertainty / 4 for r in results]
    assert sum(covered) >= 35
    assert sum(tight) <= 25
    assert sum(result.law.curvature != 0 for result in results) <= 2


def test_an_imprecise_result_is_measured_again_for_longer_unless_a_duration_was_given():
    brief, brief_codes, _ = calibrate(LAW, span=0.015, duration_s=600)
    patient, codes, _ = calibrate(LAW, span=0.015)
    assert len(brief_codes) < 620 < 1500 < len(codes)
    assert patient.result().slope_uncertainty < 0.015 * LAW.slope < brief.result().slope_uncertainty
    assert patient.result().slope == pytest.approx(LAW.slope, rel=0.02, abs=0)


def test_wild_pulses_and_gaps_are_left_out():
    def spoil(t_s, reading_s):
        return None if t_s % 7 == 0 else reading_s + 0.3 * (t_s % 31 == 0)

    result = calibrate(LAW, spoil=spoil)[0].result()
    assert result.slope == pytest.approx(LAW.slope, rel=2e-3, abs=0)


@pytest.mark.parametrize("code", [0, 100, 65535])
def test_it_stays_within_the_range_at_either_end(code):
    calibrator, codes, _ = calibrate(LAW, code)
    assert 0 <= min(codes) < max(codes) <= 65535
    assert codes[-1] == code
    assert calibrator.result().slope == pytest.approx(LAW.slope, rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("true", "spoil", "cause"),
    [
        (TuningLaw(0, 65535, 32768, 0.0), lambda t_s, x: x, "actuator reaches the oscillator"),
        (LAW, lambda t_s, x: x if t_s < 100 else None, "no trusted phase reading"),
        (LAW, lambda t_s, x: x if t_s % 10 == 0 else None, "too many readings were missing"),
    ],
)
def test_a_failure_names_its_cause_and_returns_to_the_first_code(true, spoil, cause):
    calibrator, codes, _ = calibrate(true, spoil=spoil)
    assert codes[-1] == codes[0]
    with pytest.raises(GpsdodError, match=cause):
        calibrator.result()


@pytest.mark.parametrize(
    "options", [{"span": 0}, {"span": 1e-9}, {"span": math.nan}, {"duration_s": 10}]
)
def test_impossible_requests_are_refused(options):
    with pytest.raises(InputError):
        Calibrator(LAW, 100, **options)
