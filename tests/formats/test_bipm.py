import re

import pytest

from gpsdod.errors import InputError
from gpsdod.formats.bipm import read_circular_t, read_daily, read_rapid
from gpsdod.formats.utc_forecast import parse_forecast
from tests.support.bipm import table

MJDS = [58004, 58009, 58014, 58019]
CLEAN = table(MJDS, {"AB": [1.5, -2.5, "-", 4.0], "CDE": [7.0, 8.0, 9.0, 10.0]})


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "input.txt").write_text(text, encoding=encoding)
        return path

    return write


def values(path, lab="AB"):
    return {entry.mjd: entry.value_ns for entry in read_circular_t(path, lab).entries[lab]}


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.lower(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(".", ","),
        CLEAN.replace("-", "−"),
        CLEAN.replace("Some Town", "São Paulo, far beyond the margin"),
        CLEAN.replace("5.2\n", "5.2 (3)\n"),
        "\n".join(" ".join(line.split()) for line in CLEAN.splitlines()),
        "\n".join(";".join(line.split()) for line in CLEAN.splitlines()),
        "CIRCULAR T 999\n" + CLEAN + "2 - Difference between others\nAB   (Some Town) 9.9 9.9\n",
    ],
)
def test_reads_a_table_however_it_was_saved(write, text):
    assert values(write(text, "utf-16")) == {58004: 1.5, 58009: -2.5, 58019: 4.0}


def test_a_blank_value_does_not_shift_the_row(write):
    text = table(MJDS, {"AB": ["", 2.0, 3.0, 4.0]})
    assert values(write(text)) == {58009: 2.0, 58014: 3.0, 58019: 4.0}
    with pytest.raises(InputError, match=r"line 5: .*keep the spacing"):
        values(write("\n".join(" ".join(line.split()) for line in text.splitlines())))


@pytest.mark.parametrize("town", ["Rome", "Some Town", "Oberpfaffenhofen"])
@pytest.mark.parametrize("first", [1.5, -12.5, -1234.5])
def test_a_tab_for_each_run_of_blanks_shifts_nothing(write, town, first):
    def tabbed(cells):
        return write(re.sub(" {2,}", "\t", table(MJDS, {"AB": cells}).replace("Some Town", town)))

    cells = [first, -22.5, 333.5, -44.0]
    assert values(tabbed(cells)) == dict(zip(MJDS, cells, strict=True))
    with pytest.raises(InputError, match="keep the spacing"):
        values(tabbed(["", *cells[1:]]))


def test_a_row_that_is_cut_short_is_left_out(write):
    warnings = []
    tables = read_circular_t(write(CLEAN[: CLEAN.index("10.0") + 1]), warn=warnings.append)
    assert list(tables.entries) == ["AB"] and "line 6: the last line is cut short" in warnings[0]
    assert tables.entries["AB"][0][3:] == (0.4, 5.2)


def test_values_that_touch_are_told_apart(write):
    text = table(MJDS, {"AB": [-123456.7, -123456.8, 3.0, 4.0]})
    assert list(values(write(text)).values()) == [-123456.7, -123456.8, 3.0, 4.0]


def test_the_later_table_revises_the_earlier_in_any_order(write):
    later = table([58019, 58024], {"AB": [-6.0, 5.0]})
    assert values(write(CLEAN + later))[58019] == values(write(later + CLEAN))[58019] == -6.0


@pytest.mark.parametrize(
    ("text", "lab", "cause"),
    [
        (CLEAN.replace("-2.5", "-2.x"), "AB", "line 5: '-2.x' is not a number"),
        (CLEAN.replace("58014", "58015"), "AB", "line 2: the dates"),
        (CLEAN, "CD", "no laboratory 'CD'; there is CDE"),
        (table(MJDS, {"AB": ["-"] * 4}), "AB", "every value for AB is missing"),
        (CLEAN.replace("[UTC-", "[UTCr-"), "AB", "give it with --rapid"),
        ("1e-9\n2e-9\n", "AB", "has no table"),
    ],
)
def test_refuses_with_the_cause(write, text, lab, cause):
    with pytest.raises(InputError, match=cause):
        read_circular_t(write(text), lab)


def test_rapid_utc_comes_as_a_list_or_as_bulletins(write):
    expected = {58001: 1.0, 58003: -3.5}
    listed = "# MJD  [UTCr-UTC(AB)]/ns\n58001 1.0\n58002 -\n58003 -3.5\n"
    weekly = table([58001, 58002, 58003], {"AB": [1.0, "-", -3.5]}, "[UTCr-UTC(k)]/ns")
    assert read_rapid(write(listed), "AB") == read_rapid(write(weekly), "AB") == expected
    with pytest.raises(InputError, match="this is for AB, but --lab is PL"):
        read_rapid(write(listed), "PL")
    with pytest.raises(InputError, match="this is Circular T"):
        read_rapid(write(CLEAN), "AB")


def test_daily_values_take_their_unit_from_the_header(write):
    found = read_daily(write("phase_us;mjd\n0,25;58002\n0,5;58001\n"))
    assert list(found.items()) == [(58001, 500.0), (58002, 250.0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("58001 1e-9\n58002 2e-9\n", "too small for ns"),
        ("58001 1\n58002 2\n58001 3\n", "line 3: MJD 58001 came before"),
        ("58001 1\n58002 2\n5803 3\n", "line 3: 5803 is not an MJD"),
        ("1.5\n2.5\n", "expected a column of MJD"),
    ],
)
def test_refuses_daily_values_with_the_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_daily(write(text))


def test_a_published_value_overrules_the_forecast():
    text = "MJD;predicted_ns;published_ns\r\n58009;2,5;\r\n58004;1,5;4\r\n"
    (_, first_s), (_, second_s) = parse_forecast(text, "file", 1e-6)
    assert (first_s, second_s) == pytest.approx((4e-9, 2.5e-9), abs=1e-15)
    with pytest.raises(InputError, match=r"line 3: 4 ns is beyond target\.utc_limit"):
        parse_forecast(text, "file", 3e-9)


def test_reads_the_real_tables(data):
    tables = read_circular_t(data / "clocks/bipm/CircularT.txt.gz", "NPL")
    assert len({entry.mjd for entry in tables.entries["NPL"]}) == (60674 - 55804) // 5 + 1
    assert tables.last_mjd == 60674
