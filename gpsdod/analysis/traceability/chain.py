"""The chain from the output to UTC: on how many days each link was measured, and how."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from gpsdod.analysis.traceability.contents import Day, Link
from gpsdod.analysis.traceability.in_loop import REFERENCE, UNITS_ACCURACY
from gpsdod.analysis.traceability.links import UTC


def chain(days: Sequence[Day], laboratory: str | None, has_circular_t: bool) -> list[Link]:
    offsets = [offset for day in days for offset in day.offsets]
    reached = Counter(offset.against for offset in offsets)
    declared: dict[str, list[tuple[bool, str]]] = defaultdict(list)
    for day in days:
        terms = {term.name: term for offset in day.offsets for term in offset.budget}
        for term in terms.values():
            if term.time_s is None or (term.kind == "B" and term.frequency == 0):
                declared[term.name].append((term.time_s is not None, term.basis))
    methods = sorted(
        {
            offset.budget[0].name if offset.budget[0].frequency else "Through GPS time"
            for offset in offsets
            if offset.against == laboratory
        }
    )
    clock = laboratory or "UTC(k)"
    lacking = "no tracks in common" if laboratory else "no laboratory's files were given"
    published = "Circular T" if has_circular_t else "no Circular T was given"
    first = "measured inside the loop, in lock"
    if any(term.name == UNITS_ACCURACY for offset in offsets for term in offset.budget):
        first = "the GPSDO's own reading, in lock; nothing has checked it"
    return [
        Link("Output to the reference", reached[REFERENCE], first),
        *(
            Link(name, sum(known for known, _ in found), found[-1][1])
            for name, found in declared.items()
        ),
        Link(f"Output to {clock}", reached[clock], "; ".join(methods) or lacking),
        Link(f"{clock} to UTC", reached[UTC], published),
    ]
