"""The standard's reduction of 13 minutes of one satellite's codes, with no delay taken out.

Codes a second apart are smoothed by a parabola through each 15 s. Each of those 52 points, or each
epoch of slower data, is corrected with one broadcast ephemeris. A line is then fitted to them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpsdod.gnss.broadcast import BroadcastOrbit
from gpsdod.gnss.delays import ionosphere_ratio
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ionosphere import klobuchar_m
from gpsdod.gnss.sight import sight
from gpsdod.gnss.tracks.track import TRACK_S, Fit, Signals, Track
from gpsdod.gnss.tracks.troposphere import nato_delay_m
from gpsdod.model.messages import SPEED_OF_LIGHT, Klobuchar

Array = NDArray[np.float64]

LONGEST_INTERVAL_S = 60
_BLOCK_S, _FEWEST_IN_BLOCK = 15, 8
_SHORTEST_S = 750  # a track may lack one epoch of 30 s


class Window(NamedTuple):
    """What the tracks of one start have in common."""

    start_s: int  # UTC
    gps_s: int  # the same moment
    interval_s: int
    site: Site
    klobuchar: Klobuchar
    elevation_mask_deg: float


def fit_track(window: Window, orbit: BroadcastOrbit, signals: Signals, rows: Array) -> Track | None:
    """A row is the whole second from the start, its fraction, and the code of each signal."""
    length_s = min(len(rows) * window.interval_s, TRACK_S)
    points = _smoothed(rows) if window.interval_s == 1 else rows
    if len(points) * (_BLOCK_S if window.interval_s == 1 else window.interval_s) < _SHORTEST_S:
        return None
    satellite, site = orbit.ephemeris.satellite, window.site
    times_s = points[:, 0] + points[:, 1]
    sights = [
        sight(orbit, site, window.gps_s, time_s, code_m)
        for time_s, code_m in zip(times_s.tolist(), points[:, 2].tolist(), strict=True)
    ]
    middle = sight(orbit, site, window.gps_s, TRACK_S / 2, float(np.median(points[:, 2])))
    has_set = min(seen.elevation for seen in sights) <= 0
    if has_set or math.degrees(middle.elevation) < window.elevation_mask_deg:
        return None
    codes_s = points[:, 2:] / SPEED_OF_LIGHT - [orbit.delays[signal] for signal in signals]
    if len(signals) == 2:
        ionosphere_s = np.diff(codes_s)[:, 0] / (ionosphere_ratio(satellite[0], signals[1]) - 1)
    else:
        model, middle_s = window.klobuchar, window.gps_s + times_s
        slant_m = [
            klobuchar_m(model, site, seen.elevation, seen.azimuth, gps_s)
            for seen, gps_s in zip(sights, middle_s.tolist(), strict=True)
        ]
        ionosphere_s = np.array(slant_m) / SPEED_OF_LIGHT
    troposphere_s = np.array([nato_delay_m(site.height_m, seen.elevation) for seen in sights])
    troposphere_s /= SPEED_OF_LIGHT
    paths_s = np.array([seen.clock_s - seen.range_m / SPEED_OF_LIGHT for seen in sights])
    system_s = codes_s[:, 0] + paths_s - troposphere_s - ionosphere_s
    sent_s = (times_s - points[:, 2] / SPEED_OF_LIGHT).tolist()
    satellite_s = system_s - [orbit.clock_s(window.gps_s, time_s) for time_s in sent_s]
    return Track(
        satellite,
        window.start_s,
        length_s,
        math.degrees(middle.elevation),
        math.degrees(middle.azimuth),
        orbit.ephemeris.iode,
        _line(times_s, satellite_s),
        _line(times_s, system_s),
        _line(times_s, troposphere_s),
        _line(times_s, ionosphere_s),
        signals,
    )


def _smoothed(rows: Array) -> Array:
    points = []
    for block in np.split(rows, np.flatnonzero(np.diff(rows[:, 0] // _BLOCK_S)) + 1):
        if len(block) >= _FEWEST_IN_BLOCK:
            middle_s = block[0, 0] // _BLOCK_S * _BLOCK_S + _BLOCK_S // 2
            powers = np.vander(block[:, 0] - middle_s + block[:, 1], 3)
            fitted_m = np.linalg.lstsq(powers, block[:, 2:] - block[0, 2:], rcond=None)[0][-1]
            points.append([middle_s, 0.0, *(block[0, 2:] + fitted_m)])
    return np.array(points)


def _line(times_s: Array, values_s: Array) -> Fit:
    apart_s, mean_s = times_s - times_s.mean(), values_s.mean()
    slope = apart_s @ (values_s - mean_s) / (apart_s @ apart_s)
    middle_s = mean_s + slope * (TRACK_S / 2 - times_s.mean())
    return Fit(float(middle_s), float(slope), float(np.std(values_s - slope * apart_s)))
