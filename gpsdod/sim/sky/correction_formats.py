"""Corrections as a caster and as Galileo send them: the inverses of `protocols.ssr` and `.has`."""

from collections.abc import Iterable, Iterator, Sequence

from gpsdod.gnss.bits import packed
from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.model.corrections import Corrections
from gpsdod.protocols import has, has_pages, ssr
from gpsdod.protocols.reed_solomon import MOST_PAGES, pages_from

Fields = Iterator[tuple[int, int]]  # each one's width and value

_SSR_NUMBERS = {content: number for number, content in ssr.MESSAGES.items()}
_HAS_REACH_M = 10.23  # of a clock, before its multiplier
_PARITY_PAGES = range(MOST_PAGES + 1, 256)


def _scaled(layout: ssr.Fields, values: Iterable[float]) -> Fields:
    for (width, step), value in zip(layout, values, strict=True):
        yield width, round(value / step)


def rtcm_frame(fields: Iterable[tuple[int, int]]) -> bytes:
    value, length = packed(fields)
    size = -(-length // 8)
    frame = b"\xd3" + size.to_bytes(2) + (value << 8 * size - length).to_bytes(size)
    return frame + crc24q(frame).to_bytes(3)


def ssr_frame(message: Corrections) -> bytes:
    """Of GPS or of Galileo: orbits with their clocks, or biases."""
    return rtcm_frame(_ssr_fields(message))


def _ssr_fields(message: Corrections) -> Fields:
    entries = message.orbits or message.biases
    system = entries[0].satellite[0]
    yield 12, _SSR_NUMBERS[system, "both" if message.orbits else "bias"]
    yield from ((20, message.second), (4, ssr.INTERVALS_S.index(message.interval_s)))
    yield from ((2 if message.orbits else 1, 0), (24, message.issue), (6, len(entries)))
    for orbit, clock in zip(message.orbits, message.clocks, strict=True):
        yield from ((6, int(orbit.satellite[1:])), (ssr.ISSUE_BITS[system], orbit.iode))
        values = (*orbit.offset_m, *orbit.rate_m_s, *clock[1:])
        yield from _scaled(ssr.OFFSET + ssr.RATE + ssr.CLOCK, values)
    for satellite, biases_m in message.biases:
        yield from ((6, int(satellite[1:])), (5, len(biases_m)))
        for name, bias_m in biases_m.items():
            yield from ((5, ssr.SIGNALS[system].index(name)), *_scaled(ssr.BIAS, [bias_m]))


def has_message(message: Corrections, with_mask: bool) -> bytes:
    """The mask with the orbits and biases, or else the clocks. Each has every satellite, sorted."""
    value, length = packed(_has_fields(message, with_mask))
    size = -(-length // (8 * has_pages.BODY_BYTES)) * has_pages.BODY_BYTES
    spare = 8 * size - length
    return (value << spare | (1 << spare) // 3).to_bytes(size)  # padded with 0101…


def _has_fields(message: Corrections, with_mask: bool) -> Fields:
    validity = (4, has.VALIDITIES_S.index(message.interval_s))
    systems = {
        number: own
        for number, letter in has.SYSTEMS.items()
        if (own := [each for each in message.biases if each.satellite[0] == letter])
    }
    order = [each.satellite for own in systems.values() for each in own]
    yield from ((12, message.second), (6, 0b110010 if with_mask else 0b001000))
    yield from ((4, 0), (10, message.issue))
    if not with_mask:
        clocks_m = {clock.satellite: clock.offset_m for clock in message.clocks}
        coarser = {
            own[0].satellite[0]: int(max(abs(clocks_m[b.satellite]) for b in own) / _HAS_REACH_M)
            for own in systems.values()
        }
        yield from (validity, *((2, more) for more in coarser.values()))
        for name in order:
            yield has.CLOCK_BITS, round(clocks_m[name] / has.CLOCK_STEP_M / (coarser[name[0]] + 1))
        return
    yield 4, len(systems)
    cells_m: list[float] = []
    for number, own in systems.items():
        signals = has.SIGNALS[has.SYSTEMS[number]]
        yield 4, number
        yield has.MASK_SATELLITES, sum(1 << has.MASK_SATELLITES - int(b[0][1:]) for b in own)
        yield from ((1, name in own[0].biases_m) for name in signals)
        yield 4, 0
        cells_m += [b.biases_m[name] for b in own for name in signals if name in b.biases_m]
    yield from ((6, 0), validity)
    orbits = {orbit.satellite: orbit for orbit in message.orbits}
    for name in order:
        yield has.ISSUE_BITS[name[0]], orbits[name].iode
        yield from _scaled(has.ORBIT, orbits[name].offset_m)
    yield validity
    yield from ((has.BIAS_BITS, round(bias_m / has.BIAS_STEP_M)) for bias_m in cells_m)


def e6b_pages(number: int, message: bytes, wanted: Sequence[int] | None = None) -> list[int]:
    """By default as few as will do, and all of them parity."""
    step = has_pages.BODY_BYTES
    known = {n + 1: message[n * step : (n + 1) * step] for n in range(len(message) // step)}
    wanted = wanted or _PARITY_PAGES[number::5][: len(known)]
    pages = zip(wanted, pages_from(known, wanted), strict=True)
    return [has_pages.page_of(number, len(known), page, body) for page, body in pages]
