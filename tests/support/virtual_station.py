"""A small station record under the virtual sky, whose clock and position are known exactly."""

from functools import cache

from gpsdod.model.timescale import calendar_s
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.sky.signals import VirtualSky

START_S = calendar_s(2026, 3, 2, 1)
POSITION_M = Conditions().position_m


def true_clock_s(gps_s):
    return 2e-4 + 1e-9 * (gps_s - START_S)


@cache
def navigation(gps_s=START_S):
    return tuple(VirtualSky().navigation(gps_s))


@cache
def epochs(count=40, interval_s=30, start_s=START_S, clock=true_clock_s, **conditions):
    sky = VirtualSky(dual=True)
    return tuple(
        sky.observe(gps_s, clock(gps_s), 1e-9, Conditions(**conditions))
        for gps_s in range(start_s, start_s + count * interval_s, interval_s)
    )
