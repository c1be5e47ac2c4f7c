"""How well `gpsdod calibrate` measures the tuning slope, on the virtual bench."""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import records
from benchmarks.common import table
from gpsdod.errors import GpsdodError
from gpsdod.service.client import ask_async
from gpsdod.sim.bench import Bench
from gpsdod.sim.furnish import furnish
from gpsdod.sim.oscillator import OscillatorModel
from gpsdod.sim.scenario import Scenario, bench_settings
from gpsdod.sim.timeloop import run_simulated

TARGET = 0.02
DAC = {"type": "ad5683r", "spi": "/dev/spidev0.0", "tuning_span": 5e-7}
PRS10 = {"type": "prs10", "port": "actuator"}
TCXO = {"white_fm": 2e-10, "flicker_fm": 2e-10, "random_walk_fm": 2e-11, "frequency": 2e-7}


class Case(NamedTuple):
    oscillator: dict
    sections: dict
    played: bool = False


CASES = {
    "OCXO, a third of the configured slope": Case({"tuning_gain": 1 / 3}, {}),
    "OCXO, three times, opposite sign": Case({"tuning_gain": -3.0}, {}),
    "OCXO, slope 50 % off at either end": Case({"tuning_curvature": 1e6}, {}),
    "OCXO, warming from 100 ppb": Case({"warmup": 1e-7, "warmup_s": 200.0}, {}),
    "OCXO, Linux PPS with 100 ns jitter": Case({}, {"meter": {"type": "pps"}}),
    "TCXO, 10 ppm span": Case(TCXO, {"actuator": {**DAC, "tuning_span": 1e-5}}),
    "PRS10, ±2 ppb range": Case({"frequency": 1e-10}, {"actuator": PRS10}),
    "Real OCXO and GPS records": Case({"tuning_gain": 1.3}, {}, played=True),
    "Real records, ±2 ppb range": Case({}, {"actuator": PRS10}, played=True),
}


async def calibrate(case, seed):
    """The slope's error and its stated uncertainty, as shares of the true slope."""
    model = OscillatorModel(**case.oscillator)
    played = None
    if case.played:
        start = seed * 3600
        played = tuple(x[start:] - x[start] for x in (records.ocxo(), records.gps()))
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as name:
        settings = bench_settings(Path(name), {"actuator": DAC, **case.sections})
        bench = Bench(Path(name), model, seed=seed, records=played)
        furnish(bench, settings)
        async with Scenario(bench, settings, keep=1) as lab:
            lab.start()
            await lab.run(15)
            try:
                result = await ask_async(lab.daemon.directories.socket, {"command": "calibrate"})
            except GpsdodError:
                return np.nan, np.nan
    law = settings.actuator.law()
    gain = model.tuning_gain + 2 * model.tuning_curvature * law.frequency(result["code"])
    true = gain * law.slope
    return abs(result["slope"] / true - 1), result["slope_uncertainty"] / abs(true)


def rows(runs):
    for name, case in CASES.items():
        errors, stated = np.array([run_simulated(calibrate(case, seed)) for seed in range(runs)]).T
        yield (
            name,
            f"{100 * np.nanmax(errors):.2g} %",
            f"{100 * TARGET:g} %",
            f"{100 * np.nanmedian(stated):.2g} %",
            f"{np.sum(errors <= stated)} of {runs}",
            np.isnan(errors).sum(),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="seeds for each bench")
    header = ["Bench", "Worst error", "Target", "Stated uncertainty", "Covered", "Refused"]
    table(header, rows(parser.parse_args().runs))


if __name__ == "__main__":
    main()
