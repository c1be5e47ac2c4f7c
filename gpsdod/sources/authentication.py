"""One source's OSNMA: whether its sky is authentic and on time, and what its solver may be given.

Tags are safe only against a clock that the sky cannot set. Ours is the engine's count of seconds,
named once, when the first tag is verified. A sky that was already late then looks right ever after,
so freshness counts as proven only if the system clock, as the daemon found it, agreed.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from gpsdod.gnss.osnma import data
from gpsdod.gnss.osnma.settings import OsnmaSettings
from gpsdod.gnss.osnma.subframes import SUBFRAME_S
from gpsdod.gnss.osnma.verifier import STATES, Verifier
from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.messages import (
    Anchors,
    Ephemeris,
    HostObservations,
    InavPage,
    Navigation,
    OsnmaKeys,
    SystemTime,
)
from gpsdod.model.status import Authenticity
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S, leap_seconds_at_gps
from gpsdod.protocols.inav import PAGE_S, InavDecoder

_SLACK_S = 10.0  # pages are dated to two seconds, and a serial port may hold them for a few
_HOST_DRIFT = 400e-6  # the count runs on the host's clock while nothing is measured
_LOST_S = 300.0  # a count in this much doubt is of no use even for slow tags
_QUIET_S = 4 * SUBFRAME_S  # without a tag; and how long a failure is held against the sky
_PATIENCE_S = 600.0  # a cold start takes two minutes, and more under a poor sky
_MOST_WITHHELD = 8  # of a satellite's messages; a slow tag comes 11 subframes after its data
_UTC_WORD, _OFFSET_WORD = 6, 10
_UTC_PAGES = 100  # a few minutes of them


class Authentication:
    def __init__(self, settings: OsnmaSettings) -> None:
        self.required = settings.mode == "require"
        self.state = Authenticity.NONE
        self._verifier = Verifier(Anchors(frozenset(), frozenset()))
        self._anchors: Anchors | None = None
        self._saved: dict[str, Any] | None = None  # it waits for the installed keys
        self._zero_s: float | None = None  # GPS time less the count
        self._wall_zero_s = math.inf  # the system clock's idea of that
        self._doubt_s = 0.0
        self._counted: Counter[str] = Counter()
        self._last_s = self._verified_s = self._good_s = self._failed_s = -math.inf
        self._failure = ""
        self._withheld: dict[Ephemeris | SystemTime, tuple[InavPage, ...]] = {}
        self._utc_pages: list[InavPage] = []
        self._leap_seconds: tuple[int, ...] = ()  # now, and after the next leap

    def hear(self, t_s: float, reception: Reception) -> tuple[Navigation, ...]:
        """The messages that the solver may have."""
        if math.isinf(self._good_s):
            self._good_s = self._last_s = t_s
        if reception.arrived_s is None:
            self._doubt_s += _HOST_DRIFT * (t_s - self._last_s)
        if self._doubt_s > _LOST_S:
            self._zero_s, self._wall_zero_s, self._doubt_s = None, math.inf, 0.0
        self._last_s, starts_s = t_s, []
        for message in reception.navigation:
            if isinstance(message, OsnmaKeys):
                self._install(message, t_s)
            elif isinstance(message, InavPage):
                starts_s += [message.gps_s] if message.signal == "1B" else []
                self._add_page(message, t_s)
            elif isinstance(message, Ephemeris):
                self._withhold(message, message.pages)
        proved = self._take_stock(t_s)
        self._check_time(t_s, reception, starts_s)
        self.state = self._judge(t_s)
        released = tuple(self._released()) if proved else ()
        if not self.required:
            return reception.navigation
        return *released, *(m for m in reception.navigation if isinstance(m, HostObservations))

    def alarm(self, t_s: float) -> Alarm | None:
        """Why the sky is not believed, once that is worth saying."""
        if self.state is Authenticity.FAILED:
            return alarms.AUTHENTICATION_FAILED.saying(problem=self._failure)
        urgent = self.required or self._verifier.state in ("alert", "do_not_use")
        if self.state.authentic or (t_s - self._good_s < _PATIENCE_S and not urgent):
            return None
        state = self._verifier.state
        problem = (
            "no tag has lately been verified in time" if state == "operational" else STATES[state]
        )
        return alarms.NOT_AUTHENTICATED.saying(problem=problem)

    def _install(self, keys: OsnmaKeys, t_s: float) -> None:
        if self._anchors is None:
            utc_s = keys.unix_s - GPS_EPOCH_UNIX_S
            self._wall_zero_s = utc_s + leap_seconds_at_gps(int(utc_s)) - t_s
        if keys.anchors != self._anchors:
            saved, self._anchors = self.save(), keys.anchors
            self._verifier, self._saved = Verifier(keys.anchors), None
            self._counted.clear()
            self._verifier.restore(saved)

    def _add_page(self, page: InavPage, t_s: float) -> None:
        lag_s = None if self._zero_s is None else t_s + self._zero_s - page.gps_s + self._doubt_s
        self._verifier.add(page, lag_s)
        if (word := data.covered(page)) and word[0] == _UTC_WORD:
            self._utc_pages = [*self._utc_pages[-_UTC_PAGES:], page]
        elif word and word[0] == _OFFSET_WORD:  # one that came decoded may be from F/NAV
            for offset in (m for m in InavDecoder().add(page) if isinstance(m, SystemTime)):
                self._withhold(offset, (page,))

    def _withhold(self, message: Ephemeris | SystemTime, pages: tuple[InavPage, ...]) -> None:
        if self.required and pages:
            self._withheld[message] = pages
            own = [m for m, p in self._withheld.items() if p[0].satellite == pages[0].satellite]
            if len(own) > _MOST_WITHHELD:
                del self._withheld[own[0]]

    def _released(self) -> Iterator[Navigation]:
        for message, pages in list(self._withheld.items()):
            if self._verifier.proof(pages).fresh:
                del self._withheld[message]
                yield message

    def _take_stock(self, t_s: float) -> bool:
        """Whether any tag was verified in service."""
        new, self._counted = self._verifier.counts - self._counted, self._verifier.counts.copy()
        if new["failed"] or new["failed_keys"]:
            self._fail(t_s, "Galileo's data does not match its tags or keys")
        if not new["tags"] or self._verifier.state != "operational":
            return False
        # A key cannot be known early, so it may always move our count forward.
        zero_s = self._verifier.disclosed_s + SUBFRAME_S - t_s
        if self._zero_s is None or zero_s > self._zero_s + _SLACK_S:
            self._zero_s, self._verified_s = zero_s, -math.inf
        elif new["timely"]:
            self._verified_s = t_s
        signed = (page for page in reversed(self._utc_pages) if self._verifier.proof([page]).fresh)
        if page := next(signed, None):
            self._leap_seconds = data.leap_seconds(page)
        return True

    def _check_time(self, t_s: float, reception: Reception, starts_s: list[int]) -> None:
        leap_seconds = reception.leap_seconds
        if self._leap_seconds and leap_seconds not in (None, *self._leap_seconds):
            self._fail(t_s, f"the receiver's {leap_seconds} leap seconds are not those signed")
        if self._zero_s is None or not starts_s:
            return
        late_s = t_s + self._zero_s - max(starts_s) - PAGE_S
        if late_s > _SLACK_S + self._doubt_s:
            self._fail(t_s, f"the signal is {late_s:.0f} s late by our own clock")
        elif reception.gps_s is not None and abs(reception.gps_s - max(starts_s)) > _SLACK_S:
            self._fail(t_s, "the receiver's time is not that of Galileo's pages")
        elif abs(late_s) <= PAGE_S and self._verified_s == t_s:
            self._doubt_s = 0.0

    def _fail(self, t_s: float, problem: str) -> None:
        self._failed_s, self._failure = t_s, problem

    def _judge(self, t_s: float) -> Authenticity:
        if t_s - self._failed_s < _QUIET_S:
            return Authenticity.FAILED
        lapsed = t_s - self._verified_s > _QUIET_S or self._verifier.state != "operational"
        if lapsed or self._zero_s is None:
            return Authenticity.NONE
        self._good_s = t_s
        agreed = abs(self._zero_s - self._wall_zero_s) <= _SLACK_S
        return Authenticity.FRESH if agreed else Authenticity.UNPROVEN

    def save(self) -> dict[str, Any]:
        return self._saved or self._verifier.save()

    def restore(self, saved: dict[str, Any]) -> None:
        Verifier(Anchors(frozenset(), frozenset())).restore(saved)  # damage shows now
        self._saved = saved
