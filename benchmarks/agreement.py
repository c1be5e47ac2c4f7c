"""The daemon on the virtual bench and `simulate`, both playing the real OCXO and GPS records."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import records
from benchmarks.common import oadev, rms, table
from gpsdod.engine import EngineSettings
from gpsdod.sim.closed_loop import ClosedLoop
from gpsdod.sim.demo import Script, build_demo
from gpsdod.sim.scenario import Scenario
from gpsdod.sim.timeloop import run_simulated

SKIPPED_S = 1800


async def live_errors_s(directory, oscillator, reference):
    script = Script(records=(oscillator, reference))
    async with Scenario(*build_demo(directory, script, {}, print)) as lab:
        lab.start()
        await lab.run(len(reference))
        return np.array(lab.errors_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=6)
    count = round(parser.parse_args().hours * 3600)
    pair = records.ocxo()[:count], records.gps()[:count]
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as directory:
        live = run_simulated(live_errors_s(Path(directory), *pair))[SKIPPED_S:]
    simulated = [sample.error_s for sample in ClosedLoop(EngineSettings()).run(*pair)]
    both = live, np.array(simulated)[SKIPPED_S : SKIPPED_S + len(live)]
    rows = [("RMS time error", *(f"{rms(errors) * 1e9:.2f} ns" for errors in both))]
    for tau_s in (1, 10, 100, 1000):
        rows.append((f"Allan deviation, {tau_s} s", *(f"{oadev(e, tau_s):.2e}" for e in both)))
    table(("Figure", "Daemon", "`simulate`"), rows)
    print(f"They differ by {rms(np.subtract(*both)) * 1e9:.3f} ns RMS.")


if __name__ == "__main__":
    main()
