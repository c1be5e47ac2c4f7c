"""Keeps the position that the carrier steps assume, and improves it from the sky filter.

A position error turns the satellites' motion into a frequency bias: 4e-14 for 25 cm.
"""

import math
from typing import Any

import numpy as np

from gpsdod.gnss.carrier.arcs import Arcs
from gpsdod.gnss.carrier.atmosphere import Atmosphere
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.geodesy import Site
from gpsdod.predict.atmosphere.wavelet import Array

_SURVEYING_M, _SETTLED_M = 10.0, 1.0  # the doubt to start with, on each axis
_STRAYED_M = 50.0
_BETTER_M = 0.5  # than a code survey
_HAND_OVER_S = 3600


class Position:
    def __init__(self, code: CodeSolver, atmosphere: Atmosphere, refine: str) -> None:
        self._code, self._atmosphere, self._refine = code, atmosphere, refine
        self._arcs: Arcs | None = None
        self._hour = 0
        self._handed: Array | None = None  # the covariance of the code solver's position

    @property
    def refining(self) -> bool:
        surveyed = self._code.surveyed and self._refine == "surveyed"
        return surveyed or self._refine == "always" or self._code.surveying

    @property
    def sigma_m(self) -> float:
        return math.sqrt(np.trace(self._atmosphere.lead.position_covariance))

    @property
    def first_doubt_m(self) -> float:
        """On each axis, for a filter that starts from the code solver's position."""
        return self.refining * (_SURVEYING_M if self._code.surveying else _SETTLED_M)

    def arcs(self, site: Site, gps_s: int) -> Arcs:
        """New ones, if the code solver has gone somewhere else."""
        if (
            self._arcs is None
            or math.dist(self._arcs.site.position_m, site.position_m) > _STRAYED_M
        ):
            self._arcs, self._hour = Arcs(site.position_m, gps_s), gps_s // _HAND_OVER_S
            sigma_m = _SURVEYING_M if self._code.surveying else _SETTLED_M
            known = self._handed if not self._code.surveying else None
            self._doubt((np.eye(3) * sigma_m**2 if known is None else known) * self.refining)
        return self._arcs

    def forget(self) -> None:
        self._arcs = self._handed = None

    def improve(self, arcs: Arcs, gps_s: int) -> None:
        """After each tick of the filters."""
        hourly, self._hour = gps_s // _HAND_OVER_S != self._hour, gps_s // _HAND_OVER_S
        if not self.refining:
            if self.sigma_m > 0:  # the survey has just ended, and its result is to stand
                self._doubt(np.zeros((3, 3)))
            if self._code.site and (hourly or self._code.site.position_m != arcs.site.position_m):
                arcs.move(self._code.site.position_m)
            return
        shift_m = self._atmosphere.lead.position_m.copy()
        for sky in self._atmosphere.filters:
            sky.position_m[:] -= shift_m
        x, y, z = (shift_m + arcs.site.position_m).tolist()
        arcs.move((x, y, z))
        if hourly and self.sigma_m < _BETTER_M and not self._code.surveying:
            self._code.move((x, y, z))
            self._handed = self._atmosphere.lead.position_covariance.copy()

    def save(self) -> list[Any] | None:
        return None if self._handed is None else list(self._handed.tolist())

    def restore(self, saved: list[Any] | None) -> None:
        # A configured position is read afresh at each start, so the doubt about it is too.
        if saved is not None and self._code.surveyed:
            covariance = np.array(saved, dtype=float).reshape(3, 3)
            if not np.all(np.abs(covariance) < 1) or np.linalg.eigvalsh(covariance)[0] <= 0:
                raise ValueError("the saved position covariance is damaged")
            self._handed = covariance

    def _doubt(self, covariance: Array) -> None:
        for sky in self._atmosphere.filters:
            sky.doubt_position(covariance)
