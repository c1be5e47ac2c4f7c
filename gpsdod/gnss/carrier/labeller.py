"""Gathers the filters' ticks into the forecaster's examples, from the best teacher there is."""

import numpy as np

from gpsdod.gnss.carrier.arcs import Phase, Phases, common_arcs
from gpsdod.gnss.carrier.noise import Noise
from gpsdod.gnss.carrier.settings import CarrierSettings
from gpsdod.gnss.carrier.sky_filter import Estimate
from gpsdod.predict.atmosphere.examples import EXAMPLE_S, Example, Teacher, View
from gpsdod.predict.atmosphere.forecaster import Forecaster

_PREFERENCE = {
    "auto": (Teacher.DUAL, Teacher.COMMON_VIEW),
    "dual": (Teacher.DUAL,),
    "common-view": (Teacher.COMMON_VIEW,),
    "code": (),
}
_WILD_M = 0.5  # a teacher that differs this much from the blend in one example has slipped
_SLIP_M = 0.25  # a slip of either carrier moves the delay by more


class Labeller:
    def __init__(self, settings: CarrierSettings) -> None:
        self.forecaster = Forecaster(settings.strategy)
        self._preference = _PREFERENCE[settings.teacher]
        self._start: tuple[int, Phases, float | None] | None = None
        self._blend_m = self._revision_m = 0.0
        self._dual_m: float | None = 0.0

    def tick(
        self,
        gps_s: int,
        phases: Phases,
        noise: Noise,
        plain_m: float,
        blend: Estimate,
        dual: Estimate | None,
        host_m: float | None,
    ) -> None:
        """`plain_m` is the tick's uncorrected step; `host_m` is common view's running term."""
        self._blend_m += blend.clock_m - plain_m
        self._revision_m += blend.revision_m
        if dual is None or self._dual_m is None:
            self._dual_m = None
        else:
            self._dual_m += dual.clock_m - plain_m
        if self._start is not None:
            start_s, first, first_host_m = self._start
            if gps_s // EXAMPLE_S == start_s // EXAMPLE_S:
                return
            by_host_m = None if host_m is None or first_host_m is None else host_m - first_host_m
            self._teach(gps_s, common_arcs(first, phases), noise, by_host_m)
        self._start = gps_s, phases, host_m
        self._blend_m = self._revision_m = self._dual_m = 0.0

    def _teach(
        self,
        gps_s: int,
        pairs: dict[str, tuple[Phase, Phase]],
        noise: Noise,
        by_host_m: float | None,
    ) -> None:
        if not pairs:
            return
        offers = {Teacher.DUAL: self._dual_m, Teacher.COMMON_VIEW: by_host_m}
        teacher, taught_m = Teacher.CODE, 0.0
        for candidate in self._preference:
            offer_m = offers[candidate]
            if offer_m is not None and abs(offer_m - self._blend_m) < _WILD_M:
                teacher, taught_m = candidate, offer_m
                break
        views = np.array(
            [
                View(
                    1 / noise.lasting(name, last.sine),
                    first.sight.elevation,
                    first.sight.azimuth,
                    last.sight.elevation,
                    last.sight.azimuth,
                    _delay_m(first, last, teacher),
                )
                for name, (first, last) in pairs.items()
            ]
        )
        views[:, 0] /= views[:, 0].sum()
        self.forecaster.add(
            Example(gps_s, self._blend_m, self._revision_m, teacher, taught_m, views)
        )


def _delay_m(first: Phase, last: Phase, teacher: Teacher) -> float:
    if teacher is Teacher.DUAL and first.dual_m is not None and last.dual_m is not None:
        change_m = last.dual_m - first.dual_m
        if abs(change_m) < _SLIP_M:
            return change_m
    return min(max(last.divergence_m - first.divergence_m, -3.0), 3.0)
