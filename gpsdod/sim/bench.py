"""The virtual bench: an oscillator, a reference, and the devices that are wired to them."""

import asyncio
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

from gpsdod.model.timescale import GPS_EPOCH_UNIX_S, calendar_s
from gpsdod.sim.contracts import Conditions, Second, SerialDevice
from gpsdod.sim.host import BenchHost
from gpsdod.sim.oscillator import OscillatorModel, ReferenceModel, SteeredOscillator
from gpsdod.sim.ports import Port, PtyPort, TcpPort

START_GPS_S = calendar_s(2026, 3, 2)
_FIRST_PULSE_S = 0.5
_SEEDS_APART = 1000


class FurtherReference:
    """With noise and conditions of its own."""

    def __init__(self, model: ReferenceModel, seed: int) -> None:
        self.conditions = Conditions()
        self._phases, self._sawteeth = model.phases(seed), pairwise(model.sawteeth(seed))

    def beside(self, first: Second) -> Second:
        sawtooth_s, next_sawtooth_s = next(self._sawteeth)
        return replace(
            first,
            reference_s=next(self._phases) + self.conditions.misled_s,
            sawtooth_s=sawtooth_s,
            next_sawtooth_s=next_sawtooth_s,
            conditions=self.conditions,
        )


class Bench:
    """Make it inside a running loop, attach devices, then run `run` as a task."""

    def __init__(
        self,
        directory: Path,
        model: OscillatorModel | None = None,
        reference: ReferenceModel | None = None,
        *,
        seed: int = 1,
        records: tuple[Iterable[float], Iterable[float]] | None = None,
        start_gps_s: int = START_GPS_S,
    ) -> None:
        """`records` are the phases of an oscillator and a reference, to play instead of models."""
        self.directory = directory
        self.model = model or OscillatorModel()
        self.reference = reference or ReferenceModel(clock_period_s=0.0 if records else 8e-9)
        self.conditions = Conditions()
        self.further: list[FurtherReference] = []
        self._seed = seed
        self.oscillator = SteeredOscillator(self.model)
        self.host = BenchHost(self._wall_ns)
        self.on_second: list[Callable[[Second], None]] = []  # called before the serial devices
        self.second: Second | None = None
        self.start_gps_s = start_gps_s
        self._loop = asyncio.get_running_loop()
        self._start_s = self._loop.time() + _FIRST_PULSE_S
        self._ports: list[Port] = []
        self._phases = records or (self.model.phases(seed), self.reference.phases(seed))
        self._sawteeth = self.reference.sawteeth(seed)
        self.oscillator.clock = self._loop.time

    def add_reference(self, model: ReferenceModel | None = None) -> int:
        """Returns its number, for a port's `reference`. Its conditions are in `further`."""
        seed = self._seed + _SEEDS_APART * (len(self.further) + 1)
        self.further.append(FurtherReference(model or self.reference, seed))
        return len(self.further)

    def serial(self, name: str, device: SerialDevice) -> Port:
        """Puts a device on a pty. The daemon opens it as `name`, or by the port's real `path`."""
        link = self.directory / (Path(name).name.strip(".") or "port")
        while self.host.ports.get(str(link)) not in (None, self.host.ports.get(name)):
            link = Path(f"{link}+")  # two ports in different folders
        return self._attach(name, PtyPort(device, link))

    def tcp(self, name: str, device: SerialDevice) -> Port:
        return self._attach(name, TcpPort(device))

    def _attach(self, name: str, port: Port) -> Port:
        if (replaced := self.host.ports.get(name)) is not None:
            replaced.muted = True
        self.host.ports[name] = self.host.ports[port.path] = port
        self._ports.append(port)
        return port

    async def run(self) -> None:
        """Ticks until cancelled, or until a record ends."""
        oscillator, reference = self._phases
        seconds = zip(count(), pairwise(oscillator), reference, pairwise(self._sawteeth))
        for t_s, (free_s, next_free_s), reference_s, sawteeth_s in seconds:
            await asyncio.sleep(self._start_s + t_s - self._loop.time())
            self._tick(t_s, float(free_s), float(next_free_s), float(reference_s), sawteeth_s)

    def close(self) -> None:
        for port in self._ports:
            port.unplug()
            if isinstance(port, TcpPort):
                port.close()
        self._ports.clear()

    def _tick(
        self,
        t_s: int,
        free_s: float,
        next_free_s: float,
        reference_s: float,
        sawteeth_s: tuple[float, float],
    ) -> None:
        conditions = self.conditions
        if math.isnan(free_s + reference_s):  # a gap in a record
            conditions = replace(conditions, pulses=False)
            free_s = next_free_s = reference_s = 0.0
        drift = 0.0 if math.isnan(next_free_s) else next_free_s - free_s
        self.second = second = Second(
            self.start_gps_s + t_s,
            free_s + self.oscillator.added_s(self._start_s + t_s),
            drift + self.model.response(self.oscillator.steering),
            reference_s + conditions.misled_s,
            *sawteeth_s,
            self.model.temperature_c(t_s),
            conditions,
        )
        if self.further:
            others = tuple(reference.beside(second) for reference in self.further)
            self.second = second = replace(second, others=others)
        for callback in self.on_second:
            callback(second)
        self.host.tick(second)
        for port in self._ports:
            port.tick(second)

    def _wall_ns(self) -> int:
        unix_s = self.start_gps_s + GPS_EPOCH_UNIX_S - self.conditions.leap_seconds
        return unix_s * 10**9 + round((self._loop.time() - self._start_s) * 1e9)
