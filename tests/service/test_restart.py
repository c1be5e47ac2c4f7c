"""A restart neither resets the DAC nor kicks the oscillator."""

import pytest

from gpsdod.service.storage.state import BOOT_ID
from gpsdod.sim.actuators.stepper import VirtualStepper
from tests.support.scenario import scenario

# The DAC cannot be read back, and the middle of its range is 30 ppb off frequency.
BENCH = {"actuator": {"query": None}, "oscillator": {"frequency": 3e-8}}


def watch_frequency(lab):
    errors = []
    lab.bench.on_second.append(lambda second: errors.append(abs(second.frequency)))
    return errors


@pytest.mark.parametrize("ending", ["stop", "kill"])
@scenario(**BENCH)
async def test_restart_is_seamless(lab, ending):
    await lab.until("locked")
    await lab.run(400)
    errors, crossover_s = watch_frequency(lab), lab.snapshot.status.crossover_s
    await getattr(lab, ending)()
    await lab.run(20)
    lab.start()
    waited_s = await lab.until("locked", within_s=90)
    await lab.run(60)
    assert "warmup" not in lab.modes(waited_s + 60)
    assert lab.snapshot.status.crossover_s > crossover_s / 3
    assert max(errors) < 3e-10
    assert lab.worst_error_s(len(errors)) < 10e-9


@scenario(**BENCH)
async def test_restart_without_a_reference_holds_over(lab):
    await lab.until("locked")
    await lab.run(200)
    await lab.stop()
    lab.conditions.pulses = False
    lab.start()
    await lab.run(100)
    assert lab.mode == "holdover"
    assert lab.worst_error_s(100) < 20e-9


@scenario(oscillator={"frequency": 3e-8})
async def test_after_a_power_cut_the_saved_code_replaces_the_power_on_one(lab):
    dac = lab.ports["actuator"].device
    await lab.until("locked")
    await lab.stop()
    code = dac.code
    (lab.daemon.directories.runtime / "actuator.json").unlink()
    lab.bench.host.files[BOOT_ID] = "another boot"
    dac.answer(str(1 << 19))
    await lab.run(30)
    lab.start()
    await lab.run(0.1)
    assert dac.code == code
    await lab.until("locked", within_s=600)
    assert lab.worst_error_s(5) < 100e-9


@scenario(pulse_output={"stepper": {"type": "serial", "port": "stepper"}})
async def test_after_a_reboot_nothing_is_promised_until_the_reference_is_seen(lab):
    lab.bench.serial("stepper", VirtualStepper(lab.bench.oscillator))
    await lab.until("locked")
    lab.bench.host.files[BOOT_ID] = "another boot"
    lab.bench.oscillator.step(0.3)  # the divider lost its count
    lab.conditions.pulses = False
    for _ in range(2):
        await lab.stop()
        lab.start()
        await lab.run(20)
        assert lab.snapshot.status.bound_s > 0.3
        assert "rebooted" in lab.alarms
    lab.conditions.pulses = True
    await lab.until("locked", within_s=600)
    assert abs(lab.errors_s[-1]) < lab.snapshot.status.bound_s + 10e-9 < 200e-9


@scenario()
async def test_first_start_leaves_a_readable_dac_where_it_is(lab):
    dac = lab.ports["actuator"].device
    dac.answer("513800")
    await lab.run(5)
    assert (dac.code, lab.snapshot.code) == (513_800, 513_800)


@pytest.mark.parametrize("ending", ["stop", "kill"])
@scenario(**BENCH)
async def test_manual_mode_outlasts_a_restart(lab, ending):
    await lab.run(30)
    await lab.ask("dac", code=400_000)
    await lab.run(2)
    await getattr(lab, ending)()
    lab.start()
    await lab.run(30)
    assert (lab.mode, lab.ports["actuator"].device.code) == ("manual", 400_000)


@scenario(**BENCH)
async def test_state_of_another_actuator_does_not_set_this_one(lab):
    await lab.until("locked")
    await lab.stop()
    lab.configure(actuator={"query": None, "lowest_code": 1 << 19})
    lab.start()
    await lab.run(0.1)
    assert lab.ports["actuator"].device.code == 3 << 18
