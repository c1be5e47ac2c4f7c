"""What `gpsdod run` costs at 1 Hz: a real process in real time, on the virtual bench's ptys.

History, the web server and the default predictors are on, and /metrics is scraped every 15 s.
Latency is timed from outside: from the bench's last write to a port, to its reading of the DAC's.
On a busy machine most of that is waiting for a core, so the daemon's CPU time in it is given too.
"""

import argparse
import asyncio
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import aiohttp
import numpy as np

from benchmarks.common import table
from gpsdod.service.client import ask_async
from gpsdod.sim.actuators.serial_dac import VirtualSerialDac
from gpsdod.sim.bench import Bench
from gpsdod.sim.meters.ticc import VirtualTicc
from gpsdod.sim.ports import PtyPort
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.scenario import bench_configuration
from gpsdod.sim.sky import RawReceiver
from tests.support.process import free_port

SETTLE_S = 120
SCRAPE_S = 15
UNIT_NICE = -5


def cpu_s(pid):
    """All its threads. The clock's number is that of clock_getcpuclockid(3)."""
    return time.clock_gettime(~pid << 3 | 2)


class TimedPort(PtyPort):
    """Notes when the daemon could first have read each input."""

    pid = None
    written_s = (0.0, 0.0)  # by the steady clock, and by the daemon's CPU time

    def _write(self, data):
        if self.pid is not None:
            self.written_s = time.monotonic(), cpu_s(self.pid)
        super()._write(data)


class TimedDac(VirtualSerialDac):
    def __init__(self, oscillator, inputs):
        super().__init__(oscillator)
        self.inputs, self.latencies_s = inputs, []

    def answer(self, command):
        last = max(self.inputs, key=lambda port: port.written_s)
        if last.pid is not None:
            now_s = time.monotonic(), cpu_s(last.pid)
            self.latencies_s.append(np.subtract(now_s, last.written_s))
        return super().answer(command)


def peak_mib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


async def scrape(port, seconds):
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        for _ in range(seconds // SCRAPE_S):
            await asyncio.sleep(SCRAPE_S)
            async with session.get(f"http://127.0.0.1:{port}/metrics") as response:
                await response.read()


async def measure(directory, raw, seconds):
    await asyncio.sleep(0.5 * raw)  # so that the two benches do not tick together
    bench, port = Bench(directory), free_port()
    receiver = VirtualUblox(raw=RawReceiver() if raw else None)
    inputs = [
        TimedPort(receiver, directory / "receiver"),
        TimedPort(VirtualTicc(), directory / "meter"),
    ]
    # The meter that the daemon waits for is the last input, unless it waits for raw data too.
    dac = TimedDac(bench.oscillator, inputs if raw else inputs[1:])
    bench.serial("actuator", dac)
    bench.on_second += [line.tick for line in inputs]
    sections = {"history": {}, "web": {"port": port}, "daemon": {"log_level": "error"}}
    sections["gnss"] = {"position": bench.conditions.position_m}
    (directory / "gpsdod.yaml").write_text(bench_configuration(directory, sections))
    ticking = asyncio.create_task(bench.run())
    daemon = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "gpsdod", "run", "-c", "gpsdod.yaml", cwd=directory
    )
    try:
        inputs[0].pid = inputs[1].pid = daemon.pid
        await asyncio.sleep(SETTLE_S)
        dac.latencies_s.clear()
        before_s, start_s = cpu_s(daemon.pid), time.monotonic()
        await scrape(port, seconds)
        share = (cpu_s(daemon.pid) - before_s) / (time.monotonic() - start_s)
        memory_mib = peak_mib(daemon.pid)
        status = await ask_async(directory / "run" / "control", {"command": "status"})
    finally:
        inputs[0].pid = inputs[1].pid = None
        start_s = time.monotonic()
        daemon.terminate()
        await daemon.wait()
        ticking.cancel()
    latencies_ms = np.percentile(dac.latencies_s, (50, 99), axis=0) * 1e3
    return (
        status["state"],
        f"{share:.2%}",
        f"{memory_mib:.0f} MiB",
        *(f"{latency_ms:.1f} ms" for latency_ms in latencies_ms.flat),
        f"{time.monotonic() - start_s:.2f} s, status {daemon.returncode}",
    )


async def both(seconds):
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        return await asyncio.gather(
            measure(Path(one), False, seconds), measure(Path(other), True, seconds)
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300, help="how long to measure")
    arguments = parser.parse_args()
    with suppress(PermissionError):
        os.nice(UNIT_NICE)
    pulse, raw = asyncio.run(both(arguments.seconds))
    figures = (
        "Mode",
        "Share of a core",
        "Peak memory",
        "Latency, median",
        "CPU time in it, median",
    )
    figures += ("Latency, 99 %", "CPU time in it, 99 %", "SIGTERM to exit")
    targets = ("locked", "0.5 %", "80 MiB", "", "", "5 ms", "", "2 s, status 0")
    table(
        ("Figure", "Pulse only", "Pulse checked by TRAIM", "Target"),
        zip(figures, pulse, raw, targets, strict=True),
    )
    print(f"Nice {os.nice(0)}; load average {os.getloadavg()[1]:.1f}.")


if __name__ == "__main__":
    main()
