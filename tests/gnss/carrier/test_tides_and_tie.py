import math

import numpy as np
import pytest

from gpsdod.gnss.carrier.tides import solid_tide_m
from gpsdod.gnss.carrier.tie import Tie
from gpsdod.model.timescale import calendar_s

# The eclipse of 2017: the Sun and the Moon, 372,100 km away, stood over 11.9° N 95.8° W.
ECLIPSE_S = calendar_s(2017, 8, 21, 18, 26)
BULGE_M = 0.6078 * 6378e3**4 * (0.0123 / 372.1e6**3 + 332_946 / 151.3e9**3)


@pytest.mark.parametrize(
    ("latitude", "longitude", "share"),
    [(11.9, -95.8, 1), (-11.9, 84.2, 1), (0, -5.8, -0.5), (-33.1, -95.8, 0.25)],
)
def test_the_tide_bulges_under_an_eclipse(latitude, longitude, share):
    north, east = math.radians(latitude), math.radians(longitude)
    up = np.array([*(math.cos(north) * f(east) for f in (math.cos, math.sin)), math.sin(north)])
    tide_m = solid_tide_m(tuple(6378e3 * up), ECLIPSE_S)
    assert up @ tide_m == pytest.approx(share * BULGE_M, abs=0.015)


def follow(tie, days, step_m, code_m):
    return [tie.follow(step_m, code_m(index), 30) for index in range(round(days * 2880))]


def test_the_tie_keeps_biased_steps_near_the_codes_time():
    clock_m = follow(Tie(172_800, settle=True), 10, 30 * 1e-12 * 3e8, lambda _: 0.0)
    assert max(map(abs, clock_m)) < 8  # against 260 m


def test_the_tie_keeps_code_noise_out_once_it_has_settled():
    noise_m = np.random.default_rng(0).normal(0, 1, 2880)
    clock_m = follow(Tie(172_800, settle=True), 1, 0.0, lambda i: 3.0 if i == 0 else noise_m[i])
    assert abs(clock_m[240]) < 0.3
    assert np.ptp(clock_m[300:]) < 0.1
