"""The live daemon by carrier phase, on the virtual bench: its output, and what it costs."""

import argparse
import asyncio
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import oadev, rms, table
from benchmarks.daemon import cpu_s, peak_mib
from gpsdod.predict.atmosphere.forecaster import Forecaster
from gpsdod.service.client import ask_async
from gpsdod.service.training import train_in_worker
from gpsdod.sim.actuators.synthesizers import VirtualNovatech
from gpsdod.sim.bench import Bench
from gpsdod.sim.oscillator import OscillatorModel
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.scenario import bench_configuration, standard_bench
from gpsdod.sim.sky import RawReceiver
from gpsdod.sim.timeloop import run_simulated
from tests.support.common_view import open_stations
from tests.support.products import clock_text, sp3_text
from tests.support.raw_bench import open_raw_lab, teach_a_day

TAUS_S = (1, 10, 100, 300, 1000)
SKIPPED_S = 3600
SETTLE_S = 200


def figures(errors_s):
    kept_s = np.array(errors_s)[SKIPPED_S:]
    return *(f"{oadev(kept_s, tau_s):.1e}" for tau_s in TAUS_S), f"{rms(kept_s) * 1e9:.1f}"


async def steer(lab, seconds):
    """Returns the time to lock, and the seconds out of lock after that."""
    locked_s = await lab.until("locked")
    await lab.run(seconds - locked_s)
    return locked_s, sum(one.status.mode != "locked" for one in list(lab.snapshots)[locked_s:])


async def alone(wiring, method, seconds):
    async with open_raw_lab(wiring, gnss={"method": method}) as lab:
        return *await steer(lab, seconds), *figures(lab.errors_s)


async def following(seconds):
    with tempfile.TemporaryDirectory() as folder:
        async with open_stations(Path(folder), "clocked", {}) as (host, follower):
            host.start()
            locks = await steer(follower, seconds)
            return *locks, *figures(np.subtract(follower.errors_s, host.errors_s))


def stability(seconds):
    free_s = np.fromiter(OscillatorModel().phases(seed=1), float, seconds)
    yield "Free oscillator", "", "", *figures(free_s)[:-1], ""
    yield "Pulse, counter and DAC", *run_simulated(alone("counter", "pulse", seconds))
    yield "Carrier, counter and DAC", *run_simulated(alone("counter", "carrier", seconds))
    yield "Carrier, clocked through a DDS", *run_simulated(alone("clocked", "carrier", seconds))
    yield "Common view, against the host", *run_simulated(following(seconds))


async def cost(directory, wiring, dual, seconds, precise=False):
    """A real `gpsdod run` in real time, with history and the web server on.

    With `precise` it has three systems, and two days' orbits and clocks in a folder.
    """
    bench = Bench(directory)
    raw = RawReceiver(
        dual=dual,
        clocked_by_oscillator=wiring == "clocked",
        systems="GEC" if precise else "G",
        wind_up=precise,
    )
    standard_bench(bench)["receiver"].device = VirtualUblox(raw=raw)
    bench.conditions.satellites = 12
    gnss = {"method": "carrier", "wiring": wiring}
    if precise:
        gnss |= {"method": "ppp", "ppp": {"folder": "products"}}
        (directory / "products").mkdir()
        for day in (-1, 0):
            span = raw.sky, bench.start_gps_s // 3600 * 3600 - 7200 + 86_400 * day, 86_400
            (directory / "products" / f"{day}.sp3").write_text(sp3_text(*span))
            (directory / "products" / f"{day}.clk").write_text(clock_text(*span))
    sections = {"gnss": gnss, "history": {}, "web": {}, "daemon": {"log_level": "error"}}
    if wiring == "clocked":
        bench.serial("dds", VirtualNovatech(bench.oscillator, "425A"))
        sections |= {"meter": None, "actuator": {"type": "novatech-425a", "port": "dds"}}
    (directory / "gpsdod.yaml").write_text(bench_configuration(directory, sections))
    ticking = asyncio.create_task(bench.run())
    daemon = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "gpsdod", "run", "-c", "gpsdod.yaml", cwd=directory
    )
    try:
        await asyncio.sleep(SETTLE_S)
        before_s, start_s = cpu_s(daemon.pid), time.monotonic()
        await asyncio.sleep(seconds)
        share = (cpu_s(daemon.pid) - before_s) / (time.monotonic() - start_s)
        status = await ask_async(directory / "run" / "control", {"command": "status"})
        signals = f"{len(raw.view(bench.second))} × {1 + dual}"
        assert not precise or status["solution"]["precise"]["source"] == "files", status
        return (
            f"{gnss['method']}, {wiring}",
            signals,
            status["state"],
            f"{share:.2%}",
            f"{peak_mib(daemon.pid):.0f}",
        )
    finally:
        daemon.terminate()
        await daemon.wait()
        ticking.cancel()
        bench.close()


async def costs(seconds):
    with tempfile.TemporaryDirectory() as folder:
        one, other, third = (Path(tempfile.mkdtemp(dir=folder)) for _ in range(3))
        return await asyncio.gather(
            cost(third, "counter", True, seconds, precise=True),
            cost(one, "counter", True, seconds),
            cost(other, "clocked", False, seconds),
        )


async def training():
    """What the daemon's own loop spends on a full job, and how fast a worker is got rid of."""
    forecaster = Forecaster()
    teach_a_day(forecaster, days=3)
    before_s = time.thread_time()
    job = forecaster.take_job()
    await train_in_worker(job)
    spent_s = time.thread_time() - before_s
    working = asyncio.create_task(train_in_worker(job))
    await asyncio.sleep(1)
    before_s = time.monotonic()
    working.cancel()
    await asyncio.wait([working])
    return [(f"{spent_s * 1e3:.0f}", f"{(time.monotonic() - before_s) * 1e3:.0f}")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=4, help="simulated, for the stability")
    parser.add_argument("--seconds", type=int, default=180, help="real, for the CPU share")
    parser.add_argument("--only", choices=("stability", "cost"))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.only != "cost":
        taus = (f"{tau_s:,} s" for tau_s in TAUS_S)
        header = ("Reference", "Locked after, s", "Unlocked since, s", *taus, "RMS error, ns")
        table(header, stability(round(arguments.hours * 3600)))
    if arguments.only != "stability":
        header = (
            "Method and wiring",
            "Satellites × signals",
            "Mode",
            "Share of a core (target 3 %)",
            "Peak memory, MiB",
        )
        table(header, asyncio.run(costs(arguments.seconds)))
        header = ("A day's training in the daemon, CPU ms", "Ending a worker, ms (target 2,000)")
        table(header, asyncio.run(training()))


if __name__ == "__main__":
    main()
