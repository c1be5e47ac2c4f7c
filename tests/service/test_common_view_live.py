"""Two whole daemons, on two benches 10 km apart under one sky, linked over loopback."""

from contextlib import asynccontextmanager

import numpy as np

from gpsdod.model.events import Override
from gpsdod.predict.atmosphere.examples import Teacher
from gpsdod.sim.timeloop import run_simulated
from tests.support.common_view import key_file, open_stations
from tests.support.raw_bench import largest_step_s, open_raw_lab

# A standard that the host only watches: off time and off frequency, so that following it shows.
STRAY = {"phase_s": 60e-9, "frequency": 3e-11}


@asynccontextmanager
async def linked(folder, wiring="clocked", standard=STRAY, **options):
    stations = open_stations(folder, wiring, {"oscillator": standard}, **options)
    async with stations as (host, follower):
        await host.run(1)
        host.daemon.engine.handle(Override("manual"))
        yield host, follower


def apart_s(host, follower, last_s):
    return np.array(follower.errors_s)[-last_s:] - np.array(host.errors_s)[-last_s:]


def is_linked(lab):
    return lab.daemon.engine.sources.solved[0].solver.common_view.linked


def test_the_follower_keeps_the_hosts_time_and_goes_on_alone_without_a_jump(tmp_path):
    async def run():
        async with linked(tmp_path) as (host, follower):
            await follower.until("locked", within_s=300)
            await follower.run(60)
            assert host.errors_s[-1] > 60e-9
            assert np.abs(apart_s(host, follower, 60)).max() < 3e-9
            assert np.ptp(apart_s(host, follower, 60)) < 0.3e-9  # the host moved by 1.8 ns

            await host.kill()
            await follower.until("common_view_host_down", within_s=15)
            await follower.run(60)
            assert not is_linked(follower)
            host.start()
            await follower.run(90)
            assert is_linked(follower)
            assert not follower.alarms
            assert follower.modes(160) == {"locked"}
            assert largest_step_s(follower, 160) < 0.1e-9

    run_simulated(run())


def test_a_follower_restarted_while_its_host_is_down_does_not_jump(tmp_path):
    async def run():
        async with linked(tmp_path) as (host, follower):
            await follower.until("locked", within_s=300)
            await host.stop()
            await follower.stop()
            follower.start()
            await follower.run(90)
            assert follower.snapshot.status.measured_s is not None
            assert np.ptp(list(follower.errors_s)[-90:]) < 5e-9

    run_simulated(run())


def test_both_may_have_a_counter(tmp_path):
    async def run():
        async with linked(tmp_path, "counter") as (host, follower):
            await follower.until("locked", within_s=300)
            await follower.run(100)
            assert np.abs(apart_s(host, follower, 50)).max() < 5e-9

    run_simulated(run())


def test_a_pupil_learns_from_the_host_and_keeps_gps_time(tmp_path):
    async def run():
        learn, standard = {"carrier": {"host_use": "learn"}}, STRAY | {"frequency": 0.0}
        async with linked(tmp_path, standard=standard, gnss=learn) as (_, pupil):
            await pupil.run(1)
            examples = []
            pupil.daemon.engine.sources.solved[0].solver.forecaster.add = examples.append
            await pupil.until(
                lambda _: examples and examples[-1].teacher is Teacher.COMMON_VIEW, 500
            )
            assert pupil.worst_error_s(60) < 5e-9

    run_simulated(run())


def test_with_another_key_the_follower_stands_alone_and_says_why(tmp_path):
    async def run():
        async with linked(tmp_path) as (_, follower):
            key_file(tmp_path, b"another key, just as long as the first")
            await follower.run(90)
            assert "same key" in follower.said("common_view_host_down")[0]
            assert not is_linked(follower)
            assert follower.worst_error_s(10) < 5e-9

    run_simulated(run())


def test_there_is_no_link_unless_one_is_configured():
    async def run():
        async with open_raw_lab("clocked") as lab:
            await lab.run(3)
            assert not [role for role in lab.snapshot.devices if "common_view" in role]

    run_simulated(run())
