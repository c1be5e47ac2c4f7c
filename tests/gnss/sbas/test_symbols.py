import gzip
import random

import numpy as np
import pytest

from gpsdod.formats.sbas_symbols import read_sbas_symbols
from gpsdod.gnss.sbas.viterbi import SymbolDecoder
from gpsdod.model.messages import SbasMessage
from gpsdod.model.timescale import WEEK_S
from gpsdod.protocols.sbas_symbols import SymbolLines, looks_like_symbols
from tests.support.raw_captures import WAAS, decoded
from tests.support.sbas_messages import message, symbol_lines, symbols

SENT = [
    message(63, 2000 * WEEK_S + t, [(14, 212, random.Random(t).getrandbits(212))])
    for t in range(1, 15)
]
BITS = [one.bits for one in SENT]


def decode(stream, chunk=500):
    decoder = SymbolDecoder()
    return [
        found
        for at in range(0, len(stream), chunk)
        for found in decoder.add(stream[at : at + chunk])
    ]


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize(("skipped", "chunk"), [(100, 500), (101, 7), (333, 9999)])
def test_finds_polarity_and_alignment_in_noise(polarity, skipped, chunk):
    stream = polarity * symbols(SENT[:6], noise=0.55)[skipped:]
    assert decode(stream, chunk) == [(500 * (n + 1) - skipped, BITS[n]) for n in range(1, 5)]


def test_a_reversal_costs_one_message_at_most():
    stream = symbols(SENT[:8])
    stream[1700:] *= -1
    assert [bits for _, bits in decode(stream)] == BITS[:3] + BITS[4:7]


def test_locks_again_after_a_lost_symbol():
    found = [bits for _, bits in decode(np.delete(symbols(SENT), 1700))]
    assert found[:3] + found[-4:] == BITS[:3] + BITS[-5:-1]
    assert set(found) <= set(BITS)


def test_noise_and_a_single_message_give_nothing():
    noise = np.random.default_rng(1).standard_normal(3000)
    assert decode(np.concatenate([noise, symbols(SENT[:1]), noise, np.zeros(600)])) == []


def test_hard_symbols_and_a_gap_in_time():
    digits = "".join("1" if value > 0 else "0" for value in symbols(SENT))
    lines = SymbolLines()
    starts = [*range(0, 2000, 250), *range(4500, 7000, 250)]
    texts = (f"2000,{(at + 250) / 500},120,{digits[at : at + 250]}" for at in starts)
    found = [one for text in texts for one in lines.decode(text)]
    assert found[:3] + found[-3:] == SENT[:3] + SENT[10:13]
    assert set(found) <= set(SENT)


@pytest.mark.parametrize(
    "line",
    ["2000 1 120", "2000 1 5 0101", "2000 1 120 nan 2", "2000 1 120 x", "2000 1 120 " + "1" * 9000],
)
def test_bad_lines_are_refused(line):
    with pytest.raises(ValueError, match="symbol"):
        SymbolLines().decode(line)


def test_a_file_of_real_messages_with_a_damaged_line(data, tmp_path):
    heard = (one for one in decoded(data / WAAS) if isinstance(one, SbasMessage))
    sent = [one for one in heard if one.prn == 138][5:25]
    lines = ["# WAAS", *symbol_lines(sent), "2083 half a line"]
    path, warnings = tmp_path / "symbols.txt.gz", []
    path.write_bytes(gzip.compress("\r\n".join(lines).encode("utf-16")))
    assert looks_like_symbols(lines[1])
    assert list(read_sbas_symbols(path, warnings.append)) == sent[:-1]
    assert [warning.split(": ")[0] for warning in warnings] == [f"{path}, line 22"]
