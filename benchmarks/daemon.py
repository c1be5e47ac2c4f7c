"""What `gpsdod run` costs at 1 Hz: a real process in real time, on the virtual bench's ptys.

History, the web server and the default predictors are on, and /metrics is scraped every 15 s.
Latency is timed from outside: from the bench's last write to a port, to its reading of the DAC's.
"""

import argparse
import asyncio
import os
import socket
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

SETTLE_S = 120
SCRAPE_S = 15
UNIT_NICE = -5


class TimedPort(PtyPort):
    """Notes when the daemon could first have read each input."""

    written_s = 0.0

    def _write(self, data):
        self.written_s = time.monotonic()
        super()._write(data)


class TimedDac(VirtualSerialDac):
    def __init__(self, oscillator, inputs):
        super().__init__(oscillator)
        self.inputs, self.latencies_s = inputs, []

    def answer(self, command):
        self.latencies_s.append(time.monotonic() - max(port.written_s for port in self.inputs))
        return super().answer(command)


def cpu_s(pid):
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def peak_mib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


async def scrape(port, seconds):
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        for _ in range(seconds // SCRAPE_S):
            await asyncio.sleep(SCRAPE_S)
            async with session.get(f"http://127.0.0.1:{port}/metrics") as response:
                await response.read()


async def measure(directory, raw, seconds, realtime):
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
        await asyncio.sleep(SETTLE_S)
        if realtime:  # only now, so that starting up takes nobody's turn
            for pid in (0, daemon.pid):
                os.sched_setscheduler(pid, os.SCHED_FIFO, os.sched_param(1))
        dac.latencies_s.clear()
        before_s, start_s = cpu_s(daemon.pid), time.monotonic()
        await scrape(port, seconds)
        share = (cpu_s(daemon.pid) - before_s) / (time.monotonic() - start_s)
        memory_mib = peak_mib(daemon.pid)
        status = await ask_async(directory / "run" / "control", {"command": "status"})
    finally:
        start_s = time.monotonic()
        daemon.terminate()
        await daemon.wait()
        ticking.cancel()
    median_ms, p99_ms = np.percentile(dac.latencies_s, (50, 99)) * 1e3
    return (
        status["state"],
        f"{share:.2%}",
        f"{memory_mib:.0f} MiB",
        f"{median_ms:.1f} ms",
        f"{p99_ms:.1f} ms",
        f"{time.monotonic() - start_s:.2f} s, status {daemon.returncode}",
    )


async def both(*options):
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        return await asyncio.gather(
            measure(Path(one), False, *options), measure(Path(other), True, *options)
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300, help="how long to measure")
    parser.add_argument(
        "--realtime", action="store_true", help="use SCHED_FIFO, to measure on a busy machine"
    )
    arguments = parser.parse_args()
    with suppress(PermissionError):
        os.nice(UNIT_NICE)
    pulse, raw = asyncio.run(both(arguments.seconds, arguments.realtime))
    figures = ("Mode", "Share of a core", "Peak memory", "Latency, median", "Latency, 99 %")
    targets = ("locked", "1 %", "100 MiB", "", "5 ms", "2 s, status 0")
    table(
        ("Figure", "Pulse only", "Pulse checked by TRAIM", "Target"),
        zip((*figures, "SIGTERM to exit"), pulse, raw, targets, strict=True),
    )
    print(f"Nice {os.nice(0)}; load average {os.getloadavg()[1]:.1f}.")


if __name__ == "__main__":
    main()
