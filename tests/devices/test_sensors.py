"""Temperature from the kernel's files."""

import asyncio

import pytest

from gpsdod.devices.sensors import make_sensor
from gpsdod.errors import DeviceError
from tests.support.instruments import actuator, alone, furnished
from tests.support.receivers import simulated

W1 = "/sys/bus/w1/devices/28-0316a2794bff/w1_slave"
ONE_WIRE = {"type": "1-wire", "id": "28-0316a2794bff"}
PAD = "72 01 4b 46 7f ff 0e 10 57"


@pytest.mark.parametrize(
    "section",
    [
        {"type": "hwmon", "name": "tmp117", "channel": 2},
        {"type": "1-wire"},
        {"type": "file", "path": "/sys/class/thermal/thermal_zone0/temp"},
    ],
)
@simulated
async def test_the_daemon_gets_the_temperature(section):
    async with furnished({"daily_swing_k": -60_000.0}, receiver=None, sensor=section) as lab:
        await lab.run(10)
        assert lab.snapshot.status.temperature_c < 0
        truths_c = [lab.bench.model.temperature_c(t_s) for t_s in range(6, 10)]
        assert min(abs(lab.snapshot.status.temperature_c - truth_c) for truth_c in truths_c) < 0.07


@simulated
async def test_a_sensor_outranks_the_oscillator_and_its_loss_is_an_alarm():
    async with furnished(receiver=None, sensor=ONE_WIRE, actuator=actuator("prs10")) as lab:
        files = lab.bench.host.files
        files[W1] = f"{PAD} : crc=57 YES\n{PAD} t=23125\n"
        await lab.run(10)
        assert {snapshot.status.temperature_c for snapshot in list(lab.snapshots)[3:]} == {23.125}
        text = files.pop(W1)
        await lab.until("sensor_down", 10)
        files[W1] = text
        await lab.until(lambda snapshot: snapshot.devices["sensor"].up, 20)


@pytest.mark.parametrize(
    "text",
    [
        f"{PAD} : crc=00 NO\n{PAD} t=23125\n",
        f"{PAD} : crc=57 YES\n{PAD} t=85000\n",  # as it powers up
        "00 00 00 00 00 00 00 00 00 : crc=00 YES\n00 00 00 00 00 00 00 00 00 t=0\n",
        f"{PAD} : crc=57 YES\n",
        "",
        "nan",
        "-127000",
    ],
)
@simulated
async def test_a_false_reading_is_never_reported(text):
    async with alone(sensor=ONE_WIRE) as rig:
        rig.host.files[W1] = text
        with pytest.raises(DeviceError, match="no believable temperature"):
            await asyncio.wait_for(make_sensor(rig.settings.sensor, rig.context).run(), 60)
        assert not rig.reports


@simulated
async def test_a_wrong_name_is_answered_with_the_names_that_there_are():
    async with alone(sensor={"type": "hwmon", "name": "tmp117"}) as rig:
        wrong = rig.settings.sensor.model_copy(update={"name": "tmp102"})
        with pytest.raises(DeviceError, match=r"'tmp102'.*tmp117"):
            await make_sensor(wrong, rig.context).run()
