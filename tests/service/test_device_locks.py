"""DACs that no driver locks. Ordinary files stand in for the kernel's, which lock alike."""

import asyncio

import pytest

from gpsdod.devices.host import LinuxHost
from gpsdod.errors import GpsdodError
from gpsdod.service.config.sections import Settings
from gpsdod.service.device_locks import claim_devices


class HostWithIio(LinuxHost):
    def __init__(self, folder):
        self._folder = folder

    def glob(self, pattern):
        return [str(self._folder / "name")]


def claim_both(folder, first, second):
    async def both():
        host = HostWithIio(folder)
        one, other = (Settings(actuator={"tuning_span": 1e-6, **dac}) for dac in (first, second))
        async with claim_devices(one, host):
            for path in folder.iterdir():
                path.read_bytes()  # as a driver would, closing its own descriptor
            async with claim_devices(other, host):
                return True

    return asyncio.run(both())


def test_an_i2c_dac_is_claimed_but_not_its_whole_bus(tmp_path):
    (bus := tmp_path / "i2c-1").touch()
    dac = {"type": "mcp4725", "i2c": str(bus)}
    with pytest.raises(GpsdodError, match=r"already steering the DAC at 0x60 on .*i2c-1"):
        claim_both(tmp_path, dac, dac | {"address": 0x60})
    assert claim_both(tmp_path, dac, dac | {"address": 0x61})


def test_an_iio_channel_is_claimed_and_left_as_it_was(tmp_path):
    (tmp_path / "name").write_text("ad5791\n")
    for channel in (0, 1):
        (tmp_path / f"out_voltage{channel}_raw").write_text("1234\n")
    dac = {"type": "iio", "name": "ad5791", "bits": 20}
    with pytest.raises(GpsdodError, match=r"already steering the DAC at .*out_voltage0_raw"):
        claim_both(tmp_path, dac, dac)
    assert claim_both(tmp_path, dac, dac | {"channel": 1})
    assert (tmp_path / "out_voltage0_raw").read_text() == "1234\n"


def test_a_missing_dac_is_no_reason_to_refuse(tmp_path):
    absent = {"type": "iio", "name": "ad5791", "bits": 20}
    assert claim_both(tmp_path, absent, {"type": "mcp4725", "i2c": str(tmp_path / "i2c-9")})
