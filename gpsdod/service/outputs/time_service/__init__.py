"""Time for chrony, ntpd and ptp4l, given only while the daemon can vouch for it."""

from collections.abc import Callable, Mapping

from gpsdod.control.target import TargetSettings
from gpsdod.devices.contracts import Host
from gpsdod.service.outputs.time_service.ptp4l import Ptp4lOutput
from gpsdod.service.outputs.time_service.refclocks import (
    ChronySocket,
    Refclock,
    RefclockOutput,
    SharedMemory,
)
from gpsdod.service.outputs.time_service.samples import Sampler
from gpsdod.service.outputs.time_service.settings import TimeServiceSettings
from gpsdod.service.snapshot import Output, TimeService

__all__ = ["TimeServiceSettings", "time_outputs", "time_service_state"]


def time_outputs(
    current: Callable[[], TimeServiceSettings],
    host: Host,
    target: Callable[[], TargetSettings],
    sees_output: bool,
) -> dict[str, Output]:
    """By role. The two sections are given as last reloaded; `sees_output` is the meter's."""
    settings = current()
    refclocks: dict[str, Refclock] = {}
    if settings.chrony_socket is not None:
        refclocks["chrony"] = ChronySocket(settings.chrony_socket)
    if settings.shm_unit is not None:
        refclocks["shm"] = SharedMemory(settings.shm_unit)
    outputs: dict[str, Output] = {}
    if refclocks:
        sampler = Sampler(current, host, target, sees_output)
        outputs["time_service"] = RefclockOutput(sampler, refclocks)
    if settings.ptp4l_instances:
        outputs["ptp4l"] = Ptp4lOutput(settings.ptp4l_instances)
    return outputs


def time_service_state(outputs: Mapping[str, Output]) -> TimeService:
    refclocks, ptp4l = outputs.get("time_service"), outputs.get("ptp4l")
    deliveries = refclocks.deliveries if isinstance(refclocks, RefclockOutput) else {}
    announcements = ptp4l.announcements if isinstance(ptp4l, Ptp4lOutput) else ()
    return TimeService(deliveries.get("chrony"), deliveries.get("shm"), announcements)
