"""Linux PPS devices and a PTP hardware clock, from linux/pps.h and linux/ptp_clock.h."""

import asyncio
import errno
import random
import struct
from collections.abc import Callable
from typing import Literal, NamedTuple

from gpsdod.sim.contracts import Second

_NS = 10**9
_NOTICEABLE_S = 1e-3


class VirtualPps:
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

    async def read(self, size: int) -> bytes:
        raise OSError(errno.EINVAL, "a PPS device cannot be read")

    def close(self) -> None:
        pass


class PhcWiring(NamedTuple):
    """A pulse comes in on a pin that must be assigned, or else straight to a channel."""

    pin: int | None
    channel: int


class VirtualPhc:
    """Clocked by the oscillator. Like an Intel i210, it stamps the falling edges too."""

    def __init__(self, reference: PhcWiring, output: PhcWiring | None = None) -> None:
        self.enabled: set[int] = set()
        self.references = {reference: 0}  # which of the bench's each input has
        self._output = output
        self._channels: dict[int | None, int] = {}
        self._events: asyncio.Queue[bytes] = asyncio.Queue(128)

    def ioctl(self, request: int, argument: bytes) -> bytes:
        if request == 0x40603D07 and len(argument) == 96:
            pin, function, channel = struct.unpack_from("=III", argument, 64)
            if function == 1:
                self._channels[pin] = channel
        elif request == 0x40103D02 and len(argument) == 16:
            channel, flags = struct.unpack_from("=II", argument)
            (self.enabled.add if flags & 1 else self.enabled.discard)(channel)
        else:
            raise OSError(errno.ENOTTY, "unknown request")
        return argument

    def tick(self, second: Second) -> None:
        late_s = {self._output: 0.0} if self._output else {}
        for wiring, reference in self.references.items():
            if (seen := second.seen_by(reference)).conditions.pulses:
                late_s[wiring] = seen.oscillator_s - seen.pulse_s
        for (pin, fixed), seconds in late_s.items():
            if (channel := fixed if pin is None else self._channels.get(pin)) in self.enabled:
                for edge_s in (0.0, 0.1):
                    stamp_ns = second.gps_s * _NS + round((seconds + edge_s + 0.3) * _NS)
                    event = struct.pack("=qIIII8x", *divmod(stamp_ns, _NS), 0, channel, 0)
                    asyncio.get_running_loop().call_later(edge_s + 0.001, self._queue, event)

    def _queue(self, event: bytes) -> None:
        if not self._events.full():
            self._events.put_nowait(event)

    async def read(self, size: int) -> bytes:
        return await self._events.get()

    def close(self) -> None:
        pass
