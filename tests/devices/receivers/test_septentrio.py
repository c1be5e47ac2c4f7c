"""A Septentrio as the meter, and as the source of raw measurements, under the daemon."""

from gpsdod.sim.contracts import Conditions
from gpsdod.sim.receivers.septentrio import VirtualSeptentrio
from tests.support.instruments import furnished
from tests.support.live_bench import open_live_lab, precise_use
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


@simulated
async def test_our_own_solution_steers_from_three_systems():
    async with furnished(receiver=RECEIVER, gnss=CODE | {"systems": "GEC"}) as lab:
        await lab.until("locked")
        await lab.until(lambda snapshot: snapshot.status.solution, 2)
        status = lab.snapshot.status
        assert {seen.satellite[0] for seen in status.solution.satellites if seen.used} == {*"GEC"}
        assert all(seen.cn0_dbhz > 30 for seen in status.featured.reception.sky)
        assert abs(lab.errors_s[-1]) < 50e-9
        lab.conditions.jamming = "warning"
        await lab.until("jamming", 5)


@simulated
async def test_its_e6b_pages_correct_a_precise_solution(tmp_path):
    async with open_live_lab(tmp_path, "has") as lab:
        lab.ports["receiver"].device = VirtualSeptentrio(lab.raw)
        lab.configure(receiver=RECEIVER)
        await lab.until("locked", within_s=300)
        await lab.run(20)
        assert precise_use(lab).source == "has"
        assert precise_use(lab).satellites >= 12
