"""The receiver's own detectors. One that says nothing is unknown, and never clean."""

from gpsdod.model import alarms
from gpsdod.sources.checks.check import CLEAN, UNKNOWN, Check, Evidence, Finding, failed

_DETECTION_S = 60.0  # allowed for the receiver to have made up its mind


class JammingCheck(Check):
    """It only warns. With `trust.jamming`, critical jamming is among the reasons in `trust.py`."""

    name, alarm = "jamming", alarms.JAMMING
    confirm_s, clear_s, gives_in = 0.0, 0.0, False

    def examine(self, evidence: Evidence) -> Finding:
        if (state := evidence.reception.health.jamming) is None:
            return UNKNOWN
        return CLEAN if state == "ok" else failed("", harmful=False)


class SpoofingCheck(Check):
    name, alarm = "spoofing", alarms.SPOOFING
    confirm_s, gives_in = 0.0, False

    def examine(self, evidence: Evidence) -> Finding:
        match evidence.reception.health.spoofing:
            case None:
                return UNKNOWN
            case "warning":  # common beside a building
                return failed("one sign of spoofing", harmful=False)
            case "critical":
                return failed("spoofing", _DETECTION_S)
        return CLEAN
