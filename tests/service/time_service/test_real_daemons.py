"""The real chronyd and ptp4l take what the daemon gives them.

Both run without privilege, so neither can touch the machine's clock or its network.
"""

import asyncio
import ctypes
import os
import pwd
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from gpsdod.model.timescale import GPS_EPOCH_UNIX_S
from gpsdod.service.outputs.time_service.refclocks import SharedMemory
from tests.support.instruments import furnished
from tests.support.receivers import simulated

SHM_KEY = 0x4E545030
USER = pwd.getpwuid(os.getuid()) if os.getuid() else pwd.getpwnam("nobody")
UNPRIVILEGED = (
    {} if os.getuid() else {"user": USER.pw_uid, "group": USER.pw_gid, "extra_groups": []}
)


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as name:
        os.chown(name, USER.pw_uid, USER.pw_gid)
        yield Path(name)


def remove_segment(unit):
    libc = ctypes.CDLL(None)
    libc.shmctl(libc.shmget(SHM_KEY + unit, ctypes.c_size_t(0), 0), 0, None)


@pytest.fixture
def shm_unit():
    """A new segment, far from the units that NTP daemons use."""
    libc = ctypes.CDLL(None)
    for unit in range(20_000 + os.getpid() % 40_000, 65_536):
        if libc.shmget(SHM_KEY + unit, ctypes.c_size_t(96), 0o3666) >= 0:
            yield unit
            remove_segment(unit)
            return
    pytest.fail("no shared memory")


@contextmanager
def serving(command, socket):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **UNPRIVILEGED) as process:
        try:
            while not socket.exists():
                assert process.poll() is None
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, **UNPRIVILEGED).stdout


@pytest.mark.parametrize(("driver", "fast_s"), [("SOCK", 0.003), ("SHM", -0.003)])
@simulated
async def test_chronyd_selects_the_daemon_with_the_right_sign(
    driver, fast_s, program, folder, shm_unit
):
    control = folder / "control"
    address = str(folder / "gpsdod") if driver == "SOCK" else shm_unit
    (config := folder / "chrony.conf").write_text(
        f"refclock {driver} {address} refid GPSD poll 1 dpoll -1 filter 1 precision 1e-7\n"
        f"port 0\ncmdport 0\nbindcmdaddress {control}\npidfile {folder}/pid\n"
    )
    service = {"chrony_socket" if driver == "SOCK" else "shm_unit": address}
    # The bench starts in the past, locks while it catches up, and then keeps to real time.
    start = {"start_gps_s": int(time.time()) - GPS_EPOCH_UNIX_S + 18 - 100}
    command = [program("chronyd"), "-x", "-d", "-U", "-u", USER.pw_name, "-f", config]
    chronyc = [program("chronyc"), "-h", control, "-n", "-c"]
    with serving(command, control):
        async with furnished(bench=start, time_service={"pps_device": "pps", **service}) as lab:
            host = lab.bench.host
            host.wall_error_s = fast_s
            lab.bench.on_second.append(
                lambda _: time.sleep(max(host.wall_ns() / 1e9 + 0.01 - time.time(), 0))
            )
            await lab.run(100)
            for _ in range(120):
                await lab.run(1)
                if (tracking := output_of(*chronyc, "tracking").split(","))[1:2] == ["GPSD"]:
                    break
            assert tracking[1:3] == ["GPSD", "1"]
            # What chronyd would add to the system clock, were it allowed to.
            assert float(tracking[4]) == pytest.approx(-fast_s, abs=5e-6)
            assert output_of(*chronyc, "sources").startswith("#,*,GPSD")


def test_a_segment_that_the_daemon_makes_is_private(shm_unit):
    remove_segment(shm_unit)
    with closing(SharedMemory(shm_unit)) as memory:
        memory.open()
    rows = [line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines()]
    assert [row[2:4] for row in rows if row[0] == str(SHM_KEY + shm_unit)] == [["600", "96"]]


@simulated
async def test_ptp4l_announces_the_class_of_each_mode(program, folder):
    socket = folder / "ptp4l"
    # Without privilege its one port cannot open, but it answers management messages all the same.
    command = [program("ptp4l"), "-S", "-2", "-q", "-i", "lo", "--free_running=1"]
    command += ["--domainNumber=24", f"--uds_address={socket}"]
    pmc = [program("pmc"), "-u", "-b0", "-d24", "-s", socket, "-i", folder / "pmc"]
    service = {"ptp4l": {"socket": str(socket), "domain": 24}, "limit": "30 ns"}

    def settings(*names):
        for _ in range(50):  # pmc waits only 0.1 s for an answer
            words = output_of(*pmc, "GET GRANDMASTER_SETTINGS_NP").split()
            if "clockClass" in words:
                return [words[words.index(name) + 1] for name in names]
        pytest.fail("ptp4l does not answer")

    with serving(command, socket):
        async with furnished(time_service=service) as lab:

            async def announced(*names):
                await lab.run(1)
                await asyncio.to_thread(settings)  # lets it work off what it was sent
                await lab.run(2)
                return await asyncio.to_thread(settings, "clockClass", *names)

            assert await announced("timeTraceable") == ["248", "0"]
            await lab.until("locked", 300)
            names = ("clockAccuracy", "currentUtcOffset", "currentUtcOffsetValid", "timeSource")
            assert await announced(*names, "timeTraceable") == ["6", "0x21", "37", "1", "0x20", "1"]
            await lab.run(1)
            assert not lab.alarms
            lab.conditions.antenna = "open"
            await lab.until("holdover", 40)
            assert await announced("timeSource") == ["7", "0xa0"]
            await lab.until(lambda snapshot: snapshot.status.bound_s > 30e-9, 3000)
            assert await announced("timeTraceable") == ["187", "0"]
        assert settings("clockClass") == ["248"]
