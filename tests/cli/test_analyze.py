import json
import os
import pty
import sys
import threading
from xml.etree import ElementTree

import numpy as np
import pytest

from gpsdod.analysis.statistics import STATISTICS
from gpsdod.cli import main, progress

PHASE_S = 2e-9 * np.random.default_rng(1).normal(size=12_001)


@pytest.fixture
def record(tmp_path):
    np.savetxt(tmp_path / "phase.txt", PHASE_S)
    return tmp_path / "phase.txt"


@pytest.fixture
def analyze(capsys):
    def run(*words, status=0):
        try:
            assert main(["analyze", *map(str, words)]) == status
        except SystemExit as usage:
            assert usage.code == status
        output = capsys.readouterr()
        return (
            output.err if status == 2 else json.loads(output.out) if "--json" in words else output
        )

    return run


def test_json_has_every_statistic_and_then_the_record(analyze, record):
    found = analyze(record, "--json", "--tau0", "10", "--taus", "10,1e3")
    assert list(found) == [*STATISTICS, "record"]
    about = found.pop("record")
    assert (about["samples"], about["interval_s"], about["in_loop"]) == (12_001, 10, False)
    slope = np.polyfit(10 * np.arange(12_001), PHASE_S, 1)[0]
    assert about["frequency_offset"] == pytest.approx(slope, rel=1e-6, abs=0)
    assert abs(about["drift_per_day"]) < 1e-14
    assert all(curve["tau"] == [10, 1000] for curve in found.values())
    oadev = found["oadev"]
    assert oadev["value"] == pytest.approx([3.46e-10, 3.46e-12], rel=0.04, abs=0)
    assert oadev["low"][0] < oadev["value"][0] < oadev["high"][0]


def test_frequency_in_hertz_gives_the_same_deviation(analyze, record, tmp_path):
    np.savetxt(hertz := tmp_path / "hertz.txt", 1e7 * (1 + np.diff(PHASE_S)), "%.9f")
    assert "--nominal 1e+07" in analyze(hertz, status=2)
    found, expected = analyze(hertz, "--nominal", "10MHz", "--json"), analyze(record, "--json")
    assert found["mdev"]["value"] == pytest.approx(expected["mdev"]["value"], rel=1e-4, abs=0)


def test_a_ticc_log_is_recognised(analyze, record, tmp_path):
    (log := tmp_path / "log").write_text("".join(f"{-x:.12f} TI(A->B)\n" for x in PHASE_S))
    found, expected = analyze(log, "--json"), analyze(record, "--json")
    assert found["tdev"]["value"] == pytest.approx(expected["tdev"]["value"], rel=1e-2, abs=0)


def test_the_status_follows_the_verdict(analyze, record):
    assert "PRTC-A: PASS" in analyze(record, "--mask", "PRTC-A").out
    verdicts = analyze(record, "--mask", "all", "--json", status=1)["masks"]
    assert [verdict["result"] for verdict in verdicts.values()] == ["pass", "fail"]
    assert "FAIL" in analyze(record, "--mask", "prtc-a", "--offset", "200ns", status=1).out


def test_plots_are_png_or_svg(analyze, record, tmp_path):
    record = record.rename(tmp_path / "a $x$ <b>.txt")
    analyze(record, "--plot", tmp_path / "plot.PNG", "--stats", "all")
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")
    analyze(record, "--plot", tmp_path / "plot.svg", "--mask", "prtc-a")
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")
    assert "PRTC-A MTIE limit" in (tmp_path / "plot.svg").read_text()


def test_a_constant_record_is_no_trouble(analyze, tmp_path):
    (flat := tmp_path / "flat.txt").write_text("0\n" * 100)
    assert set(analyze(flat, "--json", "--plot", tmp_path / "flat.svg")["oadev"]["value"]) == {0}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--stats", "avar"], "choose among adev"),
        (["--taus", "0"], "not a positive time"),
        (["--taus", "1e6"], "too short for these averaging times"),
        (["--skip", "1d"], "too short"),
        (["--plot", "plot.jpg"], "must end in .png"),
        (["--since", "1h"], "does not apply to a record"),
    ],
)
def test_bad_usage_is_explained(analyze, record, words, cause):
    assert cause in analyze(record, *words, status=2)


def test_nanoseconds_get_a_warning_and_no_verdict(analyze, record):
    np.savetxt(record, 1e9 * PHASE_S)
    assert "--unit ns" in analyze(record).err
    assert "--unit ns" in analyze(record, "--mask", "prtc-a", status=2)
    analyze(record, "--mask", "prtc-a", "--unit", "ns")


def test_progress_shows_on_a_terminal_and_nowhere_else(analyze, record, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    assert analyze(record).err == ""
    screen, line = pty.openpty()
    shown = bytearray()

    def watch():
        while b"\0" not in shown:
            shown.extend(os.read(screen, 4096))

    (watcher := threading.Thread(target=watch)).start()
    with os.fdopen(line, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        try:
            assert analyze(record, "--json")["oadev"]["value"]
        finally:
            print("\0", file=terminal, flush=True)
            watcher.join()
    os.close(screen)
    assert b"Reading phase.txt" in shown and b"Computing" in shown
