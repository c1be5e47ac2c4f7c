"""`gpsdod cggtts`, against R2CGGTTS on NIST's day."""

import gzip
from itertools import takewhile

import numpy as np
import pycggtts
import pytest

from gpsdod.cli import main
from gpsdod.formats.cggtts.reading import read_cggtts
from gpsdod.formats.compressed import read_lines
from gpsdod.gnss.tracks.track import scheduled_start_s
from gpsdod.model.timescale import DAY_S
from tests.support import nist
from tests.support.cggtts_files import has_right_checksums, tracks_in

POSITION = ("--position", *nist.POSITION_M)


@pytest.fixture(scope="module")
def hour(data, tmp_path_factory):
    """The first hour's observations, and the orbits for it."""
    folder = tmp_path_factory.mktemp("nist")
    lines = read_lines(nist.OBSERVATIONS, print)
    lines = takewhile(lambda line: not line.startswith("> 2023 01 01 01"), lines)
    kept = (line.rstrip("\n") + "\n" for line in lines if "LAST OBS" not in line)
    (folder / "obs").write_text("".join(kept))
    header, end, body = gzip.decompress(nist.BROADCAST.read_bytes()).decode().partition("HEADER")
    wanted, records = True, []
    for line in body.splitlines(keepends=True):
        if line[0].isalpha():
            wanted = line[0] in "GE" and line[4:17] < "2023 01 01 03"
        records += [line] * wanted
    (folder / "nav").write_text(header + end + "".join(records))
    return folder / "obs", "--nav", folder / "nav"


@pytest.fixture
def written(hour, capsys):
    def written(*flags):
        assert main(list(map(str, ["cggtts", *hour, *flags, "--out", "-"]))) == 0
        return capsys.readouterr().out

    return written


@pytest.mark.parametrize(
    ("kind", "flags", "limit_ns"),
    [
        ("GPS_L3P", (), 0.5),
        ("GAL_L3E", ("--systems", "e"), 0.5),
        ("GPS_L1C", ("--l1-only",), 0.5),
        ("GAL_E1", ("--systems", "E", "--l1-only"), 1.0),  # I/NAV's clock here, F/NAV's there
    ],
)
def test_the_tracks_are_those_of_r2cggtts(written, kind, flags, limit_ns):
    text = written(*POSITION, *flags)
    reference = nist.OBSERVATIONS.with_name(f"NIST_59945_{kind}.cggtts.gz").read_bytes()
    theirs, ours = tracks_in(gzip.decompress(reference).decode()), tracks_in(text)
    assert set(ours) == {key for key in theirs if key[2] < "004700"}
    assert np.sqrt(np.mean([(ours[key] - theirs[key]) ** 2 for key in ours])) < limit_ns
    assert has_right_checksums(text)
    assert [track.frc for track in pycggtts.loads(text).tracks] == [kind[4:]] * len(ours)


def test_delays_and_names_come_from_flags_or_the_configuration(written, tmp_path):
    plain = tracks_in(written(*POSITION))
    delays = ["--internal-delay", "30ns", "20ns", "--cable-delay", "100ns"]
    text = written(*POSITION, *delays, "--reference-delay", "5ns", "--lab", "AB", "--clock", "Rb 1")
    ionosphere_free_ns = 2.5457 * 30 - 1.5457 * 20
    for key, value_ns in tracks_in(text).items():
        assert plain[key] - value_ns == pytest.approx(ionosphere_free_ns + 100 - 5, abs=0.11)
    assert "INT DLY =   30.0 ns (GPS P1),  20.0 ns (GPS P2)" in text
    (config := tmp_path / "gpsdod.yaml").write_text(
        "receiver: {type: ublox, port: /dev/a}\nmeter: {type: ticc, port: /dev/b}\n"
        "actuator: {type: ad5693r, i2c: /dev/i2c-1, tuning_span: 0.5 ppm}\n"
        f"gnss: {{position: {list(nist.POSITION_M)}}}\ntarget: {{cable_delay: 100 ns}}\n"
        "station: {laboratory: AB, clock: Rb 1, receiver: unknown, output_delay: {delay: 5 ns},\n"
        "  receiver_delay: {delay: 20 ns}, signal_delays: {p1: 30 ns}}\n"
    )
    assert written("-c", config) == text


def test_what_cannot_give_tracks_says_why(hour, tmp_path, capsys):
    out = tmp_path / "out"

    def said(*words):
        return main(list(map(str, ["cggtts", *words, "--out", out]))), capsys.readouterr().err

    assert said(*hour)[0] == said(*hour, "--position", 1, 2, 3)[0] == 2
    status, message = said(hour[0], *POSITION)
    assert status == 2 and "no healthy broadcast ephemeris" in message
    assert not list(tmp_path.iterdir())
    x, y, z = nist.POSITION_M
    assert "check the position" in said(*hour, "--position", x + 50, y, z)[1]


@pytest.mark.parametrize("name", ["GZGTR560.258", "GZUG0060.600", "GZTF0160.302", "GZSY8259.506"])
def test_the_schedule_is_that_of_real_receivers(data, name):
    readings = read_cggtts(data / "multignss" / "cggtts" / f"{name}.gz", print).readings
    starts_s = {reading.start_s for reading in readings}
    day_s = min(starts_s) // DAY_S * DAY_S
    scheduled = {s for s in range(day_s, day_s + DAY_S, 60) if scheduled_start_s(s) == s}
    assert starts_s <= scheduled and len(scheduled) in (89, 90)
