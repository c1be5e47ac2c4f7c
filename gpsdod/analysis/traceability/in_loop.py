"""One day of the output against its reference, from the rows of the history.

The mean frequency is the change of phase from the first locked row to the last. The measured
scatter misses whatever wander the loop followed. What counts is how far the reference may have been
from true time at either end, and the engine's bound is the only judgement of that.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpsdod.analysis.series import Array
from gpsdod.analysis.traceability.budget import Offset, Term
from gpsdod.formats.moved_target import Flags, against_reference

REFERENCE = "reference"

UNITS_OWN = (
    "The offset from the reference is a ready-made GPSDO's own reading against its own receiver. "
    "Nothing has checked it, and its uncertainty rests on the assumed receiver.accuracy."
)
UNITS_ACCURACY = "The GPSDO's own figures"

_BOUND_SIGMAS = 1.96
_FOLDED_S = 0.5  # no bound is larger, so one of this size has been cut
_WILD_SHARE = 0.01  # of the readings at either extreme, which the loop may have refused
_DELAYS = {
    "antenna_cable": "Antenna cable",
    "receiver_delay": "Antenna and receiver",
    "output_delay": "Output cable",
}


def is_self_steered(configuration: Mapping[str, Any]) -> bool:
    """Only a ready-made GPSDO has a `holdover_frequency`, and it is then the only source."""
    return "actuator.type" not in configuration and any(
        f"{source}receiver.holdover_frequency" in configuration
        and configuration.get(f"{source}meter.type", "receiver-offset") == "receiver-offset"
        for source in ("", "sources.1.")
    )


def delay_terms(configuration: Mapping[str, Any]) -> tuple[Term, ...]:
    """A constant delay does nothing to frequency."""
    return tuple(
        declared_term(name, f"station.{key}", configuration)._replace(frequency=0.0)
        for key, name in _DELAYS.items()
    )


def declared_term(name: str, key: str, configuration: Mapping[str, Any]) -> Term:
    time_s = configuration.get(f"{key}.uncertainty")
    basis = configuration.get(f"{key}.certificate", "declared, with no certificate")
    return Term(
        name, "B", time_s, None, f"{key}.uncertainty is not set" if time_s is None else basis
    )


def day_in_loop(
    columns: Mapping[str, Array], locked: Flags, span_s: int, configuration: Mapping[str, Any]
) -> Offset | None:
    """None if the output was never locked for two rows on end."""
    broken = columns["breaks"] > 0
    error_s = against_reference(columns["error_s"], columns, locked)
    sound = locked & ~broken & ~np.isnan(error_s + columns["phase_max_s"] + columns["bound_s"])
    rows = np.flatnonzero(sound)
    stretches = np.split(rows, np.flatnonzero(np.diff(np.cumsum(broken)[rows])) + 1)
    ends = np.array([(part[0], part[-1]) for part in stretches if len(part) > 1], int).reshape(
        -1, 2
    )
    if not len(ends):
        return None
    name, basis, bound_s = _bound(columns, rows, configuration)
    sigma_s = bound_s / _BOUND_SIGMAS
    covered_s = float(np.diff(columns["gps_s"][ends]).sum())
    frequency = float(np.diff(error_s[ends]).sum()) / covered_s
    misfit_s, misfit_sigma_s = _misfit(columns["phase_s"][rows] - columns["error_s"][rows])
    budget = (
        Term("Meter's readings", "A", misfit_sigma_s, 0.0, "scatter about the loop's estimate"),
        Term(
            name,
            "B",
            math.sqrt(np.mean(sigma_s[rows] ** 2)),
            math.sqrt(np.sum(sigma_s[ends] ** 2)) / covered_s,
            f"{basis}, over the day for time and at each end for frequency",
        ),
        *delay_terms(configuration),
    )
    time_s = None
    if np.isnan(columns["offset_s"][rows]).all() and not np.isnan(columns["target_s"][rows]).any():
        reading_s = float(np.mean(columns["error_s"][rows] + columns["target_s"][rows])) + misfit_s
        time_s = reading_s - _delay_s(configuration) if configuration else None
    return Offset(REFERENCE, time_s, frequency, covered_s + span_s * len(ends), budget)


def _bound(
    columns: Mapping[str, Array], rows: NDArray[np.intp], configuration: Mapping[str, Any]
) -> tuple[str, str, Array]:
    """How well each row's error is known, with the name and the basis of that term."""
    name, bound_s = "Reference's wander, and the loop's estimate", columns["bound_s"]
    if is_self_steered(configuration):
        return UNITS_ACCURACY, "its own offset plus the assumed receiver.accuracy", bound_s
    no_actuator = "loop.controller" in configuration and "actuator.type" not in configuration
    if no_actuator and not columns["steer"][rows].any():
        # A watched clock's bound includes its offset, which is here the figure and not its doubt.
        known_s = bound_s - np.abs(columns["error_s"])
        if (known_s[rows] > 0).all() and (bound_s[rows] < _FOLDED_S).all():
            return name, "the paper clock's 95 % bound", known_s
    return name, "the loop's 95 % bound", bound_s


def _misfit(differences_s: Array) -> tuple[float, float]:
    """Their mean, and its standard uncertainty."""
    known_s = differences_s[~np.isnan(differences_s)]
    if len(known_s) < 2:
        return 0.0, 0.0
    known_s = known_s.clip(*np.quantile(known_s, [_WILD_SHARE, 1 - _WILD_SHARE]))
    return float(known_s.mean()), float(known_s.std(ddof=1)) / math.sqrt(len(known_s))


def _delay_s(configuration: Mapping[str, Any]) -> float:
    """What the meter reads when the output is on the reference's time."""
    cable_s = configuration.get("target.cable_delay", 0.0)
    receiver_s = configuration.get("station.receiver_delay.delay", 0.0)
    return float(cable_s + receiver_s - configuration.get("station.output_delay.delay", 0.0))
