"""Where the output pulse is put, how it is stepped, and when it is switched off."""

import math

import pytest

from gpsdod.errors import InputError
from gpsdod.service.client import ask_async
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.scenario import bench_settings
from tests.support.instruments import STEPPER, furnished
from tests.support.receivers import simulated

GPIO = {"type": "gpio", "line": 17}


def error_s(lab, wanted_s=0.0):
    return math.remainder(lab.errors_s[-1] - wanted_s, 1.0)


@pytest.mark.parametrize("delay_s", [37e-9, 1e-3])
@simulated
async def test_a_cable_delay_is_taken_out(delay_s):
    sections = {"target": {"cable_delay": delay_s}, "pulse_output": {"stepper": STEPPER}}
    async with furnished(**sections) as lab:
        lab.conditions.reference_offset_s = -delay_s
        await lab.until("locked", 300)
        await lab.run(40)
        assert abs(error_s(lab)) < 6e-9


@pytest.mark.parametrize("meter", ["ticc", "sr620"])
@pytest.mark.parametrize("offset_s", [0.1, 0.5, 0.9])
@simulated
async def test_the_pulse_is_offset_and_keeps_its_sawtooth_correction(offset_s, meter):
    sections = {"target": {"pulse_offset": offset_s}, "pulse_output": {"stepper": STEPPER}}
    async with furnished(meter={"type": meter, "port": "meter"}, **sections) as lab:
        await lab.until("locked", 300)
        await lab.run(60)
        assert abs(error_s(lab, -offset_s)) < 6e-9
        last = list(lab.snapshots)[-40:]
        assert max(abs(snapshot.status.measured_s) for snapshot in last) < 3e-9
        assert [snapshot.status.gps_s - last[0].status.gps_s for snapshot in last] == list(
            range(40)
        )
        assert not lab.alarms


@pytest.mark.parametrize(
    ("stepper", "line"),
    [
        ({}, b"STEP 1234\n"),
        ({"direction": "later", "clock": "5 MHz", "command": "D{ticks:+d}"}, b"D-617\n"),
        ({"direction": "later", "signed": False, "reply": None}, b"STEP 9998766\n"),
    ],
)
@simulated
async def test_a_divider_is_stepped_in_its_own_format(stepper, line):
    sections = {"receiver": None, "pulse_output": {"stepper": STEPPER | stepper}}
    async with furnished({"phase_s": -0.3}, **sections) as lab:
        await lab.until("locked", 300)
        assert abs(error_s(lab)) < 20e-9
        assert lab.twins["stepper"].steps == lab.snapshot.status.pulse_steps == 1
        await ask_async(lab.daemon.directories.socket, {"command": "step", "seconds": 123.42e-6})
        await lab.run(1)
        assert lab.ports["stepper"].heard[-1] == line
        assert abs(error_s(lab, 123.4e-6)) < 30e-9


@pytest.mark.parametrize(
    ("rule", "condition", "bad", "good"),
    [("no-satellites", "satellites", 0, 9), ("integrity-alarm", "integrity_alarm", True, False)],
)
@pytest.mark.parametrize("switch", [GPIO, {**GPIO, "active_low": True}, {"type": "receiver"}])
@simulated
async def test_the_pulse_goes_off_by_its_rule(rule, condition, bad, good, switch):
    sections = {"pulse_output": {"switch": switch, "off_when": [rule]}}
    async with furnished(meter={"type": "receiver-time-mark"}, **sections) as lab:

        def passes():
            if switch["type"] == "receiver":
                return lab.twins["receiver"].pulse_enabled
            return lab.twins["switch"].high != switch.get("active_low", False)

        await lab.run(20)
        assert passes() and lab.snapshot.pulse_enabled
        setattr(lab.conditions, condition, bad)
        await lab.until(lambda snapshot: snapshot.pulse_enabled is False, 15)
        for _ in range(40):
            await lab.run(1)
            assert not passes()
        setattr(lab.conditions, condition, good)
        unheard = (switch["type"], rule) == ("receiver", "integrity-alarm")
        assert await lab.until(lambda s: s.pulse_enabled, 600 if unheard else 30) >= 5
        assert passes()
        await lab.stop()
        assert not passes()


@simulated
async def test_our_own_integrity_alarm_turns_the_pulse_off():
    gnss = {"method": "code", "position": Conditions().position_m, "traim": {"limit": "200 ns"}}
    async with furnished(
        gnss=gnss, pulse_output={"switch": GPIO, "off_when": ["integrity-alarm"]}
    ) as lab:
        await lab.until("acquiring", 120)
        await lab.until(lambda snapshot: snapshot.pulse_enabled, 120)
        lab.conditions.satellites = 1
        await lab.until("integrity", 10)
        await lab.run(0.1)
        assert not lab.snapshot.status.receiver.integrity_alarm
        assert not lab.twins["switch"].high


@simulated
async def test_the_pulse_is_on_only_while_the_bound_is_within_the_limit():
    async with furnished(pulse_output={"switch": GPIO, "limit": "20 ns"}) as lab:
        gate = lab.twins["switch"]
        await lab.run(8)
        assert not gate.high
        await lab.until("locked", 300)
        lab.conditions.antenna = "open"
        await lab.until("holdover", 40)
        assert gate.high
        await lab.until(lambda snapshot: snapshot.status.bound_s > 20e-9, 3000)
        await lab.run(0.1)
        assert not gate.high
        lab.conditions.antenna = "ok"
        await lab.until(lambda _: gate.high, 200)


@simulated
async def test_a_missing_gate_is_an_alarm_and_steering_goes_on():
    async with furnished(pulse_output={"switch": GPIO, "off_when": ["not-locked"]}) as lab:
        pins = lab.bench.host.pins
        taken = pins.popitem()
        await lab.until("locked", 300)
        assert "pulse_output_down" in lab.alarms
        pins.update([taken])
        await lab.until(lambda snapshot: snapshot.pulse_enabled, 10)
        assert not lab.alarms


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"pulse_output": {"switch": {"type": "receiver"}}}, "never come back"),
        ({"target": {"cable_delay": "1.1 ms"}}, "cable_delay"),
    ],
)
def test_what_cannot_work_is_refused(sections, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        bench_settings(tmp_path, sections)
