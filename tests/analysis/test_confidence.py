import numpy as np
import pytest

from benchmarks.analysis import beside_stable32
from gpsdod.analysis.confidence import noise_type
from gpsdod.analysis.curves import curve
from gpsdod.analysis.series import from_phase


def power_law_phase(alpha, count, random):
    """Cut from a longer record, so that it is not periodic."""
    spectrum = np.fft.rfft(random.normal(size=4 * count))[1:]
    shaped = spectrum * np.arange(1, len(spectrum) + 1) ** (alpha / 2 - 1)
    return np.fft.irfft(np.r_[0, shaped])[:count]


@pytest.mark.parametrize("alpha", [2, 1, 0, -1, -2])
def test_each_noise_type_is_recognised(alpha):
    phase_s = power_law_phase(alpha, 8192, np.random.default_rng(1))
    assert noise_type(from_phase(phase_s, 1), 2, order=2) == alpha


def test_a_slow_noise_that_shows_only_at_the_longest_times_is_noticed():
    random = np.random.default_rng(1)
    phase_s = random.normal(size=30_000) + 2e-5 * random.normal(size=30_000).cumsum().cumsum()
    series = from_phase(phase_s, 1)
    assert noise_type(series, 1000, order=2) >= 1
    assert noise_type(series, 7000, order=2) <= 0


@pytest.mark.parametrize("alpha", [2, 0, -2])
@pytest.mark.parametrize("name", ["oadev", "mdev", "hdev", "totdev"])
def test_intervals_hold_the_truth_as_often_as_they_claim(name, alpha):
    random = np.random.default_rng(3)
    records = (from_phase(power_law_phase(alpha, 1024, random), 1) for _ in range(100))
    points = [next(curve(series, name, [16], confidence=0.9)) for series in records]
    truth = np.sqrt(np.mean([point.value**2 for point in points]))
    assert 80 <= sum(point.low <= truth <= point.high for point in points) <= 99


def test_intervals_are_as_wide_as_stable32s_for_the_same_noise(data):
    compared = 0
    for name, rows, ours in beside_stable32(data / "clocks/allantools/keysight53230a"):
        if name in ("oadev", "mdev", "tdev", "ohdev"):
            same = (rows[:, 3] == ours["alpha"]) & (rows[:, 0] <= 1024)
            widths = np.subtract(ours["high"], ours["low"]) / (rows[:, 6] - rows[:, 4])
            np.testing.assert_allclose(widths[same], 1, rtol=0.05, err_msg=name)
            compared += same.sum()
    assert compared >= 40
