import gzip
import json

import pytest

from gpsdod.cli import main
from tests.support.osnma import altered, input_file, key_files, pages, word_number

pytestmark = pytest.mark.usefixtures("data")
VECTOR = "crev_step1"


def vector_text(some_pages):
    rows = {}
    for page in some_pages:
        rows.setdefault(page.satellite[1:], []).append(f"{page.bits:060X}")
    # A satellite's damaged pages are not among them, and a row has no gaps.
    whole = {name: row for name, row in rows.items() if len(row) == max(map(len, rows.values()))}
    lines = [f"{name},{240 * len(row)},{''.join(row)}" for name, row in whole.items()]
    return "\n".join(["SVID,NumNavBits,NavBitsHEX", *lines, ""])


def run(capsys, path, keys=None, *flags):
    status = main(["osnma", str(path), "--keys", *map(str, keys or key_files(VECTOR)), *flags])
    return status, *capsys.readouterr()


def test_the_live_capture_authenticates(tmp_path, capsys):
    path = tmp_path / "start.ubx"
    path.write_bytes(gzip.decompress(input_file("live").read_bytes())[:500_000])
    status, out, _ = run(capsys, path, key_files("live"), "--json")
    result = json.loads(out)
    assert (status, result["failed"], result["fresh"]) == (0, 0, False)
    assert result["tags"] > 100 and len(result["authenticated"]) >= 8


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.lower().replace("\n", "\r\n").replace(",", ";").encode("utf-16"),
        lambda text: text.encode("utf-8-sig")[:-500],
    ],
)
def test_a_vector_is_read_under_any_name_and_in_any_dress(tmp_path, capsys, save):
    path = tmp_path / "vector.csv"
    path.write_bytes(save(vector_text(pages(VECTOR, 0, 2))))
    status, out, _ = run(capsys, path)
    assert status == 0
    assert "Ephemeris authenticated: E02 E03" in out and "freshness is not proven" in out


def test_a_failed_tag_and_an_empty_result_are_both_failures(tmp_path, capsys):
    path = tmp_path / "vector.csv"
    forged = (
        altered(page, 70) if page.satellite == "E02" and word_number(page) == 1 else page
        for page in pages(VECTOR, 0, 2)
    )
    path.write_text(vector_text(forged))
    status, out, _ = run(capsys, path, None, "--json")
    assert (status, json.loads(out)["failed_satellites"]) == (1, ["E02"])
    status, _, err = run(capsys, path, key_files("live"))
    assert status == 1 and "nothing was authenticated: the public key in force" in err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<point>02", "<point>03", "does not lead to the tree's root"),
        ("<point>02", "<point>", "is no point of P-256 or P-521"),
        ("<point>02", "<point>0x", "<point> should be hexadecimal"),
        ("<j>4<", "<j>5<", "the tree has no root"),
        ("</body>", "", "line 1: not well-formed XML"),
        ("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>', "not well-formed XML"),
    ],
)
def test_a_damaged_tree_is_refused(tmp_path, capsys, old, new, cause):
    path = tmp_path / "tree.xml"
    path.write_text(key_files("live")[0].read_text().replace(old, new))
    status, _, err = run(capsys, input_file(VECTOR), [path])
    assert status == 2 and str(path) in err and cause in err


def test_a_capture_without_galileo_is_bad_input(tmp_path, capsys):
    path = tmp_path / "capture.nmea"
    path.write_text("$GPZDA,201530.00,04,07,2002,00,00*60\r\n")
    status, _, err = run(capsys, path)
    assert status == 2 and "no Galileo E1-B pages" in err
