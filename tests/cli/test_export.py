"""`export`, and `analyze` on the history."""

import csv
import json

import allantools
import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.model.status import Mode
from tests.support.history import START_S, phase_s, recorded, snapshot

LENGTH_S = 3 * 3600
OUTAGE = range(9000, 9010)
LAST_HOUR = range(LENGTH_S - 3601, LENGTH_S)
PHASE_S = np.array([np.nan if n in OUTAGE else phase_s(n) for n in range(LENGTH_S)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three hours, of which only the last keeps its seconds."""
    snapshots = (
        snapshot(n, Mode.HOLDOVER if n in OUTAGE else Mode.LOCKED, '=A1, "x"' * (n == 5))
        for n in range(LENGTH_S)
    )
    return recorded(tmp_path_factory.mktemp("state"), snapshots, keep_seconds="1 h").path.parent


@pytest.fixture
def export(folder, tmp_path):
    def run(*flags, name="out.txt"):
        assert main(["export", str(folder), "--out", str(tmp_path / name), *flags]) == 0
        return tmp_path / name

    return run


def test_allantools_and_analyze_agree_on_the_export_and_the_history(export, folder, capsys):
    exported = export()
    np.testing.assert_array_equal(np.loadtxt(exported), PHASE_S[LAST_HOUR])
    _, expected, *_ = allantools.gradev(np.loadtxt(exported), taus=[1, 64], noisetype="wp")
    for source in (exported, export(name="all.csv"), folder):
        column = ["--column", "measured_s"] * (source.suffix == ".csv")
        assert main(["analyze", str(source), "--json", "--taus", "1,64", *column]) == 0
        output = capsys.readouterr()
        np.testing.assert_allclose(json.loads(output.out)["oadev"]["value"], expected)
    assert "not an independent measurement" in output.err


def test_each_program_gets_gaps_as_it_expects_them(export):
    gaps = np.isnan(PHASE_S[LAST_HOUR])
    stable32 = np.array(export("--format", "stable32").read_text().split(), dtype=float)
    np.testing.assert_array_equal(stable32 == 0, gaps)
    timelab = np.array(export("--format", "timelab").read_text().split(), dtype=float)
    np.testing.assert_array_equal(timelab[~gaps], stable32[~gaps])
    assert abs(np.diff(timelab[gaps], 2)).max() < 1e-20


def test_a_true_zero_is_no_gap_for_stable32(export):
    assert export("--format", "stable32", "--interval", "60").read_text().startswith("1e-99\n")


def test_a_range_past_the_kept_seconds_comes_from_the_minutes(export):
    np.testing.assert_array_equal(np.loadtxt(export("--since", "1d")), PHASE_S[::60])


def test_csv_has_dates_modes_and_every_digit(export):
    dates = ["--since", "2026-03-05T02:29:41", "--until", "2026-03-05T03:29:42+01:00"]
    before, during = csv.DictReader(export(*dates, name="a.csv").read_text().splitlines())
    assert (before["utc"], int(before["gps_s"])) == ("2026-03-05T02:29:41Z", START_S + 8999)
    assert float(before["measured_s"]) == phase_s(8999)
    assert (during["state"], during["measured_s"]) == ("holdover", "")


def test_an_event_stays_text_in_a_spreadsheet(export):
    (event,) = csv.DictReader(export("--format", "events").read_text().splitlines())
    assert event["message"] == '\'=A1, "x"'


def test_unsteered_phase_has_the_steering_taken_out(export):
    free_s = np.loadtxt(export("--quantity", "unsteered", "--since", "100"))
    expected_s = PHASE_S[-101:] - PHASE_S[-101] + 1e-8 * np.arange(101)
    np.testing.assert_allclose(free_s, expected_s, atol=1e-18)


def test_refusals_leave_every_file_as_it_was(folder, tmp_path, capsys):
    (out := tmp_path / "out.txt").write_text("old")
    for words, cause in [
        ([folder, "--out", out, "--since", "2030-01-01"], "no samples in that range"),
        ([folder, "--out", folder / "history.sqlite"], "also an input"),
        ([tmp_path, "--out", out], "cannot be read"),
        ([out], "cannot be read as a history"),
    ]:
        assert main(["export", *map(str, words)]) == 2
        assert cause in capsys.readouterr().err
    assert out.read_text() == "old"
