"""A PTP hardware clock, such as a network card's. Sources: linux/ptp_clock.h, and linuxptp."""

import struct
from typing import NamedTuple

from gpsdod.devices.contracts import Adjustment, Host
from gpsdod.devices.pps import NS
from gpsdod.errors import DeviceError
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S

FREQUENCY_STEP = 1e-6 / 2**16
GPS_EPOCH_PTP_S = GPS_EPOCH_UNIX_S + 19  # PTP counts TAI from 1970
UNUSED, TIMESTAMPS, OUTPUT = 0, 1, 2  # what a pin does

_GET_PIN, _SET_PIN = 0xC0603D06, 0x40603D07
_REQUEST_TIMESTAMPS, _REQUEST_OUTPUT = 0x40103D02, 0x40383D0C
_PIN = struct.Struct("=64sIII20x")
_TIMESTAMP_REQUEST = struct.Struct("=II8x")
_OUTPUT_REQUEST = struct.Struct("=qI4xqI4xIIqI4x")
_EVENT = struct.Struct("=qI4xI12x")
_ENABLE_RISING = 3
_WIDTH_GIVEN = 2
_SET_FREQUENCY, _STEP_IN_NS = 0x0002, 0x2100
_START_AHEAD_S = 2


class Stamp(NamedTuple):
    channel: int
    time_ns: int


class PtpClock:
    def __init__(self, host: Host, path: str) -> None:
        self._host, self._path = host, path
        self._device = host.open_device(path)

    def frequency(self) -> int:
        """As last asked for, by any program."""
        return self._device.adjust_clock(Adjustment())

    def set_frequency(self, steps: int) -> None:
        self._device.adjust_clock(Adjustment(_SET_FREQUENCY, steps))

    def step(self, step_ns: int) -> None:
        self._device.adjust_clock(Adjustment(_STEP_IN_NS, 0, *divmod(step_ns, NS)))

    def pin_use(self, pin: int) -> tuple[str, int, int]:
        """Its name, its function and its channel."""
        try:
            reply = self._device.ioctl(_GET_PIN, _PIN.pack(b"", pin, 0, 0))
        except OSError as error:
            raise DeviceError(f"{self._path} has no pin {pin}: {error.strerror}") from None
        name, _, function, channel = _PIN.unpack(reply)
        return name.partition(b"\0")[0].decode("latin-1"), function, channel

    async def assign_pin(self, pin: int, function: int, channel: int) -> None:
        try:
            self._device.ioctl(_SET_PIN, _PIN.pack(b"", pin, function, channel))
        except OSError:  # some E810 drivers take this only through sysfs
            name, *use = self.pin_use(pin)
            if use == [function, channel]:
                return
            path = f"/sys/class/ptp/{self._path.rpartition('/')[2]}/pins/{name}"
            try:
                await self._host.write_text(path, f"{function} {channel}")
            except OSError as error:
                raise DeviceError(
                    f"cannot assign pin {name} ({error.strerror}): "
                    f"write `{function} {channel}` to {path} as root"
                ) from None

    def request_stamps(self, channel: int) -> None:
        """They are never turned off again: that can hang a Raspberry Pi's driver."""
        self._device.ioctl(_REQUEST_TIMESTAMPS, _TIMESTAMP_REQUEST.pack(channel, _ENABLE_RISING))

    async def stamps(self) -> list[Stamp]:
        events = _EVENT.iter_unpack(await self._device.read(16 * _EVENT.size))
        return [Stamp(channel, whole_s * NS + ns) for whole_s, ns, channel in events]

    def start_output(self, channel: int, width_s: float) -> bool:
        """A pulse on each second. False if the card keeps to a width of its own."""
        times = (self._device.clock_ns() // NS + _START_AHEAD_S, 0, 1, 0)
        try:
            request = _OUTPUT_REQUEST.pack(*times, channel, _WIDTH_GIVEN, 0, round(width_s * NS))
            self._device.ioctl(_REQUEST_OUTPUT, request)
        except OSError:
            self._device.ioctl(_REQUEST_OUTPUT, _OUTPUT_REQUEST.pack(*times, channel, 0, 0, 0))
            return False
        return True

    def stop_output(self, channel: int) -> None:
        self._device.ioctl(_REQUEST_OUTPUT, _OUTPUT_REQUEST.pack(0, 0, 0, 0, channel, 0, 0, 0))

    def close(self) -> None:
        self._device.close()
