"""All that a report says, and the same as JSON and as rows of a table."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from gpsdod import __version__
from gpsdod.analysis.curves import Point
from gpsdod.analysis.line_fit import COVERAGE_FACTOR
from gpsdod.analysis.traceability.budget import Figure, Offset
from gpsdod.model.status import Mode

VERSION = 1
UNRECORDED = "unrecorded"
STATES = (*(mode.value for mode in Mode), UNRECORDED)

Record = Mapping[str, Any]


class Day(NamedTuple):
    date: date
    shares: Mapping[str, float]  # of the day, by each of STATES
    worst_bound_s: float | None  # in lock and holdover
    offsets: tuple[Offset, ...]  # against the reference, then as far along the chain as it goes
    notes: tuple[str, ...]


class Link(NamedTuple):
    name: str
    days: int  # on which it was measured
    basis: str


class Report(NamedTuple):
    station: str
    days: Sequence[Day]
    targets: Sequence[str]  # what the output is compared with
    chain: Sequence[Link]
    stability: Mapping[str, Mapping[str, Sequence[Point]]]  # by statistic, then by signal
    alarms: Sequence[Record]
    audit: Sequence[Record] | None  # both are None in a public report
    configuration: Record | None
    notes: Sequence[str]


def as_json(report: Report) -> dict[str, Any]:
    return {
        "version": VERSION,
        "gpsdod": __version__,
        "station": report.station or None,
        "coverage_factor": COVERAGE_FACTOR,
        "days": [
            {
                "date": day.date.isoformat(),
                "shares": day.shares,
                "worst_bound_s": day.worst_bound_s,
                "offsets": [
                    _figures(offset) | {"budget": [term._asdict() for term in offset.budget]}
                    for offset in day.offsets
                ],
                "notes": day.notes,
            }
            for day in report.days
        ],
        "chain": [link._asdict() for link in report.chain],
        "stability": {
            statistic: {
                signal: {"tau": [p.tau_s for p in points], "value": [p.value for p in points]}
                for signal, points in curves.items()
            }
            for statistic, curves in report.stability.items()
        },
        "alarms": report.alarms,
        "audit": report.audit,
        "configuration": report.configuration,
        "notes": report.notes,
    }


def _figures(offset: Offset) -> dict[str, Any]:
    """An uncertainty is null while a link is missing, so that a part is not taken for the whole."""

    def cells(name: str, unit: str, figure: Figure | None) -> dict[str, Any]:
        return {
            f"{name}_offset{unit}": figure and figure.value,
            f"{name}_uncertainty{unit}": figure and figure.uncertainty,
            f"{name}_uncertainty_of_measured_links{unit}": figure and figure.measured_uncertainty,
            f"{name}_missing_links": list(figure.missing) if figure else [],
        }

    return {
        "against": offset.against,
        **cells("time", "_s", offset.time_figure),
        **cells("frequency", "", offset.frequency_figure),
        "covered_s": offset.covered_s,
    }


def _unmeasured(against: str) -> Offset:
    return Offset(against, None, None, 0.0, ())


COLUMNS = (
    "date",
    *_figures(_unmeasured("")),
    *(f"{state}_share" for state in STATES),
    *("worst_bound_s", "budget", "notes", "station"),
)


def as_rows(report: Report) -> Iterator[list[object]]:
    """One for each day and target."""
    for day in report.days:
        for target in report.targets:
            offset = next((o for o in day.offsets if o.against == target), _unmeasured(target))
            figures = (
                "; ".join(cell) if isinstance(cell, list) else cell
                for cell in _figures(offset).values()
            )
            budget = "; ".join(
                f"{term.name}: {_size(term.time_s, ' s')} and {_size(term.frequency)}"
                for term in offset.budget
            )
            shares = (day.shares[state] for state in STATES)
            rest = (day.worst_bound_s, budget, " ".join(day.notes), report.station)
            yield [day.date.isoformat(), *figures, *shares, *rest]


def _size(value: float | None, unit: str = "") -> str:
    return "missing" if value is None else f"{value:.3g}{unit}"
