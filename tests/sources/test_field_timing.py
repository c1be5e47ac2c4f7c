"""Counters and receivers whose lines come at awkward moments, through the whole daemon."""

import json

import pytest

from gpsdod.cli import main
from gpsdod.sim.meters.ticc import VirtualTicc
from gpsdod.sim.receivers.nmea import VirtualNmea, sentence
from tests.support.receivers import attach
from tests.support.scenario import scenario

ALONE = {"type": "ticc", "port": "meter", "single_channel": True}


def assert_time_is_right(lab, last_s=20):
    """The time that chrony would be given, against the bench's own system clock."""
    host, truth = lab.bench.host, lab.bench.second
    top_ns = host.wall_ns() // 10**9 * 10**9
    dated = [s.status for s in list(lab.snapshots)[-last_s:] if s.status.pulse_wall_ns]
    assert len(dated) >= last_s - 1
    for status in dated:
        assert (status.pulse_wall_ns - top_ns) / 1e9 == pytest.approx(
            status.gps_s - truth.gps_s, abs=0.05
        )


@pytest.mark.parametrize("wrap_s", [100, 10**9])
@scenario(target={"pulse_offset": "50 ns"})
async def test_a_ticc_that_prints_in_pairs_and_loses_an_edge(lab, wrap_s):
    lab.ports["meter"].device = VirtualTicc(firmware="2025-09", wrap_s=wrap_s)
    await lab.until("locked", 300)
    lab.conditions.pulses = False  # from now on each pair is B(n) and A(n + 1)
    await lab.run(1)
    lab.conditions.pulses = True
    await lab.run(100)
    assert lab.modes(100) == {"locked"}
    assert_time_is_right(lab)
    measured_s = [snapshot.status.measured_s for snapshot in list(lab.snapshots)[-20:]]
    assert max(measured_s) - min(measured_s) < 4e-9  # so each met its own sawtooth correction
    assert lab.errors_s[-1] == pytest.approx(-50e-9, abs=10e-9)
    assert not lab.alarms


@scenario(meter=ALONE)
async def test_a_ticc_that_prints_one_channel_in_pairs(lab):
    lab.ports["meter"].device = VirtualTicc("single", firmware="2025-09")
    await lab.until("locked", 300)
    await lab.run(20)
    assert_time_is_right(lab)
    assert not lab.said("no_reference")
    assert not lab.said("time_stepped")


@pytest.mark.parametrize(
    ("mode", "firmware"), [("interval", "later"), ("timelab", "2020"), ("timelab", "later")]
)
@scenario()
async def test_every_mode_of_a_ticc_that_gives_a_phase(lab, mode, firmware):
    lab.ports["meter"].device = VirtualTicc(mode, firmware=firmware)
    await lab.until("locked", 300)
    assert lab.worst_error_s(5) < 20e-9


@scenario(meter=ALONE)
async def test_periods_are_not_taken_for_a_perfect_lock(lab):
    lab.ports["meter"].device = VirtualTicc("period")
    await lab.run(40)
    assert (lab.mode, lab.alarms) == ("warmup", {"meter_mode"})


@pytest.mark.parametrize("firmware", ["2017", "2020"])
@pytest.mark.parametrize("mode", ["timestamp", "single"])
@scenario()
async def test_a_ticc_overflows_after_106_days(lab, mode, firmware):
    lab.configure(meter={**ALONE, "single_channel": mode == "single"})
    ticc = lab.ports["meter"].device = VirtualTicc(mode, firmware=firmware, boot_s=12)
    await lab.run(16)
    ticc.count_ps += (2**63 // 10**12 - 150) * 10**12
    await lab.until("locked", 140)
    before_s = lab.errors_s[-1]
    await lab.run(250 - len(lab.errors_s))
    await lab.until("locked", 120)
    assert lab.snapshot.status.measured_s is not None
    assert lab.errors_s[-1] == pytest.approx(before_s, abs=30e-9)
    assert (ticc.starts == 1) == (firmware == "2020")  # the older one's digits are lost


@scenario()
async def test_a_ticcs_long_start_is_no_fault_and_is_not_repeated(lab):
    ticc = lab.ports["meter"].device = VirtualTicc(boot_s=25)
    await lab.until("acquiring", 60)
    assert lab.said("meter_starting")
    assert not lab.said("no_reference")
    await lab.stop()
    starts = ticc.starts
    lab.start()
    await lab.run(5)
    assert ticc.starts == starts


@scenario()
async def test_a_ticc_without_its_clock_says_so(lab):
    ticc = lab.ports["meter"].device = VirtualTicc(boot_s=12)
    ticc.has_clock = False
    await lab.run(50)
    assert any("10 MHz" in alarm.message for alarm in lab.snapshot.status.alarms)
    ticc.has_clock = True
    await lab.until("acquiring", 60)


class Rearranged:
    """An NMEA receiver that sends only some sentences, each at its own moment."""

    def __init__(self, delays_s, fraction="00"):
        self._inner, self._delays_s, self._fraction = VirtualNmea(), delays_s, fraction

    def tick(self, second, wire):
        self._wire = wire
        self._inner.tick(second, self)

    def send(self, data, delay_s):
        bodies = {line[3:6]: line[1:-3] for line in data.decode().split()}
        fields = bodies["RMC"].split(",")
        clock, date = fields[1], fields[9]
        bodies["ZDA"] = f"GPZDA,{clock},{date[:2]},{date[2:4]},20{date[4:]},00,00"
        for kind, delay_s in self._delays_s.items():
            body = bodies[kind].replace(clock, clock[:7] + self._fraction)
            self._wire.send(sentence(body), delay_s)

    def receive(self, data, wire):
        pass


@pytest.mark.parametrize(
    ("delays_s", "fraction"),
    [
        ({"GGA": 0.15, "RMC": 1.05}, "00"),
        ({"GGA": 0.15, "ZDA": 0.85}, "00"),
        ({"RMC": 0.7}, "60"),
        ({"RMC": 0.95}, "90"),
    ],
    ids=str,
)
@scenario()
async def test_a_late_date_names_its_own_pulse(lab, delays_s, fraction):
    attach(lab, "nmea").device = Rearranged(delays_s, fraction)
    await lab.run(50)
    assert_time_is_right(lab)


@pytest.mark.parametrize(("kind", "advice"), [("ZDA", "RMC or GGA"), ("GGA", "RMC or ZDA")])
@scenario()
async def test_a_sentence_that_cannot_give_the_time_alone_is_named(lab, kind, advice):
    attach(lab, "nmea").device = Rearranged({kind: 0.1})
    await lab.until("time_unknown", 40)
    assert f"Turn on {advice}" in lab.said("time_unknown")[0]


@scenario()
async def test_a_step_in_the_time_of_day_is_announced(lab):
    attach(lab, "nmea")
    lab.conditions.leap_known = False
    await lab.run(40)
    lab.conditions.leap_known = True
    await lab.run(30)
    (message,) = lab.said("time_stepped")
    assert "-2 s" in message
    assert lab.metric('source_time_step_seconds{source="1"}') == -2
    assert_time_is_right(lab)


def test_rtcm_beside_ubx_is_no_damage(data, capsys):
    assert main(["decode", str(data / "field" / "ubx-with-rtcm3.ubx")]) == 0
    out, err = capsys.readouterr()
    assert (len(out.splitlines()), err) == (120, "")


def test_decode_says_why_zda_alone_is_not_valid(data, capsys):
    assert main(["decode", str(data / "field" / "zda-only.nmea")]) == 0
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert not last["valid"]
    assert "RMC or GGA" in last["remark"]
