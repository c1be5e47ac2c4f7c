"""The atomic-clock stations with all their days, and `gpsdod solve --method carrier` on them."""

import numpy as np

from tests.support import stations

INTERVAL_S = 30
SKIPPED = 7200 // INTERVAL_S  # epochs at the start that no figure counts


def _every_day(first, observations, navigation):
    return stations.STATIONS[first]._replace(observations=observations, navigation=navigation)


STATIONS = stations.STATIONS | {
    "PTBB": _every_day("PTBB 001", "ptbb_2010/ptbb*", "ptbb_2010/*.sp3.gz"),
    **{
        name: _every_day(f"{name} 002", f"2021*/{name}*.crx.gz", "2021*/brdc*")
        for name in ("GOLD", "DUBO")
    },
}


def solve(name, *flags, inputs=None):
    """The columns by GPS alone, from the station's own files unless others are given."""
    station = STATIONS[name]
    files = *(inputs or station.inputs), "--nav", *station.navs
    flags = "--method", "carrier", "--systems", "gps", *flags
    return stations.solve(*files, "--position", *station.marker_m, *flags)


def host_flags(name):
    return "--host", *STATIONS[name].inputs, "--host-position", *STATIONS[name].marker_m


def common_view():
    """WTZR's clock against WTZZ's."""
    return solve("WTZR", "--l1-only", *host_flags("WTZZ"))["clock_s"]


def precise_clock(name, gps_s):
    """The station's clock by precise point positioning.

    Each day was solved alone. The step between two days is replaced by the mean one before it.
    """
    joined_s = np.array([])
    for label, day in stations.DAYS.items():
        if label.startswith(name):
            day_s = day.precise_clock(gps_s)
            day_s = day_s[np.isfinite(day_s)]
            if len(joined_s) and len(day_s):
                day_s += joined_s[-1] + np.mean(np.diff(joined_s)) - day_s[0]
            joined_s = np.concatenate([joined_s, day_s])
    return joined_s
