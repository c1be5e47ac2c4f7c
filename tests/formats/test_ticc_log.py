import csv
import gzip

import numpy as np
import pytest

from gpsdod.analysis.curves import curve
from gpsdod.analysis.series import from_phase
from gpsdod.errors import InputError
from gpsdod.formats.logs.contract import Options
from gpsdod.formats.record import read_record

AHEAD_PS = np.random.default_rng(1).integers(1, 5000, 150).tolist()
AHEAD_S = 1e-12 * np.array(AHEAD_PS)


def edges(first_s=9_000_000, wrap_s=10**9):
    """The clock on B is ahead, so its edge comes first."""
    for n, ahead_ps in enumerate(AHEAD_PS):
        yield f"{(first_s + n) % wrap_s}.{500_000_000_000 - ahead_ps} chB"
        yield f"{(first_s + n) % wrap_s}.500000000000 chA"


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (path := tmp_path / "ticc.log").write_text("\r\n".join(["# TAPR TICC", *lines]))
        record = read_record(path, Options(**options), is_phase=False)
        assert record.format == "TICC log"
        return record

    return read


@pytest.mark.parametrize(
    "lines",
    [edges(), edges(wrap_s=100), (f"-0.{ps:012} TI(A->B)" for ps in AHEAD_PS)],
    ids=["after months", "wrapping", "intervals"],
)
def test_phase_keeps_its_picoseconds_and_its_sign(read, lines):
    assert read(lines).values == pytest.approx(AHEAD_S, abs=1e-15)


def test_a_lost_or_garbled_edge_is_a_gap(read):
    lines = list(edges())
    lines[40] = "9000020.4999\x07#"
    del lines[21]
    record = read(lines)
    assert np.flatnonzero(np.isnan(record.values)).tolist() == [10, 20]
    assert "1 garbled" in record.notes[0]


def test_after_a_restart_the_longest_run_is_used(read):
    record = read([*list(edges())[:20], "# TAPR TICC", *edges(first_s=1)])
    assert record.values == pytest.approx(AHEAD_S, abs=1e-15)
    assert "restarted" in record.notes[0]


def test_a_channel_that_is_not_there_is_named(read):
    with pytest.raises(InputError, match="on C; it has chA, chB"):
        read(edges(), column="C")


def test_real_timestamps_give_their_published_deviation(read, data):
    with gzip.open(data / "clocks/f9t_qerr/baseline5.ticcA.csv.gz", "rt") as file:
        stamps = [row["ppsRefClock"] for row in csv.DictReader(file)]
    record = read(f"{stamp} chA" for stamp in stamps[52:3898])  # the rows behind those figures
    points = curve(from_phase(record.values, record.interval_s), "oadev", [1, 10, 100])
    assert [p.value for p in points] == pytest.approx([3.07e-9, 3.91e-10, 6.68e-11], 2e-3, 0)
