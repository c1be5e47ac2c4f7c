"""NIST's day with Galileo and BeiDou, and the precise products for it."""

from functools import cache
from itertools import islice

from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.formats.rinex.observations import read_observations
from tests.support.stations import DATA

FOLDER = DATA / "multignss"
POSITION_M = (-1288398.599, -4721697.055, 4078625.453)
OBSERVATIONS = FOLDER / "nist_2023_001" / "NIST00USA_R_20230010000_01D_30S_MO.crx.gz"
BROADCAST = FOLDER / "nist_2023_001" / "BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
WUHAN_ORBITS = FOLDER / "products" / "WUM0MGXFIN_20230010000_01D_05M_ORB.SP3.gz"
WUHAN_CLOCKS = FOLDER / "products" / "WUM0MGXFIN_20230010000_01D_30S_CLK.CLK.gz"
CODE_ORBITS = FOLDER / "products" / "COD0MGXFIN_20230010000_01D_05M_ORB.SP3.gz"
ANTEX = FOLDER / "antex" / "igs20_gps_galileo.atx.gz"


@cache
def navigation():
    return list(read_navigation(BROADCAST, print))


@cache
def epochs(count=240):
    return list(islice(read_observations(OBSERVATIONS, print), count))
