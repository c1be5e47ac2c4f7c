import allantools
import numpy as np
import pytest

from benchmarks.analysis import STABLE32_RECORDS, beside_stable32
from gpsdod.analysis.curves import curve
from gpsdod.analysis.series import from_frequency, from_phase, trend
from gpsdod.analysis.statistics import STATISTICS


def noise(count, seed=1):
    random = np.random.default_rng(seed)
    return 1e-9 * random.normal(size=count) + 1e-10 * random.normal(size=count).cumsum()


def values(series, name, factors):
    return np.array([point.value for point in curve(series, name, factors)])


@pytest.mark.parametrize(("folder", "tables"), list(zip(STABLE32_RECORDS, (9, 7, 8), strict=True)))
def test_the_command_matches_every_stable32_table(data, folder, tables):
    found = list(beside_stable32(data / "clocks" / "allantools" / folder))
    assert len(found) == tables
    for name, rows, ours in found:
        assert ours["tau"] == rows[:, 0].tolist(), name
        assert ours["terms"] == rows[:, 2].tolist(), name
        expected = rows[:, 5 if STATISTICS[name].order else 3]
        np.testing.assert_allclose(ours["value"], expected, rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("name", sorted(STATISTICS.keys() - {"mtie"}))
def test_a_record_of_many_blocks_matches_allantools(name):
    phase_s, factors = noise(100_000), [1, 7, 300, 17_000]
    _, expected, *_ = getattr(allantools, name)(phase_s, rate=0.5, taus=2.0 * np.array(factors))
    np.testing.assert_allclose(values(from_phase(phase_s, 2.0), name, factors), expected, 1e-9)


def test_mtie_is_the_widest_range_in_any_window():
    phase_s, factors = noise(40_000), [1, 2, 5, 100, 39_990]
    phase_s[[50, 16_384]] = np.nan
    windows = (np.lib.stride_tricks.sliding_window_view(phase_s, m + 1) for m in factors)
    expected = [(np.fmax.reduce(w, 1) - np.fmin.reduce(w, 1)).max() for w in windows]
    assert values(from_phase(phase_s, 1), "mtie", factors).tolist() == expected


def test_gaps_are_left_out_as_allantools_leaves_them_out():
    phase_s = noise(5000)
    phase_s[[10, 11, 900]] = phase_s[2000:2300] = np.nan
    _, expected, *_ = allantools.gradev(phase_s, taus=[1, 10, 400], noisetype="wp")
    np.testing.assert_allclose(values(from_phase(phase_s, 1), "oadev", [1, 10, 400]), expected)


@pytest.mark.parametrize("name", STATISTICS)
def test_a_few_gaps_hardly_change_any_statistic(name):
    phase_s = noise(50_000) + 1e-3
    gappy = phase_s.copy()
    gappy[77::1009] = gappy[20_000:20_200] = np.nan
    whole, found = (values(from_phase(x, 1), name, [1, 16, 512]) for x in (phase_s, gappy))
    np.testing.assert_allclose(found, whole, rtol=0.05)


@pytest.mark.parametrize("name", STATISTICS)
def test_frequency_gives_what_its_phase_gives(name):
    phase_s = noise(2000) + 1e-8 * np.arange(2000)
    found = values(from_frequency(np.diff(phase_s) / 10, 10), name, [1, 30])
    np.testing.assert_allclose(found, values(from_phase(phase_s, 10), name, [1, 30]), rtol=1e-9)


@pytest.mark.parametrize("name", ["adev", "oadev", "mdev", "hdev", "ohdev", "totdev"])
def test_phase_is_never_compared_across_missing_frequency(name):
    frequency = np.r_[np.full(300, 1e-9), np.nan, np.full(300, 5e-9)]
    assert values(from_frequency(frequency, 1), name, [1, 8, 50]).max() < 1e-20


def test_drift_is_found_and_removed_across_gaps():
    t_s = 10.0 * np.arange(5001)
    quiet_s = 1e-11 * np.random.default_rng(2).normal(size=len(t_s))
    phase_s = quiet_s + 1e-4 + 2e-9 * t_s + 0.5e-15 * t_s**2
    phase_s[100:400] = quiet_s[100:400] = np.nan
    fitted = trend(phase_s, 10, is_frequency=False)
    assert (fitted.frequency, fitted.drift_per_s) == pytest.approx((2.025e-9, 1e-15), 1e-4, 0)
    expected = values(from_phase(quiet_s, 10), "oadev", [1000])
    assert values(from_phase(phase_s, 10), "oadev", [1000]) > 100 * expected
    removed = values(from_phase(phase_s, 10, "drift"), "oadev", [1000])
    np.testing.assert_allclose(removed, expected, rtol=0.01)
