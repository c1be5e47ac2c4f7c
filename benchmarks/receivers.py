"""The daemon's pairing of pulse and sawtooth correction, on a real ZED-F9T and TICC.

Both logs are turned back into the bytes that were sent, and played to the whole daemon at the
times at which they really arrived.
"""

import asyncio
import csv
import gzip
import logging
import struct
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, table
from gpsdod.service.outputs.publisher import Callback
from gpsdod.sim.bench import Bench
from gpsdod.sim.receivers.ublox import frame
from gpsdod.sim.scenario import Scenario, bench_settings, standard_bench
from gpsdod.sim.timeloop import run_simulated

TARGETS_NS = {"baseline5": (2.72, 0.26), "fixedL1l52": (3.41, 0.30)}  # raw, and corrected
CASES = {
    "uncorrected": {"sawtooth": False},
    "corrected": {},
    "receiver 1.5 s late": {"late_s": {"receiver": 1.5}},
    "counter 0.6 s late": {"late_s": {"meter": 0.6}},
}
_LATE_FROM_S = 100


class Mute:
    """The logs are played in its name."""

    def tick(self, second, wire):
        pass

    def receive(self, data, wire):
        pass


def _rows(path):
    with gzip.open(path, "rt") as file:
        for row in csv.DictReader(file):
            yield datetime.fromisoformat(f"{next(iter(row.values()))}Z").timestamp(), row


def _time_pulse(row):
    flags = sum(
        int(row[name]) << bit
        for name, bit in {"timeBase": 0, "utc": 1, "raim": 2, "qErrInvalid": 4}.items()
    )
    fields = (int(row[name]) for name in ("towMS", "qErr", "week"))
    return frame(0x0D, 0x01, struct.pack("<I4xiHBB", *fields, flags, 0x3F))


def load(name, data=DATA):
    """Each device's bytes, and when they came, from the moment that both logs are running."""
    folder = data / "clocks" / "f9t_qerr"
    logs = {
        "receiver": [(s, _time_pulse(row)) for s, row in _rows(folder / f"{name}.timTpA.csv.gz")],
        "meter": [
            (s, f"{row['ppsRefClock']} chA\r\n".encode())
            for s, row in _rows(folder / f"{name}.ticcA.csv.gz")
        ],
    }
    start_s = max(log[0][0] for log in logs.values()) - 1
    return {role: [(s - start_s, b) for s, b in log if s > start_s] for role, log in logs.items()}


async def _play(logs, directory, sawtooth, late_s):
    bench = Bench(directory)
    standard_bench(bench)
    ports = {role: bench.tcp(role, Mute()) for role in logs}
    sections = {
        "receiver": {"port": ports["receiver"].path, "configure": False},
        "meter": {"port": ports["meter"].path, "single_channel": True},
        "trust": {"sawtooth": sawtooth},
    }
    phases_s, loop = [], asyncio.get_running_loop()
    async with Scenario(bench, bench_settings(directory, sections), keep=1) as lab:
        keep = Callback(lambda s: phases_s.append(s.status.featured.reception.phase_s))
        lab.output_makers.append(lambda _: {"phases": keep})
        lab.start()
        for role, log in logs.items():
            for at_s, data in log:
                delay_s = late_s.get(role, 0.0) * (at_s > _LATE_FROM_S)
                loop.call_later(at_s + delay_s, ports[role].send, data)
        await lab.run(min(log[-1][0] for log in logs.values()) + 1)
    return np.array(phases_s, dtype=float)


def jitter(logs, sawtooth=True, late_s=None):
    """The standard deviation of 1 s differences in ns, and how many there are."""
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as directory:
        differences_s = np.diff(run_simulated(_play(logs, Path(directory), sawtooth, late_s or {})))
    return np.nanstd(differences_s) * 1e9, np.count_nonzero(~np.isnan(differences_s))


def _results():
    for name, (raw_ns, corrected_ns) in TARGETS_NS.items():
        logs = load(name)
        for case, options in CASES.items():
            deviation_ns, count = jitter(logs, **options)
            target_ns = corrected_ns if options.get("sawtooth", True) else raw_ns
            yield name, case, count, f"{deviation_ns:.3f}", f"{target_ns:.2f}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    table(("Record", "Case", "Differences", "Deviation, ns", "Target, ns"), _results())
