"""The daemon's CGGTTS and RINEX files, against the virtual bench's truth."""

import gzip
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.errors import GpsdodError, InputError
from gpsdod.formats.cggtts.writing import NO_TIME, Station
from gpsdod.formats.rinex.observations import read_observations
from gpsdod.formats.rinex.writing import Marker
from gpsdod.gnss.tracks.track import Fit, Track, scheduled_start_s
from gpsdod.gnss.tracks.tracker import Tracker
from gpsdod.model.messages import Observation, Observations, Signal
from gpsdod.model.signals import L1_HZ, L2_HZ
from gpsdod.model.timescale import DAY_S
from gpsdod.service.outputs.daily.cggtts_files import write_tracks
from gpsdod.service.outputs.daily.folder import Folder
from gpsdod.service.outputs.daily.rinex_files import RinexFiles
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.scenario import bench_settings
from gpsdod.sim.timeloop import run_simulated
from tests.support import nist
from tests.support.cggtts_files import has_right_checksums, tracks_in
from tests.support.raw_bench import open_raw_lab

DAY = 16_860 * DAY_S
TRACK_S = next(s for s in range(DAY + 7200, DAY + DAY_S) if scheduled_start_s(s) == s) + 18
LEAD_S = 90
MARKER = Marker("roof", "AB", "receiver", "antenna", nist.POSITION_M)


@pytest.mark.parametrize("wiring", ["counter", "clocked"])
def test_the_tracks_are_of_the_output_whatever_clocks_the_receiver(wiring, tmp_path):
    """The output is left unsteered, 400 ns off and drifting, so a zero would not pass."""

    async def play():
        async with open_raw_lab(
            wiring,
            receiver={"dual": True, "systems": "GE" if wiring == "counter" else "G"},
            gnss={"method": "code"},
            bench={"start_gps_s": TRACK_S - LEAD_S},
            oscillator={"phase_s": 400e-9, "frequency": 1e-10},
            target={"cable_delay": "30 ns"},
            station={"laboratory": "AB"},
            daily_files={"directory": tmp_path, "code": "AB01"},
        ) as lab:
            await lab.run(2)
            await lab.ask("manual")
            await lab.run(LEAD_S + 790)
            assert "daily_files_down" not in lab.alarms
            for snapshot in lab.snapshots:
                for message in snapshot.status.sources[0].reception.navigation:
                    tracker.add_navigation(message)
            return list(lab.errors_s)[LEAD_S + 390]

    tracker = Tracker("G", 10)
    true_ns = run_simulated(play()) * 1e9
    text = (tmp_path / "GZAB0161.104").read_text()
    values_ns = list(tracks_in(text).values())
    assert true_ns > 300 and len(values_ns) >= 5 and has_right_checksums(text)
    assert np.mean(values_ns) == pytest.approx(true_ns - 30, abs=3)
    if wiring == "counter":
        galileo = (tmp_path / "EZAB0161.104").read_text()
        assert "(GAL E5b)" in galileo
        assert np.mean(list(tracks_in(galileo).values())) == pytest.approx(true_ns - 30, abs=15)
    assert "LAB = AB\n" in text and (NO_TIME in text) == (wiring == "clocked")
    epochs = list(
        read_observations(tmp_path / "AB0100XXX_R_20260640000_01D_30S_MO.rnx", pytest.fail)
    )
    assert len(epochs) >= 27 and {epoch.gps_s % 30 for epoch in epochs} == {0}
    tracks = [track for each in epochs for track in tracker.add(each, 18, Conditions().position_m)]
    clocks_s = [t.against_system.value_s for t in tracks + tracker.finish() if t.signals[1:]]
    assert np.mean(clocks_s) * 1e9 == pytest.approx(true_ns, abs=3)


def test_it_needs_raw_measurements(tmp_path):
    with pytest.raises(InputError, match=r"daily_files.*gnss\.method"):
        bench_settings(tmp_path, {"daily_files": {}})


def test_real_observations_survive_and_rtklib_solves_them(data, program, tmp_path):
    files = RinexFiles(Folder(tmp_path, 1e9), "AB01")
    for epoch in nist.epochs(30):
        files.add(epoch, MARKER)
    files.flush()
    (path,) = tmp_path.iterdir()
    for ours, theirs in zip(read_observations(path, pytest.fail), nist.epochs(30), strict=True):
        codes = [
            {(n, s.name, s.code_m) for n, signals in epoch.satellites for s in signals if s.code_m}
            for epoch in (ours, theirs)
        ]
        assert codes[0] == codes[1]
    words = [program("rnx2rtkp"), "-p", "0", "-e", "-sys", "G", path, tmp_path / "nav"]
    (tmp_path / "nav").write_bytes(gzip.decompress(nist.BROADCAST.read_bytes()))
    solved = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    positions = np.loadtxt(solved.splitlines(), comments="%", usecols=(2, 3, 4))
    assert len(positions) == 30 and np.linalg.norm(positions.mean(0) - nist.POSITION_M) < 20


def epoch(second, dual=False, lost_lock=False):
    signals = [Signal("1C", L1_HZ, 2e7 + second, 1e8, lost_lock=lost_lock)]
    signals += [Signal("2L", L2_HZ, 2e7, 9e7)] * dual
    return Observations(DAY + second, 0.0, (Observation("G05", tuple(signals)),))


def observed(folder, epochs):
    files = RinexFiles(Folder(folder, 1e9), "AB01")
    for each in epochs:
        files.add(each, MARKER)
        files.flush()


def test_rinex_goes_on_through_a_power_cut_a_new_signal_and_midnight(tmp_path):
    observed(tmp_path, (epoch(n, lost_lock=n == 40) for n in range(121)))
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    observed(tmp_path, [epoch(150), epoch(180, dual=True), epoch(DAY_S)])
    packed, _ = sorted(tmp_path.iterdir())
    assert packed.name == f"{path.name}.gz"
    found = {e.gps_s - DAY: e.satellites[0].signals for e in read_observations(packed, pytest.fail)}
    assert [(n, len(s), s[0].lost_lock) for n, s in found.items()] == [
        *((0, 1, True), (30, 1, False), (60, 1, True), (90, 1, False)),
        *((150, 1, True), (180, 2, False)),
    ]


def test_a_changed_header_begins_another_file_and_both_are_compared(tmp_path, capsys):
    folder, station = Folder(tmp_path, 1e9), Station("AB", "Rb", "receiver")
    for number in range(8):
        fits = [Fit(50e-9)] * 4
        track = Track("G05", DAY + 960 * number, 780, 45.0, 10.0, 1, *fits, ("1C",))
        changed = replace(station, cable_delay_s=20e-9 * (number > 4))
        write_tracks(folder, "AB01", changed, nist.POSITION_M, [track])
        if number == 2:
            (path,) = tmp_path.iterdir()
            path.write_bytes(path.read_bytes()[:-9])
    texts = [path.read_text() for path in sorted(tmp_path.iterdir())]
    assert [list(tracks_in(text).values()) for text in texts] == [[30] * 3, [50] * 4]
    assert all(map(has_right_checksums, texts))
    assert main(["compare", str(tmp_path), str(tmp_path)]) == 0
    assert "7 tracks" in capsys.readouterr().out


def test_the_cap_takes_old_rinex_first_and_nothing_of_anyone_else(tmp_path):
    rinex = [f"AB0100XXX_R_202606{n}0000_01D_30S_MO.rnx.gz" for n in range(3)]
    tracks = [f"GZAB0161.10{n}" for n in range(3)]
    for name in (*rinex, *tracks, "notes.txt"):
        (tmp_path / name).write_text("x" * 100)
    folder = Folder(tmp_path, 600)
    folder.append(tmp_path / tracks[2], "x" * 250)
    assert {path.name for path in tmp_path.iterdir()} == {rinex[2], *tracks[1:], "notes.txt"}
    with pytest.raises(GpsdodError, match="max_size"):
        folder.append(tmp_path / tracks[2], "x" * 250)
    assert len(list(tmp_path.iterdir())) == 4
