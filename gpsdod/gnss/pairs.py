"""Chooses which of a satellite's signals to solve with: one on the first band, and a second.

Each signal has a delay of its own in the receiver, so one pair serves all of a system's satellites.
With P(Y) on L2, the first code is P(Y) too where there is one, since GPS time is that pair's.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from gpsdod.model.messages import Observation, Observations, Signal
from gpsdod.model.signals import FAMILIES, RANKS

Families = tuple[str, str]


class Pair(NamedTuple):
    satellite: str
    first: Signal
    second: Signal | None = None
    families: Families | None = None  # when it has both codes of the system's usual pair


class Pairing:
    def __init__(self) -> None:
        self._usual: dict[str, Families] = {}
        self._carriers: dict[str, tuple[str, str]] = {}  # by satellite: whose were last used

    def choose(self, observations: Iterable[Observation]) -> list[Pair]:
        """Those without a code on the first band are left out."""
        offers = [(o.satellite, found) for o in observations if (found := _offers(o))]
        usual = self._usual
        for system in {n[0] for n, found in offers if found[0].families != usual.get(n[0])}:
            self._review(system, [found for name, found in offers if name[0] == system])
        pairs = []
        for name, found in offers:
            wanted = usual.get(name[0])
            pair = next((pair for pair in found if pair.families == wanted), None)
            pairs.append(self._continued(pair or found[0]._replace(families=None)))
        return pairs

    def _review(self, system: str, offers: list[list[Pair]]) -> None:
        """A change moves the time, so the usual pair stays while half as many have it."""
        counts = Counter(f for found in offers for f in {pair.families for pair in found} if f)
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


def _offers(observation: Observation) -> list[Pair]:
    """Every pair that a satellite could give, the best first."""
    name, signals = observation
    families, band = FAMILIES[name[0]], signals[0].name[0]
    firsts = [signal for signal in signals if signal.name[0] == band and signal.code_m]
    if not firsts:
        return []
    first, offers = firsts[0], []
    seconds = [signal for signal in signals if signal.name[0] != band]
    for second in seconds:
        if not second.code_m:
            continue
        family = families[second.name]
        if family == "2W":
            for precise in firsts[1:]:
                if families[precise.name] == "1W":
                    joined = first._replace(name="1W", code_m=precise.code_m)
                    offers.append(Pair(name, joined, second, ("1W", family)))
        offers.append(Pair(name, first, second, (families[first.name], family)))
    return offers or [Pair(name, first, seconds[0] if seconds else None)]


def without_second_frequency(epoch: Observations) -> Observations:
    satellites = tuple(
        Observation(name, tuple(s for s in signals if s.name[0] == signals[0].name[0]))
        for name, signals in epoch.satellites
    )
    return replace(epoch, satellites=satellites)
