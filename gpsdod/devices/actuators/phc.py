"""A network card's own clock. The code is its frequency, in the kernel's steps of 2⁻¹⁶ ppm."""

from typing import Any, Literal

from pydantic import Field

from gpsdod.devices import ptp
from gpsdod.devices.actuators.base import ActuatorSection, clamp, opened
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.pps import NS
from gpsdod.model.actuator import TuningLaw
from gpsdod.model.reports import OscillatorHealth, Remark, Topic
from gpsdod.settings import Fraction, Seconds, Section

_ROUNDING_CODES = 2  # a starting ptp4l writes back what it read, by way of parts per billion
_SHOWN_FOR_S = 30.0
_LOST_FOR_S = 2.0  # long enough for an epoch to see it


class PhcPulse(Section):
    """The card's output pulse."""

    pin: int | None = Field(None, ge=0, le=255)
    """The pin to assign to it, on a card whose pins can be assigned."""
    channel: int = Field(0, ge=0, le=255)
    """The output channel."""
    width: Seconds = Field(0.1, gt=0, le=0.5)
    """For how long it is high, where the card lets that be chosen."""


class PhcActuatorSettings(ActuatorSection):
    """The clock of a network card, kept on TAI. Nothing else may steer it: no ts2phc or phc2sys."""

    type: Literal["phc"]
    device: str = "/dev/ptp0"
    """The clock."""
    range: Fraction = Field(2e-4, ge=1e-7, le=1e-2)
    """How far it may be steered either way."""
    pulse: PhcPulse | None = None
    """Starts a pulse on each of its seconds."""

    @property
    def keeps_time(self) -> bool:
        return True

    @property
    def loop_defaults(self) -> dict[str, Any]:
        """A bare crystal wanders by more in a minute than the usual limits allow. A Raspberry
        Pi's step falls up to 5 ms short, so what is left of one is slewed."""
        limits = {"max_steering_rate": 1e-4, "slew_limit": 1e-5, "step_threshold": 0.01}
        return {"oscillator": "tcxo", "controller": "deadbeat", **limits}

    def law(self) -> TuningLaw:
        reach = round(self.range / ptp.FREQUENCY_STEP)
        return TuningLaw(-reach, reach, 0, ptp.FREQUENCY_STEP)

    def build(self, context: Context) -> Actuator:
        return PhcActuator(self, context)


class PhcActuator:
    def __init__(self, settings: PhcActuatorSettings, context: Context) -> None:
        self.law = settings.law()
        self.pulse_wanted = True
        self._settings, self._context = settings, context
        self._clock: ptp.PtpClock | None = None
        self._code: int | None = None

    async def open(self) -> int | None:
        self.close()
        self._clock = clock = ptp.PtpClock(self._context.host, self._settings.device)
        held = await self.poll()
        pulse = self._settings.pulse
        if pulse is not None and self.pulse_wanted:
            # Starting it again would leave out a pulse or two.
            running = pulse.pin is not None and clock.pin_use(pulse.pin)[1] == ptp.OUTPUT
            if not (running and held):
                await self.enable_pulse(True)
        return held if held == clamp(held, self.law) else None

    async def write(self, code: int) -> int:
        await self.poll()
        code = clamp(code, self.law)
        opened(self._clock).set_frequency(code)
        self._code = code
        return code

    async def poll(self) -> int:
        """If another has set its frequency, nothing that was known of its time still holds."""
        held = opened(self._clock).frequency()
        if self._code is not None and abs(held - self._code) > _ROUNDING_CODES:
            self._context.report(OscillatorHealth(False, lasts_s=_LOST_FOR_S))
            self._context.report(Remark(Topic.CARD_DISTURBED, lasts_s=_SHOWN_FOR_S))
        self._code = held
        return held

    async def set_clock(self, whole_s: int, step_s: float) -> float:
        step_ns = round(step_s * NS)
        opened(self._clock).step(whole_s * NS + step_ns)
        if self._settings.pulse is not None and self.pulse_wanted:
            await self.enable_pulse(True)  # or it would go on from the time before the step
        return step_ns / NS

    async def enable_pulse(self, enabled: bool) -> None:
        self.pulse_wanted = enabled
        clock, pulse = opened(self._clock), opened(self._settings.pulse)
        if pulse.pin is not None:
            await clock.assign_pin(pulse.pin, ptp.OUTPUT, pulse.channel)
        clock.stop_output(pulse.channel)
        if enabled and not clock.start_output(pulse.channel, pulse.width):
            self._context.log.info("The card keeps to its own width of pulse")
        elif not enabled and pulse.pin is not None:
            await clock.assign_pin(pulse.pin, ptp.UNUSED, pulse.channel)

    def close(self) -> None:
        if self._clock is not None:
            self._clock.close()
        self._clock = None
