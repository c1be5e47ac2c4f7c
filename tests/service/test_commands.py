import asyncio
import json
import stat
import tempfile
from pathlib import Path

import pytest

from gpsdod.cli import connect, main
from gpsdod.errors import GpsdodError, InputError
from gpsdod.sim.actuators.stepper import VirtualStepper
from tests.support.command_line import command
from tests.support.scenario import scenario


@scenario()
async def test_status(lab, capsys):
    await lab.until("locked")
    _, text = await command(lab, capsys, "status", "--json")
    status = json.loads(text)
    assert (status["state"], status["alarms"]) == ("locked", [])
    assert abs(status["phase_s"]) < status["bound_s"] < 100e-9
    assert status["utc"].startswith("2026-03-02T00:")
    lab.conditions.antenna = "open"
    await lab.until("holdover")
    _, text = await command(lab, capsys, "status")
    assert all(word in text for word in ("holdover", "ZED-F9T", "open-circuit"))


@scenario()
async def test_hold_and_resume(lab):
    await lab.until("locked")
    await lab.run(100)
    await lab.ask("hold")
    lab.conditions.reference_offset_s = 300e-9
    await lab.run(60)
    assert (lab.mode, lab.alarms) == ("holdover", {"held"})
    assert lab.worst_error_s(60) < 10e-9
    lab.conditions.reference_offset_s = 0.0
    await lab.ask("resume")
    await lab.until("locked", within_s=90)


@scenario()
async def test_dac_by_hand_and_a_smooth_return(lab):
    dac = lab.ports["actuator"].device
    await lab.until("locked")
    code = dac.code + 26_214  # 5 ppb
    await lab.ask("dac", code=code)
    await lab.run(100)
    assert (lab.modes(99), dac.code) == ({"manual"}, code)
    assert lab.snapshot.status.phase_s == pytest.approx(500e-9, abs=20e-9)
    seconds = []
    lab.bench.on_second.append(seconds.append)
    await lab.ask("resume")
    await lab.until("locked", within_s=600)
    await lab.run(100)
    assert (
        max(abs(second.frequency) for second in seconds) <= lab.daemon.engine.loop.slew_limit * 1.01
    )
    assert min(second.oscillator_s for second in seconds) > -50e-9
    assert lab.worst_error_s(10) < 20e-9


@scenario(pulse_output={"stepper": {"type": "serial", "port": "stepper", "reply": "OK"}})
async def test_step_the_pulse(lab, capsys):
    port = lab.bench.serial("stepper", VirtualStepper(lab.bench.oscillator))
    await lab.until("locked")
    await lab.run(100)
    await lab.ask("manual")
    status, _ = await command(lab, capsys, "ctl", "step", "2", "us", "later")
    await lab.run(5)
    assert (status, lab.errors_s[-1]) == (0, pytest.approx(-2e-6, abs=50e-9))
    await lab.ask("step")
    await lab.run(2)
    assert abs(lab.errors_s[-1]) < 50e-9
    assert lab.metric("pulse_steps_total") == 2
    port.deaf = True
    with pytest.raises(GpsdodError, match="did not make the step"):
        await lab.ask("step", seconds=1e-6)


@scenario()
async def test_survey_again(lab):
    receiver = lab.ports["receiver"].device
    await lab.run(20)
    surveys = receiver.settings.surveys
    await lab.ask("survey")
    await lab.run(10)
    assert receiver.settings.surveys > surveys
    assert lab.metric("receiver_survey_active") == 1


@scenario()
async def test_refusals_change_nothing(lab, capsys):
    await lab.run(20)
    for words, expected in [
        (("dac", "0x100000"), (2, "from 0 to 1048575")),
        (("dac", "1.5"), (2, "not a whole number")),
        (("hold", "now"), (2, "takes no value")),
        (("step", "5ns"), (2, "a direction")),
        (("step", "5", "m", "later"), (2, "unknown unit")),
        (("step",), (1, "nothing here can step the pulse")),
    ]:
        status, text = await command(lab, capsys, "ctl", *words)
        assert (status, expected[1] in text) == (expected[0], True), text
    with pytest.raises(InputError, match="code"):
        await lab.ask("dac", code=True)
    assert not lab.said("command")


@scenario()
async def test_socket_is_guarded_and_bears_bad_clients(lab):
    await lab.run(5)
    path = lab.daemon.directories.socket
    assert not (path.stat().st_mode | path.parent.stat().st_mode) & stat.S_IRWXO
    for request in (b"\xff\n", b"[]\n", b"[" * 1000 + b"\n", b"x" * 5000):
        reader, writer = await asyncio.open_unix_connection(path)
        writer.write(request)
        assert json.loads(await reader.readline())["usage"]
        writer.close()
    silent = [await asyncio.open_unix_connection(path) for _ in range(150)]
    assert (await lab.ask("status"))["state"] == lab.mode
    assert await silent[0][0].read() == b""
    for _, writer in silent:
        writer.close()


@scenario()
async def test_socket_in_a_deep_directory(lab):
    lab.configure(daemon={"runtime_directory": lab.bench.directory / ("deep" * 40)})
    await lab.run(2)
    assert (await lab.ask("status"))["state"] == "warmup"


@scenario()
async def test_finding_the_daemon(lab, monkeypatch, capsys):
    home = lab.bench.directory
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(home))
    monkeypatch.setattr(connect, "SYSTEM_RUNTIME", home / "system")
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    await lab.run(0)
    for runtime in ("gpsdod", "system", f"{connect.DEMO_PREFIX}1/run"):
        await lab.stop()
        lab.configure(daemon={"runtime_directory": home / runtime})
        lab.start()
        await lab.run(2)
        assert await asyncio.to_thread(main, ["status", "--json"]) == 0
        assert ("the demo" in capsys.readouterr().err) == ("demo" in runtime)
    await lab.stop()
    assert await asyncio.to_thread(main, ["status"]) == 1
    assert f"no daemon is listening on {Path(home, 'system')}" in capsys.readouterr().err
