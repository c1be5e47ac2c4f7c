"""Instruments against their twins: under the whole daemon, or one driver alone."""

import asyncio
import logging
import tempfile
from collections import Counter
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from gpsdod.devices.contracts import Context
from gpsdod.sim.bench import Bench
from gpsdod.sim.furnish import furnish
from gpsdod.sim.oscillator import OscillatorModel, ReferenceModel
from gpsdod.sim.scenario import Scenario, bench_settings

SPI, I2C = {"spi": "/dev/spidev0.0"}, {"i2c": "/dev/i2c-1"}
SPAN, PORT = {"tuning_span": 2e-7}, {"port": "actuator"}
STEPPER = {"type": "serial", "port": "stepper", "reply": "OK"}

ACTUATORS = {
    "ad5683r": {**SPI, **SPAN},
    "ad5693r": {**I2C, **SPAN},
    "ad5541a": {**SPI, **SPAN},
    "ad5791": {**SPI, **SPAN},
    "dac8551": {**SPI, **SPAN},
    "dac80501": {**I2C, **SPAN},
    "mcp4725": {**I2C, **SPAN},
    "max5216": {**SPI, **SPAN},
    "ad5660": {**SPI, "tuning_span": "1 Hz", "nominal": "5 MHz"},
    "spi-dac": {"spi_mode": 1, "bits": 18, "frame_bytes": 3, "shift": 2, "command": 0x100000}
    | {"twos_complement": True, "setup": [0x200002], **SPI, **SPAN},
    "i2c-dac": {"address": 0x0C, "bits": 16, "frame_bytes": 3, "command": 0x300000, **I2C, **SPAN},
    "iio": {"name": "ad5791", "bits": 20, **SPAN},
    "serial-dac": {"command": "W{code:04X};", "reply": "done", "query": "R", **PORT, **SPAN},
    "ad9912": {"input": "100 MHz", "multiplier": 10, **SPI},
    "ad9852": {"input": "250 MHz", "output": "10.23 MHz", "update": {"line": 4}, **SPI},
    "ad9854": {"input": "30 MHz", "multiplier": 10, "update": {"line": 4}, **SPI},
    "novatech-409b": PORT,
    "novatech-425a": PORT,
    "prs10": PORT,
    "fe5680a": PORT,
    "sa45s": PORT,
    "mro50": PORT,
}


def actuator(kind, **changes):
    return {"type": kind, **ACTUATORS[kind], **changes}


@contextmanager
def _bench(oscillator, options, sections):
    # Not tmp_path: the path of a Unix socket must be short.
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as name:
        settings = bench_settings(Path(name), sections)
        # With no receiver to correct it, a sawtooth would only make the test longer.
        reference = None if settings.receiver else ReferenceModel(clock_period_s=0.0)
        bench = Bench(Path(name), OscillatorModel(**oscillator or {}), reference, **options or {})
        try:
            yield bench, settings, furnish(bench, settings)
        finally:
            bench.close()


@asynccontextmanager
async def furnished(oscillator=None, bench=None, **sections):
    """A running daemon, with `twins` by role. The sections are those of `bench_settings`."""
    with _bench(oscillator, bench, sections) as (built, settings, twins):
        async with Scenario(built, settings) as lab:
            lab.twins, lab.conditions, lab.ports = twins, built.conditions, built.host.ports
            lab.start()
            yield lab


class Alone:
    """What one driver reported, and the errors that it counted."""

    def __init__(self, bench, settings, twins):
        self.bench, self.settings, self.twins = bench, settings, twins
        self.host = bench.host
        self.reports = []
        self.errors = Counter()
        self.context = Context(
            bench.host,
            self.reports.append,
            lambda kind: self.errors.update([kind]),
            logging.getLogger("instrument"),
        )
        self.tasks = []

    def spawn(self, coroutine):
        self.tasks.append(asyncio.create_task(coroutine))
        return self.tasks[-1]


@asynccontextmanager
async def alone(oscillator=None, **sections):
    """The twins without the daemon. Time passes for them after `spawn(bench.run())`."""
    with _bench(oscillator, None, {"receiver": None, **sections}) as parts:
        rig = Alone(*parts)
        try:
            yield rig
        finally:
            for task in rig.tasks:
                task.cancel()
            await asyncio.gather(*rig.tasks, return_exceptions=True)
