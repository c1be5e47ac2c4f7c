"""What all actuators have in common, and what all DACs have."""

from abc import abstractmethod
from typing import Any, Self, TypeVar

from pydantic import Field, model_validator

from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.dialogue import Dialogue
from gpsdod.errors import DeviceError
from gpsdod.model.actuator import TuningLaw
from gpsdod.settings import HERTZ, Fraction, Hertz, Section, parse_quantity

T = TypeVar("T")


class ActuatorSection(Section):
    @property
    def steps_pulse(self) -> bool:
        """Whether the actuator is also a PulseStepper."""
        return False

    @property
    def keeps_time(self) -> bool:
        """Whether it is also a Timekeeper, whose steps move the pulse too."""
        return False

    @property
    def loop_defaults(self) -> dict[str, Any]:
        """For the keys of `loop` that the user has not set."""
        return {}

    @abstractmethod
    def law(self) -> TuningLaw:
        """As configured. Touches no device."""

    @abstractmethod
    def build(self, context: Context) -> Actuator: ...


def _also_in_hertz(schema: dict[str, Any]) -> None:
    if "pattern" in schema:
        schema["pattern"] = schema["pattern"].replace("|ppm", "|ppm|" + "|".join(HERTZ))


class DacSection(ActuatorSection):
    tuning_span: Fraction = Field(ge=-1e-2, le=1e-2, json_schema_extra=_also_in_hertz)
    """The change of frequency from code 0 to full scale, such as `2 ppm` or `20 Hz`; negative if a
    higher code slows the oscillator. A rough figure will do: `gpsdod calibrate` measures it."""
    nominal: Hertz = Field(1e7, ge=1)
    """The oscillator's frequency, for a `tuning_span` in hertz."""
    lowest_code: int = Field(0, ge=0)
    """Keeps the voltage within what the oscillator can take."""
    highest_code: int | None = Field(None, ge=1)
    """The same at the top. Full scale by default."""
    start_code: int | None = Field(None, ge=0)
    """Where to start when nothing is known. The middle of the range by default."""

    @model_validator(mode="before")
    @classmethod
    def _span_from_hertz(cls, given: Any) -> Any:
        span = given.get("tuning_span") if isinstance(given, dict) else None
        if not (isinstance(span, str) and span.strip().lower().endswith("hz")):
            return given
        nominal_hz = parse_quantity(given.get("nominal", 1e7), HERTZ)
        return {**given, "tuning_span": parse_quantity(span, HERTZ) / max(nominal_hz, 1.0)}

    @abstractmethod
    def code_count(self) -> int: ...

    def law(self) -> TuningLaw:
        lowest, highest = self.lowest_code, self.highest_code or self.code_count() - 1
        centre = (lowest + highest + 1) // 2 if self.start_code is None else self.start_code
        return TuningLaw(lowest, highest, centre, self.tuning_span / self.code_count())

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        law, top = self.law(), self.code_count() - 1
        if abs(self.tuning_span) < 1e-15:
            raise ValueError("tuning_span cannot be zero")
        if not law.lowest < law.highest <= top:
            raise ValueError(f"lowest_code must be below highest_code, and both within 0 to {top}")
        if not law.lowest <= law.centre <= law.highest:
            raise ValueError(f"start_code must be within {law.lowest} to {law.highest}")
        return self


def clamp(code: int, law: TuningLaw) -> int:
    """Every write goes through this: on some chips a stray bit is a different command."""
    return min(max(code, law.lowest), law.highest)


def check_held(held: int, written: int) -> int:
    """The daemon answers the error by opening the device again, and so learns what it holds."""
    if held != written:
        raise DeviceError(f"it holds {held} instead of {written}: it may have restarted")
    return held


def opened(handle: T | None) -> T:
    if handle is None:
        raise DeviceError("the device is not open")
    return handle


class LineActuator:
    """The connection of an actuator that speaks in lines of text."""

    def __init__(self, law: TuningLaw, context: Context) -> None:
        self.law = law
        self._context = context
        self._opened: Dialogue | None = None

    async def _connect(self, port: str, baud: int, line_end: str) -> None:
        self.close()
        self._opened = await Dialogue.open(self._context.host, port, baud, line_end)

    @property
    def _dialogue(self) -> Dialogue:
        return opened(self._opened)

    def close(self) -> None:
        if self._opened is not None:
            self._opened.close()
        self._opened = None
