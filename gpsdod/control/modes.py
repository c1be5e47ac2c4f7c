"""The six modes, and every transition between them."""

from typing import NamedTuple

from gpsdod.model.status import Mode


class Facts(NamedTuple):
    manual: bool  # the user has taken the actuator
    faulty: bool  # steering cannot work: range, slope or actuator
    warm: bool  # the oscillator is ready, and there is an estimate of it
    tracking: bool  # the reference is present and believed
    has_locked: bool  # there has been a lock to hold over from
    within: bool  # the error bound is inside the lock threshold, and has been for a while
    outside: bool  # it is well beyond the threshold
    near: bool  # it is inside the threshold now


def next_mode(mode: Mode, facts: Facts) -> Mode:
    if facts.manual:
        return Mode.MANUAL
    if facts.faulty:
        return Mode.FAULT
    if not facts.warm:
        return Mode.WARMUP
    if not facts.tracking:
        return Mode.HOLDOVER if facts.has_locked else Mode.ACQUIRING
    if facts.within or (mode is Mode.LOCKED and not facts.outside):
        return Mode.LOCKED
    # A reference that has just come back may go again, and the output is as good as it was.
    if mode is Mode.HOLDOVER and facts.near and facts.has_locked:
        return Mode.HOLDOVER
    return Mode.ACQUIRING
