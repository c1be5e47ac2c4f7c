"""The atomic-clock stations, their precise clocks, and `gpsdod solve` run on them."""

import gzip
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import DATA
from gpsdod.cli import main
from gpsdod.timescale import calendar_s

INTERVAL_S = 30
SKIPPED = 7200 // INTERVAL_S  # epochs at the start that no figure counts


class Station(NamedTuple):
    folder: str
    observations: str
    orbits: str
    marker_m: tuple[float, float, float]

    def files(self, pattern):
        return sorted((DATA / "stations" / self.folder).glob(pattern))

    def flags(self, days=slice(None)):
        """What `gpsdod solve` needs to know of it."""
        inputs = self.files(self.observations)[days]
        return [*inputs, "--nav", *self.files(self.orbits), "--position", *self.marker_m]


_2021, _2016, _2010, _2020 = "2021_002-003", "2016_005", "ptbb_2010", "wtzr_wtzz"
STATIONS = {
    "GOLD": Station(_2021, "GOLD*.crx.gz", "brdc*", (-2353614.527, -4641385.248, 3676976.367)),
    "ALGO": Station(_2021, "ALGO*.crx.gz", "brdc*", (918129.111, -4346071.331, 4561977.919)),
    "DUBO": Station(_2021, "DUBO*.crx.gz", "brdc*", (-417603.980, -4064529.850, 4881432.135)),
    "BRUX": Station(_2016, "brux*", "*.16[np].gz", (4027881.438, 306998.680, 4919498.990)),
    "ROAP": Station(_2016, "roap*", "*.16[np].gz", (5105509.625, -555200.466, 3769790.339)),
    "PTBB": Station(_2010, "ptbb*", "*.sp3.gz", (3844059.884, 709661.403, 5023129.606)),
    "ONSA": Station(_2010, "onsa*", "*.sp3.gz", (3370658.832, 711876.939, 5349786.745)),
    "WTZR": Station(_2020, "WTZR*", "ESBC*", (4075580.297, 931854.060, 4801568.282)),
    "WTZZ": Station(_2020, "WTZZ*", "ESBC*", (4075579.175, 931853.373, 4801569.188)),
}


def solve(*flags):
    """The table of `gpsdod solve --method carrier FLAGS`."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "solution.csv"
        if main(["solve", *map(str, flags), "--method", "carrier", "--out", str(out)]):
            raise SystemExit("gpsdod solve failed")
        return np.genfromtxt(out, delimiter=",", names=True)


def common_view():
    """WTZR's clock against WTZZ's."""
    host = STATIONS["WTZZ"]
    flags = ("--host", *host.files(host.observations), "--host-position", *host.marker_m)
    return solve(*STATIONS["WTZR"].flags(), "--l1-only", *flags)


def precise_clock(name):
    """GPS seconds, and the station's clock by precise point positioning.

    Each day was solved alone. The step between two days is replaced by the mean one before it.
    """
    times, clock_s = [], []
    for path in STATIONS[name].files(f"{name}_*.clk.gz"):
        with gzip.open(path, "rt") as file:
            rows = [line.split() for line in file if line.startswith("AR ")]
        day_s = np.array([float(row[9]) for row in rows])
        if clock_s:
            before_s = clock_s[-1]
            day_s += before_s[-1] + np.mean(np.diff(before_s)) - day_s[0]
        times += [calendar_s(*map(int, row[2:7])) + round(float(row[7])) for row in rows]
        clock_s.append(day_s)
    return np.array(times), np.concatenate(clock_s)
