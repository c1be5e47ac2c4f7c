"""`solve` and `survey` on files of the virtual sky, where the truth is known."""

import math

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.pairs import without_second_frequency
from gpsdod.model.messages import Ephemeris
from gpsdod.model.timescale import DAY_S
from tests.support.rinex_files import navigation_text, observation_text, sp3_text
from tests.support.stations import solve, survey
from tests.support.virtual_station import POSITION_M, START_S, epochs, navigation, true_clock_s

CONTRACT = ["gps_s", "clock_s", "frequency", "satellites", "tfom_s", "til_s", "excluded", "alarm"]


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def obs(file):
    return file("a.obs", observation_text(epochs()))


@pytest.fixture
def nav(file):
    return file("a.nav", navigation_text(navigation()))


@pytest.fixture
def refusal(tmp_path, capsys):
    """The message of a run that must end with status 2 and leave the old output alone."""

    def run(*words, position=POSITION_M):
        out = tmp_path / "out.csv"
        out.write_text("old")
        assert main(list(map(str, ("solve", *words, "--position", *position, "--out", out)))) == 2
        assert out.read_text() == "old"
        return capsys.readouterr().err

    return run


def error_s(table):
    return np.abs(table["clock_s"] - true_clock_s(table["gps_s"])).max()


@pytest.mark.parametrize("flags", [(), ("--l1-only",), ("--atmosphere", "broadcast")])
def test_finds_the_clock(obs, nav, flags):
    table = solve(obs, "--nav", nav, "--method", "code", *flags, position=POSITION_M)
    assert list(table)[:8] == CONTRACT
    assert table["gps_s"].tolist() == [epoch.gps_s for epoch in epochs()]
    assert error_s(table) < 2 * table["tfom_s"].min() < 15e-9
    assert table["frequency"][1:] == pytest.approx(1e-9, abs=1e-11)
    assert not table["alarm"].any()


def test_precise_orbits_serve_alone(obs, file):
    ephemerides = [message for message in navigation() if isinstance(message, Ephemeris)]
    sp3 = file("a.sp3", sp3_text(ephemerides, range(START_S - 4500, START_S + 6000, 900)))
    assert error_s(solve(obs, "--nav", sp3, position=POSITION_M)) < 5e-9


def test_days_are_put_in_order(file):
    starts_s = [START_S + day * DAY_S for day in (2, 0, 1)]
    inputs = [file(f"{s}.obs", observation_text(epochs(5, start_s=s))) for s in starts_s]
    navs = [file(f"{s}.nav", navigation_text(navigation(s))) for s in reversed(starts_s)]
    table = solve(*inputs, "--nav", *navs, position=POSITION_M)
    assert len(table["gps_s"]) == 15
    assert (np.diff(table["gps_s"]) > 0).all()
    assert error_s(table) < 10e-9


def test_overlapping_files_give_each_epoch_once(obs, nav, file, capsys):
    again = file("b.obs", observation_text(epochs()[30:]))
    assert len(solve(again, obs, "--nav", nav, position=POSITION_M)["gps_s"]) == 40
    assert "10 epochs overlap" in capsys.readouterr().err


def test_an_ionosphere_map_among_the_orbits_is_skipped(obs, nav, file, capsys):
    ionex = file("a.10i", f"{'     1.0            IONOSPHERE MAPS':<60}IONEX VERSION / TYPE\n")
    assert error_s(solve(obs, "--nav", ionex, nav, position=POSITION_M)) < 5e-9
    assert "a.10i: holds neither" in capsys.readouterr().err


def test_positions_are_the_markers(nav, file):
    high = file("b.obs", observation_text(epochs(), antenna_enu_m=(10, -20, 30)))
    marker_m = Site(POSITION_M).offset(-10, 20, -30)
    assert error_s(solve(high, "--nav", nav, position=marker_m)) < 5e-9
    found_m, fom_m = survey(high, "--nav", nav)
    assert math.dist(found_m, marker_m) < 2 * fom_m < 8


def test_without_a_position_it_is_surveyed_on_the_way(obs, nav):
    table = solve(obs, "--nav", nav)
    assert (np.abs(table["clock_s"] - true_clock_s(table["gps_s"])) < table["til_s"]).all()
    assert table["tfom_s"][-1] < 15e-9


def test_a_survey_stops_at_its_accuracy_or_says_that_it_could_not(obs, nav, capsys):
    assert survey(obs, "--nav", nav)[1] < survey(obs, "--nav", nav, "--accuracy", 10)[1] <= 10
    assert not capsys.readouterr().err
    assert survey(obs, "--nav", nav, "--accuracy", 0.1)[1] > 0.1
    assert "the input ended" in capsys.readouterr().err


def test_navigation_for_the_wrong_day(obs, file, refusal):
    later = file("b.nav", navigation_text(navigation(START_S + 3 * DAY_S)))
    message = refusal(obs, "--nav", later)
    assert "wrong day" in message
    assert "2026-03-05" in message


@pytest.mark.parametrize("east_km", [2, 500])
def test_a_position_kilometres_out(obs, nav, refusal, east_km):
    site = Site(Site(POSITION_M).offset(1000 * east_km, 0, 0))
    wrong_m = site.offset(0, 0, -site.height_m if east_km > 100 else 0)
    message = refusal(obs, "--nav", nav, position=wrong_m)
    assert "not at the given position" in message
    assert float(message.split()[-3]) == pytest.approx(east_km, rel=0.05)


def test_a_position_a_little_out_gives_alarms(obs, nav, capsys):
    table = solve(obs, "--nav", nav, position=Site(POSITION_M).offset(100, 0, 0))
    assert table["alarm"].all()
    assert "check the position, which seems about" in capsys.readouterr().err


def test_other_mistakes_are_named(obs, nav, file, refusal):
    other = file("b.obs", observation_text(epochs(), marker="ELSE"))
    assert "--nav" in refusal(obs)
    assert "none of the inputs holds observations" in refusal(nav)
    assert "not a RINEX navigation file" in refusal(obs, "--nav", other)
    assert "another station" in refusal(obs, other, "--nav", nav)
    assert "absent.nav: No such file" in refusal(obs, "--nav", obs.with_name("absent.nav"))
    assert "nothing in it" in refusal(file("empty", ""), "--nav", nav)
    assert "is a pipe or a device" in refusal("/dev/null")
    assert "--position" in refusal(obs, "--nav", nav, position=(49.1, 12.9, 66_600))
    assert "5.2 km away" in refusal(obs, "--nav", nav, position=(49.1, 12.9, 666))
    assert "--position" in refusal(obs, "--nav", nav, position=("nan", 1, 1))
    assert "--elevation-mask" in refusal(obs, "--nav", nav, "--elevation-mask", "high")
    assert "second frequency" in refusal(obs, "--nav", nav, "--l1-only", "--atmosphere", "dual")


def test_asking_for_corrections_that_are_not_there_is_warned_of(obs, nav, file, capsys):
    solve(obs, "--nav", nav, "--atmosphere", "sbas", position=POSITION_M)
    assert "no SBAS corrections" in capsys.readouterr().err
    solve(obs, "--nav", nav, "--atmosphere", "dual", position=POSITION_M)
    assert not capsys.readouterr().err
    single = file("b.obs", observation_text(map(without_second_frequency, epochs())))
    solve(single, "--nav", nav, "--atmosphere", "dual", position=POSITION_M)
    assert "no second frequency" in capsys.readouterr().err
