"""What every receiver driver does: read, decode, report, and keep the receiver configured."""

import asyncio
from collections.abc import Callable, Sequence
from typing import ClassVar, Generic, NamedTuple, TypeVar

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.meters.base import ReceiverPhase
from gpsdod.devices.receivers.survey import SurveyMemory
from gpsdod.errors import DeviceError
from gpsdod.gnss.position import Position
from gpsdod.model.reports import Ecef, Health, ReceiverClock, Report, TimeOfDay
from gpsdod.protocols.stream import Damage, Message, Stream
from gpsdod.settings import Section

SILENCE_S = 10.0
ANSWER_S = 2.5
FORGOTTEN_S = 4.0  # without a message that was asked for each second
_CHECK_S = 2.0
_TALKING_S = 3.0  # a receiver that has forgotten may do no more than answer each inquiry
_EARLIEST_S = -0.05  # a time further before the second is sent before the pulse that it names


class Needs(NamedTuple):
    """What the rest of the configuration wants from the receiver, beyond time and health."""

    raw: bool = False
    phase: ReceiverPhase | None = None
    raw_if_offered: bool = False
    systems: str = ""  # that our own solution uses, by letter
    e6: bool = False  # Galileo's E6-B pages, if it can hear them

    @property
    def any_raw(self) -> bool:
        return self.raw or self.raw_if_offered


class PortSettings(Section):
    offers_raw: ClassVar[bool] = False
    offers_phase: ClassVar[tuple[ReceiverPhase, ...]] = ()

    port: str = Field(min_length=1)
    """A serial device, or tcp://host:port for a serial server such as ser2net."""


class CommandSettings(PortSettings):
    configure: bool = True
    """Set the receiver up, in RAM only. When false, nothing is ever sent to it."""


class TimingSettings(CommandSettings):
    position: Position | None = None
    """The antenna's Earth-centred X, Y and Z, or its latitude, longitude and height above the
    ellipsoid. Without it the receiver surveys its own position."""

    def check_surveys(self) -> None:
        if self.position is not None:
            raise DeviceError("the receiver's position is fixed by `position` in the configuration")


S = TypeVar("S", bound=PortSettings)
T = TypeVar("T")


class Receiver(Generic[S]):
    """A subclass gives its stream, and what to send. `run` may be called again after a fault."""

    def __init__(self, settings: S, context: Context, needs: Needs) -> None:
        self.settings = settings
        self.context = context
        self.needs = needs
        self.must_configure = True
        self.survey = SurveyMemory(context)
        self.commanding = asyncio.Lock()
        self._link: Link | None = None
        self._listener: Callable[[Message], None] | None = None
        self._heard_s = 0.0
        self._unframed = 0
        self._warned: set[str] = set()

    def stream(self) -> Stream:
        """A fresh one, with the decoders of what the receiver sends."""
        raise NotImplementedError

    async def open(self) -> Link:
        raise NotImplementedError

    @property
    def may_configure(self) -> bool:
        return not isinstance(self.settings, CommandSettings) or self.settings.configure

    async def configure(self) -> None:
        """Called at the start, and again whenever the receiver has forgotten its settings."""

    async def inquire(self) -> None:
        """Called every few seconds, to ask for what the receiver does not send by itself."""

    async def hold(self, position_m: Ecef) -> None:
        """Ends a survey with the position that was given to `survey.keep`."""

    def has_forgotten(self) -> bool:
        return False

    def sift(self, message: Message) -> Sequence[Report]:
        """Sees each message, and returns the reports to pass on."""
        return message.reports

    async def run(self) -> None:
        self._link = link = await self.open()
        self._heard_s, self._unframed, self.must_configure = self.now(), 0, True
        tasks = [asyncio.create_task(self._read(link)), asyncio.create_task(self._supervise())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            next(task for task in tasks if task in done).result()
        finally:
            self._link = None
            for task in tasks:
                task.cancel()
            link.close()
            await asyncio.gather(*tasks, return_exceptions=True)

    @staticmethod
    def now() -> float:
        return asyncio.get_running_loop().time()

    def check_commandable(self) -> None:
        if not self.may_configure:
            raise DeviceError("the receiver takes no commands while `configure` is false")

    async def send(self, data: bytes) -> None:
        self.check_commandable()
        if self._link is None:
            raise DeviceError(f"the receiver on {self.settings.port} is not connected")
        await self._link.write(data)

    async def ask(
        self,
        request: bytes,
        answer: Callable[[bytes], T | None],
        tries: int = 2,
        within_s: float = ANSWER_S,
    ) -> T | None:
        """Sends until `answer` makes something of a frame. Call with `commanding` held."""
        answered: asyncio.Future[T] = asyncio.get_running_loop().create_future()

        def listen(message: Message) -> None:
            if not answered.done() and (result := answer(message.frame)) is not None:
                answered.set_result(result)

        self._listener = listen
        try:
            for _ in range(tries):
                await self.send(request)
                await asyncio.wait([answered], timeout=within_s)
                if answered.done():
                    return answered.result()
            return None
        finally:
            self._listener = None

    def expect(self, accepted: object, what: str) -> None:
        if not accepted:
            self.context.count_error("refused")
            self.warn_once(f"The receiver refuses to {what}")

    def warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.context.log.warning("%s", text)

    async def _read(self, link: Link) -> None:
        stream = self.stream()
        while True:
            data = await link.read()
            self._unframed += len(data)
            for item in stream.feed(data):
                if not isinstance(item, Damage):
                    self._deliver(item)
                elif item.offset:  # a port opens in the middle of a message
                    self.note_damage(item)

    def note_damage(self, damage: Damage) -> None:
        self.context.count_error(damage.kind)

    def _deliver(self, message: Message) -> None:
        self._heard_s, self._unframed = self.now(), 0
        if self._listener:
            self._listener(message)
        for report in self.sift(message):
            if isinstance(report, Health):
                self.survey.hear(report)
            if self._wanted(report):
                self.context.report(report)

    def _wanted(self, report: Report) -> bool:
        if isinstance(report, TimeOfDay):
            return report.of_pulse and report.fraction_s > _EARLIEST_S
        return self.needs.any_raw or not isinstance(report, ReceiverClock)

    async def _supervise(self) -> None:
        while True:
            if self.may_configure:
                await self._keep_configured()
                await self.inquire()
                if (surveyed_m := self.survey.due()) is not None:
                    async with self.commanding:
                        await self.hold(surveyed_m)
            await asyncio.sleep(_CHECK_S)
            if self.now() - self._heard_s > SILENCE_S:
                raise self.unheard()

    async def _keep_configured(self) -> None:
        # Silence may be a pulled cable, which is no reason to speak of a restart.
        talking = self.now() - self._heard_s < _TALKING_S
        if not self.must_configure and talking and self.has_forgotten():
            self.context.log.warning("The receiver has lost its settings; configuring it again")
            self.context.count_error("restart")
            self.must_configure = True
        if self.must_configure:
            async with self.commanding:
                await self.configure()
            self.must_configure = False

    def unheard(self) -> DeviceError:
        if self._unframed:
            return DeviceError(
                f"{self.settings.port} sends bytes but no messages: "
                "check the receiver's type and the baud rate"
            )
        return DeviceError(f"no answer from the receiver on {self.settings.port}")


class SwitchingReceiver(Receiver[S]):
    """One whose pulse is switched by a single command, which `configure` repeats."""

    _pulse_enabled = True

    async def _switch_pulse(self) -> bool:
        """Sends `_pulse_enabled`. False if it is refused."""
        raise NotImplementedError

    async def enable_pulse(self, enabled: bool) -> None:
        self._pulse_enabled = enabled
        async with self.commanding:
            if not await self._switch_pulse():
                raise DeviceError("the receiver refuses to switch its pulse")
