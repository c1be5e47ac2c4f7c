"""Network cards' clocks, from linux/ptp_clock.h and timex.h, each with its own quirks."""

import asyncio
import errno
import random
import struct
from dataclasses import dataclass
from typing import NamedTuple

from gpsdod.devices.contracts import Adjustment
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S
from gpsdod.sim.contracts import Oscillator, Second
from gpsdod.sim.host import VirtualDevice
from gpsdod.sim.oscillator import OscillatorModel

_NS = 10**9
_TAI_1970_S = GPS_EPOCH_UNIX_S + 19
_MOST_FREQUENCY = 62_499_999 * 65.536
_PROMPT_S = 0.001


@dataclass(frozen=True)
class Card:
    both_edges: bool = False
    tick_ns: int = 8
    jitter_s: float = 0.0
    polled_s: float = 0.0  # a stamp comes up to this late
    step_short_s: float = 0.0  # a step falls short by up to this, and by at least half of it
    takes_width: bool = True
    takes_pins: bool = True  # by ioctl; otherwise only through sysfs
    tunable: bool = True


CARDS = {
    "ideal": Card(both_edges=True, tick_ns=1),
    "i210": Card(both_edges=True, jitter_s=1.7e-9, takes_width=False),
    "cm4": Card(polled_s=0.25, step_short_s=4.7e-3, takes_width=False),
    "e810": Card(takes_pins=False),
    "timecard": Card(tick_ns=5, tunable=False),
}


def card_crystal(white_ppb: float, flicker_ppb: float, walk_ppb: float) -> OscillatorModel:
    """`walk_ppb` is the frequency's random step each second. It starts far off, as real ones do."""
    return OscillatorModel(
        phase_s=0.3,
        frequency=12e-6,
        white_fm=white_ppb * 1e-9,
        flicker_fm=flicker_ppb * 1e-9,
        random_walk_fm=walk_ppb * 1e-9 / 3**0.5,
    )


class PhcWiring(NamedTuple):
    """A pulse comes in on a pin that must be assigned, or else straight to a channel."""

    pin: int | None
    channel: int


class PinFile(NamedTuple):
    """/sys/class/ptp/ptpN/pins/SDPn"""

    card: "VirtualPhc"
    pin: int

    def read(self) -> str:
        return "{} {}\n".format(*self.card.pins.get(self.pin, (0, 0)))

    def write(self, text: str) -> None:
        function, channel = map(int, text.split())
        self.card.pins[self.pin] = function, channel


class VirtualPhc(VirtualDevice):
    """Its time is the bench oscillator's, plus `offset_ns`. It can steer and step that."""

    def __init__(
        self,
        oscillator: Oscillator,
        reference: PhcWiring,
        output: PhcWiring | None = None,
        card: Card = CARDS["ideal"],
    ) -> None:
        self.card = card
        self.offset_ns = -37 * _NS  # Linux starts it on the system's UTC
        self.width_s = 0.1  # of the pulses that it is given
        self.frequency = self.steps = self.output_starts = 0
        self.present = True  # false while its driver is unloaded
        self.enabled: set[int] = set()
        self.pins: dict[int | None, tuple[int, int]] = {}  # function and channel
        self.pulsing = False  # on its seconds
        self.references = {reference: 0}  # which of the bench's each input has
        self._oscillator, self._output = oscillator, output
        self._random = random.Random("card")
        self._events: asyncio.Queue[bytes] = asyncio.Queue(128)
        self._now_ns = 0

    def _check_present(self) -> None:
        if not self.present:
            raise OSError(errno.ENODEV, "No such device")

    def ioctl(self, request: int, argument: bytes) -> bytes:
        self._check_present()
        match request, len(argument):
            case 0xC0603D06, 96:
                (pin,) = struct.unpack_from("=I", argument, 64)
                return struct.pack("=64s3I20x", b"SDP%d" % pin, pin, *self.pins.get(pin, (0, 0)))
            case 0x40603D07, 96 if self.card.takes_pins:
                pin, function, channel = struct.unpack_from("=III", argument, 64)
                self.pins[pin] = function, channel
            case 0x40103D02, 16:
                channel, flags = struct.unpack_from("=II", argument)
                (self.enabled.add if flags & 1 else self.enabled.discard)(channel)
            case 0x40383D0C, 56:
                start_s, start_ns, period_s, flags = struct.unpack_from("=qI4xq12xI", argument)
                if flags & 2 and not self.card.takes_width:
                    raise OSError(errno.EOPNOTSUPP, "Operation not supported")
                self.pulsing = period_s == 1 and not start_ns and start_s * _NS > self.clock_ns()
                self.output_starts += self.pulsing
            case _:
                raise OSError(errno.ENOTTY, "unknown request")
        return argument

    def adjust_clock(self, adjustment: Adjustment) -> int:
        self._check_present()
        modes, frequency, whole_s, nanoseconds = adjustment
        if modes & 0x0100:
            if not (modes & 0x2000 and 0 <= nanoseconds < _NS):
                raise OSError(errno.EINVAL, "Invalid argument")
            self._step(whole_s, nanoseconds / _NS)
        elif modes & 0x0002:
            if abs(frequency) > _MOST_FREQUENCY * self.card.tunable:
                raise OSError(errno.ERANGE, "Numerical result out of range")
            self.frequency = frequency
            self._oscillator.tune(frequency / 65.536e9)
        return self.frequency

    def _step(self, whole_s: int, fraction_s: float) -> None:
        whole_s, fraction_s = whole_s + round(fraction_s), fraction_s - round(fraction_s)
        self._oscillator.step(fraction_s - self.card.step_short_s * self._random.uniform(0.5, 1))
        self.offset_ns += whole_s * _NS
        self._now_ns += round((whole_s + fraction_s) * _NS)
        self.steps += 1
        self.pulsing = False

    def clock_ns(self) -> int:
        return self._now_ns

    def tick(self, second: Second) -> None:
        top_ns = (second.gps_s + _TAI_1970_S) * _NS + self.offset_ns
        self._now_ns = top_ns + round(second.oscillator_s * _NS)
        if self._output:
            whole_s = round(second.oscillator_s)
            self._stamp(self._output, top_ns, whole_s, whole_s - second.oscillator_s)
        for wiring, reference in self.references.items():
            if (seen := second.seen_by(reference)).conditions.pulses:
                self._stamp(wiring, top_ns, seen.oscillator_s - seen.pulse_s, -seen.pulse_s)

    def _stamp(self, wiring: PhcWiring, top_ns: int, after_s: float, due_s: float) -> None:
        card, chance = self.card, self._random
        function, channel = (
            (1, wiring.channel) if wiring.pin is None else self.pins.get(wiring.pin, (0, 0))
        )
        if function != 1 or channel not in self.enabled:
            return
        for edge_s in (0.0, self.width_s)[: 1 + card.both_edges]:
            ticks = round((after_s + edge_s + chance.gauss(0, card.jitter_s)) * _NS / card.tick_ns)
            stamp_ns = top_ns + ticks * card.tick_ns
            event = struct.pack("=qIIII8x", *divmod(stamp_ns, _NS), 0, channel, 0)
            late_s = max(due_s, 0.0) + edge_s + _PROMPT_S + chance.uniform(0, card.polled_s)
            asyncio.get_running_loop().call_later(late_s, self._queue, event)

    def _queue(self, event: bytes) -> None:
        if self._events.full():
            self._events.get_nowait()
        self._events.put_nowait(event)

    async def read(self, size: int) -> bytes:
        event = await self._events.get()
        self._check_present()
        return event
