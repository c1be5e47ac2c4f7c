"""From the output to a laboratory's clock by satellite tracks, and on to UTC by Circular T."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpsdod.analysis.line_fit import Line
from gpsdod.analysis.time_transfer import Transfer
from gpsdod.analysis.traceability.budget import Offset, Term
from gpsdod.analysis.traceability.in_loop import declared_term, delay_terms
from gpsdod.formats.bipm import Entry
from gpsdod.formats.cggtts.writing import TIME_UNIT_S
from gpsdod.gnss.tracks.track import SPACING_S, mjd_of
from gpsdod.model.timescale import DAY_S

UTC = "UTC"

_CIRCULAR_T_DAYS = 5
_NEIGHBOURS = 9  # values of Circular T on either side, from which a scale's wander is judged
_FEWEST_BENDS = 3
_LOST_FREEDOM = 4  # two for the line, and two for the variance of Student's t


class Laboratory(NamedTuple):
    """What its CGGTTS files give, with ours or alone."""

    clock: str
    calibration_s: float | None  # the standard uncertainty of its delays
    ionosphere_free: bool
    transfers: Mapping[str, Transfer]  # the output minus its clock, by method, the best first
    has_time: bool  # those give more than frequency
    against_gps: Transfer | None  # its clock minus GPS time


def to_laboratory(
    day_s: int, in_loop: Offset | None, laboratory: Laboratory, configuration: Mapping[str, Any]
) -> Offset | None:
    """By our own tracks where there are some, which owe nothing to the loop."""
    days = {name: each.between(day_s, day_s + DAY_S) for name, each in laboratory.transfers.items()}
    most = max((len(day.times_s) for day in days.values()), default=0)
    for method, day in days.items():
        if 2 * len(day.times_s) > most and (line := end_to_end(day)):
            budget = (
                _link_term(method, line, day),
                *delay_terms(configuration),
                *_laboratory_terms(laboratory),
            )
            time_s = line.phase_s if laboratory.has_time else None
            covered_s = min(float(np.ptp(day.times_s)) + SPACING_S, DAY_S)
            return Offset(laboratory.clock, time_s, line.frequency, covered_s, budget)
    if in_loop is None or laboratory.against_gps is None:
        return None
    day = laboratory.against_gps.between(day_s, day_s + DAY_S)
    line, scale = end_to_end(day), _time_scale_term(configuration, in_loop.covered_s)
    if line is None or scale is None:
        return None
    return in_loop.through(
        laboratory.clock,
        -line.phase_s,
        -line.frequency,
        scale,
        _link_term("GPS time at the laboratory", line, day),
        *_laboratory_terms(laboratory),
    )


def end_to_end(day: Transfer) -> Line | None:
    """A day's mean frequency is its change of phase, which a steered clock's fitted slope is not.

    The link cannot be noisier than the scatter about the line, so each end is given all of that.
    """
    if (line := day.line()) is None:
        return None
    count, span_s = len(day.times_s), float(np.ptp(day.times_s))
    variance = line.scatter_s**2 * count / (count - _LOST_FREEDOM) + TIME_UNIT_S**2
    thinness = np.maximum(day.tracks.mean() / day.tracks[[0, -1]], 1.0)
    return line._replace(
        frequency=float(day.phase_s[-1] - day.phase_s[0]) / span_s,
        frequency_uncertainty=math.sqrt(variance * thinness.sum()) / span_s,
    )


def _link_term(name: str, line: Line, day: Transfer) -> Term:
    basis = f"{int(day.tracks.sum()):,} tracks, and their scatter"
    return Term(name, "A", line.phase_uncertainty_s, line.frequency_uncertainty, basis)


def _laboratory_terms(laboratory: Laboratory) -> tuple[Term, ...]:
    known = laboratory.calibration_s is not None
    basis = "declared" if known else "--lab-calibration was not given"
    delays = Term("Laboratory's delays", "B", laboratory.calibration_s, 0.0, basis)
    ionosphere = Term("Ionosphere", "B", None, 0.0, "one frequency cannot measure its mean delay")
    return (delays,) if laboratory.ionosphere_free else (delays, ionosphere)


def _time_scale_term(configuration: Mapping[str, Any], covered_s: float) -> Term | None:
    """A receiver's pulse may follow any system's time. None if nothing ties it to one at all."""
    name = "Reference against GPS time"
    first = "sources.1." if any(key.startswith("sources.1.") for key in configuration) else ""
    gnss = f"{first}gnss" if f"{first}gnss.method" in configuration else "gnss"
    has_receiver = f"{first}receiver.type" in configuration
    if (
        has_receiver
        and configuration.get(f"{gnss}.method") in ("code", "carrier")
        and configuration.get(f"{gnss}.time_scale") == "gps"
        and "gps" in configuration.get(f"{gnss}.systems", ["gps"])
        and not any(key.startswith("common_view.follow") for key in configuration)
    ):
        return Term(name, "B", 0.0, 0.0, "it is GPS time, by our own solution")
    term = declared_term(name, "station.time_scale", configuration)
    if term.time_s is None:
        return term if has_receiver else None
    return term._replace(frequency=math.sqrt(2) * term.time_s / covered_s)


def to_utc_scale(day_s: int, offset: Offset, entries: Sequence[Entry]) -> Offset | None:
    """`entries` are UTC − UTC(k), one a date in order. Nothing is extrapolated."""
    mjd = mjd_of(day_s) + 0.5
    after = bisect_right(entries, mjd, key=lambda entry: entry.mjd)
    if not 0 < after < len(entries):
        return None
    first, last = entries[after - 1], entries[after]
    if (days := last.mjd - first.mjd) > _CIRCULAR_T_DAYS:
        return None
    share, rise_s = (mjd - first.mjd) / days, (last.value_ns - first.value_ns) * 1e-9
    whole_ns = float(np.max([first.uncertainty_ns, last.uncertainty_ns]))
    random_ns = math.hypot(first.type_a_ns, last.type_a_ns)
    walk = _walk_s2_per_day(entries[max(after - _NEIGHBOURS, 0) : after + _NEIGHBOURS])
    return offset.through(
        UTC,
        -(first.value_ns * 1e-9 + share * rise_s),
        -rise_s / (days * DAY_S),
        Term(
            "Circular T",
            "B",
            _known(whole_ns * 1e-9),
            _known(random_ns * 1e-9 / (days * DAY_S)),
            f"as published for MJD {first.mjd} and {last.mjd}",
        ),
        Term(
            "Between Circular T's dates",
            "A",
            _known(math.sqrt(walk * days * share * (1 - share))),
            _known(math.sqrt(walk * (1 - 1 / days)) / DAY_S),
            "white frequency noise, sized by the neighbouring values",
        ),
    )


def _walk_s2_per_day(entries: Sequence[Entry]) -> float:
    """The variance that the phase gains in a day; NaN if too few dates tell."""
    mjds, values_s = np.array([(entry.mjd, entry.value_ns * 1e-9) for entry in entries]).T
    bends_s = np.diff(values_s, 2)[mjds[2:] - mjds[:-2] == 2 * _CIRCULAR_T_DAYS]
    if len(bends_s) < _FEWEST_BENDS:
        return math.nan
    return float(np.mean(bends_s**2)) / (2 * _CIRCULAR_T_DAYS)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
