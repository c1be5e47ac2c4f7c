"""The official OSNMA vectors and the live capture, and ways to tamper with their pages."""

from dataclasses import replace
from functools import cache

from gpsdod.formats.capture import read_capture
from gpsdod.formats.osnma_keys import read_anchors
from gpsdod.formats.osnma_vectors import read_vector
from gpsdod.gnss.bits import Bits
from gpsdod.gnss.osnma.verifier import Verifier
from gpsdod.model.messages import Ephemeris, InavPage
from gpsdod.protocols import inav
from tests.support.stations import DATA

FOLDER = DATA / "multignss" / "osnma"


def folder(name):
    return FOLDER / "live" if name == "live" else FOLDER / "vectors" / name


def input_file(name):
    return next(folder(name).glob("*.gz"))


def key_files(name):
    return sorted(folder(name).glob("*.xml"))


def anchors(name):
    return read_anchors(key_files(name))


@cache
def _all_pages(name):
    if name == "live":
        return [p for p in read_capture(input_file(name)) if isinstance(p, InavPage)]
    return list(read_vector(input_file(name)))


def pages(name, first_minute=0, last_minute=1000):
    everything = _all_pages(name)
    start_s = everything[0].gps_s
    return [p for p in everything if first_minute * 60 <= p.gps_s - start_s < last_minute * 60]


def verified(name, some_pages, lag_s=None, verifier=None):
    verifier = verifier or Verifier(anchors(name))
    for page in some_pages:
        verifier.add(page, lag_s)
    verifier.finish()
    return verifier


def word_number(page):
    return inav.word_of(page.bits).unsigned(0, 6)


def osnma_field(page):
    return Bits(page.bits, inav.PAGE_BITS).unsigned(138, 40)


def altered(page, word_bit=None, field=None):
    """With one bit of its word inverted, or another OSNMA field, and the CRC made right."""
    word = inav.word_of(page.bits)
    if word_bit is not None:
        word = Bits(word.value ^ 1 << 127 - word_bit, 128)
    return replace(page, bits=inav.page_of(word, osnma_field(page) if field is None else field))


def ephemerides(some_pages, satellite):
    decoder = inav.InavDecoder()
    found = (
        item for page in some_pages if page.satellite == satellite for item in decoder.add(page)
    )
    return [item for item in found if isinstance(item, Ephemeris)]
