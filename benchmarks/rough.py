"""Real cold starts, and real records with spurious edges: python -m benchmarks.rough"""

import numpy as np

from benchmarks import league, records
from benchmarks.common import rms, table
from gpsdod.engine import EngineSettings
from gpsdod.model.actuator import Limits
from gpsdod.sim.closed_loop import ClosedLoop

LIMITS = Limits(1e-13, -2e-6, 2e-6, can_step_pulse=True)


def steer(oscillator, reference, kind):
    loop = ClosedLoop(EngineSettings.model_validate({"loop": {"oscillator": kind}}), LIMITS)
    samples = loop.run(oscillator, reference)
    error_s, bound_s, locked = np.array(
        [
            (s.error_s - round(s.error_s), s.status.bound_s, s.status.mode == "locked")
            for s in samples
        ]
    ).T
    first = int(locked.argmax()) if locked.any() else len(locked) - 1
    return first, f"{locked[first:].mean():.1%}", error_s[locked > 0], bound_s[locked > 0]


def cold_starts():
    starts = {
        "league/ocxo_cold_start": league.record("ocxo_cold_start"),
        "bench/ocxo_cti": records.cti_cold_start(),
    }
    for name, oscillator in starts.items():
        for reference in ("gps", "f9t_corrected"):
            first, after, error_s, bound_s = steer(oscillator, league.record(reference), "ocxo")
            figures = f"{1e9 * rms(error_s):.1f}", f"{np.mean(np.abs(error_s) <= bound_s):.1%}"
            yield f"`{name}`", f"`{reference}`", first, after, *figures


def spurious_edges():
    """Only the two clocks' difference was recorded, so the true error is not known."""
    for name, kind, difference_s in (
        ("gps-vs-rubidium-11h", "rubidium", records.rubidium_edges("gps-vs-rubidium-11h")),
        ("gpsdo-vs-rubidium-45h", "rubidium", records.rubidium_edges("gpsdo-vs-rubidium-45h")),
        ("max2771-3h", "tcxo", records.tcxo()),
    ):
        first, after, _, bound_s = steer(np.zeros(len(difference_s)), -difference_s, kind)
        yield f"`{name}`", first, after, f"{1e9 * np.median(bound_s):.0f}"


def main():
    header = ["First lock, s", "Locked after it"]
    table(
        ["Oscillator", "Reference", *header, "RMS in lock, ns", "Within the bound"], cold_starts()
    )
    table(["Record", *header, "Median bound, ns"], spurious_edges())


if __name__ == "__main__":
    main()
