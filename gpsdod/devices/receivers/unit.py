"""What ready-made GPSDOs have in common, and the round of questions for those that speak SCPI."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import closing
from itertools import cycle
from typing import Generic, TypeVar

from pydantic import Field

from gpsdod.devices.console import IDENTITY, Console, LostAnswerError
from gpsdod.devices.contracts import Context
from gpsdod.devices.dialogue import NoAnswerError
from gpsdod.devices.receivers.base import SILENCE_S, Needs, PortSettings
from gpsdod.errors import DeviceError
from gpsdod.model.reports import PhaseReading, Report, Temperature, TimeOfDay
from gpsdod.model.timescale import calendar_s, to_utc
from gpsdod.model.unit import UnitRating, UnitState
from gpsdod.protocols.fields import time_from_utc
from gpsdod.settings import Fraction, Seconds

INTEGER = r"[-+]?\d{1,5}"
_LATE_S = 0.1  # a time that comes this much later than usual no longer marks its pulse
_MOST_LATES = 5  # in a row, before the longer delay is the usual one
_CREEP = 1e-3  # more than any host clock is fast
_FRESH_S = 2.5  # what was learned waits for the next pulse but one, if a time is lost


class UnitSettings(PortSettings):
    offers_phase = ("own_offset",)

    accuracy: Seconds = Field(100e-9, gt=0, le=0.1)
    """How far its own receiver's time is assumed to be from UTC, at 95 %. Part of the bound."""
    holdover_frequency: Fraction = Field(2e-10, gt=0, le=1e-4)
    """How far off its frequency is assumed to be as a holdover begins, and to move each day. The
    bound grows by it. The default suits a settled OCXO."""

    @property
    def rating(self) -> UnitRating:
        return UnitRating(self.accuracy, self.holdover_frequency)


def unit_reports(state: UnitState, needs: Needs, gps_s: int | None = None) -> Iterator[Report]:
    """The reading comes last, since it closes the second."""
    yield state
    if needs.phase and state.temperature_c is not None:  # else it is not our oscillator's
        yield Temperature(state.temperature_c)
    if needs.phase and state.offset_s is not None:
        yield PhaseReading(state.offset_s, gps_s, has_sawtooth=False, waits=False)


def utc_time(minute_s: int, second: int, valid: bool) -> TimeOfDay:
    """From the start of a UTC minute, in seconds since 1980-01-06."""
    date = to_utc(minute_s, 0)
    return time_from_utc((date.year, date.month, date.day), (date.hour, date.minute, second), valid)


def read_zone_s(answer: str) -> int:
    """Of "hours,minutes". The minutes go the way of the hours, whether they say so or not."""
    hours, minutes = map(int, answer.split(","))
    return 3600 * hours + 60 * (-abs(minutes) if hours < 0 else minutes)


def minute_of(date: str, hour: int, minute: int) -> int:
    year, month, day = map(int, date.split(","))
    return calendar_s(year, month, day, hour, minute)


S = TypeVar("S", bound=UnitSettings)


class PolledUnit(Generic[S]):
    """Each second: wait for the pulse, report what was learned before it, and ask again.

    Only questions are sent. A lost answer ends its round.
    """

    def __init__(self, settings: S, context: Context, needs: Needs) -> None:
        self.settings = settings
        self.context = context
        self.needs = needs
        self._delay_s = math.inf  # our steady time as a time comes, less that time
        self._lates = 0

    def lines(self) -> Sequence[tuple[int, str]]:
        """The speeds and framings to try."""
        raise NotImplementedError

    async def begin(self, console: Console) -> None:
        """The unit may be another one, or have restarted."""

    async def next_pulse(self, console: Console) -> TimeOfDay | None:
        """Returns just after a pulse, with its time if the unit has one."""
        raise NotImplementedError

    async def read_state(self, console: Console) -> UnitState:
        raise NotImplementedError

    def chores(self) -> Sequence[Callable[[Console], Awaitable[None]]]:
        """One is done each second, in turn."""
        raise NotImplementedError

    async def run(self) -> None:
        port, lines, refusals = self.settings.port, self.lines(), []
        for baud, framing in lines:
            try:
                link = await self.context.host.open_link(port, baud, framing)
            except DeviceError as error:  # not every port has seven bits and parity
                refusals.append(error)
                continue
            with closing(link):
                console = Console(link, self.context.count_error)
                try:
                    await console.identify()
                except NoAnswerError:
                    continue
                await self._converse(console)
        if len(refusals) == len(lines):
            raise refusals[-1]
        raise DeviceError(f"no unit answers *IDN? on {port}: check the cable and the baud rate")

    @staticmethod
    def model(console: Console) -> str:
        match = IDENTITY.fullmatch(console.identity)
        return match[1].strip() if match else ""

    async def _converse(self, console: Console) -> None:
        now = asyncio.get_running_loop().time
        await self.begin(console)
        state, stated_s = None, now()
        for chore in cycle(self.chores()):
            try:
                await console.get_in_step()  # now, rather than just before the pulse
                time = await self.next_pulse(console)
                self._report(time, state if now() - stated_s < _FRESH_S else None, now())
                state = None
                state, stated_s = await self.read_state(console), now()
                await chore(console)
            except LostAnswerError:
                pass
            except ValueError:  # such as a wrong checksum, or the 13th month
                console.lost("garbled")
            if now() - stated_s > SILENCE_S:
                raise DeviceError(
                    f"the unit on {self.settings.port}, {console.identity!r}, has stopped "
                    "answering, or is of another `type`"
                )

    def _report(self, time: TimeOfDay | None, state: UnitState | None, now_s: float) -> None:
        """A reading's arrival stands for its pulse, so there is none without a timely time."""
        marks = time is not None and self._is_timely(now_s - time.gps_s)
        if time is not None and marks:
            self.context.report(time)
        for report in unit_reports(state, self.needs) if state else ():
            if marks or not isinstance(report, PhaseReading):
                self.context.report(report)

    def _is_timely(self, delay_s: float) -> bool:
        """The shortest delay is the true one, unless a longer one lasts or the time has jumped."""
        late_s = delay_s - self._delay_s
        self._lates = self._lates + 1 if _LATE_S < late_s < 1 - _LATE_S else 0
        if 0 < self._lates <= _MOST_LATES:
            self.context.count_error("late")
            return False
        self._delay_s = delay_s - (late_s - _CREEP if _CREEP < late_s <= _LATE_S else 0.0)
        return True
