"""The gpsd driver against the real gpsd, which reads a virtual receiver on a pty."""

import asyncio
import logging
import os
import socket
import subprocess
import tty
from contextlib import contextmanager, suppress

import pytest

from gpsdod.devices.contracts import Context
from gpsdod.devices.host import LinuxHost
from gpsdod.devices.receivers import make_receiver
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Health, Sawtooth, Sky, TimeOfDay
from gpsdod.sim.bench import START_GPS_S
from tests.conftest import absent
from tests.support.receivers import SETTINGS, spoken

# gpsd attaches NTP's shared memory, and would feed a time server on this machine. In namespaces
# of its own it sees none of that, and has no right to set the clock.
ISOLATED = ("--user", "--ipc")


@contextmanager
def real_gpsd(program):
    """Gives the receiver's end of the line, and gpsd's address."""
    unshare, gpsd = program("unshare"), program("gpsd")
    if subprocess.run([unshare, *ISOLATED, "true"], check=False).returncode:
        absent("the right to make a user namespace")
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # In the foreground, read-only and at once. Release 3.22 misreads the long form of -S.
    options = ["-N", "-b", "-n", "-S", str(port), os.ttyname(slave)]
    no_bus = {"DBUS_SYSTEM_BUS_ADDRESS": "disabled:"}
    with subprocess.Popen([unshare, *ISOLATED, gpsd, *options], env=no_bus) as process:
        try:
            yield master, f"tcp://127.0.0.1:{port}"
        finally:
            process.kill()
            os.close(master)
            os.close(slave)


async def listen(line, address, data, enough):
    """Sends `data` over and over, until what the driver reports is `enough`."""
    reports, errors = [], []
    context = Context(LinuxHost(), reports.append, errors.append, logging.getLogger("receiver"))
    driver = make_receiver(SETTINGS.validate_python({"type": "gpsd", "port": address}), context)

    async def read():
        while True:
            with suppress(DeviceError):  # gpsd is not listening yet
                await driver.run()
            await asyncio.sleep(0.05)

    reading, at = asyncio.create_task(read()), 0
    async with asyncio.timeout(60):
        while not (enough(reports) or reading.done()):
            with suppress(BlockingIOError):
                at = (at + os.write(line, data[at : at + 400])) % len(data)
            await asyncio.sleep(0.01)
    assert reading.cancel()
    await asyncio.wait([reading])
    assert not errors
    return reports


def of(kind, reports):
    return [report for report in reports if isinstance(report, kind)]


@pytest.mark.parametrize("name", ["nmea", "ublox", "tsip"])
def test_reads_a_receiver_through_gpsd(name, program):
    def enough(reports):
        kinds = (TimeOfDay, Sky) if name == "nmea" else (TimeOfDay, Sawtooth)
        return all(len(of(kind, reports)) >= 20 for kind in kinds)

    data = spoken(name)
    with real_gpsd(program) as (line, address):
        reports = asyncio.run(listen(line, address, data, enough))
    named_s = {time.gps_s - START_GPS_S for time in of(TimeOfDay, reports) if time.valid}
    assert len(named_s) >= 5
    assert named_s <= set(range(30))
    assert 9 in {health.satellites for health in of(Health, reports)}
    if name != "nmea":  # only the receiver's own bytes hold these
        # One whose timing packet gpsd kept back while it was probing has no name.
        pulses_s = [each.gps_s - START_GPS_S for each in of(Sawtooth, reports) if each.gps_s]
        assert len(pulses_s) >= 15
        assert set(pulses_s) <= set(range(31))
        assert "ok" in {health.antenna for health in of(Health, reports)}
