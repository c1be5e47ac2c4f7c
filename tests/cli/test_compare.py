"""`gpsdod compare`, on real CGGTTS files with their quirks, and on records."""

import gzip
import json
import re
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.analysis.line_fit import fit_line
from gpsdod.cli import main
from gpsdod.errors import InputError
from gpsdod.formats.cggtts.reading import read_cggtts
from tests.support.cggtts_files import retimed, summed


class Outcome(NamedTuple):
    status: int
    found: dict
    errors: str


@pytest.fixture(scope="module")
def real(data):
    folder = data / "multignss" / "cggtts"
    return lambda name: gzip.decompress((folder / f"{name}.gz").read_bytes()).decode()


@pytest.fixture
def compare(tmp_path, capsys):
    """Each side is a file's text or bytes, or a list of them for a folder."""

    def saved(path, content):
        if isinstance(content, list):
            path.mkdir(exist_ok=True)
            for number, each in enumerate(content):
                saved(path / str(number), each)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    def compare(a, b, *flags):
        paths = [saved(tmp_path / f"{n}{type(x).__name__}", x) for n, x in (("a", a), ("b", b))]
        status = main(["compare", *paths, "--json", *map(str, flags)])
        output = capsys.readouterr()
        return Outcome(status, json.loads(output.out or "{}"), output.err)

    return compare


@pytest.mark.parametrize(
    ("name", "tracks", "mean_ns", "warnings"),
    [
        ("GZGTR560.258", 2097, None, 0),
        ("EZGTR60.258", 2236, None, 0),
        ("GZUG0060.600", 672, -35.64, 1),
        ("EZUG0060.600", 634, -33.29, 1),
        ("GZTF0160.302", 715, 51.83, 1),
        ("EZTF0260.302", 520, 23.93, 1),
        ("GZSY8259.506", 81, None, 2),
    ],
)
def test_real_files_are_read_and_wrong_checksums_named(data, name, tracks, mean_ns, warnings):
    said = []
    readings = read_cggtts(data / "multignss" / "cggtts" / f"{name}.gz", said.append).readings
    assert len(readings) == tracks
    assert len(said) == warnings and all("checksum" in message for message in said)
    mean_s = np.mean([reading.clock_s for reading in readings])
    assert mean_s * 1e9 == pytest.approx(mean_ns, abs=0.01) if mean_ns else abs(mean_s) < 2e-6


@pytest.mark.parametrize("method", ["common_view", "all_in_view"])
def test_an_added_offset_is_found_within_its_uncertainty(real, compare, method, tmp_path):
    ours = retimed(real("GZTF0160.302"), 20e-9, 1e-13)
    files = ("--plot", tmp_path / "plot.svg") if method == "common_view" else ()
    found = compare(ours, real("GZTF0260.302"), *files, "--out", tmp_path / "out.csv").found[method]
    assert abs(found["frequency_offset"] - 1e-13) < found["frequency_uncertainty"] < 1e-14
    assert found["time_difference_s"] == pytest.approx(12.5e-9, abs=1e-10)
    assert not files or "Common view" in files[1].read_text()
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert table[f"{method}_s"].mean() == pytest.approx(found["time_difference_s"], abs=1e-15)


def test_delays_are_said_to_be_left_out_unless_given(real, compare):
    text = real("GZGTR560.258")
    plain, given = compare(text, text).found, compare(text, text, "--calibration", "2ns").found
    assert plain["a"]["code"] == "L1C" and plain["a"]["calibration"] == "1015-2021"
    assert "not in its uncertainty" in plain["notes"][-1]
    assert given["common_view"]["time_uncertainty_s"] == pytest.approx(4e-9, rel=0.01, abs=0)


def test_a_damaged_or_wild_track_does_not_move_the_result(real, compare):
    text = real("GZUG0060.600")
    lines = text.splitlines()
    lines[30] = lines[30].replace(" 780 ", " 781 ")
    lines[40] = retimed(lines[40], 300e-9).rstrip()
    _, found, errors = compare("\n".join(lines)[:-70], text)
    assert "line 31: the checksum is wrong or missing, as on 1 more" in errors
    whole = compare(text, text).found["common_view"]["tracks"]
    assert found["common_view"]["tracks"] == whole - 3 and found["common_view"]["scatter_s"] == 0


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: "\ufeff\n" + text.replace("\n", "  \n\n"),
        lambda text: re.sub(" +", "\t", text).lower(),
        lambda text: text + text,
        lambda text: [text, "notes\n", b"\0\1", text],
    ],
)
def test_a_file_saved_in_another_way_gives_the_same(real, compare, saved):
    ours, theirs = real("EZTF0160.302"), real("EZTF0260.302")
    assert (
        compare(saved(ours), theirs).found["common_view"]
        == compare(ours, theirs).found["common_view"]
    )


def test_a_spoilt_file_in_a_folder_is_not_passed_over(real, compare):
    text = real("GZUG0060.600")
    status, _, errors = compare([text, text + "\0" * 9], text)
    assert status == 2 and "binary data" in errors


def test_version_1_is_read(real, compare):
    text = real("GZGTR560.258")
    old = [f" {line[1:115]}" for line in text.splitlines() if " L1C " in line[115:]]
    titles = "PRN CL MJD STTIME TRKL ELV AZTH REFSV SRSV REFGPS SRGPS DSG IOE MDTR SMDT MDIO SMDI"
    lines = ["GGTTS GPS DATA FORMAT VERSION = 01", f"{titles} MSIO SMSI ISG CK"]
    found = compare("\n".join(lines + [line + summed(line) for line in old]), text).found
    assert found["common_view"]["tracks"] > 400 and found["common_view"]["time_difference_s"] == 0


def test_folders_span_days_and_take_one_system(real, compare):
    ours, theirs = (
        [retimed(real(f"{s}ZTF0{n}60.302"), mjd=60_302 + day) for s in "GE" for day in range(2)]
        for n in (1, 2)
    )
    for flags, difference_s in (((), -7.5e-9), (("--systems", "E"), 0.86e-9)):
        found = compare(ours, theirs, *flags).found["common_view"]
        assert found["time_difference_s"] == pytest.approx(difference_s, abs=1e-10)
        assert found["span_s"] > 47 * 3600


def test_a_receiver_that_names_no_satellite_has_only_all_in_view(real, compare):
    text = real("GZSY8259.506")
    found = compare(text, text).found
    assert found["common_view"] is None and found["all_in_view"]["epochs"] == 81


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ("GZUG0060.600", "GZTF0160.302", "runs from 2024-10-17"),
        ("GZUG0060.600", "EZUG0060.600", "has E L3E"),
        (["GZUG0060.600", "GZTF0160.302"], "GZTF0160.302", "another laboratory"),
        (["GZTF0160.302", "GZTF0260.302"], "GZTF0160.302", "other values"),
        ([], "GZTF0160.302", "no CGGTTS file"),
        (None, "GZTF0160.302", "astr: is not CGGTTS"),
    ],
)
def test_what_cannot_be_compared_says_why(real, compare, a, b, message):
    ours = list(map(real, a)) if isinstance(a, list) else real(a) if a else "1e-9\n" * 20
    status, _, errors = compare(ours, real(b))
    assert status == 2 and message in errors


@given(
    st.lists(
        st.tuples(st.integers(0, 2999), st.sampled_from(["", " ", "\n", "-", "*", "é", "9" * 400])),
        max_size=8,
    )
)
def test_a_damaged_file_gives_tracks_or_a_message(real, tmp_path_factory, damage):
    text = list(real("GZUG0060.600")[:3000])
    for place, piece in damage:
        text[place] = piece
    (path := tmp_path_factory.getbasetemp() / "damaged").write_text("".join(text))
    try:
        assert all(abs(each.clock_s) <= 0.5 for each in read_cggtts(path, print).readings)
    except InputError as error:
        assert str(path) in str(error)


def test_records_are_matched_by_their_dates(compare):
    clock_s = np.cumsum(np.random.default_rng(1).normal(size=1000)) * 1e-9
    noise_s = np.random.default_rng(2).normal(size=1000) * 1e-11

    def record(seconds, values_s):
        return "".join(f"{1_750_000_000 + t},{float(values_s[t])!r}\n" for t in seconds)

    fast = record(range(900), clock_s + noise_s + 1e-12 * np.arange(1000))
    slow = record(range(103, 1000, 10), clock_s)
    for sides, sign in (((fast, slow), 1), ((slow, fast), -1)):
        found = compare(*sides).found["records"]
        assert found["epochs"] == 80
        assert (
            abs(found["frequency_offset"] - sign * 1e-12) < found["frequency_uncertainty"] < 1e-13
        )
    assert "start together" in compare("1e-9\n2e-9\n" * 9, "0\n" * 12).found["notes"][0]


def test_the_uncertainty_allows_for_wander():
    random, times_s = np.random.default_rng(1), 960.0 * np.arange(40)
    noises_s = (random.normal(size=40) + np.cumsum(random.normal(size=40)) for _ in range(40))
    lines = [fit_line(times_s, noise_s * 1e-9) for noise_s in noises_s]
    assert sum(abs(line.frequency) < 2 * line.frequency_uncertainty for line in lines) >= 33
