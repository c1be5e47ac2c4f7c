import asyncio
import csv
import gzip
import signal
import socket
import subprocess
import sys
import tempfile
from itertools import islice

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.sim.demo import Script, build_demo
from gpsdod.sim.scenario import Scenario
from gpsdod.sim.timeloop import run_simulated
from tests.support.process import fetch, free_port, gpsdod


def test_demo_is_the_daemon(program):
    async def watch(home):
        port = free_port()
        flags = ("--speed", 300, "--port", port, "--outage", "1h", "--outage-at", 500)
        async with gpsdod(home, "demo", *flags) as demo:
            for notification in ("READY=1", "WATCHDOG=1", "STATUS=locked", "STATUS=holdover"):
                await demo.notifies(notification)
            metrics = await fetch(port, "/metrics")
            assert "<html" in await fetch(port, "/")
            demo.process.send_signal(signal.SIGHUP)
            await demo.says("no configuration file to reload")
            demo.process.terminate()
            assert await demo.ends() == 0
        assert "The mode is now locked." in demo.output
        return metrics

    with tempfile.TemporaryDirectory(prefix="gpsdod-") as home:
        metrics = asyncio.run(watch(home))
    assert 'gpsdod_state{state="holdover"} 1.0' in metrics
    subprocess.run([program("promtool"), "check", "metrics"], input=metrics.encode(), check=True)


def play(directory, script, seconds, **sections):
    async def run():
        async with Scenario(*build_demo(directory, script, sections, told.append)) as lab:
            lab.start()
            await lab.run(seconds)
            return lab

    told = []
    return run_simulated(run()), told


def test_a_satellite_is_isolated_while_the_clock_stays_locked(tmp_path):
    lab, told = play(tmp_path, Script(), 720)
    culprit = told[0].split()[1]
    excluded = [[seen.satellite for seen in s.status.sky if seen.excluded] for s in lab.snapshots]
    assert set(map(tuple, excluded[425:535])) == {(culprit,)}
    assert not any(excluded[:415] + excluded[-10:])
    assert {s.status.mode for s in list(lab.snapshots)[400:]} == {"locked"}
    assert lab.worst_error_s(500) < 15e-9


def test_playing_two_records_agrees_with_simulate(data, tmp_path):
    """The first hour. benchmarks/agreement.py plays more."""
    records = []
    for name in ("ocxo", "gps"):
        with gzip.open(data / "clocks" / "gpsdo_sim" / f"{name}.dat.gz", "rt") as file:
            records.append(np.loadtxt(islice(file, 3600)))
        np.savetxt(tmp_path / name, records[-1])
    flags = ("--oscillator", tmp_path / "ocxo", "--reference", tmp_path / "gps")
    assert main(["simulate", *map(str, flags), "--out", str(tmp_path / "out")]) == 0
    with (tmp_path / "out").open() as file:
        simulated_s = np.array([float(row["error_s"]) for row in csv.DictReader(file)])
    lab, _ = play(tmp_path, Script(records=tuple(records)), 4000)
    difference_s = np.array(lab.errors_s)[900:3500] - simulated_s[900:3500]
    assert lab.mode == "locked"
    assert np.sqrt(np.mean(difference_s**2)) < 0.3e-9


def test_the_terminal_panel_and_the_end_of_the_records(tmp_path, monkeypatch):
    noise = np.random.default_rng(1).normal(0, 1e-9, 150)
    noise[100:103] = np.nan
    np.savetxt(tmp_path / "oscillator", 1e-9 * np.arange(150))
    np.savetxt(tmp_path / "reference", noise)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    flags = [
        "--speed",
        "1e3",
        "--port",
        "0",
        "--oscillator",
        "oscillator",
        "--reference",
        "reference",
    ]
    command = [sys.executable, "-m", "gpsdod", "demo", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert all(text in done.stdout for text in ("True time error", "locked", "have ended"))
    assert not done.stderr


def test_a_taken_port_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["demo", "--port", str(port)]) == 1
    assert f"cannot listen on port {port}: " in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags", ["--speed 0", "--speed nan", "--port 70000", "--seed -1", "--oscillator alone"]
)
def test_bad_flags(flags, capsys):
    assert main(["demo", *flags.split()]) == 2
    assert flags.split()[0] in capsys.readouterr().err
