import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.gnss.sbas.bands import band_points
from gpsdod.gnss.sbas.corrector import SbasCorrector
from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.gnss.sbas.settings import SbasSettings
from gpsdod.model.messages import SPEED_OF_LIGHT, SbasMessage
from tests.support.raw_captures import EGNOS, MSAS, WAAS, decoded
from tests.support.sbas_messages import message
from tests.support.sbas_oracle import compare

T0 = 14_000 * 86_400
UP = (0.0, 0.0, 1.0)
IODE = 77
OVERHEAD = (math.radians(47.5), math.radians(7.5), 0.0, math.pi / 2)


def mask(t, slots=(5, 9), iodp=1, prn=120):
    return message(1, T0 + t, [(13 + slot, 1, 1) for slot in slots] + [(224, 2, iodp)], prn)


def fast(t, range_m=1.0, udre=3, iodf=0, iodp=1, prn=120, kind=2):
    """For mask number 1."""
    fields = [(14, 2, iodf), (16, 2, iodp), (18, 12, round(8 * range_m)), (174, 4, udre)]
    return message(kind, T0 + t, fields, prn)


def long_term(t, iode=IODE, z_m=0.0, prn=120):
    fields = [(15, 6, 1), (21, 8, iode), (47, 9, round(8 * z_m)), (117, 2, 1)]
    return message(25, T0 + t, fields, prn)


def aging(t, indicator, latency_s=0):
    return message(7, T0 + t, [(14, 4, latency_s), (18, 2, 1), (22, 4, indicator)])


def integrity(t, iodf, udre):
    return message(6, T0 + t, [(14, 2, iodf), (22, 4, udre)])


def ionosphere(t, delays, prn=120):
    """A mask and delays for some points of band 4; each delay is (eighths of a metre, GIVEI)."""
    points = [point for point in band_points(4) if point in delays]
    bits = [(24 + band_points(4).index(point), 1, 1) for point in points]
    values = [(22 + 13 * n, 13, delays[p][0] << 4 | delays[p][1]) for n, p in enumerate(points)]
    return message(26, T0 + t, [(14, 4, 4), *values], prn), message(
        18, T0 + t, [(18, 4, 4), *bits], prn
    )


CELL = dict.fromkeys([(45, 5), (50, 5), (45, 10), (50, 10)], (16, 3))


def fed(*messages, **settings):
    corrector = SbasCorrector(SbasSettings(**settings))
    feed(corrector, *messages)
    return corrector


def feed(corrector, *messages):
    for one in messages:
        corrector.add(one)


def ready(*more, **settings):
    return fed(mask(0), long_term(0), fast(0), *more, **settings)


def at(corrector, t, iode=IODE, **cap):
    return corrector.satellite("G05", iode, T0 + t, UP, **cap)


@pytest.mark.parametrize(
    ("capture", "prn", "span"),
    [(EGNOS, 120, ["-te", "2012/10/25", "12:15:00"]), (MSAS, 129, []), (WAAS, 138, [])],
)
def test_each_correction_equals_rtklibs(data, program, tmp_path, capture, prn, span):
    program("rnx2rtkp")
    for found in compare(data / capture, prn, tmp_path, *span):
        assert len(found.differences_m) > 50
        assert max(map(abs, found.differences_m)) < 0.03  # its trace is rounded to centimetres
        assert found.only_ours + found.only_theirs < 0.05 * len(found.differences_m)


def test_a_real_change_of_satellite_is_followed(data):
    corrector, in_use = SbasCorrector(), []
    for one in decoded(data / EGNOS):
        if isinstance(one, SbasMessage):
            corrector.add(one)
            corrector.iode("G06", one.gps_s)
            if not in_use or in_use[-1] != corrector.prn:
                in_use.append(corrector.prn)
    assert [prn for prn in in_use if prn] == [120, 126]


def test_crc_check_value():
    assert crc24q(b"123456789") == 0xCDE703


@given(st.integers(0, 249))
def test_a_damaged_message_is_counted_and_ignored(bit):
    corrector = ready(
        SbasMessage(120, T0 + 1, fast(1, 9.0).bits ^ 1 << bit), SbasMessage(120, T0, 0)
    )
    assert (at(corrector, 1).range_m, corrector.damaged) == (1.0, 2)


@given(
    st.lists(
        st.tuples(
            st.sampled_from([1, 2, 5, 6, 7, 10, 18, 24, 25, 26, 28]),
            st.binary(min_size=27, max_size=27),
        )
    )
)
def test_any_content_gives_finite_corrections_or_none(contents):
    corrector = ready(*ionosphere(0, CELL))
    for kind, content in contents:
        corrector.add(message(kind, T0, [(14, 212, int.from_bytes(content))]))
        for found in (at(corrector, 1), corrector.ionosphere(T0 + 1, *OVERHEAD)):
            assert found is None or all(map(math.isfinite, found))


def test_corrections_that_came_before_their_mask_are_kept():
    assert at(fed(long_term(0, z_m=0.5), fast(1), mask(2)), 2).range_m == 0.5


def test_issues_must_match():
    assert at(ready(), 0, iode=IODE + 1) is None
    assert at(fed(mask(0), long_term(0), fast(0, iodp=2)), 0) is None


def test_both_ephemerides_are_served_during_a_changeover():
    corrector = ready(long_term(1, IODE + 1, z_m=2.0))
    assert corrector.iode("G05", T0 + 1) == IODE + 1
    assert (at(corrector, 1).range_m, at(corrector, 1, IODE + 1).range_m) == (1.0, -1.0)


def test_a_new_mask_renumbers_without_a_gap():
    renumbered = message(2, T0 + 6, [(16, 2, 2), (18, 12, 80), (30, 12, 16)])
    assert at(ready(mask(3, (2, 5, 9), iodp=2), renumbered), 5).range_m == 2.0


def test_mixed_message_with_rates():
    half = [
        (120, 1, 1),
        (121, 6, 1),
        (127, 8, IODE),
        (168, 11, 4),
        (195, 8, 8),
        (211, 13, -1 % 5400),
        (224, 2, 1),
    ]
    found = at(fed(mask(0), message(24, T0, [(14, 12, -8), (110, 2, 1), *half])), -1)
    assert found.rate_m_s == -(2**-8)
    assert found.range_m == pytest.approx(-1 + SPEED_OF_LIGHT * 2**-29 - 15 * 2**-8)


@pytest.mark.parametrize(("timeouts", "factor"), [("precision", 1), ("en-route", 1.5)])
def test_time_outs(timeouts, factor):
    def lasts_s(renew):
        corrector = ready(aging(0, 8), timeouts=timeouts)
        for t in range(1, 1000):
            feed(corrector, *renew(t))
            if at(corrector, t) is None:
                return t - 1
        return None

    assert lasts_s(lambda t: []) == 12 * factor
    assert lasts_s(lambda t: [integrity(t, 0, 3)]) == 42 * factor
    assert lasts_s(lambda t: [fast(t)]) == 240 * factor
    assert lasts_s(lambda t: [fast(t), long_term(t)]) == 600 + 12 * factor


@pytest.mark.parametrize("warning", [fast(1, udre=15), integrity(1, 3, 15), integrity(1, 0, 15)])
def test_do_not_use_holds_through_silence_until_it_is_withdrawn(warning):
    corrector = ready(warning)
    assert at(corrector, 1) is None
    assert corrector.do_not_use("G05", T0 + 100)
    assert not corrector.do_not_use("G09", T0 + 100)
    corrector.add(fast(101))
    assert not corrector.do_not_use("G05", T0 + 101)


def test_not_monitored_is_no_warning():
    corrector = ready(fast(1, udre=14))
    assert at(corrector, 1) is None
    assert not corrector.do_not_use("G05", T0 + 1)


def test_type_zero_bars_its_satellite_for_a_minute():
    corrector = ready(message(0, T0 + 1), mask(50), long_term(50), fast(50))
    assert at(corrector, 50) is None
    feed(corrector, mask(63), long_term(63), fast(63))
    assert at(corrector, 63)


def test_test_mode_may_be_allowed():
    corrector = ready(fast(1, 3.0, kind=0), message(0, T0 + 2), allow_test_mode=True)
    assert at(corrector, 0).range_m == 3.0


@pytest.mark.parametrize("root_sum_square", [0, 1])
def test_variance_grows_with_age_and_is_capped(root_sum_square):
    model = message(10, T0, [(53, 10, 100), (63, 9, 10), (136, 1, root_sum_square)])
    corrector = ready(aging(0, 10, latency_s=4), model)
    terms = (math.sqrt(0.283), 0.0015 * (11 + 4) ** 2 / 2, 0.2)
    expected = sum(term**2 for term in terms) if root_sum_square else sum(terms) ** 2
    assert at(corrector, 10).variance_m2 == pytest.approx(expected)
    assert at(corrector, 10, cap_m2=0.1).variance_m2 == 0.1


def test_a_missed_fast_correction_widens_the_variance():
    model = message(10, T0, [(14, 10, 500)])
    in_turn, missed = (at(ready(aging(0, 1), model, fast(12, iodf=iodf)), 17) for iodf in (1, 2))
    extra_m = math.sqrt(missed.variance_m2) - math.sqrt(in_turn.variance_m2)
    assert extra_m == pytest.approx((5e-5 * 120 / 4 + 1 / 12) * 6)


def test_covariance_scales_the_variance_along_the_line_of_sight():
    covariance = message(28, T0, [(14, 2, 1), (16, 6, 1), (22, 3, 5), (43, 9, 3), (52, 9, 4)])
    corrector = ready(aging(0, 0), message(10, T0), covariance)
    assert at(corrector, 0).variance_m2 == pytest.approx(0.283 * 25)


def test_the_rate_filter_finds_a_slope_under_the_steps():
    corrector = ready()
    for t in range(6, 900, 6):
        feed(corrector, mask(t), long_term(t), fast(t, 1 + 0.005 * t))
    assert at(corrector, 897).rate_m_s == pytest.approx(0.005, abs=2e-4)


def second_stream(t):
    return mask(t, prn=126), long_term(t, prn=126), fast(t, 5.0, prn=126)


def test_the_stream_in_use_is_kept_until_it_fails():
    corrector = ready()
    assert at(corrector, 0).range_m == 1.0
    feed(corrector, *second_stream(10))
    assert at(corrector, 10).range_m == 1.0
    assert (at(corrector, 20).range_m, corrector.prn) == (5.0, 126)


def test_the_provider_with_a_grid_overhead_is_preferred_unless_it_is_not_listed():
    for prns, expected in (([], 126), ([120], 120)):
        corrector = ready(*second_stream(0), *ionosphere(0, CELL, prn=126), prns=prns)
        corrector.ionosphere(T0, *OVERHEAD)
        at(corrector, 1)
        assert corrector.prn == expected


def test_grid_delays_time_out():
    corrector = fed(*ionosphere(0, CELL))
    assert corrector.ionosphere(T0 + 600, *OVERHEAD) == pytest.approx((2.0, 0.1331))
    assert corrector.ionosphere(T0 + 601, *OVERHEAD) is None


def test_an_unmonitored_corner_leaves_a_triangle_but_do_not_use_spoils_the_cell():
    south_west = (math.radians(46), math.radians(6), 0.0, math.pi / 2)
    assert fed(*ionosphere(0, CELL | {(50, 10): (99, 15)})).ionosphere(
        T0, *south_west
    ).delay_m == pytest.approx(2)
    assert fed(*ionosphere(0, CELL | {(50, 10): (511, 15)})).ionosphere(T0, *south_west) is None
