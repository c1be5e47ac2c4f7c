"""What tells one DAC chip from another. A new chip is one entry here.

Sources: the Linux IIO drivers ad5686, ad5446, ad5791 and mcp4725, and Arduino libraries for the
Texas Instruments and Maxim parts. No frame here resets a chip or writes its EEPROM.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

ChipName = Literal[
    "ad5683r", "ad5693r", "ad5541a", "ad5791", "dac8551", "dac80501", "mcp4725", "max5216", "ad5660"
]


@dataclass(frozen=True)
class Control:
    """A frame that is the same at every write. Each option's value toggles bits from its shift."""

    word: int
    options: Mapping[str, int] = field(default_factory=dict)


class ReadBack(NamedTuple):
    bus: Literal["spi", "i2c"]
    request: bytes
    size: int
    shift: int = 0
    # Reads the control register. Only if that is as we left it is the code believed.
    control_request: bytes | None = None


@dataclass(frozen=True)
class Chip:
    """A code is written as the frame `command | (code ^ sign_bit) << shift`, MSB first."""

    bits: int
    frame_size: int
    command: int = 0
    shift: int = 0
    sign_bit: int = 0
    spi_mode: int | None = None
    i2c_address: int | None = None
    before: tuple[Control, ...] = ()
    after: tuple[Control, ...] = ()
    read_back: ReadBack | None = None


CHIPS: dict[ChipName, Chip] = {
    "ad5683r": Chip(
        bits=16,
        frame_size=3,
        command=0x300000,
        shift=4,
        spi_mode=1,
        before=(Control(0x400000, {"double_gain": 15, "external_reference": 16}),),
    ),
    "ad5693r": Chip(
        bits=16,
        frame_size=3,
        command=0x300000,
        i2c_address=0x4C,
        before=(Control(0x400000, {"double_gain": 11, "external_reference": 12}),),
        read_back=ReadBack("i2c", bytes(3), 2),
    ),
    "ad5541a": Chip(bits=16, frame_size=2, spi_mode=0),
    # Left in two's complement, as it powers up: it then never has to be clamped to change coding.
    "ad5791": Chip(
        bits=20,
        frame_size=3,
        command=0x100000,
        sign_bit=0x80000,
        spi_mode=1,
        after=(Control(0x200002, {"linearity": 6}),),
        read_back=ReadBack("spi", b"\x90\0\0", 3, control_request=b"\xa0\0\0"),
    ),
    "dac8551": Chip(bits=16, frame_size=3, spi_mode=1),
    "dac80501": Chip(
        bits=16,
        frame_size=3,
        command=0x080000,
        spi_mode=1,
        i2c_address=0x48,
        before=(
            Control(0x030000, {"external_reference": 8}),
            Control(0x040101, {"double_gain": 8}),
        ),
        read_back=ReadBack("i2c", b"\x08", 2),
    ),
    "mcp4725": Chip(bits=12, frame_size=2, i2c_address=0x60, read_back=ReadBack("i2c", b"", 3, 4)),
    "max5216": Chip(bits=16, frame_size=3, command=0x400000, shift=6, spi_mode=1),
    "ad5660": Chip(bits=16, frame_size=3, spi_mode=1),
}
