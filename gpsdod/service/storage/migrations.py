"""Brings saved state of an earlier version up to the present one."""

from collections.abc import Callable
from typing import Any

from gpsdod.model.saving import DAMAGE

FIRST_SOURCE = "1"  # the name of the only one that version 1 knew


def from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Version 1 nested the engine's state. A part that cannot be found is passed on as damaged."""
    old, parts = content.get("engine"), {}

    def part(name: str, find: Callable[[Any], Any]) -> None:
        try:
            parts[name] = find(old)
        except DAMAGE:
            parts[name] = None

    def group(name: str, find: Callable[[Any], dict[str, Any]]) -> None:
        try:
            parts.update(find(old))
        except DAMAGE:
            parts[name] = None

    part("noise", lambda e: e["loop"]["tracker"]["tuner"])
    part("estimate", lambda e: _estimate(e["loop"]["tracker"]))
    part("doubts", lambda e: _doubts(e["loop"]["tracker"]["jump"]))
    part("holdover", lambda e: e["loop"]["holdover"])
    part("overrides", lambda e: [e["loop"]["manual"], e["loop"]["held"]])
    part("actuator", lambda e: {key: e["loop"][key] for key in ("limits", "gain")})
    part("lock", lambda e: {"locked": _was_tracking(e), "offset_s": e["loop"]["offset_s"]})
    part("verdict", lambda e: dict.fromkeys(_VERDICT, e["loop"]["tracker"]["proven"]))
    part("bound", lambda _: {"bias_s": 0, "disagreement_s": 0, "rebooted": content["rebooted"]})
    part("utc_offset", lambda e: e["utc_offset_s"])
    part("long_range", lambda e: e["predictors"]["long_range"])
    group("predictors.paper", lambda e: _bank(e["predictors"]))
    group("controller.neural-mpc", lambda e: _controllers(e["loop"]["controller"]))
    group(f"survey.{FIRST_SOURCE}", lambda e: _source(e["reference"]))
    return content | {"engine": parts}


_OSCILLATOR_STATES = 7
_VERDICT = ("in_service", "numbered", "has_served_time")


def _estimate(tracker: dict[str, Any]) -> dict[str, Any]:
    renamed = {"proven": "has_locked", "seasoned": "warmed_up", "bend": "nonlinearity"}
    estimate = {renamed.get(key, key): value for key, value in tracker.items()}
    # The states after the oscillator's described the reference in another way.
    old, kept = tracker["estimator"], slice(_OSCILLATOR_STATES)
    covariance = [row[kept] for row in old["covariance"][kept]]
    return estimate | {"estimator": old | {"state": old["state"][kept], "covariance": covariance}}


def _doubts(old: list[float] | None) -> dict[str, Any]:
    jump = None
    if old is not None:
        phase_s, age_s = old
        jump = {"phase_s": phase_s, "frequency": 0, "step_s": phase_s, "age_s": age_s}
    return {"jump": jump and jump | {"ambiguous": False}, "accepted_s": None, "step": [0, 0]}


def _was_tracking(engine: dict[str, Any]) -> bool:
    tracker = engine["loop"]["tracker"]
    return bool(tracker["proven"] and not tracker["blind_s"])


def _bank(predictors: dict[str, Any]) -> dict[str, Any]:
    return {f"predictors.{predictors['dimension']}": predictors["bank"]}


def _controllers(saved: dict[str, Any]) -> dict[str, Any]:
    return {f"controller.{name}": learned for name, learned in saved.items()}


def _source(reference: dict[str, Any]) -> dict[str, Any]:
    solver = dict(reference.get("solver", {}))
    parts = {
        "carrier": solver.pop("carrier", None),
        "survey": solver,
        "origin": reference.get("clocked"),
    }
    return {f"{name}.{FIRST_SOURCE}": saved for name, saved in parts.items() if saved}
