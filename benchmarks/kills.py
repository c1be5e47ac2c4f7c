"""Kills `gpsdod run` at random moments, in real time, and checks that no saved state is lost.

The daemon saves every second. Half of the kills fall anywhere in its first seconds, and half in
the milliseconds after a write to the DAC, which is when it saves. 200 kills take about 12 minutes.
"""

import argparse
import asyncio
import multiprocessing
import os
import random
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.common import table
from gpsdod.cli import main as gpsdod
from gpsdod.errors import GpsdodError
from gpsdod.service.client import ask_async
from gpsdod.service.storage.state import decode
from gpsdod.sim.actuators.serial_dac import VirtualSerialDac
from gpsdod.sim.bench import Bench
from gpsdod.sim.scenario import bench_configuration, standard_bench

# Without a query the DAC cannot be read back, so only what was saved can keep it in place.
SECTIONS = {"actuator": {"query": None}, "daemon": {"save_interval": 1}, "history": {}}
LONGEST_LIFE_S = 4.0
SAVE_S = 0.008


class WatchedDac(VirtualSerialDac):
    def __init__(self, oscillator):
        super().__init__(oscillator)
        self.written, self.largest_change = asyncio.Event(), 0.0

    def answer(self, command):
        before = self._oscillator.steering
        answer = super().answer(command)
        self.largest_change = max(self.largest_change, abs(self._oscillator.steering - before))
        self.written.set()
        return answer


def run_daemon(directory):
    os.chdir(directory)
    os.dup2(os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    gpsdod(["run", "-c", "gpsdod.yaml"])


def start(directory):
    process = multiprocessing.Process(target=run_daemon, args=(directory,), daemon=True)
    process.start()
    return process


async def locks(directory):
    for _ in range(600):
        await asyncio.sleep(1)
        try:
            status = await ask_async(directory / "run" / "control", {"command": "status"})
        except GpsdodError:
            continue
        if status["state"] == "locked":
            return True
    return False


def newest_save(directory):
    """The newest state on disk. Raises if any complete file is damaged."""
    paths = [directory / "state" / name for name in ("state.json", "state.previous")]
    states = (decode(path.read_bytes())[1] for path in paths if path.exists())
    return max(states, key=lambda state: state["steady_s"])


async def torment(directory, kills, rng):
    bench, found, errors_s = Bench(directory), Counter(), []
    standard_bench(bench)["actuator"].device = dac = WatchedDac(bench.oscillator)
    (directory / "gpsdod.yaml").write_text(bench_configuration(directory, SECTIONS))
    ticking = asyncio.create_task(bench.run())
    daemon = await asyncio.to_thread(start, directory)
    await locks(directory)
    await asyncio.sleep(60)
    dac.largest_change = 0.0
    await asyncio.sleep(60)
    undisturbed, dac.largest_change = dac.largest_change, 0.0
    bench.on_second.append(lambda second: errors_s.append(abs(second.oscillator_s)))
    saved, unfinished = newest_save(directory), directory / "state" / "state.new"
    for kill in range(kills):
        await asyncio.sleep(rng.uniform(0, LONGEST_LIFE_S))
        if kill % 2:
            dac.written.clear()
            await asyncio.wait_for(dac.written.wait(), 60)
            await asyncio.sleep(rng.uniform(0, SAVE_S))
        found["died"] += not daemon.is_alive()
        daemon.kill()
        await asyncio.to_thread(daemon.join)
        found["in a save"] += unfinished.exists()
        unfinished.unlink(missing_ok=True)
        try:
            before, saved = saved, newest_save(directory)
            # A daemon that did not resume begins a new lineage.
            afresh = saved["lineage"] != before["lineage"]
            found["lost"] += afresh or saved["steady_s"] < before["steady_s"]
        except ValueError:
            found["lost"] += 1
        daemon = await asyncio.to_thread(start, directory)
    locked = await locks(directory)
    daemon.terminate()
    await asyncio.to_thread(daemon.join)
    ticking.cancel()
    log = (directory / "log").read_text()
    return [
        ("Kills", kills, 200),
        ("Of them, inside a save", found["in a save"], ""),
        ("States lost, begun afresh or older than before", found["lost"], 0),
        ("Damaged files found, the history included", log.count("damaged"), 0),
        ("Starts that ended by themselves", found["died"], 0),
        ("Largest change of steering", f"{dac.largest_change:.1e}", ""),
        ("The same in the minute before", f"{undisturbed:.1e}", ""),
        ("Worst time error", f"{max(errors_s) * 1e9:.1f} ns", ""),
        ("Locked at the end", "yes" if locked else "no", "yes"),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    # Each daemon is forked with its imports done, so that kills fall on our code and not Python's.
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(["gpsdod.cli.run", "gpsdod.sim.scenario"])
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as directory:
        rng = random.Random(arguments.seed)
        rows = asyncio.run(torment(Path(directory), arguments.kills, rng))
    table(("Figure", "Measured", "Target"), rows)


if __name__ == "__main__":
    main()
