"""Any DAC that has a Linux IIO driver."""

from typing import Literal

from pydantic import Field

from gpsdod.devices.actuators.base import DacSection, clamp, opened
from gpsdod.devices.contracts import Actuator, Context, Host
from gpsdod.devices.sysfs import find_named


class IioDacSettings(DacSection):
    """A DAC under /sys/bus/iio."""

    type: Literal["iio"]
    name: str
    """The content of the device's `name` file, such as `ad5791`."""
    channel: int = Field(0, ge=0)
    """The N of out_voltageN_raw."""
    bits: int = Field(ge=4, le=31)
    """The DAC's resolution."""

    def code_count(self) -> int:
        return 1 << self.bits

    def build(self, context: Context) -> Actuator:
        return IioDac(self, context)

    async def raw_file(self, host: Host) -> str:
        folder = await find_named(host, "/sys/bus/iio/devices/iio:device*", self.name)
        return f"{folder}/out_voltage{self.channel}_raw"


class IioDac:
    def __init__(self, settings: IioDacSettings, context: Context) -> None:
        self.law = settings.law()
        self._settings = settings
        self._host = context.host
        self._raw: str | None = None
        self._switches: list[str] = []
        self._powered_down: list[str] = []

    async def open(self) -> int | None:
        host, channel = self._host, self._settings.channel
        self._raw = await self._settings.raw_file(host)
        folder = self._raw.rpartition("/")[0]
        self._switches = [
            path
            for index in (channel, "")
            for path in host.glob(f"{folder}/out_voltage{index}_powerdown")
        ]
        await self.poll()
        try:
            code = int(await host.read_text(self._raw))
        except (OSError, ValueError):
            return None  # some drivers are write-only
        return None if self._powered_down or code == 0 else code

    async def write(self, code: int) -> int:
        code = clamp(code, self.law)
        await self._host.write_text(opened(self._raw), str(code))
        # Only now, so that the output comes up at the right voltage.
        while self._powered_down:
            await self._host.write_text(self._powered_down.pop(), "0")
        return code

    async def poll(self) -> None:
        """A kernel driver that was loaded again leaves the output off."""
        read = self._host.read_text
        self._powered_down = [path for path in self._switches if (await read(path)).strip() != "0"]

    def close(self) -> None:
        self._raw = None
