"""Do the page's clients delay the steering? The daemon runs in real time on the virtual bench.

Another process loads its server: 200 clients that never finish a request, and 8 that ask without
pause. A timer on the daemon's own event loop shows how late that loop gets its turn.
"""

import asyncio
import multiprocessing
import socket
import tempfile
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.common import table
from gpsdod.sim.bench import Bench
from gpsdod.sim.oscillator import OscillatorModel
from gpsdod.sim.scenario import Scenario, bench_settings, standard_bench

DURATION_S = 45
TICK_S = 0.02
ROUTES = ("/metrics", "/api/status", "/api/history?range=1h", "/api/stability", "/")


def load(port):
    async def client(requests):
        for request in cycle(requests):
            with suppress(OSError):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                writer.write(request.encode())
                await reader.read()
                writer.close()

    async def crowd():
        greedy = [f"GET {route} HTTP/1.1\r\nHost: bench\r\n\r\n" for route in ROUTES]
        await asyncio.gather(*map(client, [greedy] * 8 + [["GET / HT"]] * 200))

    asyncio.run(crowd())


async def watch(label, scenario):
    scenario.snapshots.clear()
    lateness_s, start_s, cpu_s = [], time.monotonic(), time.process_time()
    while (before_s := time.monotonic()) < start_s + DURATION_S:
        await asyncio.sleep(TICK_S)
        lateness_s.append(time.monotonic() - before_s - TICK_S)
    return (
        label,
        *(f"{1e3 * late_s:.1f} ms" for late_s in np.percentile(lateness_s, [50, 99, 100])),
        f"{len(scenario.snapshots)} in {DURATION_S} s",
        f"{100 * (time.process_time() - cpu_s) / DURATION_S:.0f} %",
    )


async def measure(directory):
    with socket.create_server(("127.0.0.1", 0)) as trial:
        port = trial.getsockname()[1]
    standard_bench(bench := Bench(directory, OscillatorModel()))
    settings = bench_settings(directory, {"web": {"port": port}, "history": {}})
    async with Scenario(bench, settings) as scenario:
        scenario.start()
        await scenario.run(10)
        quiet = await watch("none", scenario)
        clients = multiprocessing.get_context("spawn").Process(target=load, args=[port])
        clients.start()
        try:
            await scenario.run(5)
            return quiet, await watch("208", scenario)
        finally:
            clients.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        header = ["Clients", "Loop late by, median", "99th percentile", "Worst", "Epochs", "CPU"]
        table(header, asyncio.run(measure(Path(folder))))
