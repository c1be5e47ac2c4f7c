"""`export`, and `analyze` on the history."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing

import allantools
import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.model.status import Mode
from tests.support.daemon_samples import SAMPLES
from tests.support.history import START_S, configured, phase_s, recorded, snapshot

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
        assert main(["analyze", str(source), "--json", "--taus", "1,64"]) == 0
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


def test_a_true_zero_is_no_gap_for_stable32(tmp_path, capsys):
    recorded(tmp_path, map(snapshot, range(10)))
    assert main(["export", str(tmp_path), "--format", "stable32"]) == 0
    output = capsys.readouterr()
    assert output.out.startswith("1e-99\n") and "not an independent measurement" in output.err


def test_a_range_past_the_kept_seconds_comes_from_the_utc_minutes(export, capsys):
    np.testing.assert_array_equal(np.loadtxt(exported := export("--since", "1d")), PHASE_S[18::60])
    assert analysed(capsys, exported)["record"]["interval_s"] == 60
    rows = list(csv.DictReader(export("--interval", "1h", name="a.csv").read_text().splitlines()))
    assert [row["utc"][11:] for row in rows[1:]] == ["00:00:00Z", "01:00:00Z", "02:00:00Z"]


def analysed(capsys, *words, status=0):
    capsys.readouterr()
    assert main(["analyze", *map(str, words), "--json", "--stats", "oadev"]) == status
    return json.loads(capsys.readouterr().out)


def every_form(folder):
    for name in ("phase.txt", "all.csv"):
        assert main(["export", str(folder), "--out", str(folder / name)]) == 0
    return folder, folder / "phase.txt", folder / "all.csv"


def test_an_export_keeps_its_station_its_gaps_and_its_warning(tmp_path, capsys):
    snapshots = [snapshot(n, Mode.HOLDOVER if 40 <= n < 50 else Mode.LOCKED) for n in range(100)]
    recorded(tmp_path, [configured(snapshots[0], {}), *snapshots[1:]])
    for source in every_form(tmp_path):
        about = analysed(capsys, source)["record"]
        assert (about["station"], about["missing"], about["in_loop"]) == ("roof", 10, True)
        assert "not an independent measurement" in about["notes"][-1]


def test_the_output_is_seen_to_follow_a_new_cable_delay(tmp_path, capsys):
    """The loop takes 100 s to bring its error back to zero, and the output moves by 120 ns."""
    moved_s = 120e-9 * np.clip((np.arange(400) - 150) / 100, 0, 1)
    targets_s = np.where(np.arange(400) < 150, 0, 120e-9)
    states = [{"measured_s": x - t, "target_s": t} for x, t in zip(moved_s, targets_s, strict=True)]
    recorded(tmp_path, (snapshot(n, status=state) for n, state in enumerate(states)))
    for source in every_form(tmp_path):
        offset = analysed(capsys, source)["record"]["frequency_offset"]
        assert offset == pytest.approx(np.polyfit(np.arange(400), moved_s, 1)[0], rel=1e-6, abs=0)


@pytest.mark.parametrize(("aligned", "result"), [(True, "pass"), (False, "incomplete")])
def test_a_bench_that_aligns_only_frequency_has_no_time_error(tmp_path, capsys, aligned, result):
    state = {"aligned": aligned, "offset_s": 0.0 if aligned else 118e-6}
    recorded(tmp_path, (snapshot(n, status=state) for n in range(12_001)))
    for source in every_form(tmp_path):
        found = analysed(capsys, source, "--mask", "prtc-a", status=int(not aligned))
        assert found["masks"]["prtc-a"]["result"] == result


@pytest.mark.parametrize("ahead_s", [400 * 86_400, -400 * 86_400])
def test_rows_of_version_1_with_a_wrong_date_hide_nothing(tmp_path, capsys, ahead_s):
    path = shutil.copy(SAMPLES / "history-v1.sqlite", tmp_path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "UPDATE seconds SET gps_s = gps_s + ?, mode = 4 WHERE gps_s < ?", (ahead_s, START_S + 6)
        )
    for flags in (["--since", "1h"], ["--all-modes"]):
        assert analysed(capsys, path, *flags)["record"]["samples"] == 124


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
