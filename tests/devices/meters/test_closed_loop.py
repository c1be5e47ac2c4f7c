"""Every phase meter closes the loop through the whole daemon, and survives what counters do."""

import pytest

from gpsdod.sim.meters.ticc import VirtualTicc
from tests.support.instruments import actuator, furnished
from tests.support.receivers import simulated

PORT = {"port": "meter"}
TEXT = {"type": "text-line", **PORT}
# The section; whether it sees the output pulse; the time error that its noise allows.
METERS = {
    "ticc": ({"type": "ticc", **PORT}, True, 10e-9),
    "ticc on B": ({"type": "ticc", "reference_channel": "B", **PORT}, True, 10e-9),
    "ticc alone": ({"type": "ticc", "single_channel": True, **PORT}, False, 10e-9),
    "sr620": ({"type": "sr620", **PORT}, True, 10e-9),
    "53230a": ({"type": "53230a", "port": "tcp://counter:5025"}, True, 10e-9),
    "53131a": ({"type": "53131a", **PORT}, True, 10e-9),
    "scpi": (
        {"type": "scpi-counter", "setup": ["FUNC TI"], "read": "FETC?", "unit": "1 ns", **PORT},
        True,
        10e-9,
    ),
    "pps": ({"type": "pps", "output_device": "/dev/pps1"}, True, 200e-9),
    "pps alone": ({"type": "pps"}, False, 200e-9),
    "phc": (
        {"type": "phc", "reference": {"pin": 2}, "output": {"pin": 3, "channel": 1}},
        True,
        10e-9,
    ),
    "phc alone": ({"type": "phc"}, False, 10e-9),
    "time mark": ({"type": "receiver-time-mark"}, True, 10e-9),
    "receiver clock": ({"type": "receiver-clock"}, False, 10e-9),
    "text": ({**TEXT, "prefix": "TIC,", "column": 2, "unit": "1 ns"}, True, 10e-9),
    "text reversed": ({**TEXT, "start": "reference"}, True, 10e-9),
    "text wrapping": ({**TEXT, "unit": "1 ns", "wrap": 1000}, False, 10e-9),
    "text count": ({**TEXT, "free_running": "400 MHz", "wrap": 2**32}, False, 20e-9),
}


def spread_s(lab, last_s):
    errors_s = list(lab.errors_s)[-last_s:]
    return max(errors_s) - min(errors_s)


@pytest.mark.parametrize("name", METERS)
@simulated
async def test_locks(name):
    section, sees_output, allowed_s = METERS[name]
    async with furnished({"phase_s": 600e-9, "frequency": 1e-8}, meter=section) as lab:
        assert lab.settings.loop.alignment == ("time" if sees_output else "frequency")
        await lab.until("locked", 600)
        await lab.run(60)
        assert lab.mode == "locked"
        assert (lab.worst_error_s(50) if sees_output else spread_s(lab, 50)) < allowed_s
        assert not lab.alarms
        assert not any(any(device.errors.values()) for device in lab.snapshot.devices.values())


@simulated
async def test_locks_with_a_ticc_in_interval_mode():
    async with furnished() as lab:
        ticc = lab.ports["meter"].device = VirtualTicc("interval")
        await lab.until("locked", 300)
        await lab.run(60)
        assert lab.worst_error_s(50) < 10e-9
        assert ticc.received == b""


@pytest.mark.parametrize("name", ["53230a", "text"])
@simulated
async def test_a_slightly_early_pulse_that_reads_almost_a_second_is_folded(name):
    """The 53230A then also skips every other second."""
    async with furnished(meter=METERS[name][0], target={"pulse_offset": "500 ns"}) as lab:
        await lab.until("locked", 600)
        await lab.run(60)
        assert lab.errors_s[-1] == pytest.approx(-500e-9, abs=10e-9)
        readings = [snapshot.status.measured_s for snapshot in list(lab.snapshots)[-40:]]
        assert readings.count(None) == (20 if name == "53230a" else 0)
        assert max(abs(reading or 0) for reading in readings) < 10e-9
        assert not lab.alarms


RESTARTS = {
    "ticc": lambda twin: twin.restart(),
    "ticc alone": lambda twin: twin.restart(),
    "sr620": lambda twin: twin.restart(),
    "53230a": lambda twin: twin.restart(),
    "53131a": lambda twin: twin.restart(),
    "scpi": lambda twin: twin.restart(),
    "text count": lambda twin: setattr(twin, "count_offset", 7),
}


@pytest.mark.parametrize("name", RESTARTS)
@simulated
async def test_a_counter_restart_does_not_move_the_output(name):
    async with furnished(meter=METERS[name][0]) as lab:
        await lab.until("locked", 300)
        await lab.run(30)
        RESTARTS[name](lab.twins["meter"])
        await lab.run(30)
        await lab.until("locked", 120)
        assert lab.snapshot.status.measured_s is not None or name == "53230a"
        assert spread_s(lab, len(lab.errors_s) - 110) < 25e-9
        assert "reference_jump" not in lab.alarms
        assert sum(lab.snapshot.devices["meter"].errors.values()) == 1
        assert getattr(lab.twins["meter"], "flash_writes", 1) == 1


@pytest.mark.parametrize("name", ["ticc", "ticc alone", "text count"])
@simulated
async def test_wraps_and_skipped_seconds_keep_the_phase_continuous(name):
    async with furnished(meter=METERS[name][0]) as lab:
        if name != "text count":  # which wraps every 11 s
            mode = "timestamp" if name == "ticc" else "single"
            lab.ports["meter"].device = VirtualTicc(mode, wrap_s=10)
        await lab.until("locked", 300)
        locked_at = len(lab.snapshots)
        for skipped_s in (1, 1, 3):
            await lab.run(10)
            lab.ports["meter"].muted = True
            await lab.run(skipped_s)
            lab.ports["meter"].muted = False
        await lab.run(10)
        statuses = [snapshot.status for snapshot in list(lab.snapshots)[locked_at:]]
        readings = [status.measured_s for status in statuses]
        assert readings.count(None) == 5
        assert max(abs(reading or 0) for reading in readings) < 20e-9
        assert {status.mode for status in statuses} == {"locked"}


@pytest.mark.parametrize("name", ["53131a", "scpi"])
@simulated
async def test_a_described_bench_survives_pulled_cables_and_a_restart(name):
    async with furnished(meter=METERS[name][0], actuator=actuator("spi-dac")) as lab:
        await lab.until("locked", 300)
        lab.ports["meter"].unplug()
        await lab.until("holdover", 30)
        lab.ports["meter"].replug()
        chip = lab.bench.host.spi.pop("/dev/spidev0.0")
        await lab.until("actuator_down", 5)
        lab.bench.host.spi["/dev/spidev0.0"] = chip
        await lab.until("locked", 120)
        await lab.stop()
        lab.start()
        await lab.until("locked", 20)
        assert lab.worst_error_s(40) < 15e-9
