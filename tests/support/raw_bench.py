"""The virtual bench under a virtual sky, in either wiring."""

from contextlib import asynccontextmanager

import numpy as np

from gpsdod.predict.atmosphere.examples import DAY, EXAMPLE_S, Example, Teacher, View
from gpsdod.sim.actuators.synthesizers import VirtualAd9912
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.sky import RawReceiver
from tests.support.scenario import open_lab

DDS = {"type": "ad9912", "spi": "dds", "input": 25_000_000, "multiplier": 40}


@asynccontextmanager
async def open_raw_lab(wiring="counter", *, receiver=None, gnss=None, at_m=None, **options):
    """`counter` has a TICC and a DAC; `clocked` has a DDS and no meter.

    `receiver` holds arguments of RawReceiver, which becomes `lab.raw`. The rest is `open_lab`'s.
    """
    clocked, at_m = wiring == "clocked", at_m or Conditions().position_m
    options["gnss"] = {"method": "carrier", "wiring": wiring, "position": at_m} | (gnss or {})
    if clocked:
        options |= {"meter": None, "actuator": DDS}
    async with open_lab(**options) as lab:
        lab.conditions.position_m = at_m
        lab.raw = RawReceiver(clocked_by_oscillator=clocked, **(receiver or {}))
        lab.ports["receiver"].device = VirtualUblox(raw=lab.raw)
        if clocked:
            lab.bench.host.spi[DDS["spi"]] = VirtualAd9912(lab.bench.oscillator, DDS["input"])
        lab.receiver_clocks_s = {}  # the truth, by GPS second

        def note(second):
            lab.receiver_clocks_s[second.gps_s] = lab.raw.clock(second)[0]

        lab.bench.on_second.append(note)
        yield lab


def highest(lab):
    """The satellites in view, the highest first."""
    return [seen.satellite for seen in lab.raw.view(lab.bench.second)]


def largest_step_s(lab, last_s):
    """The most that the true output moved in one second."""
    return np.abs(np.diff(list(lab.errors_s)[-last_s:])).max()


def teach_a_day(forecaster, days=1):
    """Made-up examples, enough for a training job: the blend lags a slow swing of the delay."""
    for n in range(days * DAY + 20):
        taught_m, blend_m = 0.01 * np.sin(np.array([n, n - 5]) / 20)
        views = np.array([View(1 / 8, 0.2 + k / 6, k, 0.21 + k / 6, k, taught_m) for k in range(8)])
        forecaster.add(Example(n * EXAMPLE_S, blend_m, 0.0, Teacher.DUAL, taught_m, views))
