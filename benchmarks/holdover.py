"""Holdover error and its bound on real oscillators: python -m benchmarks.holdover"""

import numpy as np

from benchmarks import records
from benchmarks.common import rms, table
from gpsdod.clock.holdover import HORIZONS_S
from gpsdod.engine import EngineSettings
from gpsdod.sim.closed_loop import ClosedLoop
from gpsdod.sim.outages import rehearse_outages


def frozen_rms(oscillator, reference, interval_s, starts_s, horizon_s):
    """The last frequency held, averaged over whichever span is best in hindsight."""
    start = np.round(np.array(starts_s) / interval_s).astype(int)
    ahead, seen = round(horizon_s / interval_s), oscillator - reference
    spans = [round(s / interval_s) for s in (600, 1200, 1800, 3600, 7200, 14400, 28800, 86400)]
    return min(
        rms(oscillator[start + ahead] - seen[start] - (seen[start] - seen[start - n]) * ahead / n)
        for n in spans
    )


def rows(name, oscillator, reference, interval_s, targets):
    bench = ClosedLoop(EngineSettings(), interval_s=interval_s)
    samples = ((x, r, None) for x, r in zip(oscillator.tolist(), reference.tolist(), strict=False))
    outages = np.array(list(rehearse_outages(bench, samples)))
    for horizon_s, target in zip(HORIZONS_S, targets, strict=True):
        starts, _, errors, bounds = outages[outages[:, 1] == horizon_s].T
        frozen = frozen_rms(oscillator, reference, interval_s, starts, horizon_s)
        yield (
            name,
            f"{horizon_s / 3600:.0f} h",
            f"{1e9 * rms(errors):,.1f}",
            target,
            f"{1e9 * frozen:,.1f}",
            f"{np.mean(np.abs(errors) <= bounds):.0%}",
            f"{np.median(bounds) / rms(errors):.1f}",
        )


def crystal():
    """Locked for a day, then the reference is gone for the remaining 37 h."""
    celsius, frequency = records.crystal()
    interval_s, day = 11.0, 86_400 // 11
    oscillator = np.concatenate([[0], np.cumsum(frequency[:-1])]) * interval_s
    reference = records.gps()[::11][: len(oscillator)].copy()
    reference[day:] = np.nan
    for sensed in (False, True):
        bench = ClosedLoop(EngineSettings(), interval_s=interval_s)
        run = [
            bench.step(x, r, c if sensed else None)
            for x, r, c in zip(
                oscillator.tolist(), reference.tolist(), celsius.tolist(), strict=True
            )
        ][day:]
        errors, bounds = np.array([(s.error_s, s.status.bound_s) for s in run]).T
        yield (
            "with the sensor" if sensed else "without",
            f"{1e9 * rms(np.diff(errors) / interval_s):.1f}",
            f"{1e9 * np.std(np.diff(errors) / interval_s):.1f}",
            f"{1e9 * bench.engine.clock.holdover.learner.trends.per_kelvin:.1f}",
            f"{np.mean(np.abs(errors) <= bounds):.0%}",
        )


def main():
    ocxo, gps, none = records.ocxo(), records.gps(), ("", "", "")
    cases = [
        ("OCXO", ocxo, gps, 1.0, ("25", "145", "2,000")),
        ("CSAC", records.csac(), records.gps_for_csac(), 60.0, ("", "", "330")),
        ("OCXO backwards, every 10 s", ocxo[::-10], gps[::10], 10.0, none),
        ("CSAC backwards", records.csac()[::-1], records.gps_for_csac(), 60.0, none),
    ]
    table(
        [
            "Oscillator",
            "After",
            "RMS, ns",
            "Target",
            "Best frozen",
            "Covered (≥ 85 %)",
            "Bound / RMS (≤ 4)",
        ],
        (row for case in cases for row in rows(*case)),
    )
    table(
        ["Crystal", "Frequency RMS, ppb", "About its mean", "Learned ppb/K", "Covered"], crystal()
    )


if __name__ == "__main__":
    main()
