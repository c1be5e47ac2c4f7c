"""Which source's date and time of day to believe, where there are several."""

from collections import Counter
from collections.abc import Sequence

from gpsdod.sources.source import Source

_PATIENCE = 5  # epochs: sources may be a second apart for a moment, when one's count starts again


class Dating:
    def __init__(self) -> None:
        self.dissenters: list[Source] = []
        self.contradicted = False  # they disagree, and nothing tells which is right
        self._agreed: tuple[int, int | None] | None = None
        self._split_epochs = 0

    def choose(self, t_s: float, sources: Sequence[Source]) -> Source | None:
        """A majority is right; failing that, whichever goes on counting as before."""
        dated = [s for s in sources if s.reception.gps_s is not None and not s.disabled]
        # Without its pulse, a receiver's seconds are tied to ours too loosely to compare.
        timed = [source for source in dated if source.present] or dated[:1]
        claims = [((s.reception.gps_s or 0) - round(t_s), s.reception.leap_seconds) for s in timed]
        votes = Counter(claims)
        winner = next((claim for claim, count in votes.items() if 2 * count > len(claims)), None)
        self._agreed = winner or self._agreed
        self._split_epochs = self._split_epochs + 1 if len(votes) > 1 else 0
        lasting = self._split_epochs > _PATIENCE
        right = [s for s, claim in zip(timed, claims, strict=True) if claim == self._agreed]
        self.dissenters = [source for source in timed if lasting and source not in right]
        self.contradicted = lasting and not right
        return min(right, key=lambda source: source.verdict is not None, default=None)
