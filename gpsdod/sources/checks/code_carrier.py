"""Code and carrier move together. A simple spoofer drags the code and leaves the carrier.

Their difference holds twice the ionosphere. A second carrier measures its changes. With one
frequency the model stands in, and the memory is short so that its error cannot build up.

Behind a frequency converter the two never agree. So until they have agreed, a failure only warns.
"""

import math
from typing import Any

from gpsdod.gnss.ionosphere import dispersion
from gpsdod.model import alarms
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.signals import SYSTEM_NAMES
from gpsdod.sources.checks.bands import carrier_m
from gpsdod.sources.checks.check import CLEAN, UNKNOWN, Check, Evidence, Finding, worst
from gpsdod.sources.checks.levels import Arcs

_MEASURED_MEMORY_S, _MODELLED_MEMORY_S = 3600.0, 600.0
_AGREED_S = 180.0
_PROBLEMS = {
    system: f"{name} has left its carrier by {{}}" for system, name in SYSTEM_NAMES.items()
}


class CodeCarrierCheck(Check):
    name, alarm = "code_carrier", alarms.CODE_CARRIER

    def __init__(self) -> None:
        self._measured, self._modelled = Arcs(_MEASURED_MEMORY_S), Arcs(_MODELLED_MEMORY_S)
        self._have_agreed = False
        self._clean_since_s = math.inf

    def examine(self, evidence: Evidence) -> Finding:
        if not evidence.ranges:
            return UNKNOWN
        measured_m, modelled_m = {}, {}
        for r in evidence.ranges:
            name, first, second, _ = r.pair
            if (first_m := carrier_m(first)) is None or first.code_m is None:
                continue
            key, apart_m = name + first.name, first.code_m - first_m
            if second and (second_m := carrier_m(second)) is not None:
                factor = dispersion(first.frequency_hz, second.frequency_hz)
                measured_m[key] = apart_m - 2 * factor * (first_m - second_m)
            elif not r.measured_ionosphere:
                modelled_m[key] = apart_m - 2 * r.ionosphere_m
        t_s, limit_m = evidence.t_s, SPEED_OF_LIGHT * evidence.settings.offset_limit
        finding = worst(
            [
                *self._measured.judge(t_s, measured_m, limit_m, _PROBLEMS),
                *self._modelled.judge(t_s, modelled_m, limit_m, _PROBLEMS),
            ]
        )
        self._clean_since_s = min(self._clean_since_s, t_s) if finding is CLEAN else math.inf
        self._have_agreed |= t_s - self._clean_since_s >= _AGREED_S
        return finding if self._have_agreed else finding._replace(harmful=False)

    def save(self) -> Any:
        return self._have_agreed

    def restore(self, saved: Any) -> None:
        self._have_agreed = bool(saved)
