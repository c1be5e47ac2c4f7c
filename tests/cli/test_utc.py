import csv
import json

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.predict.utc import published_on
from tests.support.bipm import FIRST_MJD, circular_t, daily, wander

SCALE = wander(700)
RANGE = ("--from", 57_604, "--to", 57_664)


@pytest.fixture
def utc(tmp_path, capsys):
    """Runs the command on these values. Returns the rows by MJD, and the summary."""

    def run(values, *flags, **files):
        (tmp_path / "t").write_text(circular_t(AB=values, XY=dict.fromkeys(values, 0.0)))
        for name, content in files.items():
            (tmp_path / name).write_text(daily(content))
            flags += (f"--{name}", tmp_path / name)
        words = ["utc", tmp_path / "t", "--lab", "ab", "--out", tmp_path / "out.csv", "--json"]
        if main([str(word) for word in (*words, *flags)]):
            return capsys.readouterr().err
        with (tmp_path / "out.csv").open() as file:
            rows = {int(row["mjd"]): row for row in csv.DictReader(file)}
        return rows, json.loads(capsys.readouterr().out)

    return run


def column(rows, name="predicted_ns"):
    return np.array([float(row[name]) for row in rows.values()])


def spoiled(values, first_mjd):
    return {mjd: value + 500 * (mjd >= first_mjd) for mjd, value in values.items()}


def test_a_back_test_reports_the_papers_measures(utc):
    rows, summary = utc(SCALE, *RANGE)
    assert list(rows) == list(range(57_604, 57_665, 5))
    assert list(rows[57_604])[:3] == ["mjd", "predicted_ns", "published_ns"]
    assert column(rows, "published_ns").tolist() == [SCALE[mjd] for mjd in rows]
    assert column(rows, "last_ns").tolist() == [SCALE[mjd - 5] for mjd in rows]
    residuals = column(rows, "published_ns") - column(rows)
    quality = summary["quality"]["combined"]
    assert quality["me"] == pytest.approx(residuals.mean())
    assert quality["mae"] == pytest.approx(np.abs(residuals).mean())
    assert quality["rmse"] ** 2 == pytest.approx(np.mean(residuals**2))
    correlation = np.corrcoef(column(rows), column(rows, "published_ns"))[0, 1]
    spreads = column(rows).std() * column(rows, "published_ns").std()
    assert quality["mse3"] == pytest.approx(2 * (1 - correlation) * spreads)
    mdev = 1e-9 * np.sqrt(np.mean(np.diff(residuals, 2) ** 2) / 2) / (5 * 86_400)
    assert summary["mdev"]["value"][0] == pytest.approx(mdev, rel=1e-9, abs=0)


def test_no_forecast_sees_its_own_value_or_a_later_one(utc):
    holed = {mjd: value for mjd, value in SCALE.items() if mjd not in (57_624, 57_629)}
    rows, _ = utc(holed, *RANGE)
    changed, _ = utc(spoiled(holed, 57_634), *RANGE)
    cut, _ = utc({m: v for m, v in holed.items() if m < 57_640}, "--from", 57_614, "--to", 57_644)
    assert 57_624 not in rows
    for mjd in rows:
        assert (rows[mjd]["predicted_ns"] == changed[mjd]["predicted_ns"]) == (mjd <= 57_634)
    assert all(rows[mjd]["predicted_ns"] == cut[mjd]["predicted_ns"] for mjd in cut)
    assert cut[57_644]["published_ns"] == ""


def test_weekly_forecasts_know_only_what_was_out_by_wednesday(utc):
    wednesday, sunday, target = 57_638, 57_635, 57_639  # 7 September 2016
    assert published_on(57_629) == 57_643  # August's is not out until the 12th
    one = ("--from", target, "--to", target)

    def forecast(circular, rapid):
        return utc(circular, *one, rapid=rapid)[0][target]["predicted_ns"]

    plain = forecast(SCALE, SCALE)
    assert forecast(spoiled(SCALE, 57_601), spoiled(SCALE, sunday + 1)) == plain
    assert forecast(SCALE, spoiled(SCALE, sunday)) != plain
    assert forecast(spoiled(SCALE, 57_599), SCALE) != plain
    rows, _ = utc(SCALE, *RANGE, rapid=SCALE)
    assert float(rows[target]["known_mjd"]) == wednesday - 3
    assert len(rows) == 9
    assert set(np.array(list(rows)) - column(rows, "known_mjd")) == {3, 4, 5, 6, 7}


def test_the_clocks_own_data_takes_the_steering_out_of_the_forecast(utc):
    free = wander(700, rate=20.0)
    steps = np.repeat(np.random.default_rng(3).normal(20, 4, 100), 7)
    steered = dict(zip(free, np.cumsum(steps).round(1).tolist(), strict=True))
    scale = {mjd: free[mjd] - steered[mjd] for mjd in free}
    rows, first = utc(scale, *RANGE, clock=steered)
    _, second = utc(scale, *RANGE)
    assert (first["series"], second["series"]) == ("TS1", "TS2")
    assert first["quality"]["combined"]["rmse"] < second["quality"]["combined"]["rmse"] / 4
    later, _ = utc(scale, *RANGE, clock=spoiled(steered, 57_635))
    assert later[57_634] == rows[57_634]
    constant, _ = utc(SCALE, *RANGE, clock=dict.fromkeys(SCALE, 123.0))
    assert column(constant) == pytest.approx(column(utc(SCALE, *RANGE)[0]))
    assert "of no use" in utc(scale, *RANGE, clock={FIRST_MJD: 1.0, FIRST_MJD + 1: 2.0})


def test_without_a_range_it_forecasts_ahead_and_suggests_steering(utc):
    falling_behind = {mjd: 2.0 * (mjd - FIRST_MJD) for mjd in range(FIRST_MJD, FIRST_MJD + 301)}
    rows, summary = utc(falling_behind, "--steer-days", 61)
    assert list(rows) == list(range(FIRST_MJD + 305, FIRST_MJD + 346, 5))
    assert column(rows) == pytest.approx(2.0 * (np.array(list(rows)) - FIRST_MJD), abs=0.5)
    assert summary["steering"]["frequency"] * 86_400e9 == pytest.approx(2 + 610 / 61, rel=0.01)


def test_a_step_of_the_scale_is_not_taken_for_a_rate(utc):
    rows, _ = utc(spoiled(SCALE, 57_634), "--from", 57_639, "--to", 57_664)
    assert np.abs(column(rows) - column(rows, "published_ns")).max() < 15


@pytest.mark.parametrize("days", [1, 6, 11, 31, 140])
def test_a_short_history_still_gives_a_forecast(utc, days):
    rows, _ = utc(wander(days))
    assert np.isfinite(column(rows)).all()
    assert len(rows) == 9


def test_a_failed_run_keeps_the_old_table(utc, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    assert "nothing to forecast" in utc(SCALE, "--from", 50_000, "--to", 50_100)
    assert "is after --to" in utc(SCALE, "--from", 57_600, "--to", 57_500)
    assert (tmp_path / "out.csv").read_text() == "old"


@pytest.mark.parametrize(("lab", "target_ns"), [("PL", 6.2), ("NPL", 1.6)])
def test_matches_the_paper_on_its_own_dates(data, tmp_path, capsys, lab, target_ns):
    folder = data / "clocks/bipm"
    words = ["utc", folder / "CircularT.txt.gz", "--lab", lab, "--from", 58_124, "--to", 58_279]
    words += ["--rapid", folder / f"UTCr-{lab}.model-transcribed.txt", "--out", tmp_path / "out"]
    assert main(list(map(str, words))) == 0
    text = capsys.readouterr().out
    assert "23 forecasts" in text
    assert float(text.split("RMSE (ns)")[1].split()[0]) <= target_ns
