"""A Linux PPS device, from linux/pps.h."""

import asyncio
import errno
import random
import struct
from collections.abc import Callable
from typing import Literal

from gpsdod.sim.contracts import Second
from gpsdod.sim.host import VirtualDevice

_NS = 10**9
_NOTICEABLE_S = 1e-3


class VirtualPps(VirtualDevice):
    """Stamps one of the two pulses with the system clock, which the oscillator may be driving."""

    def __init__(
        self,
        wall_ns: Callable[[], int],
        pulse: Literal["reference", "output"],
        jitter_s: float = 100e-9,
        oscillator_drives_host: bool = False,
    ) -> None:
        self.reference = 0  # which of the bench's
        self._wall_ns = wall_ns
        self._pulse = pulse
        self._jitter_s = jitter_s
        self._driven = oscillator_drives_host
        self._random = random.Random(pulse)
        self._sequence = self._stamp_ns = 0

    def tick(self, second: Second) -> None:
        second = second.seen_by(self.reference)
        if self._pulse == "output" or second.conditions.pulses:
            ahead_s = second.oscillator_s if self._pulse == "output" else second.pulse_s
            late_s = self._driven * second.oscillator_s - ahead_s
            late_s += self._random.gauss(0, self._jitter_s)
            stamp_ns = self._wall_ns() + round(late_s * _NS)
            if late_s < _NOTICEABLE_S:
                self._stamp(stamp_ns)
            else:
                asyncio.get_running_loop().call_later(late_s, self._stamp, stamp_ns)

    def _stamp(self, stamp_ns: int) -> None:
        self._sequence += 1
        self._stamp_ns = stamp_ns

    def ioctl(self, request: int, argument: bytes) -> bytes:
        if request not in (0xC00870A4, 0xC00470A4) or any(argument[44:]):
            raise OSError(errno.ENOTTY, "not a PPS_FETCH that returns at once")
        head = struct.pack("=IIqiI", self._sequence, 0, *divmod(self._stamp_ns, _NS), 0)
        return head + argument[len(head) :]
