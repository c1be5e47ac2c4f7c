"""A virtual u-blox, TICC and DAC on ptys in /run/bench, in real time, for the service to open.

Each second, `truth` there gains a line: the DAC's code, and the output's error against true time.
`writes` has the steady clock's time and the text of each command to the DAC.
"""

import asyncio
import shutil
import time
from pathlib import Path

from gpsdod.model.timescale import GPS_EPOCH_UNIX_S
from gpsdod.sim.bench import Bench
from gpsdod.sim.oscillator import OscillatorModel
from gpsdod.sim.scenario import standard_bench

FOLDER = Path("/run/bench")
LEAP_SECONDS = 18


async def main():
    await asyncio.sleep((0.5 - time.time()) % 1)  # the first pulse comes half a second later
    gps_s = round(time.time() + 0.5) - GPS_EPOCH_UNIX_S + LEAP_SECONDS
    bench = Bench(FOLDER, OscillatorModel(phase_s=50e-9, frequency=2e-9), start_gps_s=gps_s)
    ports = standard_bench(bench)
    for port in ports.values():
        shutil.chown(port.path, group="dialout")
        Path(port.path).chmod(0o660)  # noqa: ASYNC240
    dac = ports["actuator"].device
    answer = dac.answer
    with (
        (FOLDER / "writes").open("w", buffering=1) as writes,
        (FOLDER / "truth").open("w", buffering=1) as truth,
    ):
        dac.answer = lambda text: print(time.monotonic(), text, file=writes) or answer(text)
        bench.on_second.append(lambda second: print(dac.code, second.oscillator_s, file=truth))
        await bench.run()


FOLDER.mkdir()
asyncio.run(main())
