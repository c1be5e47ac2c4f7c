"""The acceptance run, on the virtual bench, and its way with a real daemon."""

import asyncio
import json
import shlex
import subprocess
import sys
from contextlib import aclosing
from pathlib import Path

import pytest

from gpsdod.acceptance.rigs import RealRig, virtual_rig
from gpsdod.acceptance.stages import Acceptance, Plan
from gpsdod.cli import main
from gpsdod.errors import GpsdodError
from gpsdod.service.config.file import load_settings
from tests.support.receivers import simulated

BENCHES = sorted((Path(__file__).parents[2] / "config" / "benches").glob("*.yaml"))
RUBIDIUM = BENCHES[0].with_stem("rubidium-lab")
STAGES = ["acquire", "hold lock", "pull the reference", "hold over", "recover", "restart"]


def results(report):
    rows = [line.split(" | ") for line in report.read_text().splitlines() if line.startswith("| ")]
    return {row[0][2:]: row[1] for row in rows[1:]}


@pytest.mark.parametrize("config", BENCHES, ids=lambda path: path.stem)
def test_each_example_bench_passes(config, tmp_path):
    report = tmp_path / "report.md"
    argv = ["-c", str(config), "--virtual", "--lock", "1min", "--outage", "1min"]
    assert main(["acceptance", *argv, "--report", str(report)]) == 0
    assert results(report) == dict.fromkeys(STAGES, "pass")
    assert "virtual (simulated" in report.read_text()


@simulated
async def test_a_holdover_far_beyond_its_bound_fails():
    settings = load_settings(RUBIDIUM)
    passed = {}
    async with (
        virtual_rig(settings) as rig,
        aclosing(Acceptance(rig, settings, Plan(300, 30, 60)).run()) as stages,
    ):
        async for outcome in stages:
            passed[outcome.stage] = outcome.passed
            if outcome.stage == "pull the reference":
                rig.scenario.bench.model.frequency += 1e-9
    assert list(passed.values()) == [True, True, True, True, False, None]


@simulated
async def test_a_restart_that_lost_the_saved_state_fails():
    settings = load_settings(RUBIDIUM)
    async with virtual_rig(settings) as rig:
        start = rig.start

        async def forget_and_start():
            for path in rig.scenario.settings.daemon.state_directory.glob("state*"):
                path.unlink()
            await start()

        rig.start = forget_and_start
        outcomes = [outcome async for outcome in Acceptance(rig, settings, Plan(300, 5, 5)).run()]
    assert [outcome.passed for outcome in outcomes] == [True] * 5 + [False]
    assert "afresh" in outcomes[-1].finding


@simulated
async def test_an_interrupted_run_puts_the_antenna_back_and_says_how_far_it_came():
    settings = load_settings(RUBIDIUM)
    findings = []
    async with (
        virtual_rig(settings) as rig,
        aclosing(Acceptance(rig, settings, Plan(300, 5, 60)).run()) as stages,
    ):
        async for outcome in stages:
            findings.append(outcome.finding)
            if outcome.stage == "pull the reference":
                asyncio.get_running_loop().call_later(10, asyncio.current_task().cancel)
        assert rig.scenario.bench.conditions.antenna == "ok"
    assert findings[3:] == ["interrupted", "", ""]


@pytest.fixture
def unplugged(tmp_path):
    """A configuration whose devices do not exist."""
    sections = {
        "meter": {"type": "ticc", "port": tmp_path / "meter"},
        "actuator": {"type": "prs10", "port": tmp_path / "actuator"},
        "daemon": {"state_directory": tmp_path, "runtime_directory": tmp_path},
        "web": {"enabled": False},
    }
    (config := tmp_path / "gpsdod.yaml").write_text(json.dumps(sections, default=str, indent=1))
    return config


def test_a_real_daemon_that_cannot_lock_fails_with_its_alarms_named(unplugged, tmp_path):
    report = tmp_path / "report.md"
    assert (
        main(["acceptance", "-c", str(unplugged), "--patience", "2", "--report", str(report)]) == 1
    )
    assert list(results(report).values()) == ["FAIL", *["not reached"] * 5]
    assert "meter_down" in report.read_text()
    assert not (tmp_path / "control").exists()


def test_the_antenna_is_switched_by_command_or_by_the_operator(unplugged, tmp_path, capsys):
    relay, settings = tmp_path / "a relay", load_settings(unplugged)
    cut, restore = shlex.join(["touch", str(relay)]), shlex.join([sys.executable, "-c", "exit(1)"])
    rig = RealRig(unplugged, settings, cut, restore)
    asyncio.run(rig.connect_antenna(False))
    assert relay.exists()
    with pytest.raises(GpsdodError, match="this command failed"):
        asyncio.run(rig.connect_antenna(True))
    asyncio.run(RealRig(unplugged, settings, None, None).connect_antenna(False))
    assert "Disconnect the antenna" in capsys.readouterr().out


def test_a_bad_configuration_leaves_the_last_report_alone(tmp_path, capsys):
    (report := tmp_path / "report.md").write_text("earlier")
    assert main(["acceptance", "-c", str(tmp_path / "absent.yaml"), "--report", str(report)]) == 2
    assert "absent.yaml" in capsys.readouterr().err
    assert report.read_text() == "earlier"


def test_the_released_name_still_runs_it(tmp_path):
    command = [sys.executable, "-m", "hil", "-c", tmp_path / "gpsdod.yaml", "--cut", "true"]
    done = subprocess.run(command, cwd=BENCHES[0].parents[2], capture_output=True, text=True)
    assert done.returncode == 2
    assert "--cut and --restore go together" in done.stderr
