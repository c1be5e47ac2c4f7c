"""`gpsdod solve --method carrier` on real stations and captures."""

import numpy as np
import pytest

from benchmarks.carrier_loop import SKIPPED, free_oscillator, steered
from benchmarks.common import oadev
from benchmarks.stations import common_view, host_flags, solve
from gpsdod.cli import main
from gpsdod.formats.atmosphere_model import read_model
from gpsdod.predict.atmosphere.examples import Teacher
from tests.support import stations
from tests.support.stations import STATIONS, capture, rtklib_reference

pytestmark = pytest.mark.usefixtures("data")


def test_one_frequency_gives_a_masers_frequency_and_nearly_the_stability_of_two():
    rows = solve("GOLD 002", "--l1-only")
    clock_s = rows["clock_s"][SKIPPED:]
    assert oadev(clock_s, 300, 30) < 28e-14
    assert oadev(clock_s, 9990, 30) < 6e-14  # without the blend, 15e-14
    error_s = clock_s - STATIONS["GOLD 002"].precise_clock(rows["gps_s"])[SKIPPED:]
    assert abs(error_s[-1] - error_s[0]) / (30 * len(error_s)) < 2.5e-14
    assert not rows["alarm"].any()


def test_common_view_of_two_masers():
    clock_s = common_view()
    assert oadev(clock_s, 30, 30) < 3.3e-13
    assert oadev(clock_s, 300, 30) < 4.5e-14


def test_the_loop_closed_on_real_observations():
    output_s = steered("GOLD", 960, l1_only=True)[SKIPPED:]
    free_s = free_oscillator()[::30][SKIPPED:960]
    assert oadev(output_s, 990, 30) < 6e-13
    assert oadev(output_s, 30, 30) < 1.5 * oadev(free_s, 30, 30)


@pytest.mark.parametrize("name", ["MSAS", "Superstar II", "WAAS"])
def test_a_capture_agrees_with_rtklib(name, capsys):
    position_m, reference_s = rtklib_reference(name)
    rows = stations.solve(capture(name), "--method", "carrier", position=position_m)
    error_s = rows["clock_s"] - [reference_s.get(second, np.nan) for second in rows["gps_s"]]
    assert np.isfinite(error_s).mean() > 0.8
    assert abs(np.nanmedian(error_s)) < 40e-9
    assert "slides" not in capsys.readouterr().err


def test_a_receiver_whose_carrier_slides_is_corrected_and_named(capsys):
    position_m, reference_s = rtklib_reference("cold start")
    rows = stations.solve(capture("cold start"), "--method", "carrier", position=position_m)
    error_s = rows["clock_s"] - [reference_s.get(second, np.nan) for second in rows["gps_s"]]
    assert abs(np.nanmean(error_s[-100:])) < 40e-9  # left alone, it would be 1,500 ns
    assert "slides against its carrier by -0.9" in capsys.readouterr().err


def test_a_model_taught_by_two_frequencies_serves_one(tmp_path):
    path = tmp_path / "model.json"
    solve("ONSA", "--save-model", path, "--strategy", "per-level")
    model = read_model(path)
    assert (model.teacher, model.strategy) == (Teacher.DUAL, "per-level")
    rows = solve("WTZR", "--l1-only", "--atmosphere", "forecast", "--model", path)
    assert rows["forecast_weight"].min() == 1
    assert 0 < np.abs(rows["forecast_s"]).max() < 1e-9


def test_a_forecast_with_no_model_says_that_it_is_the_blend(capsys):
    rows = solve("WTZR", "--l1-only", "--atmosphere", "forecast")
    assert "this is the blend alone" in capsys.readouterr().err
    assert np.array_equal(rows["clock_s"], solve("WTZR", "--l1-only")["clock_s"])


def test_dual_on_a_single_frequency_receiver_says_so(capsys):
    stations.solve(capture("MSAS"), "--method", "carrier", "--atmosphere", "dual")
    assert "no second frequency" in capsys.readouterr().err


REFUSED = {
    "needs --method carrier": lambda: ["--teacher", "code", "--method", "code"],
    "go together": lambda: host_flags("WTZZ")[:2],
    "not on the Earth's surface": lambda: [*host_flags("WTZZ")[:3], 4075, 931, 4801],
    "give them with --host": lambda: ["--teacher", "common-view"],
    "which --l1-only discards": lambda: ["--teacher", "dual", "--l1-only"],
    "shares no epoch": lambda: host_flags("ALGO 003"),
    "not at --host-position": lambda: [
        *host_flags("WTZZ")[:3],
        *np.add(STATIONS["WTZZ"].marker_m, 500),
    ],
    "over 12 hours": lambda: ["--save-model", "model.json"],
    "name the same file": lambda: ["--save-model", "out.csv"],
    "absent.json": lambda: ["--model", "absent.json"],
    "needs --atmosphere auto or forecast": lambda: ["--model", "m", "--atmosphere", "blend"],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_flags_are_explained_and_nothing_is_lost(cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out.csv").write_text("earlier")
    station = STATIONS["WTZR"]
    words = ["solve", *station.files, "--position", *station.marker_m, "--method", "carrier"]
    assert main(list(map(str, [*words, *REFUSED[cause](), "--out", "out.csv"]))) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_the_sbas_grid_takes_over_from_the_broadcast_model_without_a_step():
    position_m, _ = rtklib_reference("EGNOS")
    by_grid_s, by_model_s = (
        stations.solve(
            capture("EGNOS"), "--method", "carrier", "--atmosphere", name, position=position_m
        )["ionosphere_s"]
        for name in ("sbas", "broadcast")
    )
    assert np.abs(by_grid_s - by_model_s).max() > 1e-10
    assert np.abs(np.diff(by_grid_s)).max() < 5e-11
