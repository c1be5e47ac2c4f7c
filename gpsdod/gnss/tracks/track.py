"""One satellite's track, and the BIPM's schedule of them."""

from typing import NamedTuple

from gpsdod.model.timescale import DAY_S, GPS_EPOCH_UNIX_S, MJD_OF_UNIX_EPOCH

TRACK_S = 780
SPACING_S = 960
MJD_OF_GPS_EPOCH = MJD_OF_UNIX_EPOCH + GPS_EPOCH_UNIX_S // DAY_S
# The schedule began at 00:02 UTC on MJD 50722. It repeats with the sky, 4 minutes earlier each day.
_FIRST_START_S = (50_722 - MJD_OF_GPS_EPOCH) * DAY_S + 120
_CYCLE_S, _TRACKS_A_CYCLE = DAY_S - 240, 89

Signals = tuple[str, ...]  # by family: one, or the two of an ionosphere-free combination


class Fit(NamedTuple):
    """A straight line through a track."""

    value_s: float  # in the middle
    slope: float = 0.0
    scatter_s: float = 0.0  # RMS


class Track(NamedTuple):
    satellite: str
    start_s: int  # UTC, in `calendar_s` form
    length_s: int
    elevation_deg: float
    azimuth_deg: float
    issue: int  # of the ephemeris
    against_satellite: Fit  # the clock minus the satellite's: REFSV
    against_system: Fit  # the clock minus the system's time: REFSYS
    troposphere: Fit
    ionosphere: Fit  # of the first signal: measured if there are two, else modelled
    signals: Signals


def scheduled_start_s(utc_s: int) -> int | None:
    """The start of the track that this second belongs to, if any."""
    slot, into_s = divmod((utc_s - _FIRST_START_S) % _CYCLE_S, SPACING_S)
    return utc_s - into_s if slot < _TRACKS_A_CYCLE and into_s < TRACK_S else None


def mjd_of(utc_s: float) -> float:
    return MJD_OF_GPS_EPOCH + utc_s / DAY_S
