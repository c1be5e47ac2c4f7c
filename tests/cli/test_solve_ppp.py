"""`solve` with several systems and with precise products, on the first hours of NIST's day."""

from itertools import takewhile

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.formats.compressed import read_lines
from tests.support import nist
from tests.support.stations import solve


@pytest.fixture(scope="module")
def hour(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("nist") / "hour.rnx"
    lines = takewhile(
        lambda x: not x.startswith("> 2023 01 01 01"), read_lines(nist.OBSERVATIONS, print)
    )
    path.write_text("".join(line for line in lines if "TIME OF LAST" not in line))
    return path


def test_ppp_is_steadier_than_gps_and_keeps_its_time(hour, capsys):
    files = hour, "--nav", nist.BROADCAST
    gps = solve(*files, "--method", "carrier", "--systems", "gps", position=nist.POSITION_M)
    files += nist.CODE_ORBITS, nist.ANTEX
    ppp = solve(*files, "--method", "ppp", "--systems", "GE", position=nist.POSITION_M)
    assert ppp["precise_satellites"][1:].min() >= 8
    assert abs(ppp["clock_s"][-1] - gps["clock_s"][-1]) < 3e-9
    ours, theirs = (np.diff((r["clock_s"] - r["code_tie_s"])[::10]).std() for r in (ppp, gps))
    assert ours < min(theirs / 2, 15e-12)
    assert "NOVS stands in" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--method", "ppp", "--systems", "G"), "needs precise orbits"),
        (("--method", "ppp", "--products", "nowhere"), "nowhere: No such file"),
        (("--antenna", "X"), "--antenna needs --method ppp"),
        (("--systems", "glonass"), "--systems: Input should be 'gps', 'galileo' or 'beidou'"),
    ],
)
def test_mistakes_are_named(hour, capsys, flags, message):
    assert main(["solve", str(hour), *flags, "--out", "-"]) == 2
    assert message in capsys.readouterr().err
