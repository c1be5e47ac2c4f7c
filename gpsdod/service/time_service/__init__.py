"""Time for chrony, ntpd and ptp4l, given only while the daemon can vouch for it."""

from gpsdod.devices.contracts import Context
from gpsdod.service.snapshot import Output
from gpsdod.service.time_service.ptp4l import Ptp4lOutput
from gpsdod.service.time_service.refclocks import (
    ChronySocket,
    Refclock,
    RefclockOutput,
    SharedMemory,
)
from gpsdod.service.time_service.samples import Sampler
from gpsdod.service.time_service.settings import TimeServiceSettings

__all__ = ["TimeServiceSettings", "make_outputs"]


def make_outputs(settings: TimeServiceSettings, context: Context) -> list[Output]:
    refclocks: list[Refclock] = []
    if settings.chrony_socket is not None:
        refclocks.append(ChronySocket(settings.chrony_socket))
    if settings.shm_unit is not None:
        refclocks.append(SharedMemory(settings.shm_unit))
    outputs: list[Output] = []
    if refclocks:
        outputs.append(RefclockOutput(Sampler(settings, context.host), refclocks))
    if settings.ptp4l is not None:
        outputs.append(Ptp4lOutput(settings.ptp4l, settings.limit))
    return outputs
