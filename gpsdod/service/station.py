"""The `station` section: whose clock this is, and what is known of its delays."""

import socket
from typing import Annotated

from pydantic import Field

from gpsdod.settings import Seconds, Section

# These go into the headers of CGGTTS and RINEX files, which are ASCII.
_Label = Annotated[str, Field(pattern=r"^[ -~]+$", max_length=60)]
_Delay = Annotated[Seconds, Field(ge=-1e-3, le=1e-3)]
_Uncertainty = Annotated[Seconds, Field(ge=0, le=1e-3)]


class Calibration(Section):
    """How well a delay is known. Without an uncertainty, a report shows it as not measured."""

    uncertainty: _Uncertainty | None = None
    """Its standard uncertainty."""
    certificate: _Label | None = None
    """What names the calibration. The receiver's is CAL_ID in CGGTTS files."""


class Delay(Calibration):
    """A delay, and how well it is known. It changes reports and files, but not the steering."""

    delay: _Delay = 0
    """The delay itself."""


class SignalDelays(Section):
    """The receiver's delay for each code, as INT DLY in CGGTTS files. One that is not given is
    station.receiver_delay.delay."""

    c1: _Delay | None = None
    """GPS C/A on L1."""
    p1: _Delay | None = None
    """GPS P(Y) on L1."""
    p2: _Delay | None = None
    """GPS P(Y) on L2."""
    c2: _Delay | None = None
    """GPS L2C."""
    c5: _Delay | None = None
    """GPS L5."""
    e1: _Delay | None = None
    """Galileo E1."""
    e5a: _Delay | None = None
    """Galileo E5a."""
    e5b: _Delay | None = None
    """Galileo E5b."""


class StationSettings(Section):
    """Names and delays, for exports, reports and CGGTTS files."""

    name: Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f-\x9f]+$", max_length=60)] | None = None
    """The station's name. Default: the host's."""
    laboratory: _Label | None = None
    """The laboratory's acronym."""
    clock: _Label | None = None
    """What the output is called. Default: the station's name."""
    receiver: _Label | None = None
    """The receiver's make, type and serial number."""
    antenna: _Label | None = None
    """The antenna's type, as the IGS names it."""
    antenna_cable: Calibration = Calibration()
    """How well target.cable_delay is known."""
    receiver_delay: Delay = Delay()
    """How late the receiver's time is at the meter, beyond target.cable_delay: the antenna, the
    receiver itself, and its pulse's cable."""
    output_delay: Delay = Delay()
    """From the point where the output is defined to the meter, as REF DLY in CGGTTS files."""
    time_scale: Calibration = Calibration()
    """How near the time that the receiver's pulse follows is to GPS time, over a day."""
    signal_delays: SignalDelays = SignalDelays()

    @property
    def known_as(self) -> str:
        return self.name or socket.gethostname()
