"""The two benches. The run can only start and stop the daemon, and pull the reference."""

import asyncio
import shlex
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Protocol

from gpsdod.errors import GpsdodError
from gpsdod.service.config.sections import Settings
from gpsdod.service.storage.directories import choose_directories
from gpsdod.sim.scenario import Scenario
from gpsdod.sim.time_services import stand_ins
from gpsdod.sim.twin import twin_bench, twin_of


class Rig(Protocol):
    name: str
    socket: Path

    async def start(self) -> None: ...

    async def stop(self) -> None: ...

    async def check_running(self) -> None:
        """Raises GpsdodError if the daemon has given up."""

    async def connect_antenna(self, connected: bool) -> None: ...


class RealRig:
    """Runs `gpsdod run` as a process. The antenna is switched by commands, or by the operator."""

    name = "real"

    def __init__(self, config: Path, settings: Settings, cut: str | None, restore: str | None):
        daemon = settings.daemon
        self.socket = choose_directories(daemon.state_directory, daemon.runtime_directory).socket
        self._config = config
        self._commands = {False: cut, True: restore}
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        # A gpsdod in the working directory must not be run in place of this one.
        python = (sys.executable, "-P") if sys.flags.safe_path else (sys.executable,)
        command = (*python, "-m", "gpsdod", "run", "-c", self._config)
        self._process = await asyncio.create_subprocess_exec(*command)

    async def check_running(self) -> None:
        if self._process is not None and self._process.returncode is not None:
            await self.stop()

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        if process.returncode is None:
            process.terminate()
        if status := await process.wait():
            raise GpsdodError(f"the daemon exited with status {status}")

    async def connect_antenna(self, connected: bool) -> None:
        if (command := self._commands[connected]) is None:
            # The run sees for itself when it has been done.
            print(f"\a{'Reconnect' if connected else 'Disconnect'} the antenna now.", flush=True)
        elif await (await asyncio.create_subprocess_exec(*shlex.split(command))).wait():
            raise GpsdodError(f"this command failed: {command}")


class VirtualRig:
    name = "virtual (simulated devices and time)"

    def __init__(self, scenario: Scenario, socket: Path) -> None:
        self.scenario = scenario
        self.socket = socket

    async def start(self) -> None:
        self.scenario.start()

    async def check_running(self) -> None:
        await self.scenario.run(0)

    async def stop(self) -> None:
        await self.scenario.stop()

    async def connect_antenna(self, connected: bool) -> None:
        bench, sources = self.scenario.bench, self.scenario.settings.all_sources
        for conditions in (bench.conditions, *(each.conditions for each in bench.further)):
            conditions.antenna, conditions.satellites = ("ok", 9) if connected else ("open", 0)
            # With no data link to say so, only a receiver that stops pulsing can be seen to fail.
            conditions.pulses = connected or all(source.receiver for source in sources)


@asynccontextmanager
async def virtual_rig(settings: Settings) -> AsyncIterator[VirtualRig]:
    """Nothing simulated may reach the host: its state, its ports, and above all its chronyd."""
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as name:
        folder = Path(name)
        twin = twin_of(settings, folder).settings
        with stand_ins(twin.time_service):
            async with Scenario(twin_bench(folder, twin), twin, keep=1) as scenario:
                own = choose_directories(twin.daemon.state_directory, twin.daemon.runtime_directory)
                yield VirtualRig(scenario, own.socket)
