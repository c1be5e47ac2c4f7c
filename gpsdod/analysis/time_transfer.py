"""One clock minus another, from each one's satellite tracks.

Common view subtracts tracks of the same satellite, so its orbit and clock drop out. All in view
subtracts each station's mean over its own sky, which needs no satellite in common.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gpsdod.analysis.line_fit import FEWEST_POINTS, Line, fit_line
from gpsdod.analysis.series import Array
from gpsdod.formats.cggtts.reading import Reading
from gpsdod.formats.cggtts.writing import TIME_UNIT_S
from gpsdod.gnss.tracks.track import TRACK_S

_SHORTEST_S = TRACK_S // 2
_MOST_SCATTER_S = 20e-9  # of a track; a sound one has a few ns
_OUTLIER_SIGMAS, _LEAST_OUTLIER_S = 5.0, 1e-9
_MAD_TO_SIGMA = 1.4826
_WHOLE_SKY = "99"
_BEST_CODES = ("L3P", "L3E", "L3B", "L1C", "E1", "L1P", "B1")

_Weighted = dict[int, list[tuple[float, float]]]  # values and weights, by start


class Transfer(NamedTuple):
    times_s: Array  # UTC in `calendar_s` form, in the middle of each track
    phase_s: Array
    tracks: Array  # behind each

    def between(self, first_s: float, end_s: float) -> "Transfer":
        inside = (self.times_s >= first_s) & (self.times_s < end_s)
        return Transfer(*(values[inside] for values in self))

    def line(self) -> Line | None:
        if len(self.times_s) < FEWEST_POINTS:
            return None
        return fit_line(self.times_s, self.phase_s, TIME_UNIT_S)


def is_ionosphere_free(code: str) -> bool:
    return code.startswith("L3")


def best_code(codes: Iterable[str]) -> str | None:
    ranks = {code: rank for rank, code in enumerate(_BEST_CODES)}
    return min(codes, key=lambda code: (ranks.get(code, len(ranks)), code), default=None)


def usable(readings: Iterable[Reading], mask_deg: float) -> list[Reading]:
    return [
        r
        for r in readings
        if r.length_s >= _SHORTEST_S
        and r.scatter_s <= _MOST_SCATTER_S
        and (r.elevation_deg >= mask_deg or r.satellite.endswith(_WHOLE_SKY))
    ]


def common_view(ours: Sequence[Reading], theirs: Sequence[Reading]) -> Transfer:
    partners = {(r.start_s, r.satellite): r for r in theirs if not r.satellite.endswith(_WHOLE_SKY)}
    differences: _Weighted = defaultdict(list)
    for own in ours:
        if other := partners.get((own.start_s, own.satellite)):
            weight = 2 / (1 / _weight(own) + 1 / _weight(other))
            differences[own.start_s].append((own.clock_s - other.clock_s, weight))
    return _averaged(differences)


def against_system(readings: Sequence[Reading]) -> Transfer:
    """One station's clock minus the system's time."""
    values: _Weighted = defaultdict(list)
    for reading in readings:
        values[reading.start_s].append((reading.clock_s, _weight(reading)))
    return _averaged(values)


def all_in_view(ours: Sequence[Reading], theirs: Sequence[Reading]) -> Transfer:
    own, other = against_system(ours), against_system(theirs)
    times_s, here, there = np.intersect1d(own.times_s, other.times_s, return_indices=True)
    tracks = np.minimum(own.tracks[here], other.tracks[there])
    return Transfer(times_s, own.phase_s[here] - other.phase_s[there], tracks)


def _weight(reading: Reading) -> float:
    return math.sin(math.radians(min(max(reading.elevation_deg, 5.0), 90.0))) ** 2


def _averaged(by_start: _Weighted) -> Transfer:
    """A track is left out if it is far from the others of its start, of which there must be two."""
    starts = sorted(by_start)
    groups = [np.array(by_start[start_s]).T for start_s in starts]
    misfits = [abs(values - np.median(values)) * np.sqrt(weights) for values, weights in groups]
    judged = [misfit for misfit in misfits if len(misfit) > 2]
    sigma_s = _MAD_TO_SIGMA * float(np.median(np.concatenate(judged))) if judged else 0.0
    limit_s = max(_OUTLIER_SIGMAS * sigma_s, _LEAST_OUTLIER_S)
    phase_s, tracks = [], []
    for (values, weights), misfit in zip(groups, misfits, strict=True):
        kept = misfit <= max(limit_s, np.median(misfit)) if len(misfit) > 2 else weights > 0
        phase_s.append(np.average(values[kept], weights=weights[kept]))
        tracks.append(kept.sum())
    return Transfer(np.array(starts, float) + TRACK_S / 2, np.array(phase_s), np.array(tracks))
