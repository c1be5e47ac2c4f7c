"""48-bit synthesizers on SPI. The code is the tuning word: round(output × 2⁴⁸ / clock), exactly.

Sources: ARTIQ's ad9912.py, and J. Hwang's IIO driver for the AD9854.
"""

from abc import abstractmethod
from fractions import Fraction as Exact
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.devices.actuators.base import ActuatorSection, check_held, clamp, opened
from gpsdod.devices.contracts import Actuator, Bus, Context, Pin
from gpsdod.devices.gpio import GpioLine
from gpsdod.model.actuator import TuningLaw
from gpsdod.settings import Fraction, Hertz

_WORD_SIZE = 6


class SynthesizerSection(ActuatorSection):
    output: Hertz = Field(1e7, ge=1e3)
    """The frequency to make."""
    range: Fraction = Field(1e-6, gt=0, le=1e-2)
    """How far it may be steered either way."""

    @abstractmethod
    def step_hz(self) -> Exact: ...

    def law(self) -> TuningLaw:
        words = Exact(str(self.output)) / self.step_hz()
        centre, reach = round(words), max(round(words * Exact(self.range)), 1)
        return TuningLaw(centre - reach, centre + reach, centre, float(1 / words))


class _ChipSettings(SynthesizerSection):
    spi: str
    """The SPI device. The chip's SDO pin must be wired: every word is read back."""
    spi_speed: Hertz = Field(1e6, ge=1e3, le=1e7)
    """The SPI clock."""
    input: Hertz = Field(gt=0)
    """The frequency at the chip's clock input, which comes from the oscillator."""
    multiplier: int = 1
    """The chip's PLL multiplier; 1 without the PLL."""

    def step_hz(self) -> Exact:
        return Exact(str(self.input)) * self.multiplier / (1 << 8 * _WORD_SIZE)

    def _check_clock(self, lowest_hz: float, highest_hz: float) -> Self:
        clock_hz = self.input * self.multiplier
        if not lowest_hz <= clock_hz <= highest_hz:
            limits = f"{lowest_hz / 1e6:g} to {highest_hz / 1e6:g} MHz"
            raise ValueError(f"input × multiplier is {clock_hz / 1e6:g} MHz, and must be {limits}")
        if self.output * (1 + self.range) >= clock_hz / 2:
            raise ValueError("output must be below half of input × multiplier")
        return self


class Ad9912Settings(_ChipSettings):
    """An AD9912. Its strap pins must enable or bypass the PLL to match `multiplier`."""

    type: Literal["ad9912"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.multiplier not in (1, *range(4, 67, 2)):
            raise ValueError("multiplier must be 1, or even and from 4 to 66")
        return self._check_clock(250e6 if self.multiplier == 1 else 900e6, 1e9)

    def build(self, context: Context) -> Actuator:
        return Ad9912(self, context)


class Ad9854Settings(_ChipSettings):
    """An AD9852 or AD9854 in serial mode."""

    type: Literal["ad9852", "ad9854"]
    update: GpioLine
    """The line that drives the I/O update pin."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.multiplier not in (1, *range(4, 21)):
            raise ValueError("multiplier must be 1, or from 4 to 20")
        return self._check_clock(1e6, 300e6)

    def build(self, context: Context) -> Actuator:
        return Ad9854(self, context)


class _Dds:
    """A chip that already makes the right frequency is not set up again: its PLL might slip."""

    _write_word: bytes
    _read_word: bytes

    def __init__(self, settings: _ChipSettings, context: Context) -> None:
        self.law = settings.law()
        self._chip = settings
        self._host = context.host
        self._bus: Bus | None = None
        self._word: int | None = None

    @abstractmethod
    def _set_up(self) -> None: ...

    @abstractmethod
    def _update(self) -> None: ...

    async def open(self) -> int | None:
        self.close()
        self._bus = self._host.open_spi(self._chip.spi, 0, round(self._chip.spi_speed))
        word = self._read()
        self._word = word if word == clamp(word, self.law) else None
        return self._word

    async def write(self, code: int) -> int:
        word = clamp(code, self.law)
        if self._word is None:
            self._set_up()
        self._send(self._write_word + word.to_bytes(_WORD_SIZE))
        self._update()
        self._word = check_held(self._read(), word)
        return word

    async def poll(self) -> None:
        if self._word is not None:
            check_held(self._read(), self._word)

    def _send(self, frame: bytes) -> bytes:
        return opened(self._bus).transfer(frame)

    def _read(self) -> int:
        return int.from_bytes(self._send(self._read_word + bytes(_WORD_SIZE))[-_WORD_SIZE:])

    def close(self) -> None:
        if self._bus is not None:
            self._bus.close()
        self._bus = None


class Ad9912(_Dds):
    _write_word = b"\x61\xab"
    _read_word = b"\xe1\xab"

    def _set_up(self) -> None:
        self._send(b"\x00\x00\x99")  # answer on SDO
        if self._chip.multiplier > 1:
            self._send(bytes([0x00, 0x20, self._chip.multiplier // 2 - 2]))
            self._send(b"\x00\x22\x05")  # the VCO's high range

    def _update(self) -> None:
        self._send(b"\x00\x05\x01")


class Ad9854(_Dds):
    _write_word = b"\x02"
    _read_word = b"\x82"

    def __init__(self, settings: Ad9854Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._line = settings.update
        self._pin: Pin | None = None

    async def open(self) -> int | None:
        word = await super().open()
        self._pin = self._host.open_pin(self._line.chip, self._line.line)
        return word

    def _set_up(self) -> None:
        # Comparator and inverse sinc off, full amplitude, updates from the pin, answers on SDO.
        control, multiplier = 0x10000041, self._chip.multiplier
        control |= 1 << 21 if multiplier == 1 else multiplier << 16
        control |= (multiplier > 1 and self._chip.input * multiplier >= 200e6) << 22
        self._send(b"\x07" + control.to_bytes(4))
        self._update()

    def _update(self) -> None:
        opened(self._pin).set(True)
        opened(self._pin).set(False)

    def close(self) -> None:
        super().close()
        if self._pin is not None:
            self._pin.close()
        self._pin = None
