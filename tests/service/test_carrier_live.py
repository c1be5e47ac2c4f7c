"""The whole daemon steering by carrier phase, under the virtual sky."""

from pathlib import Path

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.sim.timeloop import run_simulated
from tests.support.raw_bench import highest, largest_step_s, open_raw_lab

EXAMPLE = Path(__file__).parents[2] / "config" / "carrier.yaml"
wirings = pytest.mark.parametrize("wiring", ["counter", "clocked"])


def on_a_locked_bench(wiring, play, **options):
    async def run():
        async with open_raw_lab(wiring, **options) as lab:
            await lab.until("locked", within_s=300)
            await play(lab)

    run_simulated(run())


def solution_errors_s(lab, last_s):
    """The solved clock against the receiver's true one: the measurement, with no loop in it."""
    solved = (snapshot.status.solution for snapshot in list(lab.snapshots)[-last_s:])
    return np.array([one.clock_s - lab.receiver_clocks_s[one.gps_s] for one in solved])


@wirings
def test_locks_and_rides_through_cycle_slips(wiring):
    async def play(lab):
        for satellite, cycles in zip(highest(lab), (1, -0.5, 7, 100_000), strict=False):
            lab.raw.sky.slip(satellite, cycles)
            await lab.run(15)
        for satellite in highest(lab)[:3]:
            lab.raw.sky.slip(satellite, 2)
        await lab.run(15)
        assert lab.modes(75) == {"locked"}
        assert not lab.alarms
        assert lab.worst_error_s(75) < 5e-9
        # The code's noise is a nanosecond, and half a cycle in one of eight satellites is 40 ps.
        assert np.abs(np.diff(solution_errors_s(lab, 75))).max() < 25e-12

    on_a_locked_bench(wiring, play)


def test_the_sawtooth_takes_the_rounding_out_of_the_counter_wiring():
    async def play(lab):
        await lab.run(150)
        measured_s = [snapshot.status.measured_s for snapshot in list(lab.snapshots)[-60:]]
        assert np.std(np.diff(measured_s)) / 2**0.5 < 0.18e-9  # rounding alone is 0.29 ns

    on_a_locked_bench("counter", play)


@wirings
def test_a_runaway_satellite_is_excluded_and_moves_nothing(wiring):
    async def play(lab):
        faulty = highest(lab)[0]
        lab.raw.sky.ramp(faulty, 1.0, lab.bench.second.gps_s)
        waited_s = await lab.until("satellite_excluded", within_s=30)
        await lab.run(60)
        assert [seen.satellite for seen in lab.snapshot.status.sky if seen.excluded] == [faulty]
        assert lab.modes(waited_s + 60) == {"locked"}
        assert np.ptp(solution_errors_s(lab, waited_s + 60)) < 0.3e-9

    on_a_locked_bench(wiring, play)


@wirings
def test_holds_over_through_an_outage_and_locks_again(wiring):
    async def play(lab):
        lab.conditions.antenna = "open"
        await lab.until("holdover", within_s=30)
        await lab.run(200)
        assert abs(lab.errors_s[-1]) < lab.snapshot.status.bound_s
        lab.conditions.antenna = "ok"
        waited_s = await lab.until("locked", within_s=200)
        assert lab.worst_error_s(waited_s + 230) < 10e-9
        assert largest_step_s(lab, waited_s + 230) < 0.5e-9

    on_a_locked_bench(wiring, play)


@wirings
@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_restart_keeps_the_time(wiring, end):
    async def play(lab):
        await getattr(lab, end)()
        await lab.run(20)
        lab.start()
        await lab.run(2)
        waited_s = await lab.until("locked", within_s=200)
        assert lab.said("resumed")
        assert lab.worst_error_s(waited_s + 22) < 10e-9
        assert largest_step_s(lab, waited_s + 22) < 0.5e-9

    on_a_locked_bench(wiring, play)


@wirings
def test_locks_while_the_position_is_still_being_surveyed(wiring):
    async def play(lab):
        await lab.run(100)
        assert lab.snapshot.status.solution.survey_fom_m is not None
        assert lab.modes(100) == {"locked"}
        assert abs(lab.errors_s[-1]) < lab.snapshot.status.bound_s

    on_a_locked_bench(wiring, play, gnss={"position": None})


def test_the_receivers_own_error_of_time_drops_out():
    """Its pulse wanders by 30 ns here, and the raw measurements know nothing of that."""

    async def play(lab):
        lab.bench.reference.wander_s, lab.bench.reference.wander_time_s = 30e-9, 100.0
        await lab.run(150)
        assert lab.modes(150) == {"locked"}
        assert lab.worst_error_s(150) < 4e-9

    on_a_locked_bench("counter", play)


def test_the_example_configuration_is_valid():
    assert main(["check", "-c", str(EXAMPLE)]) == 0
