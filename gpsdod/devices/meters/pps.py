"""Linux PPS as a phase meter. Its timestamps are the host's, with microseconds of jitter."""

import asyncio
from contextlib import ExitStack, closing
from typing import Literal

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.meters.base import MeterSection
from gpsdod.devices.meters.edges import make_edges
from gpsdod.devices.pps import NS, PpsDevice

_AFTER_PULSE_NS = 2_000_000
_LONGEST_SLEEP_NS = NS // 4


class PpsSettings(MeterSection):
    """One or two Linux PPS devices."""

    type: Literal["pps"]
    device: str = "/dev/pps0"
    """The device that has the receiver's pulse."""
    output_device: str | None = None
    """The device that has the output pulse. Without it, the host's own clock is measured: the
    oscillator must drive it, nothing else may steer it, and only frequency is aligned."""

    @property
    def sees_output(self) -> bool:
        return self.output_device is not None

    def build(self, context: Context) -> Source:
        return PpsMeter(self, context)


class PpsMeter:
    def __init__(self, settings: PpsSettings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def run(self) -> None:
        settings, host = self._settings, self._context.host
        edges = make_edges(settings.sees_output)
        latest_ns: dict[bool, int] = {}
        with ExitStack() as stack:
            devices = {
                is_reference: stack.enter_context(closing(PpsDevice(host, path)))
                for is_reference, path in ((True, settings.device), (False, settings.output_device))
                if path is not None
            }
            while True:
                for is_reference, device in devices.items():
                    if (stamp_ns := device.fetch_ns()) is None:
                        continue
                    latest_ns[is_reference] = stamp_ns
                    if reading := edges.edge(is_reference, stamp_ns // NS, stamp_ns % NS / NS):
                        self._context.report(reading)
                # The kernel cannot wake an event loop for a pulse, so look when one is due.
                now_ns = host.wall_ns()
                waits_ns = [(at - now_ns) % NS + _AFTER_PULSE_NS for at in latest_ns.values()]
                await asyncio.sleep(min([_LONGEST_SLEEP_NS, *waits_ns]) / NS)
