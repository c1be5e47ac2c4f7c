"""One source's checks together: when a failure counts, how long it stands, and what it does."""

import math
from dataclasses import replace
from typing import Any

from gpsdod.model import alarms
from gpsdod.model.clamp import clamp
from gpsdod.model.epoch import Reception
from gpsdod.model.saving import Part
from gpsdod.model.status import CheckState
from gpsdod.sources.checks.bands import BandsCheck
from gpsdod.sources.checks.check import LONGEST_STEP_S, Check, Evidence, Finding, failed, finite
from gpsdod.sources.checks.code_carrier import CodeCarrierCheck
from gpsdod.sources.checks.date import DateCheck
from gpsdod.sources.checks.flags import JammingCheck, SpoofingCheck
from gpsdod.sources.checks.position import PositionCheck
from gpsdod.sources.checks.pulse import PulseCheck
from gpsdod.sources.checks.settings import Action, CheckSettings
from gpsdod.sources.checks.strength import StrengthCheck
from gpsdod.sources.checks.systems import SystemsCheck
from gpsdod.sources.checks.utc import UtcCheck
from gpsdod.sources.sample import Sample
from gpsdod.sources.solved import SolvedPhase

CHECKS: tuple[type[Check], ...] = (
    PositionCheck,
    SystemsCheck,
    BandsCheck,
    PulseCheck,
    CodeCarrierCheck,
    StrengthCheck,
    JammingCheck,
    SpoofingCheck,
    DateCheck,
    UtcCheck,
)
_OF_THE_SITE = (PositionCheck, SystemsCheck, BandsCheck, PulseCheck, StrengthCheck)
# Losing the signals that showed a fault mends nothing, but they may be gone for good.
_UNSEEN_S = 3600.0


class _Standing:
    """A check, and its failure for as long as that stands."""

    def __init__(self, check: Check) -> None:
        self.check = check
        self.state = CheckState.UNKNOWN
        self.failure: Finding | None = None
        self.failing_s = 0.0  # for how long it has been seen to fail, less the breaks
        self.began_s = math.inf
        self._clean_s = self._unseen_s = 0.0

    @property
    def doubts(self) -> bool:
        """Whether the phase may be wrong, even if that is not confirmed yet."""
        return self.failure.harmful if self.failure else self.failing_s > 0

    def clear(self) -> None:
        self.failure, self.failing_s, self.began_s = None, 0.0, math.inf

    def update(self, finding: Finding, t_s: float, step_s: float) -> None:
        if finding.state is CheckState.FAILED:
            if finding.harmful:
                self.began_s = min(self.began_s, t_s - finding.suspect_s)
            if self.failure is not None or self.failing_s >= self.check.confirm_s:
                self.failure = finding
            self.failing_s += step_s
            self._clean_s = self._unseen_s = 0.0
        elif self.failure is not None:
            self._clean_s += step_s * (finding.state is CheckState.CLEAN)
            self._unseen_s += step_s
            unseen_s = _UNSEEN_S if self.failure.harmful else self.check.clear_s
            if self._clean_s > self.check.clear_s or self._unseen_s > unseen_s:
                self.clear()
        elif self.failing_s:
            self.failing_s = max(self.failing_s - step_s, 0.0)
            self.began_s = self.began_s if self.failing_s else math.inf
        if self.failure is not None:
            self.state = CheckState.FAILED
        else:
            self.state = CheckState.UNKNOWN if self.failing_s else finding.state

    def save(self) -> dict[str, Any]:
        """A restart is no reason to believe a source again."""
        failure = self.failure if self.failure and self.failure.harmful else None
        return {
            "learned": self.check.save(),
            "failed": failure and [failure.problem, self.failing_s],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.check.restore(saved["learned"])
        if saved["failed"] is not None:
            problem, failing_s = saved["failed"]
            self.failure, self.failing_s = failed(str(problem)), abs(finite(failing_s))


def _action(kind: type[Check], settings: CheckSettings) -> Action:
    return "warn" if kind is JammingCheck else getattr(settings, kind.name)


class Panel:
    def __init__(self, solved: SolvedPhase | None) -> None:
        self.states: dict[str, CheckState] = {}
        self._solved = solved
        self._standings = {kind: _Standing(kind()) for kind in CHECKS}
        self._accepted: list[str] = []  # the checks that gave in, until that is acknowledged
        self._calm = True
        self._surveys = 0
        self._withheld = False  # the last date
        self._step_unserved = False
        self._last_s = math.inf

    def screen(
        self, t_s: float, settings: CheckSettings, reception: Reception, sample: Sample
    ) -> tuple[Reception, Sample]:
        """The same with the alarms added, less what cannot be believed."""
        antenna = self._solved.code.antenna if self._solved else None
        if antenna is not None and antenna.restarts != self._surveys:
            self._surveys = antenna.restarts
            self.relearn(site_only=True)
        self._examine(self._evidence(t_s, settings, reception, sample))
        warnings, objected = [], False
        for kind, standing in self._standings.items():
            if (failure := standing.failure) is None:
                continue
            alarm = kind.alarm.saying(problem=failure.problem)
            if failure.harmful and _action(kind, settings) == "distrust":
                sample = sample.distrusting(alarm, suspect_s=max(t_s - standing.began_s, 0.0))
                objected = True
            else:
                warnings.append(alarm)
        if self._accepted:
            warnings.append(alarms.CHANGE_ACCEPTED.saying(checks=", ".join(self._accepted)))
        if antenna is not None:
            antenna.suspect = objected
        if warnings:
            reception = replace(reception, warnings=(*reception.warnings, *warnings))
        return self._dated(
            reception, self._date_in_doubt(t_s, settings, reception, objected)
        ), sample

    def _examine(self, evidence: Evidence) -> None:
        t_s, settings = evidence.t_s, evidence.settings
        step_s, self._last_s = clamp(t_s - self._last_s, 1.0, LONGEST_STEP_S), t_s
        patience_s = math.inf if settings.accept_after == "never" else settings.accept_after
        self.states, self._calm = {}, True
        for kind, standing in self._standings.items():
            if _action(kind, settings) == "off":
                standing.clear()
                continue
            if kind.gives_in and standing.began_s < math.inf and standing.failing_s > patience_s:
                self._standings[kind] = standing = _Standing(kind())
                self._accepted = sorted({*self._accepted, kind.name})
            standing.update(standing.check.examine(evidence), t_s, step_s)
            self.states[kind.name] = standing.state
            self._calm &= not standing.doubts

    def _dated(self, reception: Reception, withheld: bool) -> Reception:
        """A step of the receiver's time that was never served is not reported as if it had been."""
        rest = tuple(w for w in reception.warnings if w.name != alarms.TIME_STEPPED.name)
        stepped = len(rest) < len(reception.warnings)
        self._step_unserved = stepped and (self._step_unserved or self._withheld or withheld)
        self._withheld = withheld
        if withheld:
            return replace(reception, gps_s=None, leap_seconds=None, leap=None, warnings=rest)
        return replace(reception, warnings=rest) if self._step_unserved else reception

    def _evidence(
        self, t_s: float, settings: CheckSettings, reception: Reception, sample: Sample
    ) -> Evidence:
        calm = self._calm and not sample.distrusted and reception.health.jamming != "critical"
        evidence = Evidence(t_s=t_s, settings=settings, reception=reception, calm=calm)
        if (solved := self._solved) is not None:
            corrected = alarms.PULSE_CORRECTED in sample.alarms
            evidence.rests_on_pulse = not (solved.own_time or corrected)
            evidence.rests_on_utc = solved.follows_utc
            if sample.solution is not None:
                evidence.solution, evidence.antenna = sample.solution, solved.code.antenna
                evidence.ranges = solved.code.usable.values()
                evidence.excluded = solved.code.excluded
        return evidence

    def _date_in_doubt(
        self, t_s: float, settings: CheckSettings, reception: Reception, objected: bool
    ) -> bool:
        """A distrusted source may go on naming the seconds, but may not rename them."""
        date, utc = self._standings[DateCheck].check, self._standings[UtcCheck].check
        assert isinstance(date, DateCheck) and isinstance(utc, UtcCheck)
        if reception.gps_s is None:
            return False
        if utc.count_wrong and settings.utc == "distrust":
            return True
        return objected and settings.date == "distrust" and not date.agrees(t_s, reception.gps_s)

    def relearn(self, site_only: bool = False) -> None:
        """Takes the source as it is now."""
        for kind in _OF_THE_SITE if site_only else CHECKS:
            self._standings[kind] = _Standing(kind())

    def acknowledge(self) -> None:
        self._accepted = []

    def parts(self) -> dict[str, Part]:
        return {"checks": Part(self._save, self._restore)}

    def _save(self) -> dict[str, Any]:
        each = {kind.name: standing.save() for kind, standing in self._standings.items()}
        return {"each": each, "accepted": list(self._accepted)}

    def _restore(self, saved: dict[str, Any]) -> None:
        for kind, standing in self._standings.items():
            if kind.name in saved["each"]:
                standing.restore(saved["each"][kind.name])
        self._accepted = [kind.name for kind in CHECKS if kind.name in saved["accepted"]]
        self._calm = not any(standing.failure for standing in self._standings.values())
