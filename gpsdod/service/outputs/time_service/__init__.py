"""Time for chrony, ntpd and ptp4l, given only while the daemon can vouch for it."""

from collections.abc import Callable, Mapping

from gpsdod.control.target import TargetSettings
from gpsdod.devices.contracts import Host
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
    outputs: dict[str, Output] = {}
    if settings.chrony_socket is not None or settings.shm_unit is not None:
        from gpsdod.service.outputs.time_service import refclocks, samples

        readers: dict[str, refclocks.Refclock] = {}
        if settings.chrony_socket is not None:
            readers["chrony"] = refclocks.ChronySocket(settings.chrony_socket)
        if settings.shm_unit is not None:
            readers["shm"] = refclocks.SharedMemory(settings.shm_unit)
        sampler = samples.Sampler(current, host, target, sees_output)
        outputs["time_service"] = refclocks.RefclockOutput(sampler, readers)
    if settings.ptp4l_instances:
        from gpsdod.service.outputs.time_service.ptp4l import Ptp4lOutput

        outputs["ptp4l"] = Ptp4lOutput(settings.ptp4l_instances)
    return outputs


def time_service_state(outputs: Mapping[str, Output]) -> TimeService:
    deliveries = getattr(outputs.get("time_service"), "deliveries", {})
    announcements = getattr(outputs.get("ptp4l"), "announcements", ())
    return TimeService(deliveries.get("chrony"), deliveries.get("shm"), announcements)
