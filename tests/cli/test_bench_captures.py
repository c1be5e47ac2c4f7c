"""Every capture of a supported device among the bench records decodes."""

import gzip
import json

import pytest

from gpsdod.cli import main
from gpsdod.protocols.ticc import Timestamp, parse_line
from tests.support.captures import transcribed

# A key that some message must give, and how many stretches are damaged in the capture itself.
CAPTURES = {
    "other_receivers/ericsson-gru04.nmea.gz": ("utc", 0),
    "other_receivers/isync-rubidium.nmea.gz": ("utc", 2),  # the halves of a sentence
    "scpi/z3805a-status-holdover.model-transcribed.txt": ("unit", 0),
    "scpi/z3805a-status-locked.txt": ("unit", 0),
    "septentrio/mosaic-g5-pps.model-transcribed.tsv": ("sawtooth", 0),
    "septentrio/mosaic-h-12s.sbf": ("observations", 0),
    "septentrio/mosaic-x5-time.sbf": ("utc", 0),
    "ublox/f9p-config-dialogue.ubx": ("model", 0),
    "ublox/f9p-mon.ubx": ("antenna", 0),
    "ublox/f9t-setup.model-transcribed.tsv": ("sawtooth", 0),
    "ublox/m9n-poll-replies.ubx": ("model", 0),
    "ublox/sec-sig.ubx": ("message", 0),
}


def decode(data, name, tmp_path, capsys):
    path = data / "bench" / name
    assert main(["decode", str(transcribed(path, tmp_path) if ".tsv" in name else path)]) == 0
    out, warnings = capsys.readouterr()
    return [json.loads(line) for line in out.splitlines()], warnings


@pytest.mark.parametrize("name", CAPTURES)
def test_it_decodes(name, data, tmp_path, capsys):
    lines, warnings = decode(data, name, tmp_path, capsys)
    key, damaged = CAPTURES[name]
    assert any(key in line for line in lines)
    assert len(warnings.splitlines()) == damaged, warnings


def test_a_z3805a_screen(data, tmp_path, capsys):
    [locked], _ = decode(data, "scpi/z3805a-status-locked.txt", tmp_path, capsys)
    assert (locked["utc"], locked["satellites"]) == ("2006-12-27T14:45:02.000Z", 1)
    assert locked["unit"] == {"mode": "locked", "offset_s": 5.4e-9, "alarms": []}
    assert [seen["used"] for seen in locked["sky"]] == [True] + [False] * 9
    name = "scpi/z3805a-status-holdover.model-transcribed.txt"
    [holding], _ = decode(data, name, tmp_path, capsys)
    assert holding["unit"] == {"mode": "holdover", "holdover_s": 3, "alarms": []}


def test_a_ticc_in_debug_mode(data):
    with gzip.open(data / "bench" / "ticc" / "loopback-debug.txt.gz", "rt") as lines:
        assert [type(parse_line(line)) for line in lines] == [Timestamp] * 1000
