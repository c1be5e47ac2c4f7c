"""Chooses the source to follow, and judges the rest. A pure function.

Sources that stay near each other are all right, and the preferred one is followed. Once they
part, the best-supported one is followed, though none is yet blamed: real receivers wander. Once
they are a whole tolerance apart, a majority outvotes the rest. Without one, those that have left
the oscillator are wrong. If that cannot be told either, none is followed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

NEAR = 0.35  # of the tolerance: healthy receivers of one kind stay closer than this
_NOISE_SIGMAS = 4.0
# Departures from the oscillator, in standard deviations.
_STEADIER = 1.5  # a lead that is worth a change of source, which costs little if it is wrong
_STEADY = 3.0
_DEPARTED = 4.0
_DEPARTED_RATIO = 3.0  # to the steady source's, in case the deviations are understated
_OVERWHELMING = 10.0  # so far that even a majority is wrong: its members may share one sky


class Candidate(NamedTuple):
    source: int
    error_s: float  # what it says is wrong with the clock's forecast
    noise_s: float  # one standard deviation of that
    departure: float | None = None  # from the oscillator since they parted; None if unknown


class Selection(NamedTuple):
    follow: int | None
    rejected: frozenset[int] = frozenset()
    disputed: frozenset[int] = frozenset()


def agree(one: Candidate, other: Candidate, within_s: float) -> bool:
    noise_s = math.hypot(one.noise_s, other.noise_s)
    return abs(one.error_s - other.error_s) <= within_s + _NOISE_SIGMAS * noise_s


def unanimous(candidates: Sequence[Candidate], tolerance_s: float) -> bool:
    return all(
        agree(one, other, NEAR * tolerance_s)
        for index, one in enumerate(candidates)
        for other in candidates[:index]
    )


def select(candidates: Sequence[Candidate], following: int | None, tolerance_s: float) -> Selection:
    """The candidates are in order of preference."""
    if not candidates:
        return Selection(None)
    leader = _leader(candidates, following, NEAR * tolerance_s)
    camp = [each for each in candidates if agree(leader, each, tolerance_s)]
    others = [each for each in candidates if each not in camp]
    if not others:
        return Selection(leader.source)
    if len(camp) > len(others):
        steady = [each for each in others if _vindicated(each, camp, _OVERWHELMING)]
        if steady:
            return Selection(steady[0].source, rejected=_sources(camp))
    elif not _vindicated(leader, others, _DEPARTED):
        return Selection(None, disputed=_sources(candidates))
    return Selection(leader.source, rejected=_sources(others))


def _leader(candidates: Sequence[Candidate], following: int | None, near_s: float) -> Candidate:
    support = {one: sum(agree(one, other, near_s) for other in candidates) for one in candidates}
    best = max(candidates, key=support.__getitem__)
    if 2 * support[best] > len(candidates):
        return best
    incumbent = next((each for each in candidates if each.source == following), best)
    steadiest = min(candidates, key=lambda each: each.departure or 0.0)
    lead = (incumbent.departure or 0.0) - (steadiest.departure or 0.0)
    return steadiest if lead > _STEADIER else incumbent


def _vindicated(one: Candidate, opponents: Sequence[Candidate], least: float) -> bool:
    """It has stayed with the oscillator, and all of them have left it."""
    if one.departure is None or one.departure > _STEADY:
        return False
    least = max(least, _DEPARTED_RATIO * one.departure)
    return all((each.departure or 0.0) > least for each in opponents)


def _sources(candidates: Sequence[Candidate]) -> frozenset[int]:
    return frozenset(each.source for each in candidates)
