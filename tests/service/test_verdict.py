"""Every output says the same of the clock, since each only translates the engine's verdict."""

import socket
import tempfile
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pytest

from gpsdod.service.config.document import read_document
from gpsdod.service.storage.state import BOOT_ID
from tests.support.instruments import furnished
from tests.support.raw_bench import open_raw_lab
from tests.support.receivers import simulated
from tests.support.scenario import reload_keys

TIME_SERVER = read_document(
    (Path(__file__).parents[2] / "config/benches/time-server.yaml").read_text()
)
GATE = {"switch": {"type": "gpio", "line": 17}}


class Said(NamedTuple):
    pulse: bool
    ready: bool
    chrony: bool
    clock_class: int
    traceable: bool


@asynccontextmanager
async def serving(oscillator=None, **sections):
    """With a gate, and sockets of the test's own in the places of chronyd and ptp4l."""
    kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
    with (
        tempfile.TemporaryDirectory(prefix="gpsdod-") as folder,
        socket.socket(socket.AF_UNIX, kind) as chronyd,
        socket.socket(socket.AF_UNIX, kind) as ptp4l,
    ):
        chronyd.bind(f"{folder}/chronyd")
        ptp4l.bind(f"{folder}/ptp4l")
        sections["time_service"] = sections.get("time_service", {}) | {
            "pps_device": "pps",
            "chrony_socket": f"{folder}/chronyd",
            "ptp4l": {"socket": f"{folder}/ptp4l"},
        }
        async with furnished(oscillator, **{"pulse_output": GATE} | sections) as lab:
            samples, lab.announced = [], []

            def listen(_=None):
                with suppress(BlockingIOError):
                    while True:
                        samples.append(chronyd.recv(99))
                with suppress(BlockingIOError):
                    while True:
                        message, sender = ptp4l.recvfrom(99)
                        lab.announced.append((message[-8], bool(message[-2] & 0x10)))
                        with suppress(OSError):
                            ptp4l.sendto(message, sender)

            async def said():
                await lab.run(2)
                listen()
                samples.clear()
                await lab.run(2)
                listen()
                ready = lab.snapshot.status.verdict.problem is None
                return Said(lab.twins["switch"].high, ready, bool(samples), *lab.announced[-1])

            lab.bench.on_second.append(listen)
            lab.said_by_outputs, lab.listen = said, listen
            yield lab


@pytest.mark.parametrize("method", ["code", "carrier"])
@simulated
async def test_the_bound_does_not_fall_when_the_signal_is_lost(method):
    async with open_raw_lab(gnss={"method": method}) as lab:
        await lab.until("locked")
        await lab.run(60)
        before_s = lab.snapshot.status.bound_s
        lab.conditions.antenna = "open"
        await lab.run(40)
        await lab.stop()
        lab.start()
        await lab.run(20)
        assert lab.mode == "holdover"
        assert min(each.status.bound_s for each in list(lab.snapshots)[-60:]) > 0.97 * before_s


@pytest.mark.parametrize("clock_error_s", [0, -1e6], ids=["with a clock", "without"])
@simulated
async def test_a_reboot_with_no_reference_exceeds_the_bound(clock_error_s):
    async with serving() as lab:
        await lab.run(20)
        assert "bound_exceeded" not in lab.alarms
        await lab.until("locked")
        await lab.stop()
        lab.bench.host.files[BOOT_ID] = "another boot"
        lab.bench.host.wall_error_s, lab.conditions.pulses = clock_error_s, False
        lab.start()
        assert await lab.said_by_outputs() == Said(False, False, False, 187, False)
        assert "bound_exceeded" in lab.alarms


@simulated
async def test_a_pulse_that_is_left_off_the_second_is_not_served():
    async with serving({"phase_s": 0.3}, loop={"alignment": "frequency"}) as lab:
        await lab.until("locked")
        assert await lab.said_by_outputs() == Said(False, True, True, 248, False)


@pytest.mark.parametrize("time_limit", [None, "10 us"])
@simulated
async def test_every_limit_that_is_not_set_is_the_holdovers(time_limit):
    sections = TIME_SERVER.data | {"time_service": {"limit": time_limit}, "loop": {}}
    async with serving(**sections) as lab:
        await lab.until("locked")
        assert await lab.said_by_outputs() == Said(True, True, True, 6, True)
        lab.conditions.antenna = "open"
        await lab.until("holdover")
        assert await lab.said_by_outputs() == Said(True, True, True, 7, True)
        await reload_keys(lab, "holdover", limit=0.9 * lab.snapshot.status.bound_s)
        assert await lab.said_by_outputs() == Said(False, False, bool(time_limit), 187, False)
        assert "bound_exceeded" in lab.alarms


@pytest.mark.parametrize("ending", ["stop", "kill"])
@pytest.mark.parametrize("outage", [False, True])
@simulated
async def test_a_restart_does_not_demote_the_grandmaster(ending, outage):
    async with serving() as lab:
        await lab.until("locked")
        if outage:
            lab.conditions.pulses = lab.conditions.time_valid = False
            await lab.until("holdover")
        await lab.run(5)
        await getattr(lab, ending)()
        lab.listen()
        lab.announced.clear()
        lab.start()
        await lab.run(700 if outage else 8)
        assert (await lab.said_by_outputs()).clock_class == (7 if outage else 6)
        assert set(lab.announced) <= {(6, True), (7, True)}
