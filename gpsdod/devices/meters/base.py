"""What all phase meters have in common."""

from abc import abstractmethod

from gpsdod.devices.contracts import Context, Source
from gpsdod.settings import Section


class MeterSection(Section):
    @property
    def sees_output(self) -> bool:
        """False when readings have an arbitrary offset, so that only frequency can be aligned."""
        return True

    @abstractmethod
    def build(self, context: Context) -> Source: ...


def fold(phase_s: float) -> float:
    """Into ±0.5 s: a counter shows a slightly early edge as almost a whole second."""
    return phase_s - round(phase_s)
