"""A service of live corrections, which knows the truth of some sky and what that sky broadcasts."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpsdod.gnss.broadcast import BroadcastOrbit, State
from gpsdod.gnss.delays import Delays
from gpsdod.model.corrections import (
    PERIODS_S,
    ClockCorrection,
    CodeBiases,
    Corrections,
    OrbitCorrection,
    Service,
)
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.sim.sky.constellation import Constellation
from gpsdod.sim.sky.correction_formats import e6b_pages, has_message, ssr_frame

Truth = Iterable[tuple[BroadcastOrbit, State, Delays]]  # the first is what is being broadcast

UPDATE_S, _MASK_S = 10, 50
_ISSUE_LAG_S = 40  # a service keeps to an ephemeris until receivers have the next


def corrections_for(service: Service, gps_s: int, truth: Truth) -> Corrections:
    orbits, clocks, biases = [], [], []
    for broadcast, true, delays in truth:
        name, sent = broadcast.ephemeris.satellite, broadcast.state(gps_s, 0.0)
        position, velocity = np.array(sent[:3]), np.array(sent[3:6])
        along = velocity / np.linalg.norm(velocity)
        cross = np.cross(position, along)
        cross /= np.linalg.norm(cross)
        error_m = (true[:3] - position) * (1 if service == "has" else -1)
        offset_m = error_m @ np.cross(along, cross), error_m @ along, error_m @ cross
        orbits.append(OrbitCorrection(name, broadcast.ephemeris.iode, offset_m))
        clock_m = SPEED_OF_LIGHT * (true.clock_s - broadcast.clock_s(gps_s, 0.0))
        clocks.append(ClockCorrection(name, clock_m + 2 * position @ velocity / SPEED_OF_LIGHT))
        biases.append(CodeBiases(name, {n: -SPEED_OF_LIGHT * x for n, x in delays.items()}))
    second = gps_s % PERIODS_S[service]
    return Corrections(service, second, 0, 1, tuple(orbits), tuple(clocks), biases=tuple(biases))


def rtcm_of(everything: Corrections) -> Iterator[bytes]:
    for system in "GE":
        own = [n for n, orbit in enumerate(everything.orbits) if orbit.satellite[0] == system]
        if own:
            biases = tuple(everything.biases[n] for n in own)
            yield ssr_frame(replace(everything, orbits=(), clocks=(), biases=biases))
            orbits = tuple(everything.orbits[n] for n in own)
            clocks = tuple(everything.clocks[n] for n in own)
            yield ssr_frame(replace(everything, orbits=orbits, clocks=clocks, biases=()))


class VirtualService:
    """For GPS and Galileo. `error_m` is added to each clock: its time scale, noise and faults."""

    def __init__(self, constellation: Constellation, latency_s: int = UPDATE_S) -> None:
        self.running = True
        self.error_m: Callable[[str, int], float] = lambda satellite, gps_s: 0.0
        self._constellation, self._latency_s = constellation, latency_s
        self._pages: deque[int] = deque(maxlen=64)
        self._mask_s: int | None = None

    def rtcm(self, gps_s: int) -> bytes:
        """What a caster sends at this second."""
        if gps_s % UPDATE_S or not self.running:
            return b""
        epoch_s = gps_s - self._latency_s
        return b"".join(rtcm_of(self._corrections("ssr", epoch_s, epoch_s)))

    def e6b(self, gps_s: int, satellites: int) -> list[int]:
        """The pages of this second, one a satellite at most."""
        if gps_s % UPDATE_S == 0 and self.running:
            epoch_s, number = gps_s - self._latency_s, gps_s // UPDATE_S % 16 * 2
            if self._mask_s is None or epoch_s - self._mask_s >= _MASK_S:
                self._mask_s = epoch_s
            found = self._corrections("has", epoch_s, self._mask_s)
            found = replace(found, issue=self._mask_s // _MASK_S % 32 << 5)
            if self._mask_s == epoch_s:
                self._pages += e6b_pages(number, has_message(replace(found, interval_s=300), True))
            self._pages += e6b_pages(number + 1, has_message(replace(found, interval_s=60), False))
        return [self._pages.popleft() for _ in range(min(satellites, len(self._pages)))]

    def _corrections(self, service: Service, gps_s: int, issued_s: int) -> Corrections:
        sent, truth = self._constellation.broadcast(issued_s - _ISSUE_LAG_S), []
        for true in map(BroadcastOrbit, self._constellation.truth(gps_s)):
            if (name := true.ephemeris.satellite)[0] != "C":
                state, delays = true.state(gps_s, 0.0), dict(true.delays)
                clock_s = state.clock_s + self.error_m(name, gps_s) / SPEED_OF_LIGHT
                truth.append((BroadcastOrbit(sent[name]), state._replace(clock_s=clock_s), delays))
        return corrections_for(service, gps_s, truth)
