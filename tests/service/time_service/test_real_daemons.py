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
from gpsdod.service.outputs.describe import describe
from gpsdod.service.outputs.time_service.refclocks import SharedMemory
from gpsdod.service.snapshot import TimeService
from tests.support.instruments import furnished
from tests.support.receivers import simulated

SHM_KEY = 0x4E545030
DELIVERY = {"SOCK": "chrony", "SHM": "shm"}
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
            assert getattr(lab.snapshot.time_service, DELIVERY[driver]) == "taken"


@simulated
async def test_status_says_when_samples_are_withheld_or_not_taken(folder, shm_unit):
    service = {"chrony_socket": f"{folder}/absent", "shm_unit": shm_unit}
    async with furnished(time_service=service) as lab:
        await lab.run(3)
        shown = describe(lab.snapshot)["time_service"]
        assert shown == {"chrony": "withheld", "shm": "withheld", "ptp4l": []}
        await lab.until("locked", 300)
        await lab.run(3)
        assert lab.snapshot.time_service == TimeService("not_taken", "not_taken")


def test_a_segment_that_the_daemon_makes_is_private(shm_unit):
    remove_segment(shm_unit)
    with closing(SharedMemory(shm_unit)) as memory:
        memory.open()
    rows = [line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines()]
    assert [row[2:4] for row in rows if row[0] == str(SHM_KEY + shm_unit)] == [["600", "96"]]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
def test_root_needs_no_special_right_to_the_segment_of_another_user(shm_unit):
    remove_segment(shm_unit)
    os.seteuid(USER.pw_uid)
    try:
        for _ in range(2):  # a restart can still attach
            with closing(SharedMemory(shm_unit)) as memory:
                memory.open()
    finally:
        os.seteuid(0)
    rows = [line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines()]
    ours = [(row[2], row[7], row[9]) for row in rows if row[0] == str(SHM_KEY + shm_unit)]
    assert ours == [("600", "0", str(USER.pw_uid))]  # mode, owner and creator


@contextmanager
def ptp4l_at(socket, domain, program):
    """Yields a reader of what it announces."""
    # Without privilege its one port cannot open, but it answers management messages all the same.
    command = [program("ptp4l"), "-S", "-2", "-q", "-i", "lo", "--free_running=1"]
    command += [f"--domainNumber={domain}", f"--uds_address={socket}"]
    pmc = [program("pmc"), "-u", "-b0", f"-d{domain}", "-s", socket, "-i", f"{socket}.pmc"]

    def settings(*names):
        for _ in range(50):  # pmc waits only 0.1 s for an answer
            words = output_of(*pmc, "GET GRANDMASTER_SETTINGS_NP").split()
            if "clockClass" in words:
                return " ".join(words[words.index(name) + 1] for name in names)
        pytest.fail("ptp4l does not answer")

    with serving(command, socket):
        yield settings


@simulated
async def test_each_ptp4l_announces_its_profiles_class_of_each_mode(program, folder):
    instances = [
        {"socket": f"{folder}/plain"},
        {"socket": f"{folder}/telecom", "domain": 24, "profile": "g8275.1"},
    ]
    quality = ("clockClass", "clockAccuracy", "offsetScaledLogVariance", "timeSource")
    quality += ("timeTraceable", "frequencyTraceable")
    with (
        ptp4l_at(folder / "plain", 0, program) as plain,
        ptp4l_at(folder / "telecom", 24, program) as telecom,
    ):
        async with furnished(time_service={"ptp4l": instances, "limit": "30 ns"}) as lab:

            async def announced(*names):
                for _ in range(3):
                    await lab.run(1)  # asking lets each work off what it was sent
                    said = [await asyncio.to_thread(each, *names) for each in (plain, telecom)]
                return said

            assert await announced(*quality) == ["248 0xfe 0xffff 0xa0 0 0"] * 2
            await lab.until(lambda snapshot: snapshot.status.verdict.within_prtc, 300)
            assert await announced(*quality) == ["6 0x21 0xffff 0x20 1 1", "6 0x21 0x4e5d 0x20 1 1"]
            assert await announced("currentUtcOffset", "currentUtcOffsetValid") == ["37 1"] * 2
            assert not lab.alarms
            lab.conditions.antenna = "open"
            await lab.until("holdover", 40)
            assert await announced(*quality) == ["7 0x21 0xffff 0xa0 1 1", "7 0xfe 0xffff 0xa0 1 0"]
            await lab.until(lambda snapshot: snapshot.status.bound_s > 30e-9, 3000)
            beyond = ["187 0xfe 0xffff 0xa0 0 1", "160 0xfe 0xffff 0xa0 0 0"]
            assert await announced(*quality) == beyond
            assert describe(lab.snapshot)["time_service"]["ptp4l"][1] == {
                "socket": f"{folder}/telecom",
                "clock_class": 160,
                "time_traceable": False,
                "frequency_traceable": False,
            }
        assert [plain("clockClass"), telecom("clockClass")] == ["248"] * 2


@simulated
async def test_a_ptp4l_that_is_down_does_not_silence_the_next(program, folder):
    instances = [{"socket": f"{folder}/absent"}, {"socket": f"{folder}/ptp4l"}]
    with ptp4l_at(folder / "ptp4l", 0, program) as settings:
        async with furnished(time_service={"ptp4l": instances}) as lab:
            for _ in range(4):
                await lab.run(1)
                await asyncio.to_thread(settings)
            assert [each.clock_class for each in lab.snapshot.time_service.ptp4l] == [None, 248]
            assert "ptp4l_down" in lab.alarms
