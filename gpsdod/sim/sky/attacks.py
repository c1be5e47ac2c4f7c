"""Attacks on a virtual receiver. Each sets the conditions for so many seconds after it began.

Unless it says otherwise, the spoofer is a good one: it takes over without a break in lock, copies
every signal's strength, and escapes the receiver's own detector.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import fmean

from gpsdod.gnss.geodesy import Site
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.reports import Ecef, SkySatellite
from gpsdod.sim.contracts import Conditions, FalseSky

Attack = Callable[[Conditions, int], None]

_COPY = FalseSky()
_USUAL_SATELLITES = Conditions().satellites


def replay(delay_s: float) -> Attack:
    whole_s = round(delay_s)

    def act(conditions: Conditions, elapsed_s: int) -> None:
        conditions.false_sky = FalseSky(delay_s - whole_s, whole_s)

    return act


def drag(rate: float, sky: FalseSky = _COPY) -> Attack:
    """From no delay at all, at `rate` seconds a second."""

    def act(conditions: Conditions, elapsed_s: int) -> None:
        conditions.false_sky = replace(sky, delay_s=rate * elapsed_s)

    return act


def drag_pulse(rate: float) -> Attack:
    """Through signals that the receiver uses and does not pass on, such as GLONASS."""

    def act(conditions: Conditions, elapsed_s: int) -> None:
        conditions.false_sky = FalseSky(pulse_delay_s=rate * elapsed_s)

    return act


def elsewhere(
    enu_m: Ecef, view: Callable[[], Iterable[SkySatellite]], walk_s: float = 1.0
) -> Attack:
    """A receiver that holds its position takes the mean change of its ranges for time."""

    def act(conditions: Conditions, elapsed_s: int) -> None:
        east_m, north_m, up_m = (m * min((elapsed_s + 1) / walk_s, 1.0) for m in enu_m)
        angles = [
            (math.radians(seen.elevation_deg or 0), math.radians(seen.azimuth_deg or 0))
            for seen in view()
        ]
        nearer_m = fmean(
            math.cos(up) * (east_m * math.sin(around) + north_m * math.cos(around))
            + up_m * math.sin(up)
            for up, around in angles
        )
        conditions.false_sky = FalseSky(
            position_m=Site(conditions.position_m).offset(east_m, north_m, up_m),
            pulse_delay_s=-nearer_m / SPEED_OF_LIGHT,
        )

    return act


def after_jamming(jammed_s: int, attack: Attack) -> Attack:
    def act(conditions: Conditions, elapsed_s: int) -> None:
        if elapsed_s < jammed_s:
            conditions.jamming, conditions.satellites = "critical", 0
        else:
            end(conditions)
            attack(conditions, elapsed_s - jammed_s)

    return act


def end(conditions: Conditions) -> None:
    conditions.false_sky, conditions.jamming, conditions.satellites = None, "ok", _USUAL_SATELLITES
