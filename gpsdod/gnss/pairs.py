"""Chooses which of a satellite's signals to solve with: one on the first band, and a second.

Each signal has a delay of its own in the receiver, so one pair serves all of a system's satellites.
With P(Y) on L2, the first code is P(Y) too where there is one, since GPS time is that pair's.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from gpsdod.model.messages import Observation, Observations, Signal
from gpsdod.model.signals import FAMILIES, RANKS

Families = tuple[str, str]


class Pair(NamedTuple):
    satellite: str
    first: Signal
    second: Signal | None = None
    families: Families | None = None  # when it has both codes of the system's usual pair


class _Offer(NamedTuple):
    """Places among a satellite's signals."""

    first: int
    code: int  # the first's own, or P(Y)'s
    second: int | None


class Pairing:
    def __init__(self) -> None:
        self._usual: dict[str, Families] = {}
        self._carriers: dict[str, tuple[str, str]] = {}  # by satellite: whose were last used

    def choose(self, observations: Iterable[Observation]) -> list[Pair]:
        """Those without a code on the first band are left out."""
        heard = [
            (name, signals, offers)
            for name, signals in observations
            if (offers := _offers(name[0], tuple([(s.name, bool(s.code_m)) for s in signals])))
        ]
        usual = self._usual
        for system in {n[0] for n, _, offers in heard if next(iter(offers)) != usual.get(n[0])}:
            self._review(system, [offers for name, _, offers in heard if name[0] == system])
        pairs = []
        for name, signals, offers in heard:
            families = usual.get(name[0])
            if (offer := offers.get(families)) is None:
                families, offer = None, next(iter(offers.values()))
            first = signals[offer.first]
            if offer.code != offer.first:
                first = Signal("1W", first.frequency_hz, signals[offer.code].code_m, *first[3:])
            second = None if offer.second is None else signals[offer.second]
            pairs.append(self._continued(Pair(name, first, second, families)))
        return pairs

    def _review(self, system: str, offers: list[dict[Families | None, _Offer]]) -> None:
        """A change moves the time, so the usual pair stays while half as many have it."""
        counts = Counter(f for found in offers for f in found if f)
        if not counts:
            return
        ranks = RANKS[system]
        best = min(counts, key=lambda pair: (-counts[pair], ranks[pair[1]], -ranks[pair[0]]))
        usual = self._usual.get(system)
        if (
            usual is None
            or 2 * counts[usual] < counts[best]
            or ranks[best[1]] < ranks[usual[1]]
            or (best[1] == usual[1] and ranks[best[0]] > ranks[usual[0]])
        ):
            self._usual[system] = best

    def _continued(self, pair: Pair) -> Pair:
        """Another signal's carrier has another ambiguity."""
        name, first, second, families = pair
        names = first.name, second.name if second else ""
        before = self._carriers.get(name, names)
        self._carriers[name] = names
        if names == before:
            return pair
        # P(Y)'s code may come and go beside the same carrier.
        if names[0] != before[0] and {names[0], before[0]} != {"1C", "1W"}:
            first = first._replace(lost_lock=True)
        if second and before[1] and names[1] != before[1]:
            second = second._replace(lost_lock=True)
        return Pair(name, first, second, families)


@lru_cache(maxsize=256)
def _offers(system: str, signals: tuple[tuple[str, bool], ...]) -> dict[Families | None, _Offer]:
    """Every pair that these signals, with a code or without, could give; the best first."""
    families, band = FAMILIES[system], signals[0][0][0]
    firsts = [n for n, (name, coded) in enumerate(signals) if name[0] == band and coded]
    if not firsts:
        return {}
    first = firsts[0]
    offers: dict[Families | None, _Offer] = {}
    seconds = [n for n, (name, _) in enumerate(signals) if name[0] != band]
    for second in (n for n in seconds if signals[n][1]):
        family = families[signals[second][0]]
        for code in firsts[1:]:
            if family == "2W" and families[signals[code][0]] == "1W":
                offers.setdefault(("1W", family), _Offer(first, code, second))
        offers.setdefault((families[signals[first][0]], family), _Offer(first, first, second))
    return offers or {None: _Offer(first, first, seconds[0] if seconds else None)}


def without_second_frequency(epoch: Observations) -> Observations:
    satellites = tuple(
        Observation(name, tuple(s for s in signals if s.name[0] == signals[0].name[0]))
        for name, signals in epoch.satellites
    )
    return replace(epoch, satellites=satellites)
