"""A Septentrio as the meter, and as the source of raw measurements, under the daemon."""

import pytest

from gpsdod.sim.contracts import Conditions
from tests.support.instruments import furnished
from tests.support.receivers import simulated

RECEIVER = {"type": "septentrio", "port": "receiver"}
CODE = {"method": "code", "position": Conditions().position_m}


@simulated
async def test_with_no_counter_it_survives_a_pulled_cable_and_restarts_without_a_kick():
    free = {"phase_s": 4.99e-4, "frequency": 3e-8}  # its clock soon jumps by a millisecond
    async with furnished(free, receiver=RECEIVER, meter={"type": "receiver-clock"}) as lab:
        await lab.until("locked")
        await lab.run(200)
        errors = []
        lab.bench.on_second.append(lambda second: errors.append(abs(second.frequency)))
        lab.ports["receiver"].unplug()
        await lab.until("holdover", 30)
        lab.ports["receiver"].replug()
        await lab.until("locked", 120)
        for ending in (lab.stop, lab.kill):
            await ending()
            await lab.run(10)
            lab.start()
            await lab.run(3)
            await lab.until("locked", 120)
        await lab.run(30)
        assert max(errors) < 2e-10
        assert not lab.alarms
        assert (lab.twins["receiver"].surveys, lab.twins["receiver"].flash_writes) == (1, 0)


@pytest.mark.parametrize("wiring", ["counter", "clocked"])
@simulated
async def test_our_own_solution_steers_from_its_raw_measurements(wiring):
    meter = {"meter": None} if wiring == "clocked" else {}
    async with furnished(receiver=RECEIVER, gnss=CODE | {"wiring": wiring}, **meter) as lab:
        await lab.until("locked")
        status = lab.snapshot.status
        assert sum(bool(seen.used) for seen in status.solution.satellites) >= 6
        assert all(seen.cn0_dbhz > 30 for seen in status.featured.reception.sky)
        assert abs(lab.bench.second.frequency) < 1e-9
        assert wiring == "clocked" or abs(lab.errors_s[-1]) < 50e-9
        lab.conditions.jamming = "warning"
        await lab.until("jamming", 5)
