"""What all phase meters have in common."""

from abc import abstractmethod
from typing import Literal

from gpsdod.devices.contracts import Context, Source
from gpsdod.settings import Section

ReceiverPhase = Literal["time_mark", "clock_bias", "own_offset"]


class MeterSection(Section):
    @property
    def sees_output(self) -> bool:
        """False when readings have an arbitrary offset, so that only frequency can be aligned."""
        return True

    @property
    def receiver_phase(self) -> ReceiverPhase | None:
        """What the receiver must report, when it is the meter."""
        return None

    @property
    def address(self) -> str | None:
        """The port or device that its driver reads."""
        return getattr(self, "port", None)

    def can_share(self, other: object) -> bool:
        """Whether the other is a different input of the same instrument."""
        return False

    @abstractmethod
    def build(self, context: Context) -> Source | None: ...


def note_restart(context: Context) -> None:
    context.count_error("restarted")
    context.log.warning("The counter has restarted.")


def fold(phase_s: float, period_s: float = 1.0) -> float:
    """Into half a period either way: a counter shows a slightly early edge as almost a second."""
    return phase_s - period_s * round(phase_s / period_s)
