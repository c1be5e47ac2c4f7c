"""What the output is fit for. Every output takes this verdict, and none makes its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpsdod.clock.bound import UNKNOWN_BOUND_S
from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.status import Mode, PulseRule, SourceStatus, Verdict

_CLEAR_S = 5.0  # so that a marginal condition does not make the pulse flicker
# A u-blox says nothing of its integrity while its first pulse is off, so silence clears no alarm.
_UNHEARD_CLEAR_S = 600.0
_PRTC_LIMIT_S = 100e-9  # ITU-T G.8272, class A


class Requirements(NamedTuple):
    """What the user asks of the output. A limit that is None is holdover.limit."""

    phase_limit_s: float | None = None
    time_limit_s: float | None = None
    pulse_off_when: tuple[PulseRule, ...] = ()


@dataclass(slots=True, kw_only=True)
class Evidence:
    t_s: float
    mode: Mode
    bound_s: float
    limit_s: float  # holdover.limit
    aligned: bool  # the pulse is steered to its target, not left where it was found
    dated: bool | None  # the time of day is known, or is contradicted; None for neither
    sources: Sequence[SourceStatus]
    source_alarms: Sequence[Alarm]
    astray_s: float = 0.0  # how far the pulse is from the paper clock that the bound describes
    on_frequency: bool = True  # false for a watched clock that is too far off


class Assessor:
    def __init__(self, requirements: Requirements) -> None:
        self.requirements = requirements
        self.alarms: tuple[Alarm, ...] = ()
        self._verdict = Verdict()
        self._in_service = False  # it has been locked, so someone may be relying on it
        self._numbered = self._has_served_time = False
        self._beyond_prtc_s = -math.inf
        self._broken_s: dict[PulseRule, float] = {}
        self._receiver_alarms_s: dict[str, float] = {}

    def assess(self, evidence: Evidence) -> Verdict:
        mode, bound_s, limit_s = evidence.mode, evidence.bound_s, evidence.limit_s
        aligned, dated = evidence.aligned, evidence.dated
        phase_limit_s, time_limit_s, rules = self.requirements
        # A pulse that stays within its bound goes on counting the seconds by itself.
        self._numbered = self._numbered and bound_s < UNKNOWN_BOUND_S if dated is None else dated
        steering, locked = mode is not Mode.FAULT, mode is Mode.LOCKED
        phase = steering and aligned and bound_s + evidence.astray_s <= (phase_limit_s or limit_s)
        time_of_day = steering and self._numbered and bound_s <= (time_limit_s or limit_s)
        self._in_service |= locked
        self._has_served_time |= locked and phase and time_of_day
        self.alarms = (alarms.BOUND_EXCEEDED,) if self._in_service and bound_s > limit_s else ()
        problem = None
        if not (locked or mode is Mode.HOLDOVER):
            problem = "the clock is neither locked nor in holdover"
        elif bound_s > limit_s:
            problem = "the error bound is beyond holdover.limit"
        withheld = self._withheld(evidence, phase) if rules else ()
        frequency, served = problem is None and evidence.on_frequency, self._has_served_time
        if bound_s + evidence.astray_s > _PRTC_LIMIT_S:
            self._beyond_prtc_s = evidence.t_s
        prtc = locked and evidence.t_s - self._beyond_prtc_s >= _CLEAR_S
        verdict = (frequency, phase, time_of_day, problem, served, withheld, prtc)
        if verdict != self._verdict:
            self._verdict = Verdict(*verdict)
        return self._verdict

    def _withheld(self, evidence: Evidence, fit_for_phase: bool) -> tuple[PulseRule, ...]:
        t_s, sources = evidence.t_s, evidence.sources
        broken: dict[PulseRule, bool] = {
            "no-satellites": not any(source.reception.health.satellites for source in sources),
            "integrity-alarm": self._integrity_in_doubt(evidence),
            "bound-exceeded": not fit_for_phase,
            "not-locked": evidence.mode is not Mode.LOCKED,
        }
        rules = self.requirements.pulse_off_when
        self._broken_s |= {rule: t_s for rule in rules if broken[rule]}
        return tuple(r for r in rules if t_s - self._broken_s.get(r, -math.inf) < _CLEAR_S)

    def _integrity_in_doubt(self, evidence: Evidence) -> bool:
        """An alarm on one source does not matter while another is in use."""
        t_s, heard_s = evidence.t_s, self._receiver_alarms_s
        ours = {a.source for a in evidence.source_alarms if a.name == alarms.INTEGRITY.name}
        doubted = sound = False
        for source in evidence.sources:
            if (alarm := source.reception.health.integrity_alarm) is not None:
                heard_s[source.name] = t_s if alarm else -math.inf
            if t_s - heard_s.get(source.name, -math.inf) < _UNHEARD_CLEAR_S or ours & {
                None,
                source.name,
            }:
                doubted = True
            else:
                sound |= source.state.in_use
        return doubted and not sound

    def save(self) -> dict[str, Any]:
        return {
            "in_service": self._in_service,
            "numbered": self._numbered,
            "has_served_time": self._has_served_time,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._in_service, self._numbered = bool(saved["in_service"]), bool(saved["numbered"])
        self._has_served_time = bool(saved["has_served_time"])
