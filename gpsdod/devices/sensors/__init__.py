"""Temperature from the kernel's hwmon and 1-Wire files."""

import asyncio
from abc import abstractmethod
from typing import Annotated, Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Host, Source
from gpsdod.devices.sysfs import find_named
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Temperature
from gpsdod.settings import Section

_INTERVAL_S = 2.0
_FAILURES_BORNE = 3
_ONE_WIRE_POWER_ON_C = 85.0


class _SensorSection(Section):
    @abstractmethod
    async def find(self, host: Host) -> str:
        """The file that holds thousandths of a degree."""


class HwmonSettings(_SensorSection):
    """A sensor under /sys/class/hwmon."""

    type: Literal["hwmon"]
    name: str
    """The content of its `name` file, such as `tmp117`."""
    channel: int = Field(1, ge=1)
    """The N of tempN_input."""

    async def find(self, host: Host) -> str:
        folder = await find_named(host, "/sys/class/hwmon/hwmon*", self.name)
        return f"{folder}/temp{self.channel}_input"


class OneWireSettings(_SensorSection):
    """A 1-Wire sensor, such as a DS18B20."""

    type: Literal["1-wire"]
    id: str = Field("??-*", pattern=r"^[-0-9a-f?*]+$")
    """Its folder in /sys/bus/w1/devices, such as `28-0316a2794bff`. Needless if it is alone."""

    async def find(self, host: Host) -> str:
        paths = host.glob(f"/sys/bus/w1/devices/{self.id}/w1_slave")
        if len(paths) != 1:
            raise DeviceError(f"{len(paths)} 1-Wire sensors match {self.id!r}; one must")
        return paths[0]


class FileSensorSettings(_SensorSection):
    """Any file that holds a temperature in thousandths of a degree Celsius."""

    type: Literal["file"]
    path: str
    """The file, such as /sys/class/thermal/thermal_zone0/temp."""

    async def find(self, host: Host) -> str:
        return self.path


SensorSettings = Annotated[
    HwmonSettings | OneWireSettings | FileSensorSettings, Field(discriminator="type")
]


def make_sensor(settings: SensorSettings, context: Context) -> Source:
    return Thermometer(settings, context)


class Thermometer:
    def __init__(self, settings: SensorSettings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def run(self) -> None:
        context, failures = self._context, 0
        path = await self._settings.find(context.host)
        last_c, one_wire = 0.0, self._settings.type == "1-wire"
        while failures < _FAILURES_BORNE:
            celsius = _parse(await context.host.read_text(path))
            # A DS18B20 that lost power reads 85 °C, which inside an oven may also be true.
            reset = one_wire and celsius == _ONE_WIRE_POWER_ON_C and abs(celsius - last_c) > 2
            if celsius is None or reset:
                failures += 1
                context.count_error("garbled")
            else:
                failures, last_c = 0, celsius
                context.report(Temperature(celsius))
            await asyncio.sleep(_INTERVAL_S)
        raise DeviceError(f"{path} holds no believable temperature")


def _parse(text: str) -> float | None:
    """A bare number, or 1-Wire's two lines, which end in `crc=… YES` and `t=23125`."""
    if "crc=" in text:
        # A bus that is stuck low gives all zeros, and their CRC is right.
        if "YES" not in text or text.startswith("00 00 00 00 00 00 00 00"):
            return None
        text = text.rpartition("t=")[2]
    try:
        celsius = float(text) / 1000
    except ValueError:
        return None
    return celsius if -60 < celsius < 150 else None
