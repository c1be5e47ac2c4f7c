"""Broadcast ephemerides by the number with which a correction names them."""

from gpsdod.gnss.broadcast import BroadcastOrbit, plausible
from gpsdod.model.messages import Ephemeris
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S

_MOST = 40  # of a satellite: six hours of Galileo's, since files give them three ahead
_REACH_S = 3 * 3600  # from its reference time; within this no number is used twice
_BEIDOU_STEP_S, _BEIDOU_ISSUES = 720, 240


def issue_of(ephemeris: Ephemeris) -> int:
    if ephemeris.satellite[0] == "C":  # it sends no such number, so one is made from its time
        return (ephemeris.toe_s - BEIDOU_BEHIND_S) % WEEK_S // _BEIDOU_STEP_S % _BEIDOU_ISSUES
    return ephemeris.iode


class Ephemerides:
    """Only a number's low eight bits are compared, since the IGS's format has no more."""

    def __init__(self) -> None:
        self._known: dict[str, dict[int, Ephemeris]] = {}
        self._orbits: dict[str, BroadcastOrbit] = {}  # the last that was asked for

    def add(self, ephemeris: Ephemeris) -> None:
        if ephemeris.message == "FNAV":  # Galileo's corrections are for I/NAV
            return
        known, issue = self._known.setdefault(ephemeris.satellite, {}), issue_of(ephemeris) & 0xFF
        known.pop(issue, None)
        known[issue] = ephemeris
        if len(known) > _MOST:
            del known[next(iter(known))]

    def find(self, satellite: str, issue: int, gps_s: int) -> BroadcastOrbit | None:
        found = self._known.get(satellite, {}).get(issue & 0xFF)
        if found is None or found.health or abs(gps_s - found.toe_s) > _REACH_S:
            return None
        if satellite not in self._orbits or self._orbits[satellite].ephemeris != found:
            if not plausible(found):
                return None
            self._orbits[satellite] = BroadcastOrbit(found)
        return self._orbits[satellite]
