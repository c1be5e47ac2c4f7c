"""A position from one epoch alone: it starts a survey, and shows up a wrong position."""

from collections.abc import Collection

import numpy as np

from gpsdod.gnss.geodesy import Site, on_earth
from gpsdod.gnss.ranges import Range, Tracked
from gpsdod.gnss.sight import sight_of
from gpsdod.model.messages import SPEED_OF_LIGHT, Observations
from gpsdod.model.reports import Ecef
from gpsdod.model.signals import SYSTEMS

_ROUGH_M = 100.0  # the residuals of a fix that ignores the atmosphere stay below this
_WORST_DILUTION = 30.0


def rough_fix(epoch: Observations, tracked: Tracked) -> Ecef | None:
    """Good to some tens of metres. One grossly wrong satellite is survived, or system."""
    if position_m := _fix(epoch, tracked):
        return position_m
    systems = [[each for each in tracked if each[0].satellite[0] == s] for s in SYSTEMS]
    own = max(systems, key=len)
    if 4 < len(own) < len(tracked) and (position_m := _fix(epoch, own)):
        return position_m
    rest = own if len(own) > 5 else tracked
    subsets = (rest[:i] + rest[i + 1 :] for i in range(len(rest) if len(rest) > 5 else 0))
    fixes = [found for subset in subsets if (found := _fix(epoch, subset))]
    return fixes[0] if len(fixes) == 1 else None


def _fix(epoch: Observations, tracked: Tracked) -> Ecef | None:
    if len(tracked) < 4:
        return None
    states = []
    for _, orbit, code_m in tracked:
        sent_s = epoch.fraction_s - code_m / SPEED_OF_LIGHT
        states.append(orbit.state(epoch.gps_s, sent_s - orbit.clock_s(epoch.gps_s, sent_s)))
    codes_m = np.array([code_m for _, _, code_m in tracked])
    position = np.mean([state[:3] for state in states], axis=0) / 3  # roughly below them
    for _ in range(8):
        site = Site(tuple(position))
        sights = [sight_of(state, site) for state in states]
        misfit = codes_m - [s.range_m - SPEED_OF_LIGHT * s.clock_s for s in sights]
        design = np.array([(*s.direction, 1.0) for s in sights])
        step, _, _, singular = np.linalg.lstsq(design, misfit, rcond=None)
        position -= step[:3]
        if not np.abs(position).max() < 1e8:
            return None
        if np.abs(step[:3]).max() < 1:
            agree = np.abs(misfit - design @ step).max() < _ROUGH_M
            firm = singular[-1] * _WORST_DILUTION > 1
            return site.position_m if agree and firm and on_earth(site.position_m) else None
    return None


def misfit_if_moved(ranges: Collection[Range]) -> float:
    """The χ² of these ranges with the antenna wherever explains them best."""
    scales = np.array([(r.variance_m2 + r.system_m2) ** -0.5 for r in ranges])
    design = np.array([(*r.sight.direction, 1.0) for r in ranges]) * scales[:, None]
    clocks_m = np.array([r.clock_m for r in ranges])
    misfit = (clocks_m - clocks_m[0]) * scales
    step = np.linalg.lstsq(design, misfit, rcond=None)[0]
    return float(np.sum((misfit - design @ step) ** 2))
