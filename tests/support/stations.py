"""The station files and raw captures of ../shared/data, and the commands that are run on them."""

import csv
import io
import json
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpsdod.cli import main
from gpsdod.formats.rinex.clock import read_clocks

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


class Station(NamedTuple):
    """Paths are patterns under stations/."""

    marker_m: tuple[float, float, float]
    observations: str
    navigation: str
    clock: str | None = None

    @property
    def inputs(self):
        return sorted((DATA / "stations").glob(self.observations))

    @property
    def navs(self):
        return sorted((DATA / "stations").glob(self.navigation))

    @property
    def files(self):
        return [*self.inputs, "--nav", *self.navs]

    def precise_clock(self, gps_s):
        clocks = read_clocks(DATA / "stations" / self.clock, print)
        known = {clock.gps_s: clock.clock_s for clock in clocks}
        return np.array([known.get(second, np.nan) for second in gps_s])


def _day_of_2021(name, marker_m, day):
    folder = "2021_002-003"
    observations, clock = f"{name}00*_2021{day}0*", f"{name}_2021{day}_csrs-ppp.clk.gz"
    return Station(marker_m, *(f"{folder}/{p}" for p in (observations, f"brdc{day}0*", clock)))


_MARKERS_2021 = {
    "GOLD": (-2353614.527, -4641385.248, 3676976.367),
    "ALGO": (918129.111, -4346071.331, 4561977.919),
    "DUBO": (-417603.980, -4064529.850, 4881432.135),
}
_PTBB = (3844059.884, 709661.403, 5023129.606)
_NAVS_2016, _SP3_2010, _ESBC = "2016_005/*.16[np].gz", "ptbb_2010/*.sp3.gz", "wtzr_wtzz/ESBC*"

DAYS = {
    **{
        f"{name} {day}": _day_of_2021(name, marker_m, day)
        for name, marker_m in _MARKERS_2021.items()
        for day in ("002", "003")
        if (name, day) != ("ALGO", "003")
    },
    "BRUX": Station((4027881.438, 306998.680, 4919498.990), "2016_005/brux*", _NAVS_2016),
    "ROAP": Station((5105509.625, -555200.466, 3769790.339), "2016_005/roap*", _NAVS_2016),
    **{f"PTBB 00{n}": Station(_PTBB, f"ptbb_2010/ptbb00{n}0*", _SP3_2010) for n in range(1, 6)},
}
PARTS_OF_DAYS = {
    "ALGO 003": _day_of_2021("ALGO", _MARKERS_2021["ALGO"], "003"),
    "ONSA": Station((3370658.832, 711876.939, 5349786.745), "ptbb_2010/onsa*", _SP3_2010),
    "WTZR": Station((4075580.297, 931854.060, 4801568.282), "wtzr_wtzz/WTZR*", _ESBC),
    "WTZZ": Station((4075579.175, 931853.373, 4801569.188), "wtzr_wtzz/WTZZ*", _ESBC),
    "CRO1": Station((2607771.218, -5488076.692, 1932767.787), "cro1*/cro1*", "cro1*/*.sp3.gz"),
}
STATIONS = DAYS | PARTS_OF_DAYS

CAPTURES = {
    "rover": "ubx_raw/rover-20181004-1237.ubx.gz",
    "MSAS": "ubx_raw/ubx_20080526.ubx.gz",
    "EGNOS": "sbas/egnos_20121025.ubx.gz",
    "Superstar II": "superstar2/ss2_20080517.log.gz",
    "WAAS": "ubx_raw/m8t-waas-base.ubx.gz",
    "cold start": "ubx_raw/16dBatt_no_interference_coldstart.ubx.gz",
    "poor sky": "ubx_raw/f9t-poor-sky-20251207.ubx.gz",
}


def capture(name):
    return DATA / "receivers" / CAPTURES[name]


def rtklib_reference(name, kind="ref"):
    """RTKLIB's mean position, and its clock by GPS second."""
    path = capture(name)
    table = path.with_name(f"{path.name.split('.')[0]}.{kind}.csv")
    rows = np.genfromtxt(table, delimiter=",", names=True)
    seconds = rows["gps_week"] * 604_800 + np.round(rows["tow_s"])
    position_m = tuple(float(rows[axis].mean()) for axis in ("x_m", "y_m", "z_m"))
    return position_m, dict(zip(seconds.tolist(), 1e-9 * rows["clock_bias_ns"], strict=True))


def _output(*words):
    with redirect_stdout(io.StringIO()) as output:
        status = main([str(word) for word in words])
    if status:
        raise RuntimeError(f"gpsdod {words[0]} ended with status {status}")
    return output.getvalue()


def solve(*words, position=None):
    """Runs `gpsdod solve`, and returns its columns."""
    flags = ["--position", *position] if position is not None else []
    header, *rows = csv.reader(io.StringIO(_output("solve", *words, *flags, "--out", "-")))
    return {
        name: np.array(column, dtype=str if name in ("excluded", "rejected") else float)
        for name, column in zip(header, zip(*rows, strict=True), strict=True)
    }


def survey(*words):
    """Runs `gpsdod survey`, and returns the position and its figure of merit."""
    result = json.loads(_output("survey", *words, "--json"))
    return (result["x_m"], result["y_m"], result["z_m"]), result["fom_m"]
