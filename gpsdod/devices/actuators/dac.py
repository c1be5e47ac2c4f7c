"""A DAC chip on SPI or I2C: one of `dac_chips`, or any other, described by its frame."""

from abc import abstractmethod
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.devices.actuators.base import DacSection, clamp, opened
from gpsdod.devices.actuators.dac_chips import CHIPS, Chip, ChipName, Control, ReadBack
from gpsdod.devices.contracts import Actuator, Bus, Context
from gpsdod.settings import Hertz

_OPTIONS = ("double_gain", "external_reference", "linearity")


class BusDacSection(DacSection):
    spi: str | None = None
    """The SPI device, such as /dev/spidev0.0."""
    spi_speed: Hertz = Field(1e6, ge=1e3, le=5e7)
    """The SPI clock."""
    spi_mode: int | None = Field(None, ge=0, le=3)
    """The SPI mode, if not the chip's usual one. A chip that takes data on the falling edge of the
    clock needs 1 or 2; on the rising edge, 0 or 3."""
    i2c: str | None = None
    """The I2C bus, such as /dev/i2c-1."""
    address: int | None = Field(None, ge=0x08, le=0x77)
    """The I2C address. The chip's lowest by default."""

    @property
    @abstractmethod
    def chip(self) -> Chip: ...

    @property
    def i2c_address(self) -> int:
        return self.address or self.chip.i2c_address or 0

    def code_count(self) -> int:
        return 1 << self.chip.bits

    def build(self, context: Context) -> Actuator:
        return ChipDac(self, context)


class ChipDacSettings(BusDacSection):
    """A DAC chip on the host's own bus."""

    type: ChipName
    double_gain: bool = False
    """0 to 5 V instead of 0 to 2.5 V (AD5683R, AD5693R, DAC80501)."""
    external_reference: bool = False
    """Turns the internal reference off (AD5683R, AD5693R, DAC80501)."""
    linearity: int = Field(0, ge=0, le=15)
    """The AD5791's LINCOMP field: 0 for a reference span of up to 10 V, 12 for 19 to 20 V."""

    @model_validator(mode="after")
    def _check_chip(self) -> Self:
        chip = self.chip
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
    def chip(self) -> Chip:
        return CHIPS[self.type]


class FramedDacSettings(BusDacSection):
    """Any other DAC chip. Each code is sent as `command | code << shift`, most significant bit
    first. It is never read back."""

    type: Literal["spi-dac", "i2c-dac"]
    bits: int = Field(ge=4, le=32)
    """The DAC's resolution."""
    frame_bytes: int = Field(ge=1, le=8)
    """The length of a frame."""
    command: int = Field(0, ge=0)
    """The frame for code 0, such as 0x300000."""
    shift: int = Field(0, ge=0, le=60)
    """How many bits follow the code."""
    twos_complement: bool = False
    """The chip takes its middle code as 0."""
    setup: tuple[int, ...] = Field((), max_length=16)
    """Frames of the same length that go before every code, so that a chip which lost its power is
    set up again. None of them may reset it, or write its EEPROM."""

    @model_validator(mode="after")
    def _check_frame(self) -> Self:
        wanted = ("spi", "spi_mode") if self.type == "spi-dac" else ("i2c", "address")
        keys = ("spi", "spi_mode", "i2c", "address")
        if tuple(key for key in keys if getattr(self, key) is not None) != wanted:
            raise ValueError(f"an {self.type} needs `{'` and `'.join(wanted)}`, and no other bus")
        field, room = ((1 << self.bits) - 1) << self.shift, range(1 << 8 * self.frame_bytes)
        if not all(frame in room for frame in (field, self.command, *self.setup)):
            raise ValueError(f"the code, command and setup must fit {self.frame_bytes} bytes")
        if self.command & field:
            raise ValueError(f"command overlaps the code, whose bits are {field:#x}")
        return self

    @property
    def chip(self) -> Chip:
        sign_bit = self.twos_complement << self.bits - 1
        setup = tuple(map(Control, self.setup))
        return Chip(self.bits, self.frame_bytes, self.command, self.shift, sign_bit, before=setup)


class ChipDac:
    """Control frames go with every write, so a chip that lost power is set up again unasked."""

    def __init__(self, settings: BusDacSection, context: Context) -> None:
        self.law = settings.law()
        self._settings = settings
        self._chip = settings.chip
        self._host = context.host
        self._bus: Bus | None = None

    async def open(self) -> int | None:
        settings, chip = self._settings, self._chip
        self.close()
        if settings.spi is not None:
            speed_hz = round(settings.spi_speed)
            mode = chip.spi_mode if settings.spi_mode is None else settings.spi_mode
            self._bus = self._host.open_spi(settings.spi, mode or 0, speed_hz)
        else:
            self._bus = self._host.open_i2c(str(settings.i2c), settings.i2c_address)
        if chip.read_back is None or getattr(settings, chip.read_back.bus) is None:
            return None
        register = self._read(chip.read_back)
        if (request := chip.read_back.control_request) is not None:
            # In the wrong SPI mode, a reply is shifted by a bit and still looks like a code.
            control = self._read(chip.read_back._replace(request=request))
            ours = control == self._word(chip.after[0]) % settings.code_count()
            return register ^ chip.sign_bit if ours else None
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
