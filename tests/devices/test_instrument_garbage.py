"""An instrument's bytes never raise anything but DeviceError, and never give a wild number."""

import asyncio
import math
import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.devices.actuators import make_actuator
from gpsdod.devices.meters import make_meter
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Remark, Temperature
from gpsdod.protocols.ticc import parse_line
from tests.support.instruments import ACTUATORS, actuator, alone
from tests.support.receivers import simulated

WORDS = [
    *(b"\r\n", b"\n", b" ", b",", b".", b"-", b"#", b"0", b"1", b"9" * 30, b"9" * 600, b"e999"),
    *(b"nan", b"inf", b"1e999", b"\xb2", b"\0", b" chA", b" chB", b" TI(A->B)", b"0x", b"Steer = "),
]


def damaged(data, chance):
    """One time in three, with a piece replaced by noise or by words of these protocols."""
    if chance.random() > 1 / 3:
        return data
    start, end = sorted(chance.randint(0, len(data)) for _ in range(2))
    pieces = [*WORDS, chance.randbytes(3), chance.randbytes(40)]
    return data[:start] + b"".join(chance.choices(pieces, k=chance.randint(0, 4))) + data[end:]


def spoil(port):
    chance, send = random.Random(1), port.send
    port.send = lambda data, delay_s=0.0: send(damaged(data, chance), delay_s)


@given(st.text() | st.lists(st.sampled_from(WORDS)).map(lambda w: b"".join(w).decode("latin-1")))
def test_a_ticc_line_gives_finite_numbers_or_nothing(line):
    parsed = parse_line(line)
    assert not isinstance(parsed, tuple) or math.isfinite(parsed[-1])


@pytest.mark.parametrize(
    "section",
    [
        {"type": "ticc"},
        {"type": "ticc", "single_channel": True},
        {"type": "sr620"},
        {"type": "53230a"},
        {"type": "53131a"},
        {"type": "text-line", "column": 2},
        {"type": "text-line", "free_running": "100 MHz", "wrap": 2**32},
    ],
    ids=str,
)
@simulated
async def test_a_meter_resynchronises(section):
    async with alone(meter={"port": "meter", **section}) as rig:
        meter = make_meter(rig.settings.meter, rig.context)

        async def reopening():
            while True:
                with suppress(DeviceError):
                    await meter.run()

        spoil(rig.host.ports["meter"])
        rig.spawn(rig.bench.run())
        running = rig.spawn(reopening())
        await asyncio.sleep(500)
        del rig.host.ports["meter"].send
        await asyncio.sleep(10)
        assert all(abs(r.phase_s) <= 0.501 for r in rig.reports if not isinstance(r, Remark))
        rig.reports.clear()
        await asyncio.sleep(10)
        assert not running.done(), running.exception()
        phases_s = [reading.phase_s for reading in rig.reports]
        assert len(phases_s) == 10
        assert phases_s[-1] - phases_s[0] == pytest.approx(18e-9, abs=11e-9)


@pytest.mark.parametrize("kind", [kind for kind in ACTUATORS if "port" in ACTUATORS[kind]])
@simulated
async def test_an_actuator_fails_cleanly_and_recovers(kind):
    async with alone(actuator=actuator(kind)) as rig:
        driver = make_actuator(rig.settings.actuator, rig.context)
        spoil(rig.host.ports["actuator"])
        failures = 0
        for turn in range(200):
            try:
                await driver.open()
                for code in (driver.law.centre + turn % 5, driver.law.centre - 1):
                    assert await driver.write(code) == rig.twins["actuator"].code
                    await driver.poll()
            except DeviceError:
                failures += 1
        assert failures > 10
        assert all(-60 < r.celsius < 150 for r in rig.reports if isinstance(r, Temperature))
        del rig.host.ports["actuator"].send
        assert await driver.open() == rig.twins["actuator"].code
        driver.close()
