"""Makes the samples of the daemon's stored formats: `python -m tests.support.daemon_samples`.

Run it once for each new version of a format. The samples of released versions never change.
"""

import os
import shutil
from pathlib import Path

from gpsdod.service.storage import recording, state
from gpsdod.sim.timeloop import run_simulated
from tests.support.scenario import open_lab

SAMPLES = Path(__file__).resolve().parents[1] / "service" / "samples"
OSCILLATOR = {"frequency": 3e-8}


async def make():
    async with open_lab(OSCILLATOR) as lab:
        await lab.run(600)
        await lab.stop()
        saved = lab.daemon.directories.state / "state.json"
        shutil.copy(saved, SAMPLES / f"state-v{state.VERSION}.json")
    async with open_lab() as lab:
        os.chdir(lab.bench.directory)  # so that the recording names no directory of this machine
        lab.configure(
            daemon={"recording": "tapes", "state_directory": "s", "runtime_directory": "r"}
        )
        await lab.run(20)
        await lab.stop()
        (tape,) = (lab.bench.directory / "tapes").iterdir()
        shutil.copy(tape, SAMPLES / f"recording-v{recording.VERSION}.jsonl.gz")


if __name__ == "__main__":
    run_simulated(make())
