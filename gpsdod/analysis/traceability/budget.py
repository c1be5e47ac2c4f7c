"""An offset with its uncertainty budget. A link that was not measured stays in it, as a hole."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from gpsdod.analysis.line_fit import COVERAGE_FACTOR


class Term(NamedTuple):
    """Standard uncertainties. None was not measured, and zero has no effect."""

    name: str
    kind: str  # how it was evaluated: "A" by statistics, "B" otherwise
    time_s: float | None
    frequency: float | None
    basis: str


class Figure(NamedTuple):
    value: float
    measured_uncertainty: float  # expanded, of the links that were measured
    missing: tuple[str, ...]

    @property
    def uncertainty(self) -> float | None:
        return None if self.missing else self.measured_uncertainty


class Offset(NamedTuple):
    """The output minus something, over one day."""

    against: str
    time_s: float | None
    frequency: float | None
    covered_s: float  # how much of the day the frequency is the mean of
    budget: tuple[Term, ...]

    @property
    def time_figure(self) -> Figure | None:
        return _figure(self.time_s, ((term.name, term.time_s) for term in self.budget))

    @property
    def frequency_figure(self) -> Figure | None:
        return _figure(self.frequency, ((term.name, term.frequency) for term in self.budget))

    def through(self, against: str, time_s: float, frequency: float, *terms: Term) -> "Offset":
        """One link further: the figures given are what this was against, minus the next."""
        return Offset(
            against,
            None if self.time_s is None else self.time_s + time_s,
            None if self.frequency is None else self.frequency + frequency,
            self.covered_s,
            self.budget + terms,
        )


def _figure(value: float | None, terms: Iterable[tuple[str, float | None]]) -> Figure | None:
    if value is None:
        return None
    terms = list(terms)
    combined = math.hypot(*(size for _, size in terms if size))
    return Figure(value, COVERAGE_FACTOR * combined, tuple(n for n, size in terms if size is None))
