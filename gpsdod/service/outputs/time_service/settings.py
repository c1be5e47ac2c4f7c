"""The `time_service` section of the configuration."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from gpsdod.settings import Seconds, Section


class Ptp4lSettings(Section):
    """A ptp4l whose clock is kept on the output pulse, by ts2phc for example."""

    socket: str = Field("/var/run/ptp4l", max_length=107)
    """Its `uds_address`."""
    domain: int = Field(0, ge=0, le=255)
    """Its `domainNumber`."""
    transport_specific: int = Field(0, ge=0, le=15)
    """Its `transportSpecific`."""
    degraded_class: Literal[52, 140, 150, 160, 165, 187, 248] = 187
    """The class once a holdover exceeds the limit: 187 may follow another clock, 52 never does."""
    profile: Literal["default", "g8275.1"] = "default"
    """Whose classes are announced: IEEE 1588's, or the telecom profile's 6, 7, 140, 150 and 160."""
    frequency_category: Literal[1, 2, 3] = 3
    """What the oscillator is in holdover, by G.8275.1: 1 a primary reference such as a caesium, 2
    an SSU-A or Stratum 2, 3 anything less. gpsdod takes your word for it."""
    offset_scaled_log_variance: int | None = Field(None, ge=0, le=0xFFFF)
    """Announced with class 6. Default: 0x4E5D, a PRTC's, for g8275.1, else 0xFFFF, unknown."""

    @model_validator(mode="after")
    def _one_degraded_class(self) -> Self:
        if self.profile == "g8275.1" and self.degraded_class != 187:
            raise ValueError("profile g8275.1 takes frequency_category, not degraded_class")
        return self


_OneOrSeveral = Annotated[
    Annotated[Ptp4lSettings, Tag("one")] | Annotated[tuple[Ptp4lSettings, ...], Tag("several")],
    Discriminator(lambda given: "several" if isinstance(given, list | tuple) else "one"),
]


class TimeServiceSettings(Section):
    """Time for the host and the network."""

    chrony_socket: str | None = Field(None, max_length=107)
    """The path in chrony's `refclock SOCK` line."""
    shm_unit: int | None = Field(None, ge=0, le=65535)
    """The unit of an NTP shared-memory segment, for ntpd or chrony's `refclock SHM`."""
    ptp4l: _OneOrSeveral | None = None
    """Keeps ptp4l's clock class, accuracy and UTC offset true. For several instances, give a list
    of such sections."""
    limit: Seconds | None = Field(None, gt=0, le=0.4)
    """Beyond this error bound, samples stop and the clock class is degraded. Default:
    holdover.limit."""
    pps_device: str | None = None
    """A Linux PPS device. It makes samples good to microseconds; without it they are good only
    to milliseconds."""
    pps_pulse: Literal["output", "receiver"] | None = None
    """Which pulse `pps_device` has. Only the output's lets samples go on in holdover. Default:
    the output's if the meter sees it, else the receiver's."""
    pps_offset: Seconds = Field(0, gt=-0.1, lt=0.1)
    """The delay from that pulse to the kernel's timestamp. target.pulse_offset is allowed for."""
    latency: Seconds = Field(0, ge=0, lt=1)
    """How long after the second the meter's reading reaches the host."""

    @property
    def ptp4l_instances(self) -> tuple[Ptp4lSettings, ...]:
        return (self.ptp4l,) if isinstance(self.ptp4l, Ptp4lSettings) else self.ptp4l or ()

    @model_validator(mode="after")
    def _sockets_differ(self) -> Self:
        sockets = [instance.socket for instance in self.ptp4l_instances]
        if len(set(sockets)) < len(sockets):
            raise ValueError("each ptp4l needs a socket of its own: set its uds_address")
        return self
