"""The unchanged daemon on a virtual bench, in one event loop: for the demo and the tests."""

import asyncio
import json
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from gpsdod.devices.contracts import Host
from gpsdod.service.config.file import parse_settings
from gpsdod.service.config.sections import Settings
from gpsdod.service.daemon import Daemon, OutputMaker
from gpsdod.service.launch import build_daemon
from gpsdod.service.outputs.publisher import Callback
from gpsdod.service.snapshot import Event, Snapshot
from gpsdod.sim.actuators.serial_dac import VirtualSerialDac
from gpsdod.sim.bench import Bench
from gpsdod.sim.contracts import SerialDevice
from gpsdod.sim.meters.ticc import VirtualTicc
from gpsdod.sim.ports import Port
from gpsdod.sim.receivers.ublox import VirtualUblox

STANDARD_DEVICES: Mapping[str, Mapping[str, Any]] = {
    "receiver": {"type": "ublox", "port": "receiver"},
    "meter": {"type": "ticc", "port": "meter"},
    "actuator": {
        "type": "serial-dac",
        "port": "actuator",
        "bits": 20,
        "tuning_span": 2e-7,
        "reply": "OK",
        "query": "?",
    },
}


def standard_bench(bench: Bench) -> dict[str, Port]:
    """Attaches the devices of STANDARD_DEVICES: a u-blox F9T, a TICC and a serial DAC."""
    devices: dict[str, SerialDevice] = {
        "receiver": VirtualUblox(),
        "meter": VirtualTicc(),
        "actuator": VirtualSerialDac(bench.oscillator),
    }
    return {role: bench.serial(role, device) for role, device in devices.items()}


def bench_settings(directory: Path, sections: Mapping[str, Any]) -> Settings:
    return parse_settings(bench_configuration(directory, sections))


def bench_configuration(directory: Path, sections: Mapping[str, Any]) -> str:
    """The standard devices, with the daemon's files in `directory` and no web or history.

    A section with a `type` replaces the standard one, any other adds to it, and None removes it.
    Ports are named relative to `directory`, so a real process that starts there finds them.
    """
    merged: dict[str, Any] = {
        **STANDARD_DEVICES,
        "daemon": {"state_directory": directory / "state", "runtime_directory": directory / "run"},
        "history": {"enabled": "history" in sections},
        "web": {"enabled": "web" in sections, "port": 0},
    }
    if "sources" in sections:
        merged |= {"receiver": None, "meter": None}
    for name, section in sections.items():
        whole = not isinstance(section, Mapping) or "type" in section
        merged[name] = section if whole else {**merged.get(name, {}), **section}
    return json.dumps(merged, default=str, indent=1)


class Scenario:
    """Runs the bench while it is entered. The daemon may be started and stopped many times."""

    daemon: Daemon

    def __init__(self, bench: Bench, settings: Settings, keep: int | None = None) -> None:
        """`keep` bounds what is remembered, in seconds."""
        self.bench = bench
        self.settings = settings
        self.host: Host = bench.host
        self.output_makers: list[OutputMaker] = []  # beside the configured outputs
        self.snapshots: deque[Snapshot] = deque(maxlen=keep)
        self.events: deque[Event] = deque(maxlen=keep)
        self.errors_s: deque[float] = deque(maxlen=keep)  # the output against true time
        self._running: asyncio.Task[None] | None = None
        bench.on_second.append(lambda second: self.errors_s.append(second.oscillator_s))

    async def __aenter__(self) -> Self:
        self.ticking = asyncio.create_task(self.bench.run())
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        try:
            await self.stop()
        finally:
            self.ticking.cancel()
            self.bench.close()

    def start(self) -> None:
        makers = (*self.output_makers, lambda _: {"scenario": Callback(self._remember)})
        self.daemon = build_daemon(self.settings, self.host, *makers)
        self._running = asyncio.create_task(self.daemon.run())

    def _remember(self, snapshot: Snapshot) -> None:
        self.snapshots.append(snapshot)
        self.events.extend(snapshot.events)

    async def stop(self) -> None:
        """As SIGTERM does."""
        running, self._running = self._running, None
        if running is not None:
            self.daemon.stop()
            await running

    async def kill(self) -> None:
        """The daemon saves nothing on its way out."""
        running, self._running = self._running, None
        if running is not None:
            running.cancel()
            with suppress(asyncio.CancelledError):
                await running

    async def run(self, seconds: float) -> None:
        """Lets time pass, or less if a record ends. Raises what the daemon or the bench raised."""
        tasks = [self.ticking, *filter(None, [self._running])]
        done, _ = await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        if self._running in done:
            self._running = None
        for task in done:
            task.result()

    async def until(self, wanted: str | Callable[[Snapshot], object], within_s: int = 1800) -> int:
        """Waits for a mode, an alarm's name or a condition. Returns the seconds that it took."""
        for waited_s in range(1, within_s + 1):
            before = self.snapshots[-1] if self.snapshots else None
            await self.run(1)
            if not self.snapshots or self.snapshot is before:
                continue
            if wanted(self.snapshot) if callable(wanted) else wanted in (self.mode, *self.alarms):
                return waited_s
        found = f"{self.mode}, with {self.snapshot.status.alarms}" if self.snapshots else "silent"
        raise TimeoutError(f"not {wanted} within {within_s} s: the daemon is {found}")

    @property
    def snapshot(self) -> Snapshot:
        return self.snapshots[-1]

    @property
    def mode(self) -> str:
        return self.snapshot.status.mode.value

    @property
    def alarms(self) -> set[str]:
        return {alarm.name for alarm in self.snapshot.status.alarms}

    def said(self, name: str) -> list[str]:
        """The logged messages of an event or an alarm."""
        return [event.message for event in self.events if event.name == name]

    def worst_error_s(self, last_s: int) -> float:
        return max(map(abs, list(self.errors_s)[-last_s:]))
