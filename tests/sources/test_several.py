"""The engine on several references, with one fault to a scenario."""

import numpy as np
import pytest

from gpsdod.errors import InputError
from gpsdod.model.events import SourceCommand
from tests.support.clocks import Run, gps, ocxo, ramp

COUNT, FAULT = 6000, 4000
OCXO = ocxo(COUNT)


def references(count=2):
    return [gps(COUNT, 2 + n) + offset_s for n, offset_s in enumerate((0, 110e-9, -90e-9)[:count])]


def play(sources, oscillator=OCXO, until=None):
    return Run(references=len(sources)).play(oscillator, sources, until)


def worst_ns(run, start=FAULT):
    return 1e9 * np.abs(run.error[start:]).max()


def coverage(run, start=FAULT):
    return np.mean((np.abs(run.error) <= run.status("bound_s"))[start:])


def test_offsets_are_learned_and_nothing_is_rejected():
    run = play(references(3))
    assert run.states(300) == {("selected", "usable", "usable")}
    offsets_s = [source.offset_s for source in run.samples[-1].status.sources]
    assert offsets_s == pytest.approx([0, 110e-9, -90e-9], abs=3e-9)
    assert not run.alarms(300)


@pytest.mark.parametrize("offset_s", [110e-9, 0.3, -0.499_999_99])
def test_failover_and_return_move_nothing(offset_s):
    first, second = gps(COUNT), gps(COUNT, 3) + offset_s
    first[FAULT:5000] = np.nan
    run = play([first, second])
    assert run.modes(300) == {"locked"}
    assert run.states(FAULT + 5, 5000) == {("no_pulse", "selected")}
    assert set(run.alarms(FAULT + 20, 5000)) == {"source_lost"}
    assert run.states(5200) == {("selected", "usable")}
    assert worst_ns(run) < 10


def test_failover_to_a_far_noisier_source_keeps_lock():
    first = gps(COUNT, white_s=0.2e-9)
    first[FAULT:] = np.nan
    run = play([first, gps(COUNT, 3, white_s=15e-9)])
    assert run.modes(300) == {"locked"}
    assert worst_ns(run) < 40


def test_a_flapping_first_source_is_not_gone_back_to():
    first, second = references()
    first[(np.arange(COUNT) > FAULT) & (np.arange(COUNT) % 60 < 30)] = np.nan
    run = play([first, second])
    assert {second for _, second in run.states(FAULT + 60)} == {"selected"}


def test_wild_pulses_start_no_vote():
    first, second = references()
    first[[FAULT, FAULT + 1, 4500]] += 0.3
    second[[4200, 4500]] -= 2e-6
    assert play([first, second]).states(300) == {("selected", "usable")}


@pytest.mark.parametrize("wrong", [0, 1])
@pytest.mark.parametrize("start", [150, FAULT])
def test_the_one_of_two_that_jumps_is_rejected_until_it_is_back(wrong, start):
    sources = references()
    sources[wrong][start : start + 1000] += 400e-9
    run = play(sources)
    assert {states[wrong] for states in run.states(start + 10, start + 1000)} == {"rejected"}
    assert f"Source {wrong + 1}: it is +" in run.alarms(0, start + 900)["source_rejected"]
    assert run.modes(140) == {"locked"}
    assert run.states(start + 1500) == {("selected", "usable")}
    assert worst_ns(run, start) < 15


@pytest.mark.parametrize("wrong", [0, 1])
@pytest.mark.parametrize("drag", [0.2e-9, -1e-9, 5e-9])
def test_the_one_of_two_that_leaves_the_oscillator_is_rejected(wrong, drag):
    sources = references()
    sources[wrong] += ramp(COUNT, FAULT, drag)
    run = play(sources)
    assert {states[wrong] for states in run.states(FAULT + 700)} == {"rejected"}
    assert run.modes(FAULT + 700) == {"locked"}
    assert worst_ns(run) < 60
    assert coverage(run) > 0.95


@pytest.mark.parametrize("start", [0, 2000])
def test_three_outvote_a_slow_drag_which_no_offset_swallows(start):
    sources = references(3)
    sources[1] += ramp(COUNT, start, 0.05e-9)
    run = play(sources)
    assert run.states(-100) == {("selected", "rejected", "usable")}
    assert worst_ns(run, 300) < 15


def test_what_nothing_can_tell_is_held_over_with_a_bound_that_covers_both():
    first, second = references()
    sources = [first + ramp(COUNT, FAULT, 0.2e-9), second - ramp(COUNT, FAULT, 0.2e-9)]
    run = play(sources, until=5000).restart().play(OCXO, sources, 5500)
    assert run.modes(FAULT + 400) == {"holdover"}
    assert "1 and 2" in run.alarms(-1)["sources_disagree"]
    assert (run.status("bound_s") > ramp(5500, FAULT, 0.2e-9))[FAULT + 400 : 5000].all()
    assert run.status("bound_s")[-1] > 300e-9
    assert worst_ns(run) < 60

    second_lost = [sources[0], np.full(COUNT, np.nan)]
    assert run.play(OCXO, second_lost, 5700).modes(5500) == {"holdover"}
    run.engine.handle(SourceCommand("disable", "2"))
    assert run.play(OCXO, second_lost).states(-1) == {("selected", "disabled")}


def test_a_rejected_source_is_not_believed_for_being_the_last():
    first, second = references()
    first[FAULT:] += 400e-9
    second[5000:] = np.nan
    run = play([first, second], until=5500).restart().play(OCXO, [first, second])
    assert run.modes(5030) == {"holdover"}
    assert worst_ns(run) < 20


def test_a_second_source_settles_a_jump_of_the_oscillator():
    run = play(references(), OCXO + ramp(COUNT, FAULT, 5e-9))
    assert "reference_jump" not in run.alarms()
    assert run.modes(-1000) == {"locked"}
    assert worst_ns(run, 5000) < 20


def test_a_jump_of_every_source_is_still_held_over():
    run = play([each + 13e-6 * (np.arange(COUNT) > FAULT) for each in references()])
    assert run.modes(FAULT + 30) == {"holdover"}


def test_a_restart_keeps_the_offsets_and_catches_what_jumped_meanwhile():
    first, second = references()
    first[FAULT:] += 400e-9
    run = play([first, second], until=FAULT).restart().play(OCXO, [first, second])
    assert run.states(FAULT + 10) == {("rejected", "selected")}
    assert worst_ns(run) < 15


def test_without_the_first_a_source_of_unknown_offset_steers_but_claims_nothing():
    first, second = references()
    first[:1000] = np.nan
    run = play([first, second], until=2000)
    assert run.modes(200, 1000) == {"acquiring"}
    assert set(run.status("bound_s")[:1000]) == {0.5}
    assert "offset_unknown" in run.alarms(200, 1000)
    assert run.error[900] == pytest.approx(110e-9, abs=10e-9)
    assert run.states(1500) == {("selected", "usable")}
    assert run.worst_while_locked() < 30e-9


def test_the_user_prefers_disables_and_relearns():
    first, second = references()
    second[FAULT:] += 400e-9
    run = play(sources := [first, second], until=1000)

    def after(kind, name, until):
        run.engine.handle(SourceCommand(kind, name))
        (states,) = run.play(OCXO, sources, until).states(-1)
        return states

    assert after("prefer", "2", 1010) == ("usable", "selected")
    assert run.restart().play(OCXO, sources, 1200).states(1030) == {("usable", "selected")}
    assert after("prefer", None, 1210) == ("selected", "usable")
    assert after("disable", "1", 1220) == ("disabled", "selected")
    assert after("enable", "1", 4500) == ("selected", "rejected")
    assert after("relearn", "2", 4700) == ("selected", "usable")
    assert run.samples[-1].status.sources[1].offset_s == pytest.approx(510e-9, abs=5e-9)
    assert worst_ns(run, 300) < 15
    with pytest.raises(InputError, match="name one of the sources: 1, 2"):
        run.engine.handle(SourceCommand("disable", "3"))


def test_relearning_the_first_takes_its_new_time():
    first, second = references()
    first[2000:] += 400e-9
    run = play([first, second], until=2500)
    run.engine.handle(SourceCommand("relearn", "1"))
    assert run.play(OCXO, [first, second]).states(-1000) == {("selected", "usable")}
    assert run.error[-1] == pytest.approx(400e-9, abs=15e-9)
