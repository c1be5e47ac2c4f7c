"""Records as people save them give the clean file's values, or a message with the cause."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.errors import InputError
from gpsdod.formats import table
from gpsdod.formats.logs.contract import Options
from gpsdod.formats.record import read_record
from gpsdod.formats.text import MAX_BYTES, MAX_LINE, read_text

CELLS = [f"{x:.6e}" for x in 7.64e-7 + 1e-9 * np.random.default_rng(1).normal(size=40).cumsum()]
PHASE_S = np.array(CELLS, dtype=float)
NANOSECONDS = [f"{1e9 * x:.4f}" for x in PHASE_S]


def lines(form="{x}", step_s=1):
    start = datetime(2026, 1, 31, 23, 59, 50)
    fields = (
        {"n": n, "t": n * step_s, "x": x, "ns": ns, "date": start + timedelta(seconds=n * step_s)}
        | {"mjd": 61_071.5 + n * step_s / 86_400, "unix": 1_769_903_990 + n * step_s}
        for n, (x, ns) in enumerate(zip(CELLS, NANOSECONDS, strict=True))
    )
    return "".join(form.format(**row) + "\n" for row in fields)


@pytest.fixture
def read(tmp_path):
    def read(content, is_phase=True, **options):
        path = tmp_path / "saved.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_record(path, Options(**options), is_phase=is_phase)

    return read


def commas(text):
    return text.replace(".", ",")


SAME_RECORD = {
    "byte-order mark": lines().encode("utf-8-sig"),
    "UTF-16": lines().encode("utf-16"),
    "UTF-16 without a mark": lines().encode("utf-16-be"),
    "gzipped UTF-16": gzip.compress(lines().encode("utf-16")),
    "legacy code page": ("# Mesuré à 25 °C\n" + lines()).encode("cp1252"),
    "Windows line ends": lines().replace("\n", "\r\n"),
    "old Mac line ends": lines().replace("\n", "\r"),
    "no last line end": lines().strip(),
    "comments": "# run 5\n% gate 1 s\n" + lines("{x}  # good") + "# end\n",
    "title and header": "OCXO against GPS, 2026\n\nPhase (s)\n" + lines(),
    "instrument preamble": "Samples: 40\nInterval: 1.0 s\nDate: 2026-01-31\n" + lines(),
    "blank rows": "\n\n" + lines("{x}\n") + " \n",
    "decimal commas": commas(lines()),
    "decimal commas under a header": "phase\n" + commas(lines()),
    "quoted decimal commas": commas(lines('"{x}"')),
    "Fortran": lines().replace("e", "D"),
    "typographic minus": lines().replace("-", "−"),
    "trailing separator": lines("{x};"),
    "unit in the header": "phase_ns\n" + lines("{ns}"),
    "unit on each value": lines("{ns} ns"),
    "from pandas": ",0\n" + lines("{n},{x}"),
    "title that opens with a number": "2026 run\n" + lines("{n} {x}"),
    "settings above the values": "Counter,53230A\nSamples,40\n" + lines("{n},{x}"),
    "row number": lines("{n},{x}"),
}


@pytest.mark.parametrize("content", SAME_RECORD.values(), ids=SAME_RECORD)
def test_one_column_however_it_was_saved(read, content):
    record = read(content)
    assert record.values == pytest.approx(PHASE_S, rel=1e-14, abs=0)
    assert record.interval_s == 1


@pytest.mark.parametrize(
    ("header", "form", "spell"),
    [
        ("", "{t} {x}", str),
        ("", "{t},{x}", str),
        ("", "  {t:6}\t{x}", commas),
        ("", "{t}.0 {x}", commas),
        ("", "{mjd:.8f} {x}", str),
        ("", "{unix},{x}", str),
        ("time;phase\n", "{t};{x}\n;", commas),
        ("sep=;\nZeit;Phase\n", "{date:%d/%m/%Y %H:%M:%S};{x}", commas),
        ("Phase,Time\n", "{x},{t}", str),
        ("t,phase\ns,ns\n", "{t},{ns}", str),
        ("utc,phase_ns,state\n,-,\n", "{date:%FT%TZ},{ns},locked", str),
        ("Date,Time,Offset (ns)\n", "{date:%m/%d/%Y},{date:%I:%M:%S %p},{ns}", str),
        ("t_s,error_s,steer,state,bound_s\n", "{t},{x},1e-9,locked,2e-9", str),
    ],
)
def test_a_time_column_gives_the_interval(read, header, form, spell):
    record = read(header + spell(lines(form, step_s=10)))
    assert record.values == pytest.approx(PHASE_S, rel=1e-14, abs=0)
    assert record.interval_s == 10


def test_missing_values_and_missing_rows_are_gaps(read):
    rows = lines("{t},{x}").splitlines()
    rows[0], rows[3], rows[4], rows[5] = "0,NaN", "3,", "4,#N/A", "5,+9.91E+037"
    del rows[20:22]
    assert np.flatnonzero(np.isnan(read("\n".join(rows)).values)).tolist() == [0, 3, 4, 5, 20, 21]


def test_a_record_may_open_with_a_long_outage(read):
    assert read("nan\n" * 1000 + lines()).values[1000:].tolist() == PHASE_S.tolist()


AMBIGUOUS = [
    ("".join(f"{n},{n % 7 + 1}\n" for n in range(9)), "--decimal", {"decimal": "."}, [1, 2]),
    ("1,250\n1,251\n1,249\n", "--decimal", {"decimal": ","}, [1.25, 1.251]),
    ("a,b\n1e-9,5e-9\n3e-9,4e-9\n2e-9,6e-9\n", "--column", {"column": "B"}, [5e-9, 4e-9]),
    ("764.1\n765.9\n763.2\n", "--unit", {"unit": "ns"}, [764.1e-9, 765.9e-9]),
    ("t,x\n0,1e-9\n0,3e-9\n1,2e-9\n", "--decimal", {"decimal": ","}, [1e-10, 3e-10]),
    ("t;x\n0;1e-9\n1;3e-9\n1;2e-9\n", "--time-column", {"time_column": "none"}, [1e-9, 3e-9]),
]


@pytest.mark.parametrize(("content", "flag", "options", "start"), AMBIGUOUS)
def test_ambiguity_names_the_flag_that_settles_it(read, content, flag, options, start):
    with pytest.raises(InputError, match=flag):
        read(content)
    assert read(content, is_phase=False, **options).values[:2] == pytest.approx(start, 1e-14, 0)


REFUSED = {
    "the file is empty": "# nothing\n\n",
    "holds no values": "time,phase\n",
    "too short: it has 2 values and 1 missing": "1e-9\nnan\n2e-9\n",
    "line 41: 'oops' is not a number": lines() + "oops\n",
    "line 1: '7.6e-0x' is not a number": "7.6e-0x\n" + lines(),
    "line 1: 'inf' is not a number": "inf\n" + lines(),
    "line 41: '#DIV/0!' is not a number": lines() + "#DIV/0!\n" + lines(),
    "line 2: 'about 0' is not a number": "t,x\nabout 0,1e-9\n" + lines("{unix},{x}"),
    "line 41: '1e999' is too large": lines() + "1e999\n",
    "line 41: .* has 3 columns": lines("{t},{x}") + "40,1e-9,2\n",
    "no values beside them": "t_s,phase_s\n" + lines("{t},"),
    "frequency in Hz": "10000000.12\n10000000.13\n10000000.11\n",
    "binary data": b"\x7fELF\x02\x01\0\0\0\0" * 20,
    "save it as CSV": b"PK\x03\x04rest",
    "cut short": gzip.compress(lines().encode())[:-20],
    "line 2: longer than the limit": "1e-9\n" + "1" * (MAX_LINE + 1),
    "limit of 256 columns": ("1e-9 " * 300 + "\n") * 3,
    "leaves a gap past the limit": "t,x\n0,1e-9\n1,2e-9\n2,1e-9\n1e12,1e-9\n",
    "lines in a row without values": gzip.compress(b"\n" * 3_000_000),
}


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_bad_input_is_refused_with_the_file_and_the_cause(read, cause, content):
    with pytest.raises(InputError, match=f"saved.txt.*{cause}"):
        read(content)


def test_tau0_may_not_contradict_the_times(read):
    with pytest.raises(InputError, match="10 s apart, but --tau0 is 3 s"):
        read(lines("{t},{x}", step_s=10), interval_s=3)


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 1024 MiB"):
        read_record(tmp_path / "huge")


def test_the_size_limit_applies_after_unpacking(tmp_path):
    (tmp_path / "small.gz").write_bytes(gzip.compress(b"0\n" * 2**20))
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "small.gz", max_bytes=2**20)


def test_too_many_lines_are_refused_before_any_is_parsed(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 lines"):
        read(lines() * 20 + "oops\n" + lines() * 20)


def test_lines_are_counted_across_blocks(read):
    with pytest.raises(InputError, match="line 100001: 'oops'"):
        read(lines() * 2500 + "oops\n")


PIECES = ["1", "0", "2.5", "e-9", ",", ";", "\t", " ", "\n", "\n", '"', "nan", "t", "#", "-", ":"]


@given(st.lists(st.sampled_from([*PIECES, "2026-01-31", "12:00"]), max_size=12), st.integers(1, 5))
def test_any_text_gives_a_record_or_a_message(tmp_path_factory, pieces, repeats):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(("".join(pieces) + "\n") * repeats)
    try:
        assert len(read_record(path).values) >= 3
    except InputError as error:
        assert str(error).startswith(str(path))
