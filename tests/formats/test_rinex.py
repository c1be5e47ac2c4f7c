import gzip
import zipfile
from dataclasses import astuple, replace

import hatanaka
import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.errors import InputError
from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.formats.rinex.observations import read_observations
from gpsdod.formats.sp3 import read_sp3
from gpsdod.gnss.pairs import Pairing
from gpsdod.model.messages import Ephemeris, Klobuchar, UtcParameters
from tests.support.rinex_files import navigation_text, observation_text, sp3_text
from tests.support.virtual_station import START_S, epochs, navigation

EPHEMERIDES = [message for message in navigation() if isinstance(message, Ephemeris)]
FORMS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "compress": lambda text: ncompress.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "no-break spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "padded": lambda text: "".join(f"{line:<80}\n" for line in text.splitlines()).encode(),
    "blank lines at the ends": lambda text: f"\n{text}\n\n\x1a".encode(),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Returns what a reader finds in some text or bytes, and its warnings."""
    path = tmp_path_factory.mktemp("rinex") / "file"

    def read(content, reader=read_observations):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        warnings = []
        return list(reader(path, warnings.append)), warnings

    return read


def compact(text):
    return hatanaka.rnx2crx(text)


@pytest.mark.parametrize("code", "CP")
@pytest.mark.parametrize("version", [2, 3, 4])
def test_observations_come_back(read, version, code):
    written = [replace(epoch, fraction_s=-0.001) for epoch in epochs(3, satellites=14)]
    found, warnings = read(observation_text(written, version, code=code))
    assert not warnings
    for ours, theirs in zip(found, written, strict=True):
        assert (ours.gps_s, ours.fraction_s) == (theirs.gps_s, -0.001)
        for a, b in zip(ours.satellites, theirs.satellites, strict=True):
            assert a.satellite == b.satellite
            for read_back, signal in zip(a.signals, b.signals, strict=True):
                assert read_back[1:] == pytest.approx(signal[1:], abs=1e-3, rel=0)


def test_a_satellite_without_ca_code_gives_its_p1(read):
    text = observation_text(epochs(1)).replace("C2L L2L D2L S2L", "C1W L1W D1W S1W")
    first, other = epochs(1)[0].satellites[:2]
    (epoch,), _ = read(text.replace(f"{first.signals[0].code_m:14.3f}", " " * 14))
    codes_m = [pair.first.code_m for pair in Pairing().choose(epoch.satellites[:2])]
    wanted_m = [first.signals[1].code_m, other.signals[0].code_m]
    assert codes_m == pytest.approx(wanted_m, abs=1e-3, rel=0)


@pytest.mark.parametrize("version", [2, 3, 4])
def test_navigation_comes_back(read, version):
    found, warnings = read(navigation_text(navigation(), version), read_navigation)
    assert not warnings
    assert [type(message) for message in found[:2]] == [Klobuchar, UtcParameters]
    assert found[0].alpha == pytest.approx(navigation()[-2].alpha, rel=1e-4)
    assert found[0].beta == pytest.approx(navigation()[-2].beta, rel=1e-4)
    assert found[1].reference_s == navigation()[-1].reference_s
    for ours, theirs in zip(found[2:], EPHEMERIDES, strict=True):
        assert ours.satellite == theirs.satellite
        assert astuple(ours)[1:-3] == pytest.approx(astuple(theirs)[1:-3], rel=1e-11, abs=0)


@pytest.mark.parametrize("form", FORMS)
def test_the_way_a_file_was_saved_does_not_matter(read, form):
    for text, reader in (
        (observation_text(epochs(3), 2), read_observations),
        (observation_text(epochs(3), 3), read_observations),
        (navigation_text(navigation(), 2), read_navigation),
        (navigation_text(navigation(), 4), read_navigation),
        (sp3_text(EPHEMERIDES, [START_S, START_S + 900]), read_sp3),
    ):
        assert read(FORMS[form](text), reader) == (read(text, reader)[0], [])


@pytest.mark.parametrize("form", ["gzip", "compress", "CRLF", "byte-order mark"])
@pytest.mark.parametrize("version", [2, 3, 4])
def test_compact_rinex(read, version, form):
    text = observation_text(epochs(5), version)
    assert read(FORMS[form](compact(text))) == (read(text)[0], [])


@pytest.mark.parametrize("pack", [str.encode, FORMS["gzip"], FORMS["compress"]])
@pytest.mark.parametrize("shrink", [str, compact])
@pytest.mark.parametrize("version", [2, 3])
def test_a_truncated_file_gives_its_beginning_and_the_place(read, version, shrink, pack):
    text = observation_text(epochs(), version)
    whole, packed = read(text)[0], pack(shrink(text))
    found, warnings = read(packed[: len(packed) * 3 // 4])
    assert len(found) > len(whole) / 2
    assert found[:-1] == whole[: len(found) - 1]
    assert "line" in warnings[0]


def test_a_last_line_without_its_break_is_read(read):
    text = observation_text(epochs(3))
    found, (warning,) = read(text.rstrip())
    assert found == read(text)[0]
    assert "may be cut short" in warning


def test_a_file_that_ends_before_its_header_says_so(read):
    last = f"{'  2026     3     2    23    59   30.0000000     GPS':<60}TIME OF LAST OBS\n"
    first, rest = observation_text(epochs(3)).split("\n", 1)
    found, (warning,) = read(f"{first}\n{last}{rest}")
    assert len(found) == 3
    assert "line 27: this is the last epoch" in warning


@pytest.mark.parametrize("version", [2, 3])
def test_damage_costs_only_its_own_record(read, version):
    text = observation_text(epochs(5), version)
    number = f"{epochs(5)[2].satellites[1].signals[0].code_m:14.3f}"
    line = text[: text.index(number)].count("\n") + 1
    found, (warning,) = read(text.replace(number, "  2#3?garbage!"))
    assert [len(epoch.satellites) for epoch in found] == [9, 9, 8, 9, 9]
    assert f"line {line}:" in warning


def test_a_damaged_date_does_not_hide_the_epochs_after_it(read):
    text = observation_text(epochs(5)).replace("2026 03 02 01 01  0", "2029 03 02 01 01  0")
    found, (warning,) = read(text)
    assert len(found) == 4
    assert "out of order" in warning


def test_header_records_between_epochs_are_followed(read):
    before = observation_text(epochs(1))
    event = f">{'':30}4  1\n{'G    2 L1C C1C':<60}SYS / # / OBS TYPES\n"
    after = f"> 2026 03 02 02 00  0.0000000  0  1\nG05{1e8:14.3f}  {2e7:14.3f}\n"
    found, warnings = read(before + event + after)
    assert found[1].satellites[0].signals[0][2:4] == (2e7, 1e8)
    assert not warnings


@given(st.integers(0, 10**6), st.integers(0, 200), st.binary(max_size=5), st.integers(0, 5))
def test_any_damage_gives_a_result_or_a_message(read, at, lost, noise, which):
    text, reader = [
        *((observation_text(epochs(3), version), read_observations) for version in (2, 3)),
        *((navigation_text(navigation()[-5:], v), read_navigation) for v in (2, 3, 4)),
        (sp3_text(EPHEMERIDES[:2], range(START_S, START_S + 9000, 900)), read_sp3),
    ][which]
    at %= len(text)
    try:
        found, _ = read(text[:at].encode() + noise + text[at + lost :].encode(), reader)
    except InputError:
        assert at < max(text.find("END OF HEADER") + 20, 100)
    else:
        assert len(found) >= len(read(text, reader)[0]) - 5


def test_another_archive_format_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        archive.writestr("day.obs", observation_text(epochs(1)))
    with pytest.raises(InputError, match="packed with zip"):
        next(read_observations(tmp_path / "day.zip", print))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, ncompress.compress])
@pytest.mark.parametrize("blank", [b"\n", b" " * 79 + b"\r\n", b" "])
def test_endless_blank_lines_are_refused(read, pack, blank):
    for text, reader in (
        (observation_text(epochs(1)), read_observations),
        (compact(observation_text(epochs(1))), read_observations),
        (navigation_text(navigation()), read_navigation),
    ):
        with pytest.raises(InputError, match=r"blank lines in a row|no epoch in"):
            read(pack(text.encode() + blank * (2**21 // len(blank))), reader)


def test_old_names_of_beidous_first_signal_are_understood(read):
    text = observation_text(epochs(1)).replace("     3.04", "     3.02").replace("\nG", "\nC")
    (epoch,), _ = read(text.replace("1C ", "1I ").replace("2L", "7I"))
    assert [signal.name for signal in epoch.satellites[0].signals] == ["2I", "7I"]
