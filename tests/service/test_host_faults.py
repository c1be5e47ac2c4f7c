"""What can go wrong on the host. Each time the daemon stays up, says so once, and recovers."""

import errno
import os

import pytest

from gpsdod.errors import GpsdodError
from gpsdod.service.launch import build_daemon
from gpsdod.service.outputs.publisher import Callback
from gpsdod.service.storage.state import decode
from gpsdod.sim.furnish import furnish
from gpsdod.sim.meters.ticc import VirtualTicc
from tests.support.scenario import scenario

SPI_DAC = {"type": "ad5683r", "spi": "spi", "tuning_span": 2e-7}


@scenario()
async def test_usb_adapter_is_unplugged(lab):
    # A reader that spun would never let simulated time move.
    await lab.until("locked")
    lab.ports["meter"].unplug()
    await lab.until("holdover", within_s=30)
    await lab.run(150)
    assert lab.metric('device_up{device="meter"}') == 0
    assert lab.metric('device_errors_total{device="meter",kind="failure"}') < 20
    assert lab.metric('alarm{name="meter_down"}') == 1
    lab.ports["meter"].replug()
    await lab.until("locked", within_s=120)
    assert len(lab.said("meter_down")) == 1
    assert not lab.alarms


@scenario()
async def test_whole_hub_is_missing_at_the_start(lab):
    ports = set(lab.ports.values())
    for port in ports:
        port.unplug()
    await lab.run(40)
    assert {"receiver_down", "meter_down", "actuator_down"} <= lab.alarms
    assert (await lab.ask("status"))["code"] is None
    for port in ports:
        port.replug()
    await lab.until("locked", within_s=200)


@pytest.mark.parametrize("failure", ["deaf", "unplugged", "spi"])
@scenario()
async def test_actuator_write_fails(lab, failure):
    port, chips = lab.ports["actuator"], lab.bench.host.spi
    if failure == "spi":
        lab.configure(actuator=SPI_DAC)
        furnish(lab.bench, lab.settings)
    dac = chips.get("spi", port.device)
    await lab.until("locked")
    port.deaf = failure == "deaf"
    removed = dict(chips)
    chips.clear()
    if failure == "unplugged":
        port.unplug()
    await lab.until("fault", within_s=15)
    await lab.run(60)
    assert lab.snapshot.code == dac.code
    assert lab.snapshot.status.steer == pytest.approx(lab.bench.oscillator.steering, abs=1e-15)
    assert lab.metric('alarm{name="actuator_failed"}') == 1
    port.deaf = False
    chips.update(removed)
    port.replug()
    await lab.until("locked", within_s=120)
    assert len(lab.said("actuator_failed")) == 1
    assert lab.worst_error_s(100) < 20e-9


@scenario()
async def test_one_lost_write_is_only_retried(lab):
    await lab.until("locked")
    lab.ports["actuator"].deaf = True
    await lab.run(1)
    lab.ports["actuator"].deaf = False
    await lab.run(20)
    assert lab.modes(20) == {"locked"}
    assert lab.metric('device_errors_total{device="actuator",kind="failure"}') >= 1
    assert lab.snapshot.code == lab.ports["actuator"].device.code


@scenario()
async def test_dac_that_lost_its_power_gets_its_code_back(lab):
    port = lab.ports["actuator"]
    await lab.until("locked")
    await lab.ask("manual")
    code = port.device.code
    port.unplug()
    await lab.run(3)
    port.device.code = 0
    port.replug()
    await lab.run(10)
    assert port.device.code == code


@scenario()
async def test_counter_restarts_wraps_and_skips_a_second(lab):
    port = lab.bench.serial("meter", VirtualTicc(wrap_s=100))
    await lab.until("locked")
    await lab.run(110)
    missed = lab.metric("missed_measurements_total")
    port.muted = True
    await lab.run(1)
    port.muted = False
    await lab.run(10)
    assert lab.metric("missed_measurements_total") == missed + 1
    port.device.restart()
    await lab.run(30)
    assert lab.modes(150) == {"locked"}
    assert lab.snapshot.status.outliers == 0
    assert lab.worst_error_s(150) < 10e-9


class OnlyPositiveIntervals(VirtualTicc):
    """As a counter that is started by one pulse and stopped by the other."""

    def tick(self, second, wire):
        wire.send(f"{(second.pulse_s - second.oscillator_s) % 1:.11f} TI(A->B)\r\n".encode())


@scenario()
async def test_counter_reads_almost_a_second_for_an_early_pulse(lab):
    lab.bench.serial("meter", OnlyPositiveIntervals())
    await lab.until("locked")
    await lab.run(60)
    measured_s = [snapshot.status.measured_s for snapshot in list(lab.snapshots)[-60:]]
    assert -10e-9 < min(measured_s) < 0 < max(measured_s) < 10e-9
    assert lab.modes(60) == {"locked"}


@scenario(meter={"single_channel": True})
async def test_counter_restart_that_breaks_the_phase_is_known(lab):
    port = lab.bench.serial("meter", VirtualTicc("single"))
    await lab.until("locked")
    await lab.run(200)
    before_s = lab.errors_s[-1]
    port.device.restart()
    await lab.run(200)
    assert len(lab.said("phase_broken")) == 1
    assert lab.mode == "locked"
    assert max(abs(error_s - before_s) for error_s in list(lab.errors_s)[-200:]) < 20e-9


@scenario(history={})
async def test_system_clock_is_stepped(lab):
    await lab.until("locked")
    for error_s in (-86_400.0 * 400, 3600.5):
        lab.bench.host.wall_error_s = error_s
        await lab.run(30)
    dates = [snapshot.unix_s for snapshot in list(lab.snapshots)[-61:]]
    assert dates == [dates[0] + n for n in range(61)]
    assert lab.modes(60) == {"locked"}
    assert lab.metric('events_total{name="system_clock_stepped"}') == 2
    await lab.stop()
    lab.bench.host.wall_error_s = -1e6
    await lab.run(5)
    lab.start()
    await lab.run(3)
    assert lab.said("resumed") == ["Resumed from the state saved 5 s ago."]


@scenario(daemon={"save_interval": 10})
async def test_disk_is_full(lab, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    await lab.until("locked")
    await lab.run(1)
    path = lab.daemon.directories.state / "state.json"
    good = path.read_bytes()
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", refuse)
        full.setattr(os, "pwrite", refuse)
        await lab.run(40)
    assert lab.metric('alarm{name="state_file_down"}') == 1
    assert path.read_bytes() == good
    await lab.run(12)
    assert decode(path.read_bytes())[1]["steady_s"] > decode(good)[1]["steady_s"]
    assert (lab.modes(50), lab.alarms) == ({"locked"}, set())
    assert ["No space left" in message for message in lab.said("state_file_down")] == [True]


@scenario()
async def test_a_command_that_cannot_be_saved_says_so(lab, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    await lab.until("locked")
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", refuse)
        for code in (1000, 2000, 3000):  # the last finds the mode manual already
            answer = await lab.ask("dac", code=code)
            assert (answer["saved"], lab.ports["actuator"].device.code) == (False, code)
            assert "No space left on device), so a restart may undo it" in answer["message"]
    answer = await lab.ask("dac", code=4000)
    assert (answer["saved"], "restart" in answer["message"]) == (True, False)
    await lab.kill()
    lab.start()
    await lab.run(10)
    assert (lab.modes(9), lab.ports["actuator"].device.code) == ({"manual"}, 4000)


@scenario()
async def test_power_fails_during_a_save(lab):
    await lab.until("locked")
    await lab.run(2)
    await lab.kill()
    directories = lab.daemon.directories
    path = directories.state / "state.json"
    # The worst moment: the old state has been moved away, and the new one is not yet in place.
    path.with_suffix(".new").write_bytes(path.read_bytes()[:100])
    path.replace(path.with_suffix(".previous"))
    (directories.runtime / "actuator.json").unlink()
    lab.start()
    await lab.until("locked", within_s=90)
    assert lab.said("resumed")
    assert not lab.said("state_damaged")


@scenario()
async def test_state_file_is_damaged(lab):
    await lab.until("locked")
    await lab.run(2)
    await lab.stop()
    path = lab.daemon.directories.state / "state.json"
    damaged = path.read_bytes().replace(b'"code":5', b'"code":1')
    path.write_bytes(damaged)
    lab.start()
    await lab.until("locked", within_s=90)
    assert path.with_name("state.json.damaged").read_bytes() == damaged
    assert lab.metric('events_total{name="state_damaged"}') == 1
    assert lab.said("resumed")
    await lab.run(60)
    assert lab.worst_error_s(60) < 10e-9


@scenario()
async def test_second_instance_is_refused(lab):
    await lab.run(30)
    writes = lab.ports["actuator"].device.writes
    with pytest.raises(GpsdodError, match="another gpsdod is already running"):
        await build_daemon(lab.settings, lab.host).run()
    assert lab.ports["actuator"].device.writes == writes
    assert (await lab.ask("status"))["devices"]["meter"]["up"]


@scenario()
async def test_bug_in_an_output_or_in_saving_does_not_stop_the_steering(lab, monkeypatch):
    lab.output_makers.append(lambda _: {"broken": Callback(lambda snapshot: 1 / 0)})
    monkeypatch.setattr("gpsdod.engine.Engine.save", lambda self: {"not JSON": object()})
    await lab.until("locked")
    assert lab.alarms == {"broken_down", "state_file_down"}
    assert len(lab.said("broken_down")) == 1
