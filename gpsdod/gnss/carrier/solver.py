"""The receiver's clock from L1 carrier phase (Cheng, Chang, Wang and Tu, sections II and IV).

Each epoch: the code solver finds the geometry and any faulty satellite; `arcs` takes each carrier's
step; `screening` drops the slips; the weighted mean of the rest, corrected by `atmosphere`, is the
clock's step; and `tie` holds the sum of the steps to the code's time. The paper's clock term is GPS
minus receiver. Ours is the opposite.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gpsdod.gnss.carrier.arcs import MILLISECOND_M, Arcs
from gpsdod.gnss.carrier.atmosphere import Atmosphere
from gpsdod.gnss.carrier.common_view import CommonView, Own
from gpsdod.gnss.carrier.noise import Noise
from gpsdod.gnss.carrier.position import Position
from gpsdod.gnss.carrier.screening import Screen
from gpsdod.gnss.carrier.tie import Tie
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ranges import Range
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.messages import (
    SPEED_OF_LIGHT,
    HostObservations,
    Navigation,
    Observations,
)
from gpsdod.model.solution import ClockSolution
from gpsdod.predict.atmosphere.forecaster import Forecaster

if TYPE_CHECKING:
    from gpsdod.gnss.ppp.steps import PreciseSteps

# How far a satellite's rate may be from the expected one, once known and before, at the zenith.
_RATE_M_S, _NEW_RATE_M_S = 1.5e-4, 5e-4
_RATE_BY_POSITION = 1e-4  # per second: how fast a line of sight turns


class CarrierSolver:
    def __init__(self, code: CodeSolver, settings: GnssSettings) -> None:
        self.code = code
        self._noise = Noise()
        self._screen = Screen()
        self._atmosphere = Atmosphere(settings, self._noise)
        code.expect_ionosphere(self._atmosphere.least_delay_m)
        self._position = Position(code, self._atmosphere, settings.carrier.refine_position)
        self._tie = Tie(settings.carrier.code_tie, settle=True)
        self.common_view = CommonView(settings.carrier.code_tie)
        self._follows_host = settings.carrier.host_use == "steer"
        self.steps = 0  # epochs that the carrier measured
        self.slide_m_s = 0.0  # how fast this receiver's code leaves its carrier, if it does
        self._plain_m = 0.0  # the sum of the uncorrected steps
        self._code_is_dual = False
        self.ppp: PreciseSteps | None = None
        if settings.method == "ppp":
            from gpsdod.gnss.ppp import steps

            self.ppp = steps.PreciseSteps(settings, self._noise)

    @property
    def forecaster(self) -> Forecaster | None:
        """Whoever drives the solver takes its training jobs, and installs the models."""
        labeller = self._atmosphere.labeller
        return None if labeller is None else labeller.forecaster

    @property
    def heard_second_frequency(self) -> bool:
        return self._code_is_dual

    def add_navigation(self, message: Navigation) -> None:
        if isinstance(message, HostObservations):
            self.common_view.add(message)
        else:
            self.code.add_navigation(message)
            if self.ppp is not None:
                self.ppp.add(message)

    def resurvey(self) -> None:
        self.code.resurvey()

    def solve(self, observations: Observations) -> ClockSolution:
        site = self.code.site  # the sights are from here; a survey then moves it
        coarse = self.code.solve(observations)
        if site is None or self.code.site is None:
            self._position.forget()
            return coarse
        used = {s.satellite: self.code.ranges[s.satellite] for s in coarse.satellites if s.used}
        arcs = self._position.arcs(site, observations.gps_s)
        views = ((r.pair, r.orbit, r.sight) for r in used.values())
        if not arcs.follow(observations, site, views):
            return coarse if coarse.clock_s is None else self._by_code(coarse, used, arcs)

        self.slide_m_s = arcs.slide.rate_m_s
        if self.slide_m_s and self._atmosphere.blend.hears_code:
            self._atmosphere.shun_code()
            self._tie.tighten()
        slipped = self._find_slips(arcs)
        straying = self._atmosphere.lead.straying
        step_m = self._step_m(arcs, used, straying)
        frequency = coarse.frequency
        if step_m is not None:
            self.steps += 1
            frequency = math.remainder(step_m, MILLISECOND_M) / arcs.interval_s / SPEED_OF_LIGHT
        host_m = self.common_view.term_m
        if self._atmosphere.tick(observations.gps_s, arcs.phases, self._plain_m, host_m):
            self._position.improve(arcs, observations.gps_s)
        if step_m is not None:
            step_m += self._atmosphere.pay_out_m(arcs.interval_s)
        if self.ppp is not None:
            doubt_m = self._position.first_doubt_m
            place = arcs, None if doubt_m else site.position_m
            self.ppp.stand_at(site, doubt_m, observations.gps_s, place)
            step_m = self.ppp.step_m(observations, used, step_m)
            coarse = replace(coarse, precise=self.ppp.use)
        code_m = None if coarse.alarm else self._code_m(used)
        clock_m = self._tie.follow(step_m, code_m, arcs.interval_s)
        if clock_m is None:
            return coarse
        own = Own(observations.gps_s, arcs.phases, clock_m, self._plain_m)
        self.common_view.follow(own, arcs.site.position_m, arcs.interval_s)
        unused = slipped | straying
        return self._solution(replace(coarse, frequency=frequency), clock_m, unused, arcs.site)

    def _by_code(self, coarse: ClockSolution, used: dict[str, Range], arcs: Arcs) -> ClockSolution:
        """An epoch with no carrier. The arcs may yet resume, so the tie is left as it is."""
        clock_m = self._code_m(used) - self._tie.error_m
        return self._solution(coarse, clock_m, set(), arcs.site)

    def _find_slips(self, arcs: Arcs) -> set[str]:
        rates, interval_s = self._atmosphere.lead.rates_m_s, arcs.interval_s
        astray_m_s = _RATE_BY_POSITION * self._position.sigma_m
        steps_m, variances = {}, {}
        for name, phase in arcs.phases.items():
            if phase.step_m is not None:
                steps_m[name] = phase.step_m - rates.get(name, 0.0) * interval_s
                doubt = (_RATE_M_S if name in rates else _NEW_RATE_M_S) ** 2 / phase.sine
                variances[name] = self._noise.immediate(name, phase.sine, interval_s)
                variances[name] += (doubt + astray_m_s**2) * interval_s**2
        slipped = self._screen.faults(steps_m, variances)
        for name in slipped:
            arcs.cut(name)
        return slipped

    def _step_m(self, arcs: Arcs, used: dict[str, Range], straying: set[str]) -> float | None:
        steps_m = {name: p.step_m for name, p in arcs.phases.items() if p.step_m is not None}
        steps_m = {name: x for name, x in steps_m.items() if name not in straying} or steps_m
        trust = {name: 1 / self._atmosphere.lead.variance(arcs.phases[name]) for name in steps_m}
        total = sum(trust.values())
        weights = {name: value / total for name, value in trust.items()}
        plain_m = sum(weights[name] * step_m for name, step_m in steps_m.items())
        self._plain_m += plain_m
        correction_m = self._atmosphere.correction_m(weights, used, arcs.interval_s)
        return plain_m + correction_m if steps_m else None

    def _code_m(self, used: dict[str, Range]) -> float:
        """This epoch's own code clock. On L1 the sky filter's delay beats the broadcast model's."""
        self._code_is_dual |= any(r.measured_ionosphere for r in used.values())
        own_sky = self._atmosphere.filtered and not self._code_is_dual
        total = clock_m = 0.0
        for r in used.values():
            better_m = r.ionosphere_m - self._atmosphere.lead.slant_m(r.sight) if own_sky else 0.0
            weight = 1 / (r.variance_m2 + r.system_m2)
            clock_m += (r.clock_m + better_m) * weight
            total += weight
        return clock_m / total

    def _solution(
        self, coarse: ClockSolution, clock_m: float, unused: set[str], site: Site
    ) -> ClockSolution:
        added_m = self._atmosphere.added_m | {"code_tie": self._tie.pulled_m}
        if self.ppp is not None:
            added_m["precise"] = self.ppp.added_m
        if self._follows_host and (self.common_view.linked or self.common_view.offset_m):
            added_m["common_view"] = self.common_view.offset_m
        # The time is the code's, give or take what the tie has yet to make up.
        apart_s = abs(self._tie.error_m) / SPEED_OF_LIGHT
        return replace(
            coarse,
            clock_s=(clock_m + added_m.get("common_view", 0.0)) / SPEED_OF_LIGHT,
            tfom_s=coarse.tfom_s and math.hypot(coarse.tfom_s, apart_s),
            til_s=coarse.til_s
            and coarse.til_s + abs(clock_m / SPEED_OF_LIGHT - (coarse.clock_s or 0)),
            satellites=tuple(
                s._replace(used=False) if s.satellite in unused else s for s in coarse.satellites
            ),
            position_m=coarse.position_m if self.code.surveying else site.position_m,
            contributions_s={name: x / SPEED_OF_LIGHT for name, x in added_m.items()},
            forecast_weight=self._atmosphere.forecast_weight,
        )

    def save(self) -> dict[str, Any]:
        """Apart from the code solver's, so that a change of method keeps the survey."""
        forecaster = self.forecaster
        return {
            "satellite_noise_m": self._noise.save(),
            "position_covariance": self._position.save(),
            "host_offset_m": self.common_view.offset_m,
            "forecast_scores": None if forecaster is None else forecaster.skill.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """After the code solver's own state, which holds the position."""
        self._noise.restore(saved["satellite_noise_m"])
        self._position.restore(saved["position_covariance"])
        self.common_view.restore(saved["host_offset_m"])
        if self.forecaster is not None and saved["forecast_scores"] is not None:
            self.forecaster.skill.restore(saved["forecast_scores"])
