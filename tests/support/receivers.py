"""The virtual receivers: on a scenario's bench, or on a line to a driver with no daemon."""

import asyncio
import functools
import logging
import tempfile
from collections import Counter
from contextlib import asynccontextmanager
from pathlib import Path

from pydantic import TypeAdapter

from gpsdod.devices.contracts import Context
from gpsdod.devices.receivers import Needs, ReceiverSettings, make_receiver
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Health
from gpsdod.sim.bench import Bench
from gpsdod.sim.receivers import VIRTUAL_RECEIVERS
from gpsdod.sim.receivers.oncore import VirtualOncore
from gpsdod.sim.receivers.tsip import VirtualTsipV1
from gpsdod.sim.receivers.ublox import VirtualUblox
from gpsdod.sim.timeloop import run_simulated

SETTINGS = TypeAdapter(ReceiverSettings)
RECEIVERS = {
    **{kind: (kind, make) for kind, make in VIRTUAL_RECEIVERS.items()},
    "ublox-m8": ("ublox", functools.partial(VirtualUblox, 8, baud=9600)),
    "tsip-v1": ("tsip", VirtualTsipV1),
    "oncore-ut": ("oncore", functools.partial(VirtualOncore, 8)),
}
_COMMANDED = ("ublox", "tsip", "oncore", "septentrio")
COMMANDED = [name for name, (kind, _) in RECEIVERS.items() if kind in _COMMANDED]
BINARY = [*COMMANDED, "superstar"]


def attach(lab, name, tcp=False, **settings):
    """Puts one of RECEIVERS on a scenario's bench, and returns its port."""
    kind, make = RECEIVERS[name]
    port = (lab.bench.tcp if tcp or kind == "gpsd" else lab.bench.serial)("receiver", make())
    speed = {"baud": 115200} if name == "ublox-m8" else {}
    lab.configure(receiver={"type": kind, "port": port.path, **speed, **settings})
    return port


def simulated(test):
    """Runs an async test in simulated time."""

    @functools.wraps(test)
    def run(**fixtures):
        run_simulated(test(**fixtures))

    return run


class Rig:
    def __init__(self, directory, device, tcp, needs, settings):
        self.bench = Bench(directory)
        self.conditions = self.bench.conditions
        self.port = (self.bench.tcp if tcp else self.bench.serial)("/dev/gnss", device)
        self.seconds = {}  # the truth, by GPS second
        self.heard = []  # each report, with the GPS second in which it came
        self.errors = Counter()
        self.failures = []
        self.bench.on_second.append(lambda second: self.seconds.update({second.gps_s: second}))
        self.context = Context(
            self.bench.host,
            lambda report: self.heard.append((max(self.seconds, default=None), report)),
            lambda kind: self.errors.update([kind]),
            logging.getLogger("receiver"),
        )
        self.settings = SETTINGS.validate_python({"port": self.port.path, **settings})
        self.needs = needs
        self.start_driver()

    def start_driver(self):
        self.driver = make_receiver(self.settings, self.context, self.needs)
        self.task = asyncio.create_task(self._reopening())

    async def stop_driver(self):
        self.task.cancel()
        await asyncio.wait([self.task])
        if not self.task.cancelled():
            self.task.result()

    async def _reopening(self):
        while True:
            try:
                await self.driver.run()
            except (DeviceError, OSError) as error:
                self.failures.append(str(error))
            await asyncio.sleep(1)

    async def listen(self, seconds, after=0):
        """Forgets what was heard before."""
        await asyncio.sleep(after)
        self.heard.clear()
        await asyncio.sleep(seconds)

    def reports(self, kind):
        return [(gps_s, report) for gps_s, report in self.heard if isinstance(report, kind)]

    def health(self, figure):
        """The distinct values heard."""
        return {getattr(report, figure) for _, report in self.reports(Health)} - {None}


@asynccontextmanager
async def rigged(directory, device, *, tcp=False, needs=None, **settings):
    rig = Rig(directory, device, tcp, needs, settings)
    ticking = asyncio.create_task(rig.bench.run())
    try:
        yield rig
    finally:
        await rig.stop_driver()
        if not ticking.cancel():
            ticking.result()
        rig.bench.close()


@functools.cache
def spoken(name):
    """All that a virtual receiver sends in its first half minute with its driver."""
    kind, make = RECEIVERS[name]
    sent = []

    async def listen(directory):
        needs = Needs(phase="time_mark", raw_if_offered=True) if kind == "ublox" else None
        tap = Tap(make(), sent)
        async with rigged(directory, tap, type=kind, tcp=True, needs=needs):
            await asyncio.sleep(30)

    with tempfile.TemporaryDirectory() as directory:
        run_simulated(listen(Path(directory)))
    return b"".join(sent)


class Tap:
    """A virtual device whose output is kept as well as sent."""

    def __init__(self, device, sent):
        self._device, self._sent = device, sent

    def tick(self, second, wire):
        self._wire = wire
        self._device.tick(second, self)

    def receive(self, data, wire):
        self._wire = wire
        self._device.receive(data, self)

    def send(self, data, delay_s=0.0):
        self._sent.append(data)
        self._wire.send(data, delay_s)
