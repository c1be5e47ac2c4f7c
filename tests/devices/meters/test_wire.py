"""What each meter's driver makes of the lines and structures in its documentation."""

import asyncio
import gzip
from statistics import pstdev

import pytest

from gpsdod.devices.meters import make_meter
from gpsdod.errors import DeviceError
from gpsdod.model.reports import PhaseReading
from gpsdod.protocols.ticc import Interval, Notice, Timestamp, parse_line
from tests.support.instruments import alone
from tests.support.receivers import simulated

TICC, TEXT = {"type": "ticc", "port": "meter"}, {"type": "text-line", "port": "meter"}


@pytest.mark.parametrize(
    ("line", "meaning"),
    [
        ("7324.01770002303 chA", Timestamp("A", 7324, 0.01770002303)),
        ("999999999.000000000001 chB\r", Timestamp("B", 999_999_999, 1e-12)),
        ("-0.00000012345 TI(A->B)", Interval(-1.2345e-7)),
        (
            "000848 001271 001000 001839 036830 73240178 0.000099976974 7324.017700023026 chA",
            Timestamp("A", 7324, 0.017700023026),
        ),
        ("# TAPR TICC Timestamping Counter", Notice.RESTARTED),
        ("# 10 MHZ Reference lost!", Notice.CLOCK_LOST),
        ("# Type any character for config menu", Notice.COMMENT),
        ("7324.0177", None),
        ("nan chA", None),
    ],
)
def test_ticc_lines(line, meaning):
    assert parse_line(line) == meaning


async def hear(rig, *seconds):
    """Sends each second's lines, and returns the phases that were reported."""
    running = rig.spawn(make_meter(rig.settings.meter, rig.context).run())
    for lines in seconds:
        await asyncio.sleep(1)
        rig.host.ports["meter"].send(lines.encode() + b"\r\n")
    await asyncio.sleep(0.1)
    if running.done():
        running.result()
    return [reading.phase_s for reading in rig.reports if isinstance(reading, PhaseReading)]


@simulated
async def test_ticc_timestamps_keep_picoseconds_for_years_and_across_a_wrap():
    async with alone(meter=TICC) as rig:
        phases_s = await hear(
            rig,
            "999999997.500000000000 chB\r\n999999997.500000000007 chA",
            "999999998.499999999990 chA\r\n999999998.500000000000 chB\r\n999999998.0 chC",
            "999999999.999999999999 chB\r\n0.000000000002 chA",
        )
        assert phases_s == pytest.approx([7e-12, -10e-12, 3e-12], abs=1e-15)
        assert not rig.host.ports["meter"].heard


@simulated
async def test_a_ticc_edge_is_never_paired_across_a_restart_or_a_missing_pulse():
    async with alone(meter=TICC) as rig:
        lines = ("1.1 chA", "# TAPR TICC Timestamping Counter\r\n1.2 chB", "2.2 chB\r\n2.3 chA")
        assert await hear(rig, *lines) == pytest.approx([0.1])


@simulated
async def test_a_ticc_that_lost_its_clock_is_reopened():
    async with alone(meter=TICC) as rig:
        with pytest.raises(DeviceError, match="10 MHz"):
            await hear(rig, "# 10 MHZ Reference lost!")


@pytest.mark.parametrize(
    ("section", "line", "phase_s"),
    [
        (TICC, "0.00000012345 TI(A->B)", -1.2345e-7),
        (TICC, "0.99999900000 TI(A->B)", 1e-6),
        ({**TICC, "reference_channel": "B"}, "0.00000012345 TI(A->B)", 1.2345e-7),
        (TEXT, "0.999999", -1e-6),
        (TEXT, "+1.25E-007", 1.25e-7),
        ({**TEXT, "prefix": "$T", "column": 3, "unit": "1 ns"}, "$T,12;ns=\t-35.5 ok", -35.5e-9),
        ({**TEXT, "start": "reference", "unit": "1 us"}, "2", -2e-6),
    ],
)
@simulated
async def test_readings_have_our_sign_and_unit(section, line, phase_s):
    async with alone(meter=section) as rig:
        assert await hear(rig, "# a banner", line) == pytest.approx([phase_s], abs=1e-15)


@simulated
async def test_a_free_count_drops_one_wild_pulse_and_admits_a_restart():
    async with alone(meter={**TICC, "single_channel": True}) as rig:
        stamps = ("1.300000000", "2.300000005", "3.7", "4.300000015", "5.8", "6.800000005")
        phases_s = await hear(rig, *(f"{stamp} chA" for stamp in stamps))
        assert phases_s == pytest.approx([0, 5e-9, 15e-9, 0], abs=1e-15)
        assert [reading.continuous for reading in rig.reports] == [False, True, True, False]


@pytest.mark.parametrize(
    ("kind", "line", "commands"),
    [
        (
            "sr620",
            (9600, "8N2"),
            [
                b"MODE 0;SRCE 0;ARMM 0;SIZE 1;AUTM 0;CLCK 1\r",
                b"TERM 2,0",
                b"LEVL 2,1.50\r",
                b"MEAS? 0\r",
            ],
        ),
        (
            "53230a",
            (115200, "8N1"),
            [
                b"SYST:TIM 3\n",
                b"CONF:TINT (@1),(@2)\n",
                b"INP1:IMP 50\n",
                b"INP2:LEV 1.5\n",
                b"READ?\n",
            ],
        ),
    ],
)
@simulated
async def test_bench_counters_are_set_up_in_order_and_wait_out_missing_pulses(kind, line, commands):
    async with alone(meter={"type": kind, "port": "meter", "trigger_level": "1.5 V"}) as rig:
        rig.bench.conditions.pulses = False
        rig.spawn(rig.bench.run())
        running = rig.spawn(make_meter(rig.settings.meter, rig.context).run())
        await asyncio.sleep(10)
        assert not rig.reports
        rig.bench.conditions.pulses = True
        await asyncio.sleep(5)
        assert not running.done()
        second = rig.bench.second
        assert rig.reports[-1].phase_s == pytest.approx(
            second.oscillator_s - second.pulse_s, abs=2e-10
        )
        heard = b"".join(rig.host.ports["meter"].heard)
        places = [heard.index(command) for command in commands]
        assert places == sorted(places)
        assert rig.host.opened_with["meter"] == line


@simulated
async def test_a_ptp_clock_gives_one_reading_a_second_and_is_left_stamping():
    async with alone(meter={"type": "phc", "output": {"channel": 1, "pin": 1}}) as rig:
        rig.spawn(rig.bench.run())
        rig.spawn(make_meter(rig.settings.meter, rig.context).run())
        await asyncio.sleep(5)
        assert rig.twins["meter"].enabled == {0, 1}
        assert [reading.phase_s for reading in rig.reports] == pytest.approx([155e-9] * 4, abs=8e-9)
    assert rig.twins["meter"].enabled == {0, 1}  # turning them off can hang a Raspberry Pi


def test_every_line_of_a_real_ticc_is_read(data):
    lines = gzip.decompress((data / "bench" / "ticc" / "loopback-debug.txt.gz").read_bytes())
    stamps = [parse_line(line) for line in lines.decode().splitlines()]
    assert len(stamps) == 1000
    assert pstdev(stamp.fraction_s for stamp in stamps) == pytest.approx(60e-12, abs=2e-12)
