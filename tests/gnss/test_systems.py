"""Galileo's and BeiDou's orbits, delays and ranges, on NIST's day."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.formats.sp3 import read_sp3
from gpsdod.gnss.broadcast import is_geostationary
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.orbits import OrbitStore
from gpsdod.gnss.pairs import Pairing
from gpsdod.gnss.ranges import RangeModel
from gpsdod.gnss.settings import GnssSettings
from gpsdod.gnss.troposphere import Troposphere
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris, Signal, SystemTime, observation
from gpsdod.model.signals import BANDS_HZ
from tests.support import nist
from tests.support.rinex_files import navigation_text


def ephemerides():
    return [message for message in nist.navigation() if isinstance(message, Ephemeris)]


def test_every_record_is_read(data):
    assert Counter(e.satellite[0] for e in ephemerides()) == {"G": 436, "E": 5663, "C": 1032}
    assert {e.message for e in ephemerides()} == {"LNAV", "INAV", "FNAV", "D1", "D2"}
    (galileo,) = (message for message in nist.navigation() if isinstance(message, SystemTime))
    assert galileo.a0_s == pytest.approx(4.74e-9, abs=1e-11)


@pytest.mark.parametrize("version", [3, 4])
def test_each_kind_of_ephemeris_comes_back(data, tmp_path, version):
    written = list({e.message: e for e in ephemerides() if not e.health}.values())
    others = [message for message in nist.navigation() if not isinstance(message, Ephemeris)]
    (tmp_path / "nav").write_text(navigation_text([*others, *written], version))
    assert list(read_navigation(tmp_path / "nav", pytest.fail))[2:] == written


def test_broadcast_orbits_are_near_the_final_ones(data):
    store, apart_m = OrbitStore(), defaultdict(list)
    for ephemeris in ephemerides():
        store.add(ephemeris)
    for name, gps_s, position_m, *_ in read_sp3(nist.WUHAN_ORBITS, print):
        if gps_s % 7200 == 3300 and (orbit := store.select(name, gps_s)):
            state, later = orbit.state(gps_s, 0.0), orbit.state(gps_s, 0.01)
            kind = "geostationary" if is_geostationary(name) else name[0]
            apart_m[kind].append(math.dist(state[:3], position_m))
            assert np.subtract(later, state)[:3] / 0.01 == pytest.approx(state[3:6], abs=0.01)
    # About a metre of this is from the centre of mass to the antenna.
    limits_m = {"G": 2.5, "E": 1.2, "C": 2.5, "geostationary": 25}
    for kind, limit_m in limits_m.items():
        assert np.median(apart_m[kind]) < limit_m


def readings_ns(system, keep):
    """Each satellite's mean reading of the clock, with only the signals on the bands in `keep`."""
    model, site = RangeModel(GnssSettings(systems=system)), Site(nist.POSITION_M)
    for message in nist.navigation():
        model.add(message)
    found = defaultdict(list)
    for epoch in nist.epochs():
        seen = (
            observation(name, (signal for signal in signals if signal.name[0] in keep))
            for name, signals in epoch.satellites
        )
        epoch = type(epoch)(epoch.gps_s, epoch.fraction_s, tuple(filter(None, seen)))
        troposphere = Troposphere(site, epoch.gps_s)
        ranges = model.ranges(
            epoch, model.track(epoch), site, troposphere, 30 if found else math.inf
        )
        for name, r in ranges.items():
            if r.sight.elevation > math.radians(20) and r.measured_ionosphere:
                found[name].append(1e9 * r.clock_m / SPEED_OF_LIGHT)
    return [np.median(values) for values in found.values() if len(values) > 20]


@pytest.mark.parametrize(
    ("system", "bands", "spread_ns"),
    [("G", "12", 2), ("E", "15", 1), ("E", "17", 1), ("C", "26", 5)],
)
def test_a_systems_satellites_agree(data, system, bands, spread_ns):
    found = readings_ns(system, bands)
    assert len(found) >= 5
    assert np.std(found) < spread_ns


@pytest.mark.parametrize(("system", "bands", "mean_ns"), [("G", "12", 216.58), ("E", "15", 212.88)])
def test_the_time_is_that_of_the_reference_cggtts_files(data, system, bands, mean_ns):
    assert np.mean(readings_ns(system, bands)) == pytest.approx(mean_ns, abs=1.5)


def seen(satellite, *names):
    bands_hz = BANDS_HZ[satellite[0]]
    return observation(satellite, [Signal(n, bands_hz[n[0]], 2e7 + ord(n[1]), 1e8) for n in names])


def test_one_pair_serves_a_system_and_py_goes_with_py():
    pairs = Pairing().choose(
        [
            seen("G01", "5Q", "2W", "2L", "1W", "1C"),
            seen("G02", "1C", "1W", "2W"),
            seen("G03", "1C", "5Q"),
            seen("E04", "1C", "7Q"),
        ]
    )
    assert [pair.families for pair in pairs] == [("1W", "2W"), ("1W", "2W"), None, ("1C", "7Q")]
    assert pairs[0].first.code_m == 2e7 + ord("W")
    assert pairs[2].second.name == "5Q"


def test_a_change_of_signal_breaks_the_carrier():
    pairing = Pairing()
    seconds = [pairing.choose([seen("G01", "1C", n)])[0].second for n in ("2L", "2L", "2S", "2S")]
    assert [signal.lost_lock for signal in seconds] == [False, False, True, False]
