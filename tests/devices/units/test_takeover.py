"""gpsdod steers a Thunderbolt's DAC, and gives it back."""

import numpy as np
import pytest

from gpsdod.formats.capture import read_capture
from gpsdod.model.unit import UnitState
from tests.support.receivers import simulated
from tests.support.units import unit_lab


def taken(**keys):
    return unit_lab("thunderbolt", actuator={"type": "thunderbolt", **keys})


def watch_frequency(lab):
    errors = []
    lab.bench.on_second.append(lambda second: errors.append(abs(second.frequency)))
    return errors


@simulated
async def test_it_is_taken_once_locked_and_given_back_without_a_kick():
    async with taken() as lab:
        loop = lab.twins["receiver"].loop
        await lab.until(lambda _: not loop.enabled, 90)
        assert loop.state == "locked"
        errors = watch_frequency(lab)
        await lab.until("locked", 400)
        lab.bench.model.frequency += 1e-10
        await lab.run(300)
        assert (lab.mode, lab.alarms, loop.enabled) == ("locked", set(), False)
        assert not lab.snapshot.status.self_steered
        assert lab.snapshot.code == lab.twins["receiver"].code
        for ending, returned in ((lab.stop, True), (lab.kill, False)):
            await ending()
            await lab.run(30)
            assert loop.enabled == returned
            lab.start()
            await lab.run(3)
            await lab.until("locked", 120)
            assert not loop.enabled
        lab.ports["unit"].unplug()
        await lab.run(30)
        assert lab.mode in ("holdover", "fault")
        lab.ports["unit"].replug()
        await lab.until("locked", 150)
        assert max(errors) < 4e-10
        assert lab.worst_error_s(len(errors)) < 20e-9
        assert not lab.twins["receiver"].flash_writes


@simulated
async def test_what_its_own_loop_found_meanwhile_is_not_overruled():
    async with taken() as lab:
        await lab.until("locked", 500)
        await lab.run(100)
        await lab.stop()
        lab.bench.model.frequency += 1e-9  # it ages
        await lab.run(1000)
        errors = watch_frequency(lab)
        lab.start()
        await lab.run(3)
        await lab.until("locked", 400)
        assert max(errors) < 3e-10


@simulated
async def test_after_a_power_cut_it_is_left_to_lock_and_is_then_taken_again():
    async with taken() as lab:
        twin = lab.twins["receiver"]
        await lab.until("locked", 500)
        twin.restart()
        lab.bench.oscillator.step(0.3)
        await lab.until("warmup", 10)
        await lab.run(20)
        assert twin.loop.enabled
        await lab.until("locked", 500)
        assert not twin.loop.enabled
        assert lab.worst_error_s(20) < 20e-9


@simulated
async def test_a_unit_with_another_gain_is_left_alone():
    async with taken() as lab:
        lab.twins["receiver"].hz_per_v = 0.8
        await lab.run(120)
        assert any("tuning_span should be 0.8 ppm" in event.message for event in lab.events)
        assert lab.twins["receiver"].loop.enabled
        assert "locked" not in {snapshot.status.mode for snapshot in lab.snapshots}


@simulated
async def test_the_voltage_stays_within_what_the_unit_allows():
    async with taken() as lab:
        twin = lab.twins["receiver"]
        twin.allowed_v = (-1.0, 1.0)
        await lab.until(lambda _: not twin.loop.enabled, 90)
        await lab.run(2)
        assert await lab.daemon.steering.write(2**20 - 1)
        assert twin.code == lab.daemon.steering.code == round(0.6 * 2**20)


@simulated
async def test_watching_a_unit_whose_loop_was_left_off_claims_no_lock():
    async with unit_lab("thunderbolt") as lab:
        await lab.until("locked", 90)
        lab.twins["receiver"].loop.enabled = False
        await lab.until("unit_loop_off", 3)
        assert lab.mode == "manual"
        assert not lab.snapshot.status.verdict.frequency


def test_a_real_unit_raises_its_voltage_when_our_sign_says_that_it_is_ahead(data):
    """With the usual gain of −5 Hz/V, that slows it, as a loop of about 100 s would."""
    reports = read_capture(data / "receivers" / "tsip" / "thunderbolt.tsip")
    states = [report for report in reports if isinstance(report, UnitState)]
    assert {(state.mode, state.alarms) for state in states} == {("locked", ())}
    assert states[0].tuning * 5 == pytest.approx(states[0].tuning_v, abs=1e-4)
    ahead_s, volts = np.diff([(state.offset_s, state.tuning_v) for state in states], axis=0).T
    assert 0.005 < np.polyfit(ahead_s, volts * 5 / 1e7, 1)[0] < 0.03
