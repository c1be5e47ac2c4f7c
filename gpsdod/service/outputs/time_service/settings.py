"""The `time_service` section of the configuration."""

from typing import Literal

from pydantic import Field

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


class TimeServiceSettings(Section):
    """Time for the host and the network."""

    chrony_socket: str | None = Field(None, max_length=107)
    """The path in chrony's `refclock SOCK` line."""
    shm_unit: int | None = Field(None, ge=0, le=65535)
    """The unit of an NTP shared-memory segment, for ntpd or chrony's `refclock SHM`."""
    ptp4l: Ptp4lSettings | None = None
    """Keeps ptp4l's clock class, accuracy and UTC offset true."""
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
