"""The TAPR TICC. Nothing is ever sent to it: a stray byte would open its menu."""

import asyncio
import math
from collections import deque
from contextlib import closing
from dataclasses import replace
from typing import Literal

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.dialogue import Baud, Dialogue, Port
from gpsdod.devices.meters.base import MeterSection, fold, note_restart
from gpsdod.devices.meters.edges import WRAP_S, make_edges
from gpsdod.errors import DeviceError
from gpsdod.model.reports import PhaseReading, Remark, Topic
from gpsdod.protocols import ticc
from gpsdod.protocols.ticc import Interval, Notice, Timestamp

_CHANNELS = {"A": "A", "B": "B", "0": "A", "1": "B"}
_BOOT_S = 30.0  # twice what it takes
_MOST_GARBLED = 30  # lines in a row, before it is restarted
_LINES_OF_A_MODE = 3  # in a row, before a mode is believed without its banner
_SAME_STAMP_S = 1e-3
_PROMPT_S = 0.1  # a line that is later than this was kept back
_FRESH_WINDOW_S = 8.0  # in which some line has come promptly


class TiccSettings(MeterSection):
    """A TAPR TICC, in timestamp, time-interval or TimeLab mode, which is seen from its output."""

    type: Literal["ticc"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 115200
    """The line speed."""
    reference_channel: Literal["A", "B"] = "A"
    """The input that has the receiver's pulse. The other has the output pulse."""
    single_channel: bool = False
    """There is no output pulse: the oscillator is the TICC's 10 MHz clock. Frequency only. The
    other input may then have a second source's pulse."""

    @property
    def sees_output(self) -> bool:
        return not self.single_channel

    def can_share(self, other: object) -> bool:
        channel = "B" if self.reference_channel == "A" else "A"
        return self.single_channel and other == self.model_copy(
            update={"reference_channel": channel}
        )

    def build(self, context: Context) -> Source:
        return Ticc(self, context)


class _NeedsRestart(DeviceError):
    """It will not get better until its Arduino is reset."""


class _TimeScale:
    """The counter's own, from one start to the next."""

    def __init__(self) -> None:
        self._overflows = 0
        self._negative = False
        self._delays: deque[tuple[float, float]] = deque()  # when a line came, less its stamp
        self._paired_s = -math.inf  # when two lines last came together, though their edges did not

    def unwrap(self, whole_s: int, fraction_s: float) -> tuple[int, float]:
        negative = whole_s < 0 or fraction_s < 0
        self._overflows += negative and not self._negative and whole_s < 0
        self._negative = negative
        return (
            whole_s + self._overflows * ticc.OVERFLOW_S,
            fraction_s + self._overflows * ticc.OVERFLOW_FRACTION_S,
        )

    def age_s(self, whole_s: int, fraction_s: float) -> float:
        """For how long the counter kept this line back: how much later it has come, after its edge,
        than the promptest lately. A delay that all lines share is the cable's, and is left in."""
        now_s, delays = asyncio.get_running_loop().time(), self._delays
        while delays and now_s - delays[0][0] > _FRESH_WINDOW_S:
            delays.popleft()
        delay_s = now_s - whole_s % WRAP_S - fraction_s
        together = delays and now_s - delays[-1][0] < _PROMPT_S
        if together and abs(math.remainder(delay_s - delays[-1][1], WRAP_S)) > _PROMPT_S:
            self._paired_s = now_s
        delays.append((now_s, delay_s))
        if now_s - self._paired_s > _FRESH_WINDOW_S:
            return 0.0
        return max(math.remainder(delay_s - other_s, WRAP_S) for _, other_s in delays)


class Ticc:
    def __init__(self, settings: TiccSettings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def run(self) -> None:
        settings = self._settings
        self._begin()
        link = await self._context.host.open_link(settings.port, settings.baud)
        link.hold_dtr(True)  # so that a restart of the daemon does not cost its long start
        with closing(Dialogue(link)) as dialogue:
            try:
                while True:
                    if reading := self._read(await dialogue.line()):
                        self._measuring = True
                        self._context.report(reading)
            except _NeedsRestart:
                link.hold_dtr(False)
                raise

    def _begin(self) -> None:
        self._edges, self._scale = make_edges(self._settings.sees_output), _TimeScale()
        self._measuring = False  # opening the port may restart it too, which is no fault
        self._latest: dict[str, tuple[int, float]] = {}
        self._garbled = self._repeats = 0
        self._unlabelled = _LINES_OF_A_MODE  # lines since the last timestamp

    def _read(self, line: str) -> PhaseReading | None:
        parsed = ticc.parse_line(line)
        self._unlabelled = 0 if isinstance(parsed, Timestamp) else self._unlabelled + 1
        if parsed is None and self._unlabelled > _LINES_OF_A_MODE:
            parsed = ticc.parse_bare_interval(line)
        self._garbled = self._garbled + 1 if parsed is None else 0
        match parsed:
            case Timestamp(channel, whole_s, fraction_s) if channel in _CHANNELS:
                return self._edge(_CHANNELS[channel], *self._scale.unwrap(whole_s, fraction_s))
            case Interval(b_minus_a_s):
                on_b = self._settings.reference_channel == "B"
                return PhaseReading(fold(b_minus_a_s if on_b else -b_minus_a_s))
            case Notice():
                self._take_notice(parsed)
            case None:
                self._context.count_error("garbled")
                if self._garbled >= _MOST_GARBLED:
                    raise _NeedsRestart(
                        "the TICC's lines make no sense; check its mode and baud rate. "
                        "Old firmware does that after 106 days, until it is restarted"
                    )
        return None

    def _edge(self, channel: str, whole_s: int, fraction_s: float) -> PhaseReading | None:
        before_s, before_fraction_s = self._latest.get(channel, (whole_s - 1, fraction_s))
        self._latest[channel] = whole_s, fraction_s
        # Periods are printed just as timestamps are, and would pass for a perfect lock.
        if abs(whole_s - before_s + fraction_s - before_fraction_s) < _SAME_STAMP_S:
            self._repeats += 1
            if self._repeats >= _LINES_OF_A_MODE:
                self._context.report(Remark(Topic.METER_MODE))
            return None
        self._repeats = 0
        is_reference = channel == self._settings.reference_channel
        age_s = self._scale.age_s(whole_s, fraction_s)
        reading = self._edges.edge(is_reference, whole_s, fraction_s)
        if reading is None:
            return None
        if self._settings.sees_output:  # a reading is due at the later of its two edges
            age_s -= max(-reading.phase_s if is_reference else reading.phase_s, 0.0)
        return replace(reading, age_s=age_s) if age_s > _PROMPT_S else reading

    def _take_notice(self, notice: Notice) -> None:
        match notice:
            case Notice.RESTARTED:
                if self._measuring:
                    note_restart(self._context)
                self._begin()
                self._context.report(Remark(Topic.METER_STARTING, lasts_s=_BOOT_S))
            case Notice.PERIOD_MODE:
                self._context.report(Remark(Topic.METER_MODE))
            case Notice.CLOCK_LOST:  # it now waits for a key
                raise _NeedsRestart("the TICC has lost its 10 MHz clock")
            case Notice.NO_CLOCK:  # it goes on by itself when the clock comes
                self._context.report(Remark(Topic.METER_STARTING, lasts_s=0.0))
                raise DeviceError("the TICC has no 10 MHz clock")
