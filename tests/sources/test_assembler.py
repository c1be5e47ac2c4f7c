"""The assembler by itself, on made-up arrival times."""

import random

import pytest

from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.messages import Observations
from gpsdod.model.reports import LeapNotice, PhaseReading, ReceiverClock, Sawtooth, TimeOfDay
from gpsdod.model.timescale import calendar_s
from gpsdod.sources.assembler import Assembler
from gpsdod.sources.setup import SourceSetup

START_S = calendar_s(2026, 3, 2)
LEAP_S = calendar_s(2026, 7, 1) + 18


def late_s(second):
    return random.Random(second).uniform(-4e-9, 4e-9)


def receiver(second, delay_s=0.05, start_s=START_S):
    """Its messages after a pulse, with their arrival times."""
    gps_s = start_s + second
    reports = TimeOfDay(gps_s, True, 18), Sawtooth(late_s(second + 1), "next", gps_s + 1)
    return [(second + delay_s, report) for report in reports]


def meter(second, delay_s=0.01, phase_s=0.0, **options):
    return [(second + delay_s, PhaseReading(phase_s + late_s(second), **options))]


def assemble(arrivals, rate=1.0, raw=False):
    """`rate` is that of the host's clock."""
    assembler, done = (
        Assembler(SourceSetup(gnss=GnssSettings(traim={"watch_pulse": raw})), -0.4),
        [],
    )
    for at_s, report in sorted((each for burst in arrivals for each in burst), key=lambda a: a[0]):
        assembler.add(report, at_s * rate)
        done += [each.reception for each in assembler.take(at_s * rate)]
    return done


def phases_s(done):
    """By the second's own name, once it has one."""
    epochs = (each for each in done if each.gps_s is not None)
    return {epoch.gps_s - START_S: epoch.phase_s for epoch in epochs}


def corrected(seconds):
    return dict.fromkeys(seconds, pytest.approx(0, abs=1e-15))


@pytest.mark.parametrize("ppm", [-400, 0, 400])
def test_pairs_through_jitter_on_a_drifting_host(ppm):
    chance = random.Random(ppm)
    arrivals = [
        receiver(n, 0.03 + min(chance.expovariate(8), 0.9))
        + meter(n, min(chance.expovariate(20), 0.7))
        for n in range(3000)
    ]
    found = phases_s(assemble(arrivals, 1 + ppm * 1e-6))
    assert corrected(range(30, 2999)).items() <= found.items()


@pytest.mark.parametrize("ppm", [-400, 400])
def test_names_are_right_after_an_hour_without_pulses(ppm):
    arrivals = [receiver(n) + meter(n) * (not 60 <= n < 3660) for n in range(3700)]
    found = phases_s(assemble(arrivals, 1 + ppm * 1e-6))
    assert corrected(range(3670, 3699)).items() <= found.items()


def test_a_backlog_of_messages_does_not_rename_the_seconds():
    arrivals = [receiver(n, max(0.05, 70 - n) if n > 50 else 0.05) + meter(n) for n in range(100)]
    done = assemble(arrivals)
    assert list(phases_s(done))[-80:] == list(range(20, 100))
    assert corrected(range(72, 99)).items() <= phases_s(done).items()


def test_a_backlog_at_the_start_gives_no_wrong_time():
    arrivals = [receiver(n, max(0.05, -n)) * 3 + meter(n) * (n >= 0) for n in range(-20, 20)]
    dated = [each for each in assemble(arrivals) if each.gps_s is not None]
    assert len(dated) >= 15
    assert all(each.gps_s - START_S == round(each.arrived_s) for each in dated)


def test_a_counter_that_gives_every_other_second():
    found = phases_s(assemble([receiver(n) + meter(n) * (n % 2) for n in range(100)]))
    assert corrected(range(11, 99, 2)).items() <= found.items()
    assert {found[n] for n in range(10, 98, 2)} == {None}


@pytest.mark.parametrize(("before_s", "after_s"), [(-0.49, 0), (0, -0.49), (0.49, -0.49)])
def test_a_step_of_the_pulse_moves_the_readings_but_not_their_names(before_s, after_s):
    """A counter reports at the later of its two edges."""
    truth_s = {n: before_s if n < 50 else after_s for n in range(100)}
    arrivals = [receiver(n) + meter(n, 0.01 + max(-x, 0), x) for n, x in truth_s.items()]
    found = phases_s(assemble(arrivals))
    assert all(found[n] == pytest.approx(truth_s[n], abs=1e-12) for n in range(10, 99))


def test_a_counters_restart_is_passed_on_once():
    done = assemble([receiver(n) + meter(n, continuous=n != 20) for n in range(40)])
    assert [each.gps_s - START_S for each in done if not each.continuous] == [20]


def test_waits_for_the_raw_measurements_and_the_receivers_clock():
    arrivals = [
        [
            *meter(n),
            (n + 0.1, Observations(START_S + n, 0.0, ())),
            (n + 0.2, ReceiverClock(START_S + n, n * 1e-9)),
            *receiver(n, 0.3),
        ]
        for n in range(20)
    ]
    for each in assemble(arrivals, raw=True)[-10:]:
        second = each.gps_s - START_S
        assert each.observations.gps_s == each.gps_s
        assert (each.receiver_clock_s, each.arrived_s) == (second * 1e-9, second + 0.2)


@pytest.mark.parametrize(("size_s", "used"), [(20e-9, True), (2.9e-6, False)])
def test_a_pulse_is_used_without_its_correction_only_if_that_was_small(size_s, used):
    arrivals = [[(n + 0.05, Sawtooth(size_s, "previous"))] * (n < 30) + meter(n) for n in range(60)]
    assert (assemble(arrivals)[-1].phase_s is not None) == used


def test_a_hanging_bridge_raises_no_alarm():
    """The sawtooth stands almost still, and its correction comes in whole nanoseconds."""
    arrivals = [
        [
            (n + 0.01, PhaseReading(n * 0.3e-9)),
            (n + 0.05, Sawtooth(round(n * 0.3) / 1e9, "previous")),
        ]
        for n in range(300)
    ]
    alarms = {alarm.name for each in assemble(arrivals) for alarm in each.warnings}
    assert "sawtooth_raises_noise" not in alarms


@pytest.mark.parametrize("change", [1, -1])
def test_an_undated_announcement_is_for_the_end_of_the_half_year(change):
    leap_s = LEAP_S + min(change, 0)
    arrivals = [
        [*receiver(n, start_s=leap_s - 30), (n + 0.1, LeapNotice(change))] * (n < 20) + meter(n)
        for n in range(60)
    ]
    done = {each.gps_s: each for each in assemble(arrivals)}
    assert done[leap_s - 1].leap == LeapNotice(change, leap_s)
    first_s = leap_s + (change > 0)
    assert [done[first_s + n].leap_seconds for n in (-1, 0, 20)] == [18, 18 + change, 18 + change]
    assert done[first_s].leap is None
