"""Scenario tests: the whole daemon on the virtual bench, in simulated time.

    @scenario(loop={"controller": "pi"})
    async def test_holds_over(lab):
        await lab.until("locked")
        lab.bench.conditions.antenna = "open"
        await lab.until("holdover", within_s=30)

The daemon starts when the test first lets time pass. Until then, the test may attach other devices
and call `lab.configure`. Other parameters of the test are fixtures, as usual.
"""

import functools
import inspect
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path

from gpsdod.service.client import ask_async
from gpsdod.service.outputs.metrics import Metrics
from gpsdod.sim.bench import Bench
from gpsdod.sim.oscillator import OscillatorModel
from gpsdod.sim.scenario import Scenario, bench_settings, standard_bench
from gpsdod.sim.timeloop import run_simulated


class Lab(Scenario):
    def __init__(self, bench, sections):
        standard_bench(bench)
        super().__init__(bench, bench_settings(bench.directory, sections))
        self.sections = sections
        self.ports = bench.host.ports
        self.conditions = bench.conditions
        self._started = False

    def configure(self, **sections):
        """Takes effect at the next start."""
        self.sections = self.sections | sections
        self.settings = bench_settings(self.bench.directory, self.sections)

    def start(self):
        self._started = True
        super().start()

    async def run(self, seconds):
        if not self._started:
            self.start()
        await super().run(seconds)

    async def ask(self, command, **details):
        """Over the control socket, as `gpsdod ctl` does."""
        return await ask_async(self.daemon.directories.socket, {"command": command, **details})

    def metric(self, sample):
        """The value of a sample such as `state{state="locked"}`, or None."""
        metrics = Metrics()
        metrics.snapshot = self.snapshot
        lines = metrics.render().decode().splitlines()
        value = dict(line.rsplit(" ", 1) for line in lines).get(f"gpsdod_{sample}")
        return value and float(value)

    def modes(self, last_s):
        return {snapshot.status.mode.value for snapshot in list(self.snapshots)[-last_s:]}


@asynccontextmanager
async def open_lab(oscillator=None, bench=None, **sections):
    """`oscillator` and `bench` are arguments of OscillatorModel and Bench; the rest is YAML."""
    # Not tmp_path: the path of a Unix socket must be short.
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as directory:
        model = OscillatorModel(**(oscillator or {}))
        async with Lab(Bench(Path(directory), model, **(bench or {})), sections) as lab:
            yield lab


def scenario(**options):
    """Turns `async def test(lab, ...)` into a test. The options are those of `open_lab`."""

    def decorate(test):
        async def play(fixtures):
            async with open_lab(**options) as lab:
                await test(lab, **fixtures)

        @functools.wraps(test)
        def run(**fixtures):
            run_simulated(play(fixtures))

        signature = inspect.signature(test)
        run.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])
        del run.__wrapped__
        return run

    return decorate


async def reload_keys(lab, section, **values):
    """Reloads the first configuration with these keys changed, and lets that take effect."""
    changed = getattr(lab.settings, section).model_copy(update=values)
    await lab.daemon.reload(lab.settings.model_copy(update={section: changed}))
    await lab.run(8)
