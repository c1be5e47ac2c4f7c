"""`gpsdod calibrate` against the whole daemon."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from gpsdod.cli import main
from gpsdod.errors import GpsdodError
from gpsdod.service.client import ask_async
from tests.support.instruments import actuator, furnished
from tests.support.receivers import simulated

QUICK = {"command": "calibrate", "duration_s": 300}
DAC = {"receiver": None, "actuator": actuator("ad5693r")}


async def command(lab, *words):
    """Runs the real command line in a thread, while the bench goes on."""
    argv = ["calibrate", "--socket", str(lab.daemon.directories.socket), *words]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(main, argv)
        while not running.done():
            await lab.run(1)
            if lab.mode != "manual":  # give the thread real time, rather than race on
                await asyncio.to_thread(wait, [running], 0.1)
    return running.result()


@simulated
async def test_a_wrong_law_is_measured_used_and_kept(capsys):
    oscillator = {"tuning_gain": -3.0, "tuning_curvature": 5e6, "frequency": 3e-8}
    async with furnished(oscillator, **DAC) as lab:
        configured = lab.settings.actuator.law()
        await lab.run(3)
        assert await command(lab, "--duration", "5min") == 0
        said = capsys.readouterr().out
        assert "slower: the opposite of what was in use" in said
        assert "±" in said
        law = lab.daemon.steering.law
        assert law.slope == pytest.approx(-3 * configured.slope, rel=0.02, abs=0)
        assert law.curvature == pytest.approx(5e6 * configured.slope**2, rel=0.02, abs=0)
        await lab.until("locked", 400)
        await lab.kill()
        lab.start()
        await lab.until("locked", 200)
        await lab.run(30)
        assert lab.daemon.steering.law == law
        assert lab.worst_error_s(30) < 20e-9
        assert not lab.alarms


@simulated
async def test_a_dry_run_changes_nothing_and_a_bad_request_is_a_usage_error(capsys):
    async with furnished({"tuning_gain": 1.2}, **DAC) as lab:
        await lab.until("locked", 300)
        law = lab.daemon.steering.law
        assert await command(lab, "--span", "2") == 2
        assert "at most 1" in capsys.readouterr().err
        assert await command(lab, "--duration", "300", "--dry-run", "--json") == 0
        result = json.loads(capsys.readouterr().out)
        assert result["slope_ratio"] == pytest.approx(1.2, rel=0.02)
        assert 0 < result["slope_uncertainty"] < 0.02 * result["slope"]
        assert lab.daemon.steering.law == law
        await lab.until("locked", 300)


@simulated
async def test_a_locked_daemon_reports_progress_and_locks_again():
    async with furnished({"tuning_curvature": 1e6}, **DAC) as lab:
        await lab.until("locked", 300)
        progress = []
        asking = asyncio.create_task(
            ask_async(lab.daemon.directories.socket, QUICK, progress.append)
        )
        await lab.run(100)
        assert lab.mode == "manual"
        assert lab.snapshot.status.bound_s >= abs(lab.errors_s[-1]) / 2
        with pytest.raises(GpsdodError, match="a calibration is running"):
            await ask_async(lab.daemon.directories.socket, QUICK)
        await asking
        assert progress == sorted(progress)
        assert (progress[0], progress[150], progress[-1]) == (0, 0.5, 1)
        assert abs(lab.errors_s[-1]) < 50e-9
        await lab.until("locked", 200)


@pytest.mark.parametrize("how", ["hang up", "stop", "kill", "antenna"])
@simulated
async def test_the_dac_is_put_back_however_it_ends(how):
    async with furnished(actuator=DAC["actuator"]) as lab:
        socket, dac = lab.daemon.directories.socket, lab.twins["actuator"]
        await lab.run(30)
        await ask_async(socket, {"command": "dac", "code": 31_000})
        asking = asyncio.create_task(ask_async(socket, QUICK))
        await lab.run(15)
        assert abs(dac.code - 31_000) > 10_000
        if how == "hang up":
            asking.cancel()
        elif how == "antenna":
            lab.conditions.antenna = "open"
            await lab.run(65)
        else:
            await getattr(lab, how)()
            assert how == "kill" or dac.code == 31_000
            lab.start()
        await lab.run(3)
        assert (dac.code, lab.mode) == (31_000, "manual")
        assert lab.daemon.steering.law == lab.settings.actuator.law()
        (outcome,) = await asyncio.gather(asking, return_exceptions=True)
        assert isinstance(outcome, GpsdodError | asyncio.CancelledError)
