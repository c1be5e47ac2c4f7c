"""Live corrections beside precise products: the one measured by the other, or made from it."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from gpsdod.formats.correction_files import CorrectionFile
from gpsdod.formats.products import read_product
from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.formats.sp3 import read_sp3
from gpsdod.gnss.broadcast import BroadcastOrbit, State
from gpsdod.gnss.carrier.tides import sun_direction
from gpsdod.gnss.delays import PRECISE_PAIRS, for_precise_clock, ionosphere_free_s
from gpsdod.gnss.live.ephemerides import Ephemerides
from gpsdod.gnss.live.store import CorrectionStore
from gpsdod.gnss.ppp.antennas import Antennas
from gpsdod.gnss.ppp.attitude import nominal_attitude
from gpsdod.gnss.ppp.tables import Tables
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris
from gpsdod.model.timescale import WEEK_S, calendar_s
from gpsdod.sim.sky.corrections import corrections_for, rtcm_of
from tests.support import nist
from tests.support.corrections import HAS, HAS_HOUR, IGS, SSR


class Case(NamedTuple):
    corrections: object
    service: str
    navigation: object
    orbits: object
    epochs_s: range
    biases: object = None
    first_band: bool = False  # its orbits are L1's phase centre, not the ionosphere-free one


_HAS_START_S, _IGS_START_S = calendar_s(2023, 7, 8, 4), 2426 * WEEK_S + 223_660
HAS_CASE = Case(
    HAS_HOUR,
    "has",
    HAS / "SEPT1890.23P.gz",
    HAS / "COD0MGXFIN_20231890000_01D_05M_ORB.SP3.gz",
    range(_HAS_START_S, _HAS_START_S + 3601, 300),
    nist.FOLDER / "products" / "COD0MGXFIN_20231890000_01D_01D_OSB.BIA.gz",
)
IGS_CASE = Case(
    IGS,
    "ssr",
    SSR / "BRDC00WRD_S_20261880000_01D_MN_GPS_SSR_20261881400.rnx.gz",
    SSR / "IGS0OPSULT_20261870600_02D_15M_ORB_20261881315_07E.SP3.gz",
    range(_IGS_START_S, _IGS_START_S + 21, 10),
    first_band=True,
)


class Error(NamedTuple):
    """Radial, along-track, cross-track and the clock of the civil signals, in metres."""

    satellite: str
    gps_s: int
    broadcast: np.ndarray
    corrected: np.ndarray


@cache
def _antex():
    return read_product(nist.ANTEX, print)


def _antennas():
    antennas = Antennas()
    antennas.add(_antex())
    return antennas


def _at_antenna(state, satellite, gps_s, antennas, first_band=False):
    bands = "".join(name[0] for name in PRECISE_PAIRS[satellite[0]])
    if (centre := antennas.ends(satellite, bands, gps_s).satellite) is None:
        return None
    if first_band:
        models = _antex().satellites[satellite]
        centre = next(m for m in models if m.start_s <= gps_s <= m.end_s).bands[f"{satellite[0]}1"]
    axes = np.array(nominal_attitude(state, sun_direction(gps_s))[:3])
    return State(*(state[:3] + np.array(centre.offset_m) @ axes), *state[3:])


def _interpolated(samples, gps_s):
    """By the nine nearest samples, or all that there are: a test of its own, not the product's."""
    near = sorted(samples, key=lambda sample: abs(sample.gps_s - gps_s))[:9]
    times = [(sample.gps_s - gps_s) / 3600 for sample in near]
    position = np.polyfit(times, [sample.position_m for sample in near], len(near) - 1)[-1]
    known = near[0].gps_s == gps_s and near[0].clock_s is not None
    return State(*position, 0, 0, 0, near[0].clock_s if known else np.nan, 0)


def errors(case):
    ephemerides, antennas, samples = Ephemerides(), _antennas(), {}
    store, file = (
        CorrectionStore(case.service, ephemerides),
        CorrectionFile(case.corrections, print),
    )
    for message in read_navigation(case.navigation, print):
        if isinstance(message, Ephemeris):
            ephemerides.add(message)
    for sample in read_sp3(case.orbits, print):
        samples.setdefault(sample.satellite, []).append(sample)
    biases = read_product(case.biases, print).satellites if case.biases else {}
    for gps_s in case.epochs_s:
        for message in file.until(gps_s):
            store.add(message)
        store.advance(gps_s)
        for name, own in samples.items():
            if (orbit := store.orbit(name, gps_s)) is None:
                continue
            true = _at_antenna(_interpolated(own, gps_s), name, gps_s, antennas, case.first_band)
            if true is not None:
                delays = biases[name][0].delays_s if name in biases else {}
                true = true._replace(clock_s=true.clock_s - _delay_s(delays, name))
                yield Error(
                    name, gps_s, *(_error(o, true, name, gps_s) for o in (orbit.broadcast, orbit))
                )


def _delay_s(delays, satellite):
    """Each clock is for its own signals, so all are compared for one pair."""
    pair = ("1C", "2W") if satellite[0] == "G" else ("1C", "5Q")
    return ionosphere_free_s(delays, satellite[0], *pair) if set(pair) <= set(delays) else np.nan


def _error(orbit, true, satellite, gps_s):
    state = orbit.state(gps_s, 0.0)
    radial, cross = np.array(state[:3]), np.cross(state[:3], state[3:6])
    axes = [axis / np.linalg.norm(axis) for axis in (radial, np.cross(cross, radial), cross)]
    clock_m = SPEED_OF_LIGHT * (
        orbit.clock_s(gps_s, 0.0) - _delay_s(orbit.delays, satellite) - true.clock_s
    )
    return np.array([*(np.array(axes) @ (radial - true[:3])), clock_m])


def write_nist_ssr(path, products, span_s, late_s=0):
    """NIST's day as a caster would have sent it, had it known these products `late_s` before."""
    tables, antennas, start_s = Tables(), _antennas(), calendar_s(2023, 1, 1)
    for product in products:
        tables.add(read_product(product, print, "GE"))
    heard = [
        e for e in nist.navigation() if isinstance(e, Ephemeris) and e.message in ("LNAV", "INAV")
    ]
    heard.sort(key=lambda e: e.toe_s)
    with path.open("wb") as file:
        for gps_s in range(start_s + late_s, start_s + span_s, 30):
            known_s = gps_s - late_s
            if (gps_s - late_s) % 600 == 0:
                due_s = {"G": known_s + 3600, "E": known_s - 600}
                current = {
                    e.satellite: e for e in heard if 0 <= due_s[e.satellite[0]] - e.toe_s < 7200
                }
                orbits = {
                    name: BroadcastOrbit(e) for name, e in sorted(current.items()) if not e.health
                }
            truth = [
                (orbit, true, for_precise_clock(orbit.delays, name[0]))
                for name, orbit in orbits.items()
                if (precise := tables.precise(name, known_s, 0.0))
                and (true := _at_antenna(precise.state, name, known_s, antennas))
            ]
            found = corrections_for("ssr", known_s, truth)
            file.writelines(rtcm_of(replace(found, second=gps_s % WEEK_S)))
    return path
