"""Galileo's E6-B pages, and the HAS messages that they add up to (HAS SIS ICD 1.0, 3 and 6).

Satellites send different pages of the same message, so a receiver's pages all go to one decoder.
"""

from dataclasses import dataclass, field, replace

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.model.corrections import Corrections
from gpsdod.protocols.has import HasMessages
from gpsdod.protocols.layouts import Field, read, skip, write
from gpsdod.protocols.reed_solomon import MOST_PAGES, pages_from

PAGE_BITS = 486  # up to the end of the CRC
BODY_BYTES = 53
_HEADER = (
    skip(14),
    Field("status", 2),
    skip(2),
    Field("type", 2),
    Field("message", 5),
    Field("more_pages", 5),
    Field("page", 8),
)
_BODY_START, _CRC_BITS = 38, 24
_DUMMY = 0xAF3BC3  # in place of the header
_TEST, _OPERATIONAL = 0, 1
_SATELLITE_CORRECTIONS = 1
_KEEP_S = 150  # the ICD's limit: a message's number comes round again within minutes


def is_intact(bits: int) -> bool:
    return bits != 0 and crc24q(bits.to_bytes(61)) == 0


def page_of(message: int, size: int, page: int, body: bytes, status: int = _OPERATIONAL) -> int:
    header = {"status": status, "type": _SATELLITE_CORRECTIONS, "message": message, "page": page}
    bits = write(_HEADER, header | {"more_pages": size - 1}, Bits(0, PAGE_BITS))
    value = bits.put(_BODY_START, 8 * BODY_BYTES, int.from_bytes(body)).value
    return value | crc24q((value >> _CRC_BITS).to_bytes(58))


@dataclass(slots=True)
class _Message:
    size: int
    first_s: float
    pages: dict[int, bytes] = field(default_factory=dict)


class HasDecoder:
    def __init__(self) -> None:
        self._messages: dict[int, _Message] = {}
        self._contents = HasMessages()
        self._status = _OPERATIONAL

    def add(self, bits: int, now_s: float, dated: bool = True) -> list[Corrections]:
        """What the page completes. `now_s` is GPS time, or if not `dated` any steady count."""
        found = self._add(bits, now_s)
        return [replace(each, heard_s=int(now_s)) for each in found] if dated else found

    def _add(self, bits: int, now_s: float) -> list[Corrections]:
        page = Bits(bits, PAGE_BITS)
        if page.unsigned(14, 24) == _DUMMY or not is_intact(bits):
            return []
        header = read(_HEADER, page)
        if changed := header["status"] != self._status:
            self._messages, self._contents, self._status = {}, HasMessages(), header["status"]
        if self._status not in (_TEST, _OPERATIONAL):
            return [Corrections("has", 0, 0, 0, status="do not use")] if changed else []
        size, number = header["more_pages"] + 1, header["page"]
        if header["type"] != _SATELLITE_CORRECTIONS or not number or size < number <= MOST_PAGES:
            return []
        body = page.unsigned(_BODY_START, 8 * BODY_BYTES).to_bytes(BODY_BYTES)
        message = self._messages.get(header["message"])
        if (
            message is None
            or message.size != size
            or not 0 <= now_s - message.first_s <= _KEEP_S
            or message.pages.get(number, body) != body
        ):
            message = self._messages[header["message"]] = _Message(size, now_s)
        if len(message.pages) == size:
            return []
        message.pages[number] = body
        if len(message.pages) < size:
            return []
        whole = b"".join(pages_from(message.pages, range(1, size + 1)))
        try:
            return self._contents.decode(whole, now_s, self._status == _TEST)
        except ValueError:  # its mask may yet come, and more of its pages
            message.pages.clear()
            return []
