"""The readers of ANTEX, Bias-SINEX and satellite clocks."""

import gzip

import pytest

from gpsdod.errors import InputError
from gpsdod.formats.products import read_product
from gpsdod.gnss.biases import BiasStore
from gpsdod.gnss.delays import ionosphere_free_s
from gpsdod.model.timescale import DAY_S, calendar_s
from tests.support import nist

BIASES = nist.FOLDER / "products" / "COD0MGXFIN_20231890000_01D_01D_OSB.BIA.gz"
SAMPLE = nist.FOLDER / "antex" / "igs14_sample.atx.gz"
JULY_S = calendar_s(2023, 7, 8)
CLOCK_HEADER = f"{'     3.00           C':60}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"


def text_of(path):
    return gzip.decompress(path.read_bytes()).decode("latin-1")


def test_antennas(data):
    table = read_product(SAMPLE, pytest.fail)
    (gps,), (galileo,) = table.satellites["G01"], table.satellites["E02"]
    assert gps.start_s == calendar_s(2011, 7, 16)
    assert gps.bands["G1"].offset_m == pytest.approx((0.394, 0, 1.5018))
    assert gps.bands["G2"].pattern_m[:2] == pytest.approx((0.0061, 0.0044))
    assert len(galileo.bands) == 5 and len(galileo.bands["E5"].pattern_m) == 41


def test_another_radome_stands_in_with_a_warning(data):
    warnings = []
    receiver = read_product(nist.ANTEX, warnings.append, antenna="nov750.r4").receiver
    assert receiver.bands["G1"].offset_m[2] == pytest.approx(0.1694)
    assert "NOV750.R4 NOVS stands in" in warnings[0]
    assert read_product(nist.ANTEX, pytest.fail, antenna="OTHER").receiver is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings_and_line_ends(data, tmp_path, encoding):
    for original in (SAMPLE, BIASES):
        (tmp_path / "copy").write_text(text_of(original), encoding, newline="\r\n")
        copy = read_product(tmp_path / "copy", pytest.fail)
        assert copy.satellites == read_product(original, pytest.fail).satellites


def test_a_truncated_file_is_named(data, tmp_path):
    for original in (SAMPLE, BIASES):
        (tmp_path / "cut").write_text(text_of(original)[:20_000])
        warnings = []
        assert "G01" in read_product(tmp_path / "cut", warnings.append).satellites
        assert "cut, line" in warnings[-1] and "cut short" in warnings[-1]


def test_biases_refine_the_civil_signals_for_a_month(data):
    store, broadcast = BiasStore(), {"1W": 5e-9, "2W": 5e-9 * (77 / 60) ** 2, "1C": 5e-9}
    store.add(read_product(BIASES, pytest.fail))
    refined = store.refined("G01", JULY_S, broadcast)
    assert refined["1C"] - refined["1W"] == pytest.approx(-1.349e-9)
    assert refined["2L"] - refined["2W"] == pytest.approx(-1.2991e-9)
    assert refined["1W"] == pytest.approx(5e-9)
    assert ionosphere_free_s(refined, "G", "1W", "2W") == pytest.approx(0, abs=1e-15)
    assert store.refined("G01", JULY_S + 40 * DAY_S, broadcast) == broadcast


def test_differential_biases_are_chained(tmp_path):
    rows = [
        f" DSB  G063 G01 {station:9} {one}  {other}  2023:189:00000 2023:190:00000 ns   {ns:21.4f}"
        for station, one, other, ns in (
            ("", "C2W", "C2L", 1),
            ("", "C1C", "C2W", -7),
            ("", "C1C", "C1W", -2),
            ("ABMF", "C1C", "C5Q", 9),
        )
    ]
    (tmp_path / "dsb").write_text("\n".join(["%=BIA 1.00", *rows, "%=ENDBIA"]))
    (span,) = read_product(tmp_path / "dsb", pytest.fail).satellites["G01"]
    assert span.delays_s == pytest.approx({"1W": 0, "1C": -2e-9, "2W": 5e-9, "2L": 4e-9})


def test_a_clock_that_is_cut_short_is_skipped(tmp_path):
    rows = [f"AS G01  2023  1  1  0  {n}  0.000000  1    0.230218024731E-03" for n in range(3)]
    (tmp_path / "clk").write_text(CLOCK_HEADER + "\n".join(rows)[:-6])
    warnings = []
    times_s, clocks_s = read_product(tmp_path / "clk", warnings.append).series["G01"]
    assert (len(times_s), clocks_s[1]) == (2, 0.230218024731e-3)
    assert "line 5" in warnings[0]
    with pytest.raises(InputError, match="no satellite of the chosen systems"):
        read_product(tmp_path / "clk", warnings.append, "E")
