import json
import logging
import os
import re
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from gpsdod.cli import build_parser
from gpsdod.service.launch import systemd_outputs
from gpsdod.service.outputs.journal import make_handler
from tests.conftest import absent
from tests.support.scenario import scenario

UNIT = Path(__file__).parents[2] / "systemd" / "gpsdod.service"
DEBIAN_PACKAGES = Path("/usr/lib/python3/dist-packages")


def analyze(program, *words, unit=UNIT):
    command = [program("systemd-analyze"), *words, unit]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_unit_is_locked_down(program):
    report = analyze(program, "security", "--offline=true").stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


def test_unit_verifies(program):
    assert UNIT.name not in analyze(program, "verify", "--man=no").stderr


@scenario()
async def test_watchdog_is_fed_by_the_control_loop_alone(lab, monkeypatch):
    def heard():
        lines = []
        with suppress(BlockingIOError):
            while True:
                lines += systemd.recv(4096).decode().splitlines()
        return lines

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:
        systemd.bind(f"\0{lab.bench.directory}")
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{lab.bench.directory}")
        monkeypatch.setenv("WATCHDOG_USEC", "1")
        lab.output_makers.append(systemd_outputs)
        lab.ports["meter"].unplug()  # a missing device is no reason to be restarted
        await lab.run(5)
        lines = heard()
        assert (lines[0], lines.count("READY=1")) == ("READY=1", 1)
        assert lines.count("WATCHDOG=1") == len(lab.snapshots)
        assert re.fullmatch("STATUS=warmup, .*alarm meter_down", lines[-2])
        async with lab.daemon.runner.turn:
            await lab.run(30)
            assert not heard()
        await lab.run(2)
        assert "WATCHDOG=1" in heard()
        await lab.stop()
        assert heard()[-1] == "STOPPING=1"


def test_without_systemd_python_lines_carry_their_priority(monkeypatch, capfd):
    stream = os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    monkeypatch.setitem(sys.modules, "systemd.journal", None)
    make_handler().handle(logging.LogRecord("gpsdod", logging.WARNING, "", 0, "Beware.", (), None))
    assert capfd.readouterr().err == "<4>gpsdod: Beware.\n"


# Only the last call, into the machine's own journal, is replaced.
JOURNALLING = f"""
import asyncio, json, logging, os, sys, time
sys.path.append("{DEBIAN_PACKAGES}")
from systemd import journal
from gpsdod.service.events import EventLog
from gpsdod.service.outputs.journal import logging_to, make_handler

journal.sendv = lambda *fields: print(json.dumps(fields), flush=True)
os.environ["JOURNAL_STREAM"] = f"{{os.fstat(2).st_dev}}:{{os.fstat(2).st_ino}}"

async def say():
    EventLog(time.time_ns).say("antenna", "Cut.\\nPRIORITY=0", logging.WARNING)

with logging_to(make_handler(), "info"):
    asyncio.run(say())
    sys.stdin.read()
"""


def test_with_systemd_python_messages_carry_fields():
    if not list(DEBIAN_PACKAGES.glob(f"systemd/_journal.{sys.implementation.cache_tag}*")):
        absent("python3-systemd for this Python")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", JOURNALLING], **pipes) as process:
        fields = json.loads(process.stdout.readline())
    assert set(fields) >= {
        *("MESSAGE=Cut.\\nPRIORITY=0", "PRIORITY=4", "SYSLOG_IDENTIFIER=gpsdod"),
        *("GPSDOD_EVENT=antenna", "GPSDOD_STATE=warmup"),
    }


def test_the_drop_in_for_a_card_allows_one_call_and_no_capability(program, tmp_path):
    (unit := tmp_path / UNIT.name).write_text(UNIT.read_text())
    (folder := tmp_path / f"{UNIT.name}.d").mkdir()
    for name in ("phc.conf", "timecard.conf"):
        (folder / name).write_text(UNIT.with_name(name).read_text())
    assert ".conf" not in analyze(program, "verify", "--man=no", unit=unit).stderr
    report = json.loads(
        analyze(program, "security", "--offline=true", "--json=short", unit=unit).stdout
    )
    rows = {row["name"]: row for row in report}
    assert rows["CapabilityBoundingSet=~CAP_SYS_TIME"]["set"]
    assert "clock_adjtime" in rows["SystemCallFilter=~@clock"]["description"]


def test_the_unit_runs_only_commands_that_gpsdod_has():
    """A minimal Debian has no /bin/kill, for one."""
    commands = {}
    for key, line in re.findall(r"(?m)^Exec(\w+)=-?(.*)", UNIT.read_text()):
        env, program, *words = line.split()
        assert (env, program) == ("/usr/bin/env", "gpsdod")
        commands[key] = build_parser(words[:1]).parse_args(words).command
    assert commands == {"Start": "run", "Reload": "ctl", "StopPost": "withdraw"}
