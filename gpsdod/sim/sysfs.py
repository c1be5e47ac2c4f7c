"""Virtual devices that the kernel shows as files: an IIO DAC, and temperature sensors."""

from collections.abc import Callable
from dataclasses import dataclass

from gpsdod.sim.actuators.dac_chips import VirtualDac
from gpsdod.sim.contracts import Oscillator, Second
from gpsdod.sim.host import VirtualFile


@dataclass
class _File:
    read: Callable[[], str]
    write: Callable[[str], None]


class VirtualIioDac(VirtualDac):
    """As Linux shows an AD5791: off until told otherwise."""

    def __init__(self, oscillator: Oscillator, tuning_span: float, bits: int = 20) -> None:
        self.bits = bits
        super().__init__(oscillator, tuning_span)

    def _reset(self) -> None:
        self.on = False

    def files(self, name: str = "ad5791", channel: int = 0) -> dict[object, str | VirtualFile]:
        folder = "/sys/bus/iio/devices/iio:device1"
        return {
            "/sys/bus/iio/devices/iio:device0/name": "an-adc\n",
            f"{folder}/name": f"{name}\n",
            f"{folder}/out_voltage{channel}_raw": _File(lambda: f"{self.code}\n", self._set_code),
            f"{folder}/out_voltage_powerdown": _File(lambda: f"{not self.on:d}\n", self._power),
        }

    def _set_code(self, text: str) -> None:
        self.code = int(text) % (1 << self.bits)
        self._drive()

    def _power(self, text: str) -> None:
        self.on = int(text) == 0
        self._drive()


class VirtualThermometer:
    """A hwmon tempN_input file, or a DS18B20's w1_slave."""

    def __init__(self, one_wire: bool = False) -> None:
        self.celsius = 25.0
        self._one_wire = one_wire

    def tick(self, second: Second) -> None:
        self.celsius = second.temperature_c

    def read(self) -> str:
        if not self._one_wire:
            return f"{round(self.celsius * 1000)}\n"
        sixteenths = round(self.celsius * 16)
        pad = sixteenths.to_bytes(2, "little", signed=True).hex(" ") + " 4b 46 7f ff 0c 10 1c"
        return f"{pad} : crc=1c YES\n{pad} t={sixteenths * 1000 // 16}\n"

    def write(self, text: str) -> None:
        raise PermissionError("read-only")
