"""Curves and verdicts as text and as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from gpsdod.analysis.confidence import NOISE_NAMES
from gpsdod.analysis.curves import Point
from gpsdod.analysis.masks import Mask, Verdict
from gpsdod.analysis.series import Trend
from gpsdod.analysis.statistics import STATISTICS
from gpsdod.formats.record import Record

Curves = Mapping[str, Sequence[Point]]

_MOST_IN_DETAIL = 3
_KEYS = ("tau", *Point._fields[1:])
_CHECKS = {"time_error": "time error", "mtie": "MTIE", "tdev": "TDEV"}


def as_json(curves: Curves, verdicts: Mapping[str, Verdict]) -> dict[str, object]:
    result: dict[str, object] = {}
    for name, points in curves.items():
        keys = _KEYS if STATISTICS[name].order else _KEYS[:3]
        result[name] = {key: [point[n] for point in points] for n, key in enumerate(keys)}
    if verdicts:
        result["masks"] = {
            name: {"result": verdict.result, "lacks": list(verdict.lacks)}
            | {
                key: check and asdict(check) | {"passed": check.passed}
                for key, check in verdict.checks.items()
            }
            for name, verdict in verdicts.items()
        }
    return result


def record_json(record: Record, trend: Trend, notes: Sequence[str]) -> dict[str, object]:
    return {
        "format": record.format or "table",
        "station": record.station or None,
        "quantity": "frequency" if record.is_frequency else "phase",
        "samples": len(record.values),
        "missing": int(np.isnan(record.values).sum()),
        "interval_s": record.interval_s,
        "frequency_offset": trend.frequency,
        "drift_per_day": trend.drift_per_s * 86_400,
        "in_loop": record.in_loop,
        "notes": list(notes),
    }


def summary(record: Record, trend: Trend, remove: str) -> str:
    values = record.values
    missing = int(np.isnan(values).sum())
    removed = {"none": "", "frequency": "; the offset is removed", "drift": "; both are removed"}
    return (
        f"{len(values):,} samples, {record.interval_s:g} s apart, {missing or 'none'} missing\n"
        f"Frequency offset {trend.frequency:.4e}, drift {trend.drift_per_s * 86_400:.3e} a day"
        + removed[remove]
    )


def tables(curves: Curves, confidence: float) -> str:
    """A few statistics get a table each, with intervals. More share one, without."""
    if len(curves) <= _MOST_IN_DETAIL:
        return "\n".join(_detail(name, points, confidence) for name, points in curves.items())
    values = [{point.tau_s: f"{point.value:.4e}" for point in points} for points in curves.values()]
    rows = [
        [f"{tau_s:.10g}", *(column.get(tau_s, "") for column in values)]
        for tau_s in sorted(set().union(*values))
    ]
    advice = f"\n\nFor confidence intervals, give --json, or up to {_MOST_IN_DETAIL} --stats."
    return _aligned([["tau (s)", *map(_heading, curves)], *rows]) + advice


def _heading(name: str) -> str:
    return STATISTICS[name].label + (" (s)" if STATISTICS[name].in_seconds else "")


def _detail(name: str, points: Sequence[Point], confidence: float) -> str:
    rows = [["tau (s)", _heading(name), "terms"]]
    if STATISTICS[name].order:
        rows[0] += [f"{100 * confidence:g} % low", "high", "noise"]
    for point in points:
        rows.append([f"{point.tau_s:.10g}", f"{point.value:.4e}", str(point.terms)])
        if point.alpha is not None:
            rows[-1] += [f"{point.low:.4e}", f"{point.high:.4e}", NOISE_NAMES[point.alpha]]
    return _aligned(rows)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("\n" + "  ".join(map(str.rjust, row, widths)) for row in rows)


def verdict_text(mask: Mask, verdict: Verdict, in_loop: bool) -> str:
    lines = [f"\n{mask.standard} {mask.label}: {verdict.result.upper()}"]
    lines[0] += ", as seen from inside the loop" * in_loop
    for key, check in verdict.checks.items():
        line = "cannot be judged from this record"
        if check:
            line = "FAIL" if not check.passed else "within" if verdict.lacks else "pass"
            line += f"  {check.value_s * 1e9:.4g} ns against {check.limit_s * 1e9:.4g} ns"
        if check and check.judged_s:
            first_s, last_s = check.judged_s
            line += f" at {check.tau_s:.10g} s, the worst from {first_s:.10g} to {last_s:.10g} s"
        lines.append(f"  {_CHECKS[key]:<12}{line}")
    if verdict.result == "incomplete":
        lines += [f"  This record cannot show a pass: {lack}." for lack in verdict.lacks]
    return "\n".join(lines)
