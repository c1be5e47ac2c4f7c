"""The CMC and NovAtel Superstar II.

It keeps its position and pulse settings in non-volatile memory, so only messages are asked for.
"""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import FORGOTTEN_S, CommandSettings, Needs, Receiver
from gpsdod.model.reports import Report
from gpsdod.protocols import superstar
from gpsdod.protocols.stream import Message, Stream

_TIMING_REQUESTS = {superstar.NAVIGATION: b"", superstar.TIMING: b"", superstar.VISIBILITY: b""}
_RAW_REQUESTS = {superstar.EPHEMERIS: b"", superstar.MEASUREMENTS: b"\0", superstar.SBAS: b""}


class SuperstarSettings(CommandSettings):
    """A Superstar II in binary mode."""

    offers_raw = True

    type: Literal["superstar"]

    baud: int = Field(default=9600, ge=300, le=115200)
    """The line's speed."""


class Superstar(Receiver[SuperstarSettings]):
    def __init__(self, settings: SuperstarSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._heard_at: dict[int, float] = {}

    def stream(self) -> Stream:
        return Stream(superstar.SuperstarDecoder())

    async def open(self) -> Link:
        return await self.context.host.open_link(self.settings.port, self.settings.baud)

    def sift(self, message: Message) -> Sequence[Report]:
        if message.frame[1] in _TIMING_REQUESTS:
            self._heard_at[message.frame[1]] = self.now()
        return message.reports

    def has_forgotten(self) -> bool:
        """Only what it has sent before is missed: a navigation model has no timing status."""
        return any(self.now() - heard_s > FORGOTTEN_S for heard_s in self._heard_at.values())

    async def configure(self) -> None:
        raw = self.needs.any_raw
        requests = b"".join(
            superstar.encode(message_id | superstar.CONTINUOUS, payload)
            for message_id, payload in (_TIMING_REQUESTS | (_RAW_REQUESTS if raw else {})).items()
        )
        self._heard_at.clear()
        timing = await self.ask(requests, lambda frame: frame[1] == superstar.TIMING or None)
        if not self._heard_at:
            raise self.unheard()
        self.expect(timing, "report its timing status, so there is no sawtooth correction")
