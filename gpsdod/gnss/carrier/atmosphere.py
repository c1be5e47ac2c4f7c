"""The slow side of the solution: what to add to the plain mean of the carrier steps.

Each epoch adds the rate that the sky filter expects. Each tick the filter then says what it should
have been, and the difference is paid out over a few minutes, so that the clock has no steps.
"""

from collections.abc import Mapping

from gpsdod.gnss.carrier.arcs import Phases, common_arcs
from gpsdod.gnss.carrier.labeller import Labeller
from gpsdod.gnss.carrier.noise import TICK_S, Noise
from gpsdod.gnss.carrier.sky_filter import SkyFilter
from gpsdod.gnss.ranges import Range
from gpsdod.gnss.settings import GnssSettings
from gpsdod.gnss.sight import Sight

_PAY_OUT_S = 300.0
_STEEPEST_MODEL_M_S = 0.005  # a model that changes faster has been replaced by a newer one


class Atmosphere:
    def __init__(self, settings: GnssSettings, noise: Noise) -> None:
        self._choice, self._noise = settings.atmosphere, noise
        self.blend = SkyFilter(noise)
        self.dual: SkyFilter | None = None  # while there is a second frequency
        self.labeller = Labeller(settings.carrier) if self._choice in ("auto", "forecast") else None
        self._wants_dual = self._choice in ("auto", "dual", "forecast") and not settings.l1_only
        self.added_m = {"ionosphere": 0.0, "troposphere": 0.0, "forecast": 0.0}
        self._tick: tuple[int, Phases, float] | None = None  # its time, phases and plain clock
        self._expected_m = self._owed_m = 0.0
        self._modelled_m: dict[str, float] = {}

    @property
    def filtered(self) -> bool:
        """Whether the sky filter corrects the clock, rather than a model or nothing."""
        return self._choice not in ("none", "broadcast", "sbas") and self.blend.hears_code

    @property
    def lead(self) -> SkyFilter:
        """The filter that the clock and the position follow."""
        return self.blend if self.dual is None or self._choice == "forecast" else self.dual

    @property
    def filters(self) -> list[SkyFilter]:
        return [self.blend] if self.dual is None else [self.blend, self.dual]

    @property
    def forecast_weight(self) -> float | None:
        if self.labeller is None:
            return None
        forecaster = self.labeller.forecaster
        if forecaster.model is None or self.lead is self.dual or not self.filtered:
            return 0.0
        return 1.0 if self._choice == "forecast" else forecaster.skill.weight

    def least_delay_m(self, seen: Sight) -> float:
        """For the code's TRAIM, which would take a storm for faulty satellites."""
        return self.lead.slant_m(seen) if self.filtered and self._tick is not None else 0.0

    def shun_code(self) -> None:
        """Code minus carrier is not the ionosphere on this receiver, so the model must serve."""
        covariance = self.lead.position_covariance
        self.blend, self.dual = SkyFilter(self._noise, hears_code=False), None
        self.blend.doubt_position(covariance)
        self._wants_dual, self._owed_m = False, 0.0

    def correction_m(
        self, weights: Mapping[str, float], ranges: Mapping[str, Range], interval_s: float
    ) -> float:
        """For one epoch's step, made of these satellites with these shares."""
        if self._tick is None:
            self.blend.begin((r.sight, r.ionosphere_m) for r in ranges.values())
        if not self.filtered:
            return self._by_model(weights, ranges, interval_s)
        rates = self.lead.rates_m_s
        expected_m = -interval_s * sum(w * rates.get(name, 0.0) for name, w in weights.items())
        self._expected_m += expected_m
        self.added_m["ionosphere"] += expected_m
        return expected_m

    def pay_out_m(self, interval_s: float) -> float:
        """This epoch's share of the filter's second thoughts, and of the forecast."""
        share = min(interval_s / _PAY_OUT_S, 1.0)
        owed_m = self._owed_m * share
        self._owed_m -= owed_m
        self.added_m["ionosphere"] += owed_m
        if self.labeller is None:
            return owed_m
        wanted_m = (self.forecast_weight or 0.0) * self.labeller.forecaster.correction_m
        forecast_m = (wanted_m - self.added_m["forecast"]) * share
        self.added_m["forecast"] += forecast_m
        return owed_m + forecast_m

    def tick(self, gps_s: int, phases: Phases, plain_m: float, host_m: float | None) -> bool:
        """Runs the filters if it is time, and says so. `host_m` is common view's running term."""
        if self._tick is not None and gps_s // TICK_S == self._tick[0] // TICK_S:
            return False
        before, self._tick = self._tick, (gps_s, phases, plain_m)
        expected_m, self._expected_m = self._expected_m, 0.0
        if before is None or gps_s < before[0]:
            return False
        span_s, plain_step_m = gps_s - before[0], plain_m - before[2]
        pairs = common_arcs(before[1], phases)
        self._noise.learn_clocks(pairs, span_s)
        self._look_for_dual(phases)
        blend = self.blend.update(phases, pairs, span_s)
        dual = self.dual.update(phases, pairs, span_s) if self.dual else None
        leading = blend if self.lead is self.blend else dual
        if leading is not None and self.filtered:
            self._owed_m += leading.clock_m - plain_step_m - expected_m
            self.added_m["troposphere"] += leading.troposphere_m
            self.added_m["ionosphere"] -= leading.troposphere_m
        if self.labeller is not None and blend is not None and self.filtered:
            self.labeller.tick(gps_s, phases, self._noise, plain_step_m, blend, dual, host_m)
        return True

    def _look_for_dual(self, phases: Phases) -> None:
        count = sum(phase.dual_m is not None for phase in phases.values())
        if not count:
            self.dual = None
        elif self.dual is None and self._wants_dual:
            self.dual = self.blend.with_second_frequency()

    def _by_model(
        self, weights: Mapping[str, float], ranges: Mapping[str, Range], interval_s: float
    ) -> float:
        before, self._modelled_m = self._modelled_m, {n: r.ionosphere_m for n, r in ranges.items()}
        total_m = 0.0
        for name, weight in weights.items():
            change_m = self._modelled_m[name] - before.get(name, self._modelled_m[name])
            if abs(change_m) < _STEEPEST_MODEL_M_S * interval_s:
                total_m += weight * change_m
        self.added_m["ionosphere"] += total_m
        return total_m
