"""Simulated days of random faults: the daemon must end locked, with its memory flat.

The daemon is never restarted, since that would hide a leak. A day takes about two minutes.
Ctrl-C or SIGTERM ends the faults early, and still gives the figures.
"""

import argparse
import asyncio
import logging
import os
import random
import signal
import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import aiohttp

from benchmarks.common import table
from gpsdod.model.timescale import DAY_S
from gpsdod.service.client import ask_async
from gpsdod.sim.bench import Bench
from gpsdod.sim.furnish import furnish
from gpsdod.sim.scenario import Scenario, bench_settings
from gpsdod.sim.timeloop import run_simulated

SPI = "/dev/spidev0.0"
SECTIONS = {
    "actuator": {"type": "ad5683r", "spi": SPI, "tuning_span": 2e-7},
    "history": {},
    "web": {},
}
MEAN_CALM_S = 3600
LAST_CALM_S = 3600
SETTLING_DAYS = 3


@contextmanager
def changed(thing, name, value):
    before = getattr(thing, name)
    setattr(thing, name, value)
    yield
    setattr(thing, name, before)


class Faults:
    """Each fault is a method that causes it, waits, and takes the cause away."""

    def __init__(self, lab, rng):
        self._lab, self._rng, self._bench = lab, rng, lab.bench

    def _lasting(self, longest_s):
        return self._lab.run(round(longest_s ** self._rng.random()))

    def _port(self):
        return self._bench.host.ports[self._rng.choice(("receiver", "meter"))]

    def _either_way(self, smallest, largest):
        return self._rng.choice((-1, 1)) * smallest * (largest / smallest) ** self._rng.random()

    async def antenna_cut(self):
        with changed(self._bench.conditions, "antenna", "open"):
            await self._lasting(4 * 3600)

    async def pulses_lost(self):
        with changed(self._bench.conditions, "pulses", False):
            await self._lasting(3600)

    async def wild_pulse(self):
        with changed(self._bench.conditions, "reference_offset_s", self._either_way(1e-6, 0.4)):
            await self._lab.run(1)

    async def reference_jump(self):
        with changed(self._bench.conditions, "reference_offset_s", self._either_way(1e-6, 2e-5)):
            await self._lasting(1800)

    async def frequency_jump(self):
        self._bench.model.frequency += self._either_way(1e-11, 8e-10)

    async def port_unplugged(self):
        port = self._port()
        port.unplug()
        await self._lasting(1800)
        port.replug()

    async def port_silent(self):
        with changed(self._port(), "muted", True):
            await self._lasting(600)

    async def garbage(self):
        port = self._port()
        for _ in range(self._rng.randint(1, 30)):
            port.send(self._rng.randbytes(self._rng.randint(1, 1000)), self._rng.random())
            await self._lab.run(1)

    async def device_restart(self):
        self._port().device.restart()

    async def dac_failure(self):
        chip = self._bench.host.spi.pop(SPI)
        await self._lasting(600)
        self._bench.host.spi[SPI] = chip

    async def system_clock_step(self):
        with changed(self._bench.host, "wall_error_s", self._either_way(1, 1e7)):
            await self._lasting(3600)

    async def hold_by_hand(self):
        socket = self._lab.daemon.directories.socket
        await ask_async(socket, {"command": self._rng.choice(("hold", "manual"))})
        await self._lasting(600)
        await ask_async(socket, {"command": "resume"})

    async def configuration_reload(self):
        await self._lab.daemon.reload(self._lab.settings)


FAULTS = [name for name in vars(Faults) if not name.startswith("_")]


def resident_mib():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20


async def visit(lab):
    port = lab.daemon.outputs["web"].port
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        for route in ("/metrics", "/api/status"):
            async with session.get(f"http://127.0.0.1:{port}{route}") as response:
                await response.read()


async def soak(directory, days, seed):
    rng, bench = random.Random(seed), Bench(directory, seed=seed)
    settings = bench_settings(directory, SECTIONS)
    furnish(bench, settings)
    caused, modes, memory, beyond = Counter(), Counter(), [], Counter()

    async with Scenario(bench, settings, keep=600) as lab:

        def watch(second):
            if not lab.snapshots:
                return
            modes[lab.mode] += 1
            beyond[lab.mode] += abs(second.oscillator_s) > lab.snapshot.status.bound_s
            if modes.total() % DAY_S == 0:
                memory.append(resident_mib())
                figures = f"{memory[-1]:.1f} MiB, {dict(modes)}, beyond the bound {dict(beyond)}"
                print(f"day {len(memory)}: {figures}", flush=True)

        bench.on_second.append(watch)
        lab.start()
        await lab.until("locked")
        faults, end_s = Faults(lab, rng), days * DAY_S
        interrupted = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, interrupted.set)
        while modes.total() < end_s - LAST_CALM_S and not interrupted.is_set():
            caused[name := rng.choice(FAULTS)] += 1
            logging.info("%d s: %s", modes.total(), name)
            await getattr(faults, name)()
            await lab.run(rng.expovariate(1 / MEAN_CALM_S))
            await visit(lab)
        await lab.run(LAST_CALM_S)

        settled = memory[min(SETTLING_DAYS, len(memory)) - 1 :] or [resident_mib()]
        bugs = sum(device.errors.get("bug", 0) for device in lab.snapshot.devices.values())
        print(f"\n{caused.total()} faults in {modes.total() / DAY_S:.1f} days: {dict(caused)}\n")
        return [
            ("Mode at the end", lab.mode, "locked"),
            ("Alarms at the end", ", ".join(lab.alarms) or "none", ""),
            ("Worst error of the last 10 min", f"{lab.worst_error_s(600) * 1e9:.1f} ns", ""),
            ("Time locked", f"{modes['locked'] / modes.total():.1%}", ""),
            ("Time beyond the bound", f"{beyond.total() / modes.total():.1%}", ""),
            ("Unexpected exceptions", bugs, 0),
            (
                f"Range of memory from day {SETTLING_DAYS}",
                f"{max(settled) - min(settled):.1f} MiB",
                "5 MiB",
            ),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=1, help="the target is for 30")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--log", action="store_true", help="show each fault and event")
    arguments = parser.parse_args()
    logging.basicConfig(level="INFO" if arguments.log else "ERROR", format="%(message)s")
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as directory:
        rows = run_simulated(soak(Path(directory), arguments.days, arguments.seed))
    table(("Figure", "Measured", "Target"), rows)


if __name__ == "__main__":
    main()
