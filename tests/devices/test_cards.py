"""Cards whose own clock is steered, through the whole daemon. No real clock is ever opened."""

import ctypes
from dataclasses import asdict
from statistics import fmean

import pytest

from gpsdod.devices.host import Timex
from gpsdod.errors import InputError
from gpsdod.service.client import ask_async
from gpsdod.sim.cards import CARDS, card_crystal
from gpsdod.sim.scenario import bench_settings
from tests.support.instruments import furnished
from tests.support.receivers import simulated

CRYSTAL = asdict(card_crystal(2.5, 0.6, 0.02))
PHC = {
    "actuator": {"type": "phc", "pulse": {"pin": 1}},
    "meter": {"type": "phc", "reference": {"pin": 0}},
}
TIMECARD = {
    "receiver": {"type": "ublox", "port": "timecard:ocp0"},
    "meter": None,
    "actuator": {"type": "timecard"},
}


def tai_error_s(lab):
    return lab.twins["meter"].offset_ns / 1e9 + lab.bench.second.oscillator_s


async def restart(lab, how="stop"):
    await getattr(lab, how)()
    await lab.run(3)
    lab.start()
    await lab.until("locked", 60)


@pytest.mark.parametrize("name", ["i210", "cm4", "e810"])
@simulated
async def test_a_card_is_put_on_tai_and_kept_there(name):
    async with furnished(CRYSTAL, **PHC) as lab:
        card = lab.twins["actuator"]
        card.card = CARDS[name]
        lab.bench.on_second.append(lambda _: claims.append(traceable() * tai_error_s(lab)))
        claims, traceable = (
            [],
            lambda: bool(lab.snapshots and lab.snapshot.status.verdict.traceable),
        )
        await lab.until("locked", 400)
        await lab.run(40)
        assert lab.snapshot.status.verdict.traceable
        assert abs(tai_error_s(lab)) < 40e-9
        assert card.pulsing
        assert "+37 s" in lab.said("clock_set")[0]
        steps, starts = card.steps, card.output_starts

        lab.conditions.pulses = False
        await lab.until("holdover", 30)
        lab.conditions.pulses = True
        await lab.until("locked", 200)
        await restart(lab)
        await restart(lab, "kill")
        await lab.run(20)
        assert (card.steps, card.output_starts) == (steps, starts)
        assert lab.worst_error_s(20) < 40e-9
        assert max(map(abs, claims)) < 200e-9
        assert not lab.alarms


@simulated
async def test_a_card_that_is_reset_is_not_vouched_for_until_it_is_set_again():
    async with furnished(CRYSTAL, **PHC) as lab:
        card = lab.twins["actuator"]
        await lab.until("locked", 400)
        card.offset_ns -= 37 * 10**9
        lab.bench.oscillator.step(2e-3)
        await lab.run(5)
        assert not lab.snapshot.status.verdict.traceable
        await lab.until(lambda snapshot: snapshot.status.verdict.traceable, 200)
        assert abs(tai_error_s(lab)) < 1.5e-6
        assert card.pulsing


@simulated
async def test_a_card_that_goes_away_or_is_steered_by_another_is_reported():
    async with furnished(CRYSTAL, **PHC) as lab:
        card = lab.twins["actuator"]
        await lab.until("locked", 400)
        card.present = False
        await lab.until("fault", 30)
        card.present = True
        await lab.until("locked", 200)
        lab.bench.on_second.append(lambda _: setattr(card, "frequency", card.frequency + 500))
        await lab.run(10)
        assert not lab.snapshot.status.verdict.traceable
        assert "card_disturbed" in lab.alarms


@simulated
async def test_the_seconds_are_left_alone_on_hold():
    async with furnished(CRYSTAL, **PHC) as lab:
        await lab.until("locked", 400)
        await ask_async(lab.daemon.directories.socket, {"command": "hold"})
        lab.twins["actuator"].offset_ns += 10**9
        await lab.until("wrong_seconds", 15)
        assert round(tai_error_s(lab)) == 1
        assert not lab.snapshot.status.verdict.time_of_day


@simulated
async def test_the_cards_pulse_can_wait_for_a_lock():
    rules = {"switch": {"type": "phc"}, "off_when": ["not-locked"]}
    async with furnished(CRYSTAL, pulse_output=rules, **PHC) as lab:
        card, pulsed = lab.twins["actuator"], []
        lab.bench.on_second.append(lambda _: pulsed.append(card.pulsing))
        await lab.until("locked", 400)
        assert not any(pulsed)
        await lab.run(10)
        assert card.pulsing
        await lab.stop()
        assert not card.pulsing


@pytest.mark.parametrize(
    ("width_s", "configured"),
    [(0.3, None), (0.46, None), (0.5, None), (0.54, None), (0.5, 0.5), (0.56, 0.56), (0.8, 0.8)],
)
@simulated
async def test_the_rising_edge_of_a_wide_pulse_is_found(width_s, configured):
    meter = {"type": "phc", "reference": {"width": configured}}
    async with furnished(CRYSTAL, actuator={"type": "phc"}, meter=meter) as lab:
        lab.twins["meter"].width_s = width_s
        await lab.until("locked", 400)
        assert abs(tai_error_s(lab)) < 100e-9


@pytest.mark.parametrize("width_s", [0.56, 0.8])
@simulated
async def test_a_pulse_that_is_too_wide_to_tell_is_named(width_s):
    async with furnished(CRYSTAL, **PHC) as lab:
        lab.twins["meter"].width_s = width_s
        await lab.until("pulse_width", 20)
        await lab.run(20)
        assert (lab.mode, lab.alarms) == ("warmup", {"pulse_width"})


@simulated
async def test_the_time_card_moves_its_coarse_value_and_remembers_it():
    async with furnished({"phase_s": 0.3, "frequency": 5e-9}, **TIMECARD) as lab:
        unit, fines, steering = lab.twins["actuator"], [], []
        lab.bench.on_second.append(lambda _: fines.append(unit.code))
        lab.bench.on_second.append(lambda _: steering.append(lab.bench.oscillator.steering))
        home = unit.coarse
        await lab.until("locked", 400)
        await lab.run(60)
        assert lab.snapshot.status.verdict.traceable
        assert unit.coarse - home in (-3, -4, -5)
        assert fmean(steering[-30:]) == pytest.approx(-5e-9, abs=2e-10)

        port = lab.ports["/dev/ttyS7"]
        port.unplug()
        await lab.until("actuator_down", 10)
        port.replug()
        await lab.run(10)
        await restart(lab)
        assert max(steering[-15:]) - min(steering[-15:]) < 2e-10
        unit.power_up()
        await lab.run(10)
        assert steering[-1] == pytest.approx(-5e-9, abs=1.5e-9)
        assert abs(tai_error_s(lab)) < 50e-9
        assert 1600 <= min(fines) <= max(fines) <= 3200
        assert unit.eeprom_writes == 0


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"actuator": {"type": "phc"}}, "the card must stamp the pulse"),
        ({**PHC, "meter": {"type": "phc", "device": "/dev/ptp1"}}, "the card must stamp"),
        ({**PHC, "meter": {"type": "phc", "reference": {"pin": 1}}}, "already the meter's input"),
        ({**PHC, "target": {"pulse_offset": 0.5}}, "whole clock"),
        ({"pulse_output": {"switch": {"type": "phc"}}}, "needs a phc actuator"),
        ({"actuator": {"type": "timecard"}}, "its own meter"),
    ],
)
def test_mistakes(sections, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        bench_settings(tmp_path, sections)


@pytest.mark.skipif(ctypes.sizeof(ctypes.c_long) != 8, reason="these are a 64-bit kernel's offsets")
def test_timex_has_the_kernels_layout():
    offsets = (Timex.frequency.offset, Timex.whole_s.offset, Timex.nanoseconds.offset)
    assert (ctypes.sizeof(Timex), *offsets) == (208, 16, 72, 80)


@simulated
async def test_a_stale_stamp_that_repeats_without_a_link_is_no_reading():
    async with furnished(CRYSTAL, **PHC) as lab:
        card, stamps = lab.twins["meter"], []
        card.card, queue = CARDS["cm4"], card._queue
        card._queue = lambda event: (stamps.append(event), queue(event))
        await lab.until("acquiring", 60)
        lab.conditions.pulses = False
        await lab.run(2)
        for _ in range(40):
            queue(stamps[-1])
            await lab.run(0.25)
        assert {snapshot.status.measured_s for snapshot in list(lab.snapshots)[-9:]} == {None}
