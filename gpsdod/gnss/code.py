"""The timing solution from pseudo-ranges and delta-ranges (Gonthier and Masella, PTTI 1999).

Each epoch: every satellite gives a reading of the clock (`ranges`), TRAIM checks them (`traim`),
and a Kalman filter joins them with the delta-ranges (`rates`, `clock_filter`). While the position
is being surveyed its uncertainty counts as range error, so there is time from the first fix.
"""

import math
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any, NamedTuple

from gpsdod.gnss.antenna import Antenna
from gpsdod.gnss.clock_filter import ClockFilter
from gpsdod.gnss.fix import misfit_if_moved, rough_fix
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ranges import Range, RangeModel, Tracked
from gpsdod.gnss.rates import DeltaRanges, Rate
from gpsdod.gnss.settings import GnssSettings
from gpsdod.gnss.sight import Sight
from gpsdod.gnss.solution import (
    DISAGREEMENT,
    NO_FIX,
    NO_MEASUREMENTS,
    NO_ORBITS,
    NO_SATELLITES,
    WRONG_POSITION,
)
from gpsdod.gnss.system_offsets import SystemOffsets
from gpsdod.gnss.traim import Monitor, Readings, Verdict, fit
from gpsdod.gnss.troposphere import Troposphere
from gpsdod.model.messages import (
    SPEED_OF_LIGHT,
    Klobuchar,
    Navigation,
    Observations,
    SystemTime,
    UtcParameters,
)
from gpsdod.model.reports import Ecef, SkySatellite
from gpsdod.model.solution import ClockSolution
from gpsdod.model.timescale import DAY_S

_FAR_M = 300.0  # from a position this wrong, a time is not worth giving
_SHIFT_MARGIN = 10.0  # in χ²: how much better a moved antenna must explain a fault
_HINT_S = 10.0  # a fix among bad ranges is slow, and the antenna is not going anywhere
_SAME_FIX_M = 100.0
_MISFIT = 4.0  # in χ² for each spare satellite: more, and a move explains nothing
_LONGEST_DELTA_S = 120.0
_LARGEST_UTC_OFFSET_S = 1e-6  # GPS is steered closer than this: more is a wrong broadcast


class _Hint(NamedTuple):
    """The ranges' own fix, made now and then during an alarm."""

    at_s: float
    fix_m: Ecef | None
    moved: bool  # whether an antenna that stands there would explain the alarm


_NO_HINT = _Hint(-math.inf, None, False)


class CodeSolver:
    def __init__(self, settings: GnssSettings, antenna_enu_m: Ecef = (0.0, 0.0, 0.0)) -> None:
        """`antenna_enu_m` leads from the configured position to the antenna."""
        self._settings = settings
        given_m = Site(settings.position).offset(*antenna_enu_m) if settings.position else None
        self.antenna = Antenna(settings.survey, given_m)
        self._model = RangeModel(settings)
        self._offsets = SystemOffsets(self._model.systems, settings.traim.readmit_after)
        self.orbits, self.sbas = self._model.orbits, self._model.sbas
        self.corrections = self._model.corrections
        self._monitor = Monitor(settings.traim)
        self._deltas = DeltaRanges(self._monitor.traim)
        self._filter = ClockFilter()
        self._utc: UtcParameters | None = None
        self._last_s = -math.inf
        self._hint = _NO_HINT
        self._season: tuple[int, int] | None = None
        self._troposphere: Troposphere | None = None
        # Of the last epoch:
        self.ranges: dict[str, Range] = {}
        self.usable: dict[str, Range] = {}  # those that pass the masks
        self.excluded: frozenset[str] = frozenset()

    @property
    def site(self) -> Site | None:
        return self.antenna.site

    @property
    def surveying(self) -> bool:
        return self.antenna.surveying

    @property
    def surveyed(self) -> bool:
        return self.antenna.surveyed

    @property
    def klobuchar(self) -> Klobuchar | None:
        return self._model.klobuchar

    def move(self, antenna_m: Ecef) -> None:
        """Take a better position. One that is still being surveyed is left alone."""
        if not self.surveying:
            self.antenna.site = Site(antenna_m)
            self._deltas.forget()

    def expect_ionosphere(self, least_delay_m: Callable[[Sight], float]) -> None:
        """Use this slant delay wherever it is above the broadcast model's."""
        self._model.least_delay_m = least_delay_m

    def resurvey(self, for_good: bool = True) -> None:
        self.antenna.forget(for_good)
        self._hint = _NO_HINT
        self._monitor.clear()
        self._offsets.forget()
        self._deltas.forget()

    def add_navigation(self, message: Navigation) -> None:
        self._model.add(message)
        if isinstance(message, UtcParameters) and message.system == "G":
            self._utc = message
        elif isinstance(message, SystemTime):
            self._offsets.add(message)

    def solve(self, observations: Observations) -> ClockSolution:
        self.ranges, self.usable, self.excluded = {}, {}, frozenset()
        tracked = self._model.track(observations)
        if not tracked:
            heard = any(
                o.signals[0].code_m and o.satellite[0] in self._model.systems
                for o in observations.satellites
            )
            return self._unsolved(observations, NO_ORBITS if heard else NO_MEASUREMENTS)
        now_s = observations.gps_s + observations.fraction_s
        elapsed_s = now_s - self._last_s if now_s > self._last_s else math.inf
        if self.site is None and (rough_m := rough_fix(observations, tracked)):
            self.antenna.begin(rough_m)
        if self.site is None:
            return self._unsolved(observations, NO_FIX)
        self._last_s = now_s
        self.usable = usable = self._measure(observations, tracked, self.site, elapsed_s)
        solution = self._solve(observations, tracked, usable, now_s, elapsed_s)
        if self.antenna.doubted(solution.alarm, self._hint.moved, elapsed_s):
            self.resurvey(for_good=False)
        elif self.surveying and not solution.alarm:
            trusted = [r for name, r in usable.items() if name not in self.excluded]
            if self.antenna.refine(now_s, trusted):
                self._deltas.forget()
        return solution

    def _measure(
        self, epoch: Observations, tracked: Tracked, site: Site, elapsed_s: float
    ) -> dict[str, Range]:
        """Returns the ranges that pass the masks."""
        season = (epoch.gps_s // DAY_S, round(site.height_m / 10))
        if self._troposphere is None or season != self._season:
            self._troposphere, self._season = Troposphere(site, epoch.gps_s), season
        self.ranges = self._model.ranges(epoch, tracked, site, self._troposphere, elapsed_s)
        lowest, weakest = math.radians(self._settings.elevation_mask), self._settings.signal_mask
        return {
            name: r
            for name, r in self.ranges.items()
            if r.sight.elevation >= lowest and (r.pair.first.cn0_dbhz or weakest) >= weakest
        }

    def _solve(
        self,
        epoch: Observations,
        tracked: Tracked,
        usable: dict[str, Range],
        now_s: float,
        elapsed_s: float,
    ) -> ClockSolution:
        # A position error reaches a range by its projection, and the mean by about as much.
        position_m2 = self.antenna.fom_m**2 / 2
        self._offsets.apply(self.ranges.values(), usable, epoch.gps_s, elapsed_s)
        readings = {
            name: (r.clock_m, r.variance_m2 + r.system_m2 + position_m2)
            for name, r in usable.items()
        }
        if elapsed_s > _LONGEST_DELTA_S:
            self._deltas.forget()
        rate = self._deltas.measure(usable, elapsed_s, position_m2)
        for name in self._deltas.faulty:
            self._monitor.suspect(name, now_s)
        verdict = self._check(readings, usable, now_s) if usable else None
        error_m = None
        if verdict is None or verdict.alarm or 2 * len(self.ranges) < len(tracked):
            error_m = self._position_error_m(epoch, tracked, usable, now_s)
            # Four satellites always give a fix, so theirs is only a hint.
            if error_m is not None and error_m > _FAR_M and len(tracked) > 4:
                unsolved = self._unsolved(epoch, WRONG_POSITION)
                return replace(unsolved, alarm=True, position_error_m=error_m)
        if verdict is None:
            return self._unsolved(epoch, NO_SATELLITES)
        self.excluded = verdict.excluded
        self._offsets.learn(usable, verdict.excluded, position_m2, elapsed_s)
        solution = self._solution(epoch, readings, verdict, rate, position_m2)
        return replace(solution, position_error_m=error_m) if verdict.alarm else solution

    def _check(self, readings: Readings, usable: dict[str, Range], now_s: float) -> Verdict:
        verdict = self._monitor.check(readings, now_s)
        # A moved antenna can look like a few bad satellites, but a shift then fits better.
        to_beat = verdict.fit.chi_square - _SHIFT_MARGIN
        doubtful = verdict.excluded and len(usable) >= 6 and to_beat > 0
        if doubtful and misfit_if_moved(usable.values()) < to_beat:
            return Verdict(fit(readings), alarm=True)
        return verdict

    def _position_error_m(
        self, epoch: Observations, tracked: Tracked, usable: dict[str, Range], now_s: float
    ) -> float | None:
        assert self.site is not None
        if not 0 <= now_s - self._hint.at_s < _HINT_S:
            fix_m, before_m, moved = rough_fix(epoch, tracked), self._hint.fix_m, False
            if fix_m and before_m and math.dist(fix_m, before_m) < _SAME_FIX_M:
                if math.dist(fix_m, self.site.position_m) > _FAR_M:
                    moved = True
                elif (spare := len(usable) - 4) >= 0:
                    moved = misfit_if_moved(usable.values()) < _MISFIT * (spare + 1)
            self._hint = _Hint(now_s, fix_m, moved)
        fix_m = self._hint.fix_m
        return math.dist(fix_m, self.site.position_m) if fix_m else None

    def _solution(
        self,
        epoch: Observations,
        readings: Readings,
        verdict: Verdict,
        rate: Rate | None,
        position_m2: float,
    ) -> ClockSolution:
        found = verdict.fit
        self._filter.update(epoch.gps_s + epoch.fraction_s, found.value, found.variance, rate)
        clock_m, drift_m_s = self._filter.bias_m, self._filter.drift_m_s
        used = found.statistics.keys()
        common_m = found.variance * sum(self.ranges[n].common_m / readings[n][1] for n in used)
        doubts_m = self._offsets.sigmas_m
        offsets_m = found.variance * sum(doubts_m[n[0]] / readings[n][1] for n in used)
        common_m = math.sqrt(common_m**2 + offsets_m**2 + position_m2 / 2)
        spread = max(found.chi_square / max(len(used) - 1, 1), 1.0)
        level_m = self._monitor.traim.level(readings, verdict, common_m)
        if level_m is not None:
            level_m += abs(clock_m - found.value)  # the level is about the epoch's own mean
        return ClockSolution(
            epoch.gps_s,
            epoch.fraction_s,
            clock_s=clock_m / SPEED_OF_LIGHT,
            frequency=None if drift_m_s is None else drift_m_s / SPEED_OF_LIGHT,
            tfom_s=math.sqrt(found.variance * spread + common_m**2) / SPEED_OF_LIGHT,
            til_s=None if level_m is None else level_m / SPEED_OF_LIGHT,
            alarm=verdict.alarm,
            satellites=self._sky(epoch, set(used), clock_m),
            problem=DISAGREEMENT if verdict.alarm else None,
            utc_offset_s=self._utc_offset_s(epoch.gps_s),
            survey_fom_m=self.antenna.fom_m if self.surveying else None,
            position_m=self.site.position_m if self.site else None,
        )

    def _unsolved(self, epoch: Observations, problem: str) -> ClockSolution:
        sky = self._sky(epoch, set(), None)
        return ClockSolution(epoch.gps_s, epoch.fraction_s, None, satellites=sky, problem=problem)

    def _sky(
        self, epoch: Observations, used: set[str], clock_m: float | None
    ) -> tuple[SkySatellite, ...]:
        sky = []
        for name, signals in epoch.satellites:
            signal = signals[0]
            if r := self.ranges.get(name):
                elevation, azimuth = math.degrees(r.sight.elevation), math.degrees(r.sight.azimuth)
                residual_m = None if clock_m is None else r.clock_m - clock_m
                state = (name in used, residual_m, name in self.excluded)
                sky.append(SkySatellite(name, elevation, azimuth, signal.cn0_dbhz, *state))
            else:
                sky.append(SkySatellite(name, None, None, signal.cn0_dbhz, False))
        return tuple(sky)

    def _utc_offset_s(self, gps_s: int) -> float | None:
        if self._utc is None:
            return None
        offset_s = self._utc.a0_s + self._utc.a1 * (gps_s - self._utc.reference_s)
        return offset_s if abs(offset_s) < _LARGEST_UTC_OFFSET_S else None

    def save(self) -> dict[str, Any]:
        model = self.klobuchar
        return {
            "antenna": self.antenna.save(),
            "klobuchar": [list(terms) for terms in astuple(model)] if model else None,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.antenna.restore(saved["antenna"])
        if saved["klobuchar"] is not None:
            alpha, beta = (tuple(map(float, terms)) for terms in saved["klobuchar"])
            if len(alpha) != 4 or len(beta) != 4 or not math.isfinite(sum(alpha + beta)):
                raise ValueError("the saved ionosphere model is damaged")
            self._model.klobuchar = Klobuchar(alpha, beta)
