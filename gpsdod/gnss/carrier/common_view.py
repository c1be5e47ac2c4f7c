"""Our clock against a host's, by single differences (Cheng, Chang, Wang and Tu, equation 21).

Two stations under one sky share their satellites' errors and their atmosphere, so both cancel. The
host's epochs come late, so the result is kept as an offset from the stand-alone clock, which
carries the newest seconds. When the host falls silent the offset stays, and then fades.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

from gpsdod.gnss.carrier.arcs import Arcs, Phases, common_arcs
from gpsdod.gnss.carrier.noise import tracking_variance
from gpsdod.gnss.carrier.screening import Screen
from gpsdod.gnss.carrier.tie import Tie
from gpsdod.gnss.geodesy import on_earth
from gpsdod.gnss.pairs import Pairing
from gpsdod.gnss.sight import sight
from gpsdod.model.messages import SPEED_OF_LIGHT, HostObservations
from gpsdod.model.signals import SYSTEMS

_KEPT = 64  # epochs of either station, while they wait for the other's
_SILENCE_S = 45  # beyond one interval
_STARTING_S = 60  # until then nothing has locked to our time, and it may step to the host's
_FASTEST_M_S = 1e-11 * SPEED_OF_LIGHT
_TOO_FAR_M = 300.0  # to slew in a day: the loop is shown the jump, and decides
_FEWEST = 3
_MOVED_M = 30.0
_MISPLACED_M = 15.0  # the scatter of the code differences; the atmosphere never makes so much
_SKY_M_S = 2e-5  # how fast two stations' atmospheres part, for each root kilometre between them


class Own(NamedTuple):
    """One of our epochs."""

    gps_s: int
    phases: Phases
    clock_m: float  # stand-alone
    plain_m: float  # the sum of the uncorrected steps


class _Pair(NamedTuple):
    own: Own
    host: Phases
    host_clock_m: float  # its receiver's clock minus the one that it offers


class CommonView:
    def __init__(self, time_constant_s: float) -> None:
        self.offset_m = 0.0  # to add to the stand-alone clock
        self.linked = False
        self.pairs = 0  # epochs that both stations saw
        self.contradicted = 0  # and those that the host's stated position could not explain
        self._time_constant_s = time_constant_s
        self._term_m = 0.0
        self._own: deque[Own] = deque(maxlen=_KEPT)
        self._waiting: deque[HostObservations] = deque(maxlen=_KEPT)
        self._arcs: Arcs | None = None
        self._pairing = Pairing()
        self._screen = Screen()
        self._tie = Tie(time_constant_s, settle=False, fastest_m_s=_FASTEST_M_S)
        self._last: _Pair | None = None
        self._first_s: int | None = None

    @property
    def term_m(self) -> float | None:
        """The running sum of common view less the plain steps: the paper's teacher."""
        return self._term_m if self.linked else None

    def add(self, host: HostObservations) -> None:
        if on_earth(host.position_m) and math.isfinite(host.clock_s):
            self._waiting.append(host)

    def restore(self, offset_m: float) -> None:
        """Go on from an earlier run's offset, which fades unless the host is heard."""
        if not math.isfinite(offset_m):
            raise ValueError("the saved offset to the host is damaged")
        self.offset_m = float(offset_m)

    def follow(self, own: Own, antenna_m: tuple[float, float, float], interval_s: float) -> None:
        if self._first_s is None:
            self._first_s = own.gps_s
        self._own.append(own)
        while self._waiting and self._waiting[0].observations.gps_s <= own.gps_s:
            host = self._waiting.popleft()
            match = next((o for o in self._own if o.gps_s == host.observations.gps_s), None)
            if match is not None and (self._last is None or match.gps_s > self._last.own.gps_s):
                self._pair(match, host, math.dist(antenna_m, host.position_m))
        if self._last is None or own.gps_s - self._last.own.gps_s > _SILENCE_S + interval_s:
            self.linked, self._last = False, None
            rate_m_s = min(abs(self.offset_m) / self._time_constant_s, _FASTEST_M_S)
            self.offset_m -= math.copysign(rate_m_s * interval_s, self.offset_m)

    def _pair(self, own: Own, host: HostObservations, baseline_m: float) -> None:
        pair = _Pair(own, self._host_phases(own, host), host.clock_s * SPEED_OF_LIGHT)
        if len(pair.host) < _FEWEST:
            return
        # Each system has its own delay in each receiver, so one of them gives the time.
        system = min((name[0] for name in pair.host), key=SYSTEMS.index)
        codes_m = [own.phases[n].code_m - p.code_m for n, p in pair.host.items() if n[0] == system]
        middle_m = median(codes_m)
        if median(abs(x - middle_m) for x in codes_m) > _MISPLACED_M:
            self.contradicted += 1
            return
        code_m = pair.host_clock_m + middle_m
        last, self._last = self._last, pair
        step_m = None if last is None else self._step_m(last, pair, baseline_m)
        if last is not None and step_m is not None:
            clock_m = self._tie.follow(step_m, code_m, own.gps_s - last.own.gps_s)
            self.offset_m = (clock_m or 0.0) - own.clock_m
            self._term_m += step_m - (own.plain_m - last.own.plain_m)
        else:
            starting = not self.linked and own.gps_s - (self._first_s or 0) <= _STARTING_S
            if starting or abs(code_m - own.clock_m - self.offset_m) > _TOO_FAR_M:
                self.offset_m = code_m - own.clock_m
            self._tie.resume(own.clock_m + self.offset_m, code_m)
        self.linked = True
        self.pairs += 1

    def _host_phases(self, own: Own, host: HostObservations) -> Phases:
        """With the orbits that we used at that epoch, so that their errors cancel."""
        epoch = host.observations
        if self._arcs is None or math.dist(self._arcs.site.position_m, host.position_m) > _MOVED_M:
            self._arcs, self._last = Arcs(host.position_m, epoch.gps_s), None
        elif self._arcs.site.position_m != host.position_m or epoch.gps_s % 3600 == 0:
            self._arcs.move(host.position_m)
        site, views = self._arcs.site, []
        for pair in self._pairing.choose(o for o in epoch.satellites if o.satellite in own.phases):
            ours = own.phases[pair.satellite]
            if (code_m := pair.first.code_m) and abs(code_m) < 3e8:
                seen = sight(ours.orbit, site, epoch.gps_s, epoch.fraction_s, code_m)
                if seen.elevation > 0:
                    views.append((pair, ours.orbit, seen))
        return self._arcs.follow(epoch, site, views)

    def _step_m(self, last: _Pair, pair: _Pair, baseline_m: float) -> float | None:
        ours, theirs = (
            common_arcs(last.own.phases, pair.own.phases),
            common_arcs(last.host, pair.host),
        )
        apart_m = _SKY_M_S * math.sqrt(baseline_m / 1000) * (pair.own.gps_s - last.own.gps_s)
        steps_m, variances = {}, {}
        for name, (their_first, their_last) in theirs.items():
            if name in ours:
                first, now = ours[name]
                their_step_m = their_last.carrier_m - their_first.carrier_m
                steps_m[name] = now.carrier_m - first.carrier_m - their_step_m
                variances[name] = tracking_variance(now.sine) + tracking_variance(their_last.sine)
                variances[name] += (apart_m / now.sine) ** 2
        for name in self._screen.faults(steps_m, variances):
            del steps_m[name]
        if len(steps_m) < _FEWEST:
            return None
        total = sum(1 / variances[name] for name in steps_m)
        mean_m = sum(step_m / variances[name] for name, step_m in steps_m.items()) / total
        return mean_m + pair.host_clock_m - last.host_clock_m
