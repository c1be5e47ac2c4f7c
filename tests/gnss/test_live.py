"""Keeping live corrections, and applying them."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.formats.compressed import read_lines
from gpsdod.gnss.broadcast import BroadcastOrbit
from gpsdod.gnss.live.source import LiveSource
from gpsdod.model.corrections import (
    PERIODS_S,
    ClockCorrection,
    CodeBiases,
    Corrections,
    OrbitCorrection,
)
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.timescale import calendar_s
from gpsdod.sim.sky.constellation import Constellation
from tests.support import nist
from tests.support.corrected_orbits import HAS_CASE, IGS_CASE, errors, write_nist_ssr
from tests.support.corrections import HAS_MINUTE
from tests.support.stations import solve

START_S = calendar_s(2026, 3, 1) - 20  # the week ends, and so does the hour
SENT = Constellation(0, 0.4, "GEC").broadcast(START_S)
GPS = [name for name in SENT if name[0] == "G"]


def source_of(service):
    source = LiveSource(service)
    for ephemeris in SENT.values():
        source.add(ephemeris)
    return source


def send(source, at_s, clocks_m, orbits=True, iode=None, **more):
    found = Corrections(
        source.name,
        (START_S + at_s) % PERIODS_S[source.name],
        more.pop("issue", 1),
        more.pop("interval_s", 60 if source.name == "has" else 1),
        tuple(OrbitCorrection(n, iode or SENT[n].iode, (0, 0, 0)) for n in clocks_m if orbits),
        tuple(ClockCorrection(*each) for each in clocks_m.items()),
    )
    source.add(replace(found, **more))


def added_m(source, at_s, name="G01"):
    """To the broadcast clock, but for the two forms of relativity, which differ by a centimetre."""
    if (precise := source.precise(name, START_S + at_s, 0.0)) is None:
        return None
    relativity_m = -2 * np.dot(precise.state[:3], precise.state[3:6]) / SPEED_OF_LIGHT
    sent_s = BroadcastOrbit(SENT[name]).clock_s(START_S + at_s, 0.0)
    return round(SPEED_OF_LIGHT * (precise.state.clock_s - sent_s) - relativity_m, 4)


@pytest.mark.parametrize(("service", "lasts_s"), [("has", 60), ("ssr", 90)])
def test_a_correction_holds_across_the_weeks_end_and_then_goes_stale(service, lasts_s):
    send(source := source_of(service), 0, {"G01": 1.0})
    assert [added_m(source, t) for t in (1, lasts_s, lasts_s + 1)] == [1.0, 1.0, None]


@pytest.mark.parametrize("at_s", [-1000, 1000])
def test_one_from_another_time_is_not_used(at_s):
    send(source := source_of("ssr"), at_s, {"G01": 1.0})
    assert added_m(source, 0) is added_m(source, max(at_s, 0)) is None


def test_the_old_ephemeris_serves_until_the_new_one_is_heard():
    send(source := source_of("ssr"), 0, {"G01": 1.0})
    send(source, 10, {"G01": 3.0}, iode=241)
    assert added_m(source, 11) == 1.0
    source.add(replace(SENT["G01"], iode=241))
    assert added_m(source, 12) == 3.0
    source.add(replace(SENT["G01"], iode=241, health=1))
    source.add(replace(SENT["G01"], health=1))
    assert added_m(source, 13) is None


def test_a_clock_goes_only_with_an_orbit_of_its_issue_that_is_no_later():
    send(source := source_of("ssr"), 0, {"G01": 1.0})
    send(source, 5, {"G01": 2.0}, orbits=False, issue=2)
    source.add(replace(SENT["G01"], iode=241, af0=0.0))
    send(source, 6, {"G01": 0.0}, iode=241, clocks=())
    assert added_m(source, 7) == 1.0


def test_rates_are_about_the_middle_of_the_interval_and_fast_clocks_are_added():
    sloping, fast = ClockCorrection("G01", 1.0, 0.01, 0.001), ClockCorrection("G01", 5.0)
    send(source := source_of("ssr"), 0, {"G01": 0}, interval_s=10, clocks=(sloping,))
    assert added_m(source, 7) == 1.024
    send(source, 7, {}, fast_clocks=(fast,))
    assert added_m(source, 8) == 6.039


def test_galileo_needs_inav_and_beidou_is_named_by_its_time():
    source, toe_s = source_of("ssr"), (SENT["C19"].toe_s - 14) % 604_800
    source.add(replace(SENT["E01"], iode=500, message="FNAV"))
    send(source, 0, {"E01": 1.0}, iode=500)
    send(source, 0, {"C19": 2.0}, iode=toe_s // 720 % 240)
    assert (added_m(source, 1, "E01"), added_m(source, 1, "C19")) == (None, 2.0)


@pytest.mark.parametrize(
    "warning",
    [
        {"status": "do not use"},
        {"status": "test"},
        {"unusable": ("G01",)},
        {"accuracies_m": (("G01", 5.0),)},
    ],
)
def test_a_services_warning_is_heeded(warning):
    send(source := source_of("has"), 0, {"G01": 1.0})
    send(source, 1, {}, **warning)
    assert added_m(source, 2) is None


def test_biases_become_delays_by_family_whatever_their_date():
    send(source := source_of("ssr"), -40_000, {}, biases=(CodeBiases("G01", {"2P": 3, "9Z": 1}),))
    send(source, 0, {"G01": 1.0})
    assert source.precise("G01", START_S, 0.0).delays == {"2W": -3 / SPEED_OF_LIGHT}


def test_a_small_step_is_spread_and_a_large_one_begins_a_new_ambiguity():
    send(source := source_of("ssr"), 0, {"G01": 1.0})
    issue = source.precise("G01", START_S + 9, 0.0).issue
    send(source, 10, {"G01": 1.05})
    assert [added_m(source, t) for t in (10, 11, 19, 20)] == [1.005, 1.01, 1.05, 1.05]
    assert source.precise("G01", START_S + 20, 0.0).issue == issue
    send(source, 21, {"G01": 1.35})
    assert added_m(source, 21) == 1.35
    assert source.precise("G01", START_S + 21, 0.0).issue != issue


@pytest.mark.parametrize(("common_m", "kept_m"), [(0.15, 0.0), (-30.0, 0.0), (0.005, 0.005)])
def test_a_jump_of_all_clocks_together_is_taken_out(common_m, kept_m):
    send(source := source_of("has"), 0, dict.fromkeys(GPS, 1.0))
    issue = source.precise("G01", START_S, 0.0).issue
    send(source, 10, dict.fromkeys(GPS, 1.0 + common_m) | {"G01": 1.02 + common_m})
    assert added_m(source, 10) == pytest.approx(1.02 + kept_m)
    assert source.precise("G01", START_S + 10, 0.0).issue == issue


@pytest.mark.parametrize("case", [HAS_CASE._replace(epochs_s=HAS_CASE.epochs_s[1:3]), IGS_CASE])
def test_real_corrections_bring_orbits_within_decimetres_of_the_precise_ones(data, case):
    found = np.array([(error.broadcast[:3], error.corrected[:3]) for error in errors(case)])
    broadcast_m, corrected_m = np.sqrt(np.square(found).sum(axis=2).mean(axis=0))
    assert len(found) > 20 and corrected_m < min(0.25, broadcast_m / 3)


def test_solve_takes_a_file_of_them_and_says_when_it_is_of_no_use(data, tmp_path, capsys):
    hour = tmp_path / "start.rnx"
    lines = read_lines(nist.OBSERVATIONS, print)
    lines = takewhile(lambda line: not line.startswith("> 2023 01 01 00 15"), lines)
    hour.write_text("".join(line for line in lines if "TIME OF LAST" not in line))
    stream = write_nist_ssr(tmp_path / "ssr.rtcm3", [nist.CODE_ORBITS], 600)
    files = hour, "--nav", nist.BROADCAST, stream, HAS_MINUTE
    result = solve(*files, "--method", "ppp", "--systems", "GE", position=nist.POSITION_M)
    assert result["precise_satellites"][1:20].min() >= 8 and result["precise_satellites"][-1] == 0
    assert np.abs(np.diff(result["clock_s"][5:])).max() < 0.5e-9
    assert "there are no fresh corrections" in capsys.readouterr().err
    assert main(["solve", str(stream), "--out", "-"]) == 2
    assert "no raw measurements" in capsys.readouterr().err
