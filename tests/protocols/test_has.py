import gzip
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.gnss.bits import packed
from gpsdod.model.corrections import ClockCorrection, CodeBiases, Corrections, OrbitCorrection
from gpsdod.protocols.has import HasMessages
from gpsdod.protocols.has_pages import HasDecoder, page_of
from gpsdod.protocols.reed_solomon import pages_from
from gpsdod.sim.sky.correction_formats import e6b_pages, has_message
from tests.support import corrections as shared

NAMES = [f"G{n:02d}" for n in range(1, 20)] + ["E02", "E36"]
SENT = Corrections(
    "has",
    100,
    37,
    300,
    orbits=tuple(OrbitCorrection(name, n, (n / 4, -0.8, 0.16)) for n, name in enumerate(NAMES)),
    clocks=tuple(ClockCorrection(name, -n / 2) for n, name in enumerate(NAMES)),
    biases=tuple(CodeBiases(name, {"1C": 1.5, "5Q": -2.0}) for name in NAMES),
)
MASK, CLOCKS = has_message(SENT, with_mask=True), has_message(SENT, with_mask=False)


def heard(decoder, pages, now_s=0):
    return [found for page in pages for found in decoder.add(page, now_s)]


def test_the_code_is_that_of_the_icds_matrix(data):
    lines = shared.text(shared.HAS / "icd_annex_b_generator_matrix.txt.gz").split()
    identity = {n + 1: bytes(int(n == k) for k in range(32)) for n in range(32)}
    assert pages_from(identity, range(1, 256)) == [bytes(map(int, x.split(","))) for x in lines]


@given(st.integers(1, 32), st.randoms(use_true_random=True))
def test_any_pages_give_the_message_back(size, rng):
    message = {n + 1: rng.randbytes(53) for n in range(size)}
    numbers = rng.sample([*message, *range(33, 256)], size)
    sent = dict(zip(numbers, pages_from(message, numbers), strict=True))
    assert pages_from(sent, list(message)) == list(message.values())


def test_the_icds_examples(data):
    decoder, found = HasDecoder(), []
    (first, message, text), (second, _, later) = shared.icd_examples()
    assert b"".join(pages_from(first, range(1, 16))) == message
    for number, pages in enumerate((first, second)):
        found += heard(decoder, (page_of(number, len(pages), *page) for page in pages.items()))
    orbits = re.findall(r"(\d+)\s+(\S+\.\d{4})\s+(\S+)\s+(\S+) +// (\w\d\d)", text)
    assert [(o.satellite, o.iode, *o.offset_m) for o in found[0].orbits] == [
        (name, *map(float, values)) for *values, name in orbits if values[1] != "-10.2400"
    ]
    assert found[1].biases[0] == ("G01", {"1C": 3.74, "2L": 5.72})
    clocks = re.findall(r"(\S+\.\d{4}) +// (\w\d\d)", later)  # as sent, before GPS's multiplier
    assert {c.satellite: c.offset_m for c in found[2].clocks} == pytest.approx(
        {name: float(x) * (3 if name[0] == "G" else 1) for x, name in clocks if x != "-10.2400"}
    )
    assert [(each.second, each.interval_s) for each in found] == [(0, 300), (0, 3600), (7, 60)]


def test_a_real_minute_agrees_with_its_reference_decoding_in_each_form(data, tmp_path):
    ours = shared.corrections(shared.HAS_MINUTE)
    assert shared.largest_difference(shared.rows(ours), shared.has_reference()) < 0.00051
    assert shared.corrections(shared.HAS / "20230305-063900has.e6b.gz") == ours
    saved = tmp_path / "pages.txt"
    saved.write_bytes(shared.text(shared.HAS_MINUTE).lower().replace("\n", "\r\n").encode("utf-16"))
    assert shared.corrections(saved) == ours


def test_a_ublox_passes_its_pages_on(data, tmp_path):
    path = tmp_path / "start.ubx"
    path.write_bytes(gzip.decompress(shared.HAS_UBLOX.read_bytes())[:100_000])
    found = shared.corrections(path)
    assert len(found[0].orbits) == 57 and len(found[2].clocks) == 56
    assert all(-5 < each.heard_s % 3600 - each.second < 30 for each in found)


def test_clocks_wait_for_their_mask_and_a_message_is_given_once():
    decoder = HasDecoder()
    assert not heard(decoder, e6b_pages(2, CLOCKS))
    orbits, biases = heard(decoder, e6b_pages(1, MASK) * 2)
    (clocks,) = heard(decoder, e6b_pages(2, CLOCKS) * 2)
    assert (orbits.orbits, biases.biases, clocks.clocks) == (SENT.orbits, SENT.biases, SENT.clocks)
    assert not heard(decoder, e6b_pages(3, CLOCKS), now_s=2000)


@pytest.mark.parametrize("later_s", [10, 200])
def test_pages_of_two_messages_with_one_number_make_no_third(later_s):
    other = replace(SENT, second=150, orbits=tuple(o._replace(iode=7) for o in SENT.orbits))
    decoder, pages = HasDecoder(), e6b_pages(1, has_message(other, True), range(100, 110))
    assert not heard(decoder, e6b_pages(1, MASK)[:-1])
    assert [each.orbits for each in heard(decoder, pages, later_s)] == [other.orbits, ()]


def test_a_subset_of_clocks_and_the_warning_against_a_satellite():
    messages = HasMessages()
    messages.decode(MASK, 0)
    header = [(12, 110), (6, 0b000100), (4, 0), (10, SENT.issue)]
    subset = [(4, 5), (4, 1), (4, 2), (2, 1), (2, 0b11), (13, -100), (13, 4095), (6, 0b010101)]
    (found,) = messages.decode(packed(header + subset).value.to_bytes(10), 1)
    assert (found.clocks, found.unusable) == ((ClockCorrection("E02", -0.5),), ("E36",))


@pytest.mark.parametrize(("status", "name"), [(0, "test"), (3, "do not use")])
def test_the_status_of_the_service_is_passed_on(status, name):
    size = len(MASK) // 53
    pages = (page_of(1, size, n + 1, MASK[53 * n : 53 * n + 53], status) for n in range(size))
    assert {each.status for each in heard(HasDecoder(), pages)} == {name}


@given(st.randoms(use_true_random=True))
def test_damage_never_raises(rng):
    decoder = HasDecoder()
    for number in range(20):
        message = bytearray(rng.choice([MASK, CLOCKS]))
        message[rng.randrange(20)] = rng.randrange(256)
        pages = [*e6b_pages(number, bytes(message)), page_of(*rng.randbytes(3), rng.randbytes(53))]
        assert all(0 <= each.second < 3600 for each in heard(decoder, pages))
        assert not decoder.add(pages[0] ^ 1 << rng.randrange(486), 0)
