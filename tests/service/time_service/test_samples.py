"""What an NTP daemon would be told, read from a socket of the test's own."""

import socket
import struct
import tempfile
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import pytest

from gpsdod.model.timescale import calendar_s
from tests.support.instruments import STEPPER, furnished
from tests.support.receivers import simulated
from tests.support.scenario import reload_keys

PPS = {"pps_device": "/dev/pps0"}


class Heard(NamedTuple):
    system_s: int
    system_us: int
    offset_s: float
    pulse: int
    leap: int
    magic: int


@asynccontextmanager
async def listening(service, **options):
    with (
        tempfile.TemporaryDirectory(prefix="gpsdod-") as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as listener,
    ):
        listener.bind(path := f"{folder}/sock")
        async with furnished(time_service={"chrony_socket": path, **service}, **options) as lab:
            heard = []

            def drain(_):
                with suppress(OSError):
                    while True:
                        heard.append(Heard(*struct.unpack("=qqdii4xi", listener.recv(99))))

            async def hear(seconds):
                await lab.run(2)
                heard.clear()
                await lab.run(seconds)
                return list(heard)

            lab.bench.on_second.append(drain)
            lab.hear, lab.listener = hear, listener
            yield lab


@pytest.mark.parametrize(
    ("service", "within_s"), [(PPS, 1e-6), ({"latency": "5 ms"}, 1e-4)], ids=["pps", "meter"]
)
@simulated
async def test_the_offset_is_true_time_minus_system_time_whatever_that_is(service, within_s):
    async with listening(service) as lab:
        await lab.until("locked", 300)
        for fast_s in (3e-6, -0.7, 86_400.45):
            lab.bench.host.wall_error_s = fast_s
            heard = await lab.hear(10)
            assert [sample.offset_s for sample in heard] == pytest.approx(
                [-fast_s] * 10, abs=within_s
            )
            assert {sample[3:] for sample in heard} == {(0, 0, 0x534F434B)}


@pytest.mark.parametrize("offset_s", [0.3, 0.5, 0.7])
@simulated
async def test_an_offset_pulse_still_gives_the_right_second(offset_s):
    sections = {"target": {"pulse_offset": offset_s}, "pulse_output": {"stepper": STEPPER}}
    async with listening(PPS, **sections) as lab:
        await lab.until("locked", 300)
        heard = await lab.hear(10)
        assert [sample.offset_s for sample in heard] == pytest.approx([0] * 10, abs=1e-6)


@pytest.mark.parametrize("meter", [{}, {"single_channel": True}], ids=["output", "receiver"])
@simulated
async def test_time_is_right_though_only_frequency_is_aligned(meter):
    options = {"oscillator": {"phase_s": 0.2}, "loop": {"alignment": "frequency"}, "meter": meter}
    async with listening(PPS, **options) as lab:
        await lab.until("locked", 300)
        heard = await lab.hear(10)
        assert [sample.offset_s for sample in heard] == pytest.approx([0] * 10, abs=1e-6)
        lab.conditions.antenna = "open"
        assert len(await lab.hear(10)) == (0 if meter else 10)


@pytest.mark.parametrize(
    ("service", "sections", "cause"),
    [
        ({}, {"target": {"pulse_offset": 0.2}}, "set pps_device"),
        ({**PPS, "pps_pulse": "output"}, {"meter": {"single_channel": True}}, "the receiver's"),
    ],
)
@simulated
async def test_a_wiring_that_would_give_wrong_time_gives_none(service, sections, cause):
    async with listening(service, **sections) as lab:
        assert not await lab.hear(10)
        assert cause in lab.said("time_service_down")[0]


@simulated
async def test_samples_go_on_in_holdover_and_stop_past_the_limit():
    async with listening({**PPS, "limit": "30 ns"}) as lab:
        assert not await lab.hear(5)
        await lab.until("locked", 300)
        lab.conditions.antenna = "open"
        await lab.until("holdover", 40)
        assert len(await lab.hear(10)) == 10
        await lab.until(lambda snapshot: snapshot.status.bound_s > 30e-9, 3000)
        assert not await lab.hear(10)
        lab.conditions.antenna = "ok"
        await lab.until("locked", 300)
        assert len(await lab.hear(10)) == 10


@simulated
async def test_without_a_pps_device_holdover_gives_no_samples():
    async with listening({}) as lab:
        await lab.until("locked", 300)
        lab.conditions.antenna = "open"
        assert not await lab.hear(30)


@simulated
async def test_no_time_is_served_until_the_leap_second_count_is_known():
    async with listening(PPS) as lab:
        lab.conditions.leap_known = False
        assert not await lab.hear(100)
        lab.conditions.leap_known = True
        await lab.until("locked", 300)
        await lab.run(10)
        assert (await lab.hear(10))[-1].offset_s == pytest.approx(0, abs=1e-6)


@simulated
async def test_a_leap_second_is_announced_and_no_sample_straddles_it():
    leap_gps_s = calendar_s(2026, 7, 1) + 18
    async with listening(PPS, bench={"start_gps_s": leap_gps_s - 130}) as lab:
        lab.conditions.leap_gps_s = leap_gps_s
        await lab.until(lambda snapshot: snapshot.status.gps_s == leap_gps_s - 20, 200)
        heard = await lab.hear(37)
        # The bench's system clock ignores the leap second, and so ends a second fast.
        expected = [(1, 0)] * 15 + [(0, -1)] * 15
        assert [(sample.leap, round(sample.offset_s, 5)) for sample in heard] == expected


@simulated
async def test_an_absent_ntp_daemon_is_an_alarm_and_steering_goes_on():
    async with listening({}) as lab:
        lab.listener.close()
        await lab.until("locked", 300)
        (message,) = lab.said("time_service_down")
        assert "cannot send to chronyd" in message


@simulated
async def test_a_reloaded_limit_and_offset_take_effect():
    async with listening(PPS) as lab:
        await lab.until("locked", 300)
        await reload_keys(lab, "time_service", limit=1e-10)
        assert await lab.hear(5) == []
        await reload_keys(lab, "time_service", pps_offset=50e-6)
        offsets_s = [sample.offset_s for sample in await lab.hear(5)]
        assert offsets_s == pytest.approx([50e-6] * 5, abs=1e-6)
