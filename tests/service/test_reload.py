import json

import pytest

from gpsdod.service.config.file import load_settings
from gpsdod.service.launch import reload_on_signal
from gpsdod.sim.scenario import bench_configuration
from tests.support.command_line import command
from tests.support.instruments import furnished
from tests.support.receivers import simulated
from tests.support.scenario import reload_keys, scenario


async def reload_with(lab, **sections):
    path = lab.bench.directory / "gpsdod.yaml"
    path.write_text(bench_configuration(lab.bench.directory, sections))
    lab.daemon.read_settings = lambda: load_settings(path)
    await reload_on_signal(lab.daemon)
    await lab.run(2)


@scenario()
async def test_a_new_cable_delay_and_controller_take_effect_without_a_restart(lab):
    await lab.until("locked")
    await reload_with(lab, target={"cable_delay": "60 ns"}, loop={"controller": "pi"})
    await lab.run(400)
    assert lab.said("reloaded") == ["The configuration was reloaded, and loop, target changed."]
    assert lab.errors_s[-1] == pytest.approx(60e-9, abs=10e-9)
    assert lab.modes(400) <= {"locked", "acquiring"}
    assert lab.mode == "locked"


@scenario()
async def test_a_bad_file_changes_nothing(lab):
    await lab.run(20)
    await reload_with(lab, target={"cable_delay": "60 ns"}, loop={"controler": "pi"})
    lab.daemon.read_settings = lambda: load_settings(lab.bench.directory / "absent")
    await reload_on_signal(lab.daemon)
    await lab.run(2)
    assert lab.daemon.settings is lab.settings
    mistake, verdict, absent, _ = lab.said("reload_refused")
    assert mistake.endswith("did you mean controller?")
    assert verdict == "Nothing was reloaded."
    assert "absent" in absent


@scenario(web={})
async def test_devices_wait_for_a_restart(lab):
    await lab.run(20)
    await reload_with(lab, actuator={"tuning_span": -2e-7}, holdover={"limit": "1 us"}, web={})
    assert lab.said("restart_needed") == ["Changes to actuator need a restart."]
    assert lab.daemon.settings.actuator == lab.settings.actuator
    assert lab.snapshot.status.holdover_limit_s == 1e-6


@simulated
async def test_the_rules_for_the_pulse_change_but_its_switch_waits_for_a_restart():
    async with furnished(pulse_output={"switch": {"type": "gpio", "line": 17}}) as lab:
        await lab.until("locked", 300)
        await lab.run(10)
        assert lab.snapshot.pulse_enabled
        switch = lab.settings.pulse_output.switch.model_copy(update={"line": 18})
        await reload_keys(lab, "pulse_output", limit=1e-10, switch=switch)
        assert lab.snapshot.pulse_enabled is False
        assert lab.said("restart_needed") == ["Changes to pulse_output need a restart."]
        await reload_keys(lab, "pulse_output", limit=1e-10, off_when=("not-locked",))
        assert lab.snapshot.pulse_enabled


@scenario()
async def test_ctl_reload_says_what_changed_and_what_waits(lab, capsys):
    def write(**sections):
        path.write_text(bench_configuration(lab.bench.directory, sections))

    await lab.run(5)
    assert (await command(lab, capsys, "ctl", "reload"))[0] == 1  # it was started from no file
    path = lab.bench.directory / "gpsdod.yaml"
    lab.daemon.read_settings = lambda: load_settings(path)
    write(target={"cable_delay": "60 ns"}, actuator={"bits": 16}, sensor={"type": "1-wire"})
    status, text = await command(lab, capsys, "ctl", "--json", "reload")
    answer, waiting = json.loads(text), ["actuator.bits", "sensor"]
    assert (status, answer["changed"]) == (0, ["target.cable_delay"])
    assert answer["restart_needed"] == waiting

    write(loop={"controler": "pi"})
    status, text = await command(lab, capsys, "ctl", "reload")
    assert status == 2
    assert text.endswith("did you mean controller?\nNothing was reloaded.\n")
    assert (await lab.ask("next"))["restart_needed"] == waiting
    assert "actuator.bits, sensor" in (await command(lab, capsys, "status"))[1]

    write(target={"cable_delay": "60 ns"})
    assert await command(lab, capsys, "ctl", "reload") == (0, "Changed: nothing.\n")
    assert (await lab.ask("next"))["restart_needed"] == []
