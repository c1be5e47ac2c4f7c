"""A DAC chip on SPI or I2C. The chips differ only in their entry in `dac_chips`."""

from typing import Self

from pydantic import Field, model_validator

from gpsdod.devices.actuators.base import DacSection, clamp, opened
from gpsdod.devices.actuators.dac_chips import CHIPS, ChipName, Control, ReadBack
from gpsdod.devices.contracts import Actuator, Bus, Context
from gpsdod.settings import Hertz

_OPTIONS = ("double_gain", "external_reference", "linearity")


class ChipDacSettings(DacSection):
    """A DAC chip on the host's own bus."""

    type: ChipName
    spi: str | None = None
    """The SPI device, such as /dev/spidev0.0."""
    spi_speed: Hertz = Field(1e6, ge=1e3, le=5e7)
    """The SPI clock."""
    i2c: str | None = None
    """The I2C bus, such as /dev/i2c-1."""
    address: int | None = Field(None, ge=0x08, le=0x77)
    """The I2C address. The chip's lowest by default."""
    double_gain: bool = False
    """0 to 5 V instead of 0 to 2.5 V (AD5683R, AD5693R, DAC80501)."""
    external_reference: bool = False
    """Turns the internal reference off (AD5683R, AD5693R, DAC80501)."""
    linearity: int = Field(0, ge=0, le=15)
    """The AD5791's LINCOMP field: 0 for a reference span of up to 10 V, 12 for 19 to 20 V."""

    @model_validator(mode="after")
    def _check_chip(self) -> Self:
        chip = CHIPS[self.type]
        has = {"spi": chip.spi_mode, "i2c": chip.i2c_address}
        buses = [bus for bus, fact in has.items() if fact is not None]
        given = [bus for bus in has if getattr(self, bus) is not None]
        if len(given) != 1 or given[0] not in buses:
            raise ValueError(f"the {self.type} needs one bus: `{'` or `'.join(buses)}`")
        known = {option for control in chip.before + chip.after for option in control.options}
        for option in _OPTIONS:
            if getattr(self, option) and option not in known:
                raise ValueError(f"the {self.type} has no `{option}`")
        return self

    @property
    def i2c_address(self) -> int:
        return self.address or CHIPS[self.type].i2c_address or 0

    def code_count(self) -> int:
        return 1 << CHIPS[self.type].bits

    def build(self, context: Context) -> Actuator:
        return ChipDac(self, context)


class ChipDac:
    """Control frames go with every write, so a chip that lost power is set up again unasked."""

    def __init__(self, settings: ChipDacSettings, context: Context) -> None:
        self.law = settings.law()
        self._settings = settings
        self._chip = CHIPS[settings.type]
        self._host = context.host
        self._bus: Bus | None = None

    async def open(self) -> int | None:
        settings, chip = self._settings, self._chip
        self.close()
        if settings.spi is not None:
            speed_hz = round(settings.spi_speed)
            self._bus = self._host.open_spi(settings.spi, chip.spi_mode or 0, speed_hz)
        else:
            self._bus = self._host.open_i2c(str(settings.i2c), settings.i2c_address)
        if chip.read_back is None or getattr(settings, chip.read_back.bus) is None:
            return None
        register = self._read(chip.read_back)
        # A chip that has just powered up reads zero; an SPI line that is not wired, anything.
        if register in (0, settings.code_count() - 1) or register != self._read(chip.read_back):
            return None
        return register ^ chip.sign_bit

    def _read(self, how: ReadBack) -> int:
        bus = opened(self._bus)
        if how.bus == "spi":
            bus.transfer(how.request)
            reply = bus.transfer(bytes(how.size))
        else:
            reply = bus.transfer(how.request, how.size)
        return (int.from_bytes(reply) >> how.shift) % self._settings.code_count()

    async def write(self, code: int) -> int:
        chip, code = self._chip, clamp(code, self.law)
        value = chip.command | (code ^ chip.sign_bit) << chip.shift
        for word in (*map(self._word, chip.before), value, *map(self._word, chip.after)):
            opened(self._bus).transfer(word.to_bytes(chip.frame_size))
        return code

    def _word(self, control: Control) -> int:
        options = control.options.items()
        return control.word ^ sum(int(getattr(self._settings, name)) << at for name, at in options)

    async def poll(self) -> None:
        pass

    def close(self) -> None:
        if self._bus is not None:
            self._bus.close()
        self._bus = None
