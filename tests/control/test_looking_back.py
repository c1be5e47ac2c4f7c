"""Faults that pass the gate are found afterwards, and taken out of the estimate."""

import numpy as np
import pytest

from gpsdod.clock.limit import jump_limit
from gpsdod.clock.prior import make_prior
from gpsdod.clock.settings import ClockSettings
from gpsdod.sources.sample import Sample
from gpsdod.sources.source import Source
from tests.support.clocks import Run, gps, ocxo, ramp

DAY_S = 86_400


def events(run):
    return [notice.name for sample in run.samples for notice in sample.status.notices]


def covered(run, start):
    return np.mean((np.abs(run.error) <= run.status("bound_s"))[start:])


def rubidium(count):
    return np.cumsum(np.random.default_rng(1).normal(0, 1e-11, count))


@pytest.mark.parametrize(("step_s", "white_s"), [(30e-9, 5e-9), (-50e-9, 10e-9), (60e-9, 20e-9)])
def test_a_step_within_the_noise_of_the_pulse_is_an_event_and_is_covered(step_s, white_s):
    reference = gps(4500, 78, white_s)
    reference[3000:] += step_s
    run = Run().play(ocxo(4500, 77, scale=3), reference)
    assert events(run) == ["reference_stepped"]
    assert covered(run, 3000) > 0.98


@pytest.mark.parametrize("length", [3, 9, 11])
def test_a_burst_of_late_pulses_is_no_step(length):
    reference = gps(1800)
    reference[1500 : 1500 + length] += 60e-9
    run = Run().play(ocxo(1800), reference)
    assert not events(run)
    assert np.abs(run.error[1500:]).max() < 10e-9


def limit(kind, learned_as, watched_s=DAY_S, **keys):
    settings = ClockSettings(oscillator=kind, **keys)
    return jump_limit(settings, make_prior(learned_as).model, watched_s)


def test_the_jump_limit_follows_what_was_learned():
    assert limit("rubidium", "rubidium") == limit(None, "rubidium") == pytest.approx(1e-11)
    assert limit("rubidium", "ocxo") == pytest.approx(1e-9)
    assert limit(None, "tcxo") > 1e-8
    assert limit("rubidium", "rubidium", frequency_jump_limit=3e-10) == 3e-10


def test_a_crystal_or_a_short_record_keeps_the_wide_limit():
    assert limit("ocxo", "rubidium") == limit("rubidium", "rubidium", 3600) == 1e-9
    assert limit(None, "rubidium", DAY_S / 4) == 1e-9


def test_a_rubidium_catches_a_slow_drag_holds_its_old_course_and_recovers():
    count, start, end = 13_000, 9_500, 12_000
    drag = ramp(count, start, 5e-11) * (np.arange(count) < end)
    run = Run(oscillator="rubidium").play(rubidium(count), gps(count) + drag)
    assert not run.alarms(600, start)
    assert run.modes(start + 2000, end) == {"holdover"}
    assert "reference_jump" in run.alarms(start + 2000, end)
    assert np.abs(run.error[start:]).max() < 100e-9
    assert abs(run.error[end]) < 15e-9
    assert run.modes(-300) == {"locked"}
    assert not run.alarms(-300)


@pytest.mark.parametrize("references", [1, 2])
def test_a_distrusted_source_is_taken_out_of_the_estimate(monkeypatch, references):
    count, start, found = 3600, 2600, 2900
    measure = Source.measure

    def distrusting(source, t_s, reception):
        measure(source, t_s, reception)
        if t_s >= found and not source.index:
            source.sample = Sample(None, distrusted=True, suspect_s=t_s - start + 30)

    monkeypatch.setattr(Source, "measure", distrusting)
    records = [gps(count) + ramp(count, start, 1e-10), gps(count, 3)][:references]
    run = Run(references=references).play(ocxo(count), records)
    assert abs(run.error[found]) > 15e-9
    assert run.modes(-1) == {"holdover" if references == 1 else "locked"}
    assert abs(run.error[-1]) < 15e-9
    assert covered(run, found) == 1
