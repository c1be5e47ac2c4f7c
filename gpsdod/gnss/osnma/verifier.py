"""Decides which navigation data is authentic.

A tag proves something only if it came before its key was sent. With each page the caller says how
late it may be, by a clock of its own. Without that, data can be authentic but is not proven fresh:
it may be a recording, or forged with keys that are already public.
"""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.osnma import data
from gpsdod.gnss.osnma.chain import KEEP_S, Chain
from gpsdod.gnss.osnma.dsm import Messages
from gpsdod.gnss.osnma.keyring import Keyring
from gpsdod.gnss.osnma.subframes import DO_NOT_USE, SUBFRAME_S, TEST, Subframe, Subframes
from gpsdod.gnss.osnma.tags import TABLES, Tag, disclosed_key, read_tags
from gpsdod.model.messages import Anchors, InavPage

STATES = {
    "no_signal": "no satellite has sent OSNMA",
    "no_public_key": "the public key in force is not installed, and has not been heard",
    "no_root_key": "no root key has been heard and verified; check that the keys are of this date",
    "unknown_table": "the chain uses a table of tags that is newer than this gpsdod",
    "waiting": "no tag has been verified yet",
    "test": "the service is under test",
    "operational": "the service is operational",
    "do_not_use": "the service says that it must not be used",
    "alert": "an alert message has withdrawn the Merkle tree; install the new one",
}

_ENOUGH_BITS = 40  # of tags over the same data, as the receiver guidelines ask
_REMEMBER_S = 4 * 3600  # an ephemeris's life
_FAR_S = 3600  # to trace a key further is slow, so one a subframe is tried
_MOST_EVENTS = 100


class Event(NamedTuple):
    gps_s: int
    text: str


@dataclass(slots=True)
class Proof:
    """The tags that have covered one block of data."""

    bits: int = 0
    fresh_bits: int = 0
    last_s: int = 0  # the subframe of the last

    @property
    def authentic(self) -> bool:
        return self.bits >= _ENOUGH_BITS

    @property
    def fresh(self) -> bool:
        return self.fresh_bits >= _ENOUGH_BITS


class Verifier:
    def __init__(self, anchors: Anchors) -> None:
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.keyring = Keyring(anchors, self._tell)
        # Of tags: `tags` (verified), `slow`, `timely`, `failed`, `late`. Also `failed_keys`.
        self.counts: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()  # by the satellite whose data it was
        self.ever: dict[data.Kind, set[str]] = {"ephemeris": set(), "timing": set()}
        self.proofs: dict[tuple[str, data.Kind], dict[Bits, Proof]] = {}  # those that stand
        self._subframes, self._messages, self._words = Subframes(), Messages(), data.Words()
        self._keyless: list[tuple[Subframe, int]] = []  # each with its chain's number
        self._unread: list[tuple[Subframe, int]] = []
        self._tags: list[tuple[Tag, Chain]] = []
        self._seen: set[tuple[int, int]] = set()
        self.disclosed_s = 0  # the subframe of the latest verified key
        self._now_s = self._far_s = 0
        self._status = self._status_s = self._withdrawals = 0
        self._chain: int | None = None  # the one that the satellites name

    @property
    def state(self) -> str:
        """One of STATES."""
        if self.keyring.alerted:
            return "alert"
        if self._status == DO_NOT_USE:
            return "do_not_use"
        if self._chain is None:
            return "no_signal"
        if self._chain not in self.keyring.chains:
            return "no_root_key" if self.keyring.has_key else "no_public_key"
        if self.keyring.chains[self._chain].parameters.table not in TABLES:
            return "unknown_table"
        return "waiting" if not self._status else "test" if self._status == TEST else "operational"

    def add(self, page: InavPage, lag_s: float | None = None) -> None:
        """A page with a good CRC. It really began at most `lag_s` after the time that it has."""
        if page.signal != "1B" or page.gps_s % 2 == 0:
            return
        self._take(self._subframes.add(page, lag_s))
        if (start_s := page.gps_s - page.gps_s % SUBFRAME_S) != self._now_s:
            self._now_s = start_s
            self._forget()
        self._words.add(page)

    def finish(self) -> None:
        self._take(self._subframes.finish())

    def proof(self, pages: Iterable[InavPage]) -> Proof:
        """For an ephemeris's five pages, or for one page of UTC's or GPS's offset."""
        pages = list(pages)
        words = dict(filter(None, map(data.covered, pages)))
        kind: data.Kind = "ephemeris" if len(pages) > 1 else "timing"
        if len(words) != len(pages) or len(pages) not in (1, 5):
            return Proof()
        proofs = self.proofs.get((pages[0].satellite, kind), {}).items()
        matching = (p for bits, p in proofs if words.items() <= data.pieces(kind, bits).items())
        return max(matching, key=lambda proof: (proof.fresh, proof.authentic), default=Proof())

    def _tell(self, text: str) -> None:
        self.events.append(Event(self._now_s, text))

    def _take(self, subframes: list[Subframe]) -> None:
        for subframe in subframes:
            header, name = subframe.header, (subframe.prn, subframe.start_s)
            if header is None or not header.status or name in self._seen:
                continue
            if subframe.start_s < self.disclosed_s:  # anyone could have made its tags
                self.counts["late"] += 1
                continue
            self._seen.add(name)
            self._chain = header.chain
            hkroot = subframe.hkroot
            if hkroot and (message := self._messages.add(hkroot, subframe.start_s)):
                self.keyring.add(message)
            if self.keyring.withdrawals != self._withdrawals:
                self._withdrawals = self.keyring.withdrawals
                self._withdraw(header.status if header.status == DO_NOT_USE else 0, self._now_s)
            self._keyless.append((subframe, header.chain))
            self._unread.append((subframe, header.chain))
            if self._verify_keys():
                self._verify_tags()

    def _verify_keys(self) -> bool:
        """Whether a new one was among them."""
        chains, advanced = self.keyring.chains, False
        ready = [(subframe, chains[n]) for subframe, n in self._keyless if n in chains]
        self._keyless = [(subframe, n) for subframe, n in self._keyless if n not in chains]
        for subframe, chain in ready:
            key, before_s = disclosed_key(subframe, chain.parameters), chain.latest_s
            if key is None:
                continue
            if subframe.start_s - before_s > _FAR_S:
                if self._far_s == self._now_s:
                    continue
                self._far_s = self._now_s
            wrong = chain.verify(key, subframe.start_s) is False
            self.counts["failed_keys"] += wrong and subframe.is_whole
            if chain.latest_s > before_s:
                advanced, self.disclosed_s = True, max(self.disclosed_s, chain.latest_s)
        return advanced

    def _verify_tags(self) -> None:
        unread, self._unread = self._unread, []
        for subframe, number in unread:
            chain = self.keyring.chains.get(number)
            key = chain.key(subframe.start_s + SUBFRAME_S) if chain else None
            if chain is None or key is None:
                self._unread.append((subframe, number))
            elif chain.parameters.table in TABLES:
                tags, misplaced = read_tags(subframe, chain, key)
                self._tags += [(tag, chain) for tag in tags]
                self._fail(subframe, subframe.prn, misplaced)
        waiting, self._tags = self._tags, []
        for tag, chain in waiting:
            if self.keyring.chains.get(chain.parameters.number) is not chain:
                continue
            if key := chain.key(tag.key_s):
                self._verify(tag, chain, key)
            else:
                self._tags.append((tag, chain))

    def _verify(self, tag: Tag, chain: Chain, key: bytes) -> None:
        sender, header = tag.subframe, tag.subframe.header
        assert header is not None
        if sender.lag_s is not None and sender.lag_s >= tag.key_s - sender.start_s:
            self.counts["late"] += 1
            return
        heard = self._words.before(tag.prn, tag.kind, sender.start_s)
        if not tag.unchanged:
            heard = data.nothing(tag.kind), 0
        if heard is None:
            return
        if not tag.is_of(heard[0], chain, key):
            # Words from before the data last changed are simply out of date.
            self._fail(sender, tag.prn, heard[1] <= tag.unchanged)
            return
        if header.status == DO_NOT_USE and sender.start_s >= self._status_s:
            self._withdraw(DO_NOT_USE, sender.start_s)
        elif sender.start_s > self._status_s:
            if header.status != self._status:
                self.proofs.clear()  # what a test vouched for is not for use
            self._status, self._status_s = header.status, sender.start_s
        if header.status == self._status != DO_NOT_USE:
            self.counts["tags"] += 1
            self.counts["timely"] += sender.lag_s is not None
            self.counts["slow"] += tag.key_s - sender.start_s > SUBFRAME_S
            if tag.unchanged:
                self._credit(tag, heard[0], chain.parameters.tag_bits)

    def _credit(self, tag: Tag, block: Bits, bits: int) -> None:
        satellite = f"E{tag.prn:02d}"
        proof = self.proofs.setdefault((satellite, tag.kind), {}).setdefault(block, Proof())
        proof.bits += bits
        proof.fresh_bits += 0 if tag.subframe.lag_s is None else bits
        proof.last_s = max(proof.last_s, tag.subframe.start_s)
        if proof.authentic:
            self.ever[tag.kind].add(satellite)

    def _fail(self, sender: Subframe, prn: int, count: int) -> None:
        if count and sender.is_whole:
            self.counts["failed"] += count
            self.failures[f"E{prn:02d}"] += count

    def _withdraw(self, status: int, gps_s: int) -> None:
        if status == DO_NOT_USE != self._status:
            self._tell(STATES["do_not_use"])
        self._status, self._status_s = status, max(gps_s, self._status_s)
        self.proofs.clear()

    def _forget(self) -> None:
        def recent(start_s: int) -> bool:
            return abs(self._now_s - start_s) <= KEEP_S

        self._words.keep_near(self._now_s, KEEP_S)
        self._keyless = [each for each in self._keyless if recent(each[0].start_s)]
        self._unread = [each for each in self._unread if recent(each[0].start_s)]
        self._tags = [each for each in self._tags if recent(each[0].subframe.start_s)]
        self._seen = {each for each in self._seen if recent(each[1])}
        for proofs in self.proofs.values():
            for block in [
                b for b, p in proofs.items() if self.disclosed_s - p.last_s > _REMEMBER_S
            ]:
                del proofs[block]

    def save(self) -> dict[str, Any]:
        return {"keyring": self.keyring.save(), "disclosed_s": self.disclosed_s}

    def restore(self, saved: dict[str, Any]) -> None:
        self.keyring.restore(saved["keyring"])
        self.disclosed_s = int(saved["disclosed_s"]) if self.keyring.chains else 0
