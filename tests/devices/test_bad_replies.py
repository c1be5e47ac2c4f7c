"""A garbled, late or missing reply costs one reading, and never shifts the later ones."""

import asyncio

import pytest

from tests.support.instruments import actuator, furnished
from tests.support.receivers import simulated

FAULTS = ["garbled", "late", "very late", "missing"]
OSCILLATOR = {"frequency": 1e-9, "phase_s": 40e-9}


def spoil_one_reply(port, fault, skip=0):
    """What follows a late reply waits behind it, as on a wire."""
    send, now, replies, clear_s = port.send, asyncio.get_running_loop().time, 0, 0.0

    def spoiled(data, delay_s=0.0):
        nonlocal replies, clear_s
        replies += 1
        if replies == skip + 1:
            data = {"garbled": b"?\xb2" + data[2:], "missing": b""}.get(fault, data)
            delay_s += {"late": 0.6, "very late": 1.7}.get(fault, 0.0)
        clear_s = max(clear_s + 1e-6, now() + delay_s)
        send(data, clear_s - now())

    port.send = spoiled


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", ["sr620", "53230a", "53131a", "scpi-counter"])
@simulated
async def test_of_a_counter(kind, fault):
    meter = {"type": kind, "port": "meter"}
    # Unsteered and fast, so that a reading given to the wrong second would be 100 ns out.
    free = {"phase_s": 1e-4, "frequency": 1e-7}
    async with furnished(free, meter=meter, actuator=None) as lab:
        truths_s = {}
        lab.bench.on_second.append(lambda s: truths_s.update({s.gps_s: s.oscillator_s}))
        await lab.run(20)
        spoil_one_reply(lab.ports["meter"], fault)
        await lab.run(12)
        statuses = [snapshot.status for snapshot in list(lab.snapshots)[-14:]]
        errors_s = [s.measured_s - truths_s[s.gps_s] for s in statuses if s.measured_s]
        assert len(errors_s) >= (12 if fault == "very late" else 13)
        assert max(map(abs, errors_s)) < 20e-9


@pytest.mark.parametrize("kind", ["serial-dac", "prs10", "sa45s", "mro50", "novatech-425a"])
@simulated
async def test_of_an_actuator(kind):
    async with furnished(OSCILLATOR, receiver=None, actuator=actuator(kind)) as lab:
        await lab.until("locked", 300)
        for fault in FAULTS:
            for skip in range(3):  # each kind of question in its turn
                spoil_one_reply(lab.ports["actuator"], fault, skip)
                await lab.run(8)
                assert lab.mode == "locked", (fault, skip)
                held = lab.bench.oscillator.steering
                assert held == pytest.approx(lab.daemon.steering.frequency, abs=1e-13)
        assert lab.worst_error_s(90) < 15e-9
