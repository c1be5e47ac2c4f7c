"""The steered output against the best of its two sources: python -m benchmarks.loop

With --plot it also draws docs/images/stability.png.
"""

import argparse
import csv
import itertools
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks import records
from benchmarks.common import ROOT, oadev, rms, table
from gpsdod.engine import EngineSettings
from gpsdod.sim.closed_loop import ClosedLoop

TAUS_S = (1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000, 30_000)
SKIPPED = 6 * 3600


def curve(phase):
    return np.array([oadev(phase[SKIPPED:], tau) for tau in TAUS_S])


def steer(oscillator, reference, controller="mpc"):
    """The time error and its bound."""
    bench = ClosedLoop(EngineSettings.model_validate({"loop": {"controller": controller}}))
    return np.array([(s.error_s, s.status.bound_s) for s in bench.run(oscillator, reference)]).T


def fixed_pi(oscillator, reference, time_constant_s, damping=1.0, prefilter_s=1.0):
    """A fixed PI loop with a first-order prefilter, started on frequency."""
    share = 1 / max(prefilter_s, 1)
    proportional, integral = 2 * damping / time_constant_s, time_constant_s**-2
    forward = share * np.array([0, proportional + integral, -proportional, 0])
    closed = np.convolve([1, -2, 1], [1, share - 1]) + forward
    t = np.arange(len(oscillator))
    free = oscillator - oscillator[0] - t * (oscillator[1000] - oscillator[0]) / 1000
    return free - lfilter(forward, closed, free - reference)


def hindsight_pi(oscillator, reference, envelope):
    """The lowest worst ratio on a grid of time constants, dampings and prefilters."""

    def ratio(time_constant_s, damping, share):
        output = fixed_pi(oscillator, reference, time_constant_s, damping, share * time_constant_s)
        return (curve(output) / envelope).max()

    rough = min(np.geomspace(8, 8_000, 16), key=lambda t: ratio(t, 1, 0.03))
    grid = itertools.product(rough * np.geomspace(0.6, 2.5, 9), (0.7, 1, 1.4, 2), (0.01, 0.03, 0.1))
    best = min(grid, key=lambda point: ratio(*point))
    return ratio(*best), fixed_pi(oscillator, reference, best[0], best[1], best[0] * best[2])


def stability(plot):
    ocxo, gps = records.ocxo(), records.gps()
    # Quiet from second to second, as after a sawtooth correction, with the same slow wander.
    smoothed = lfilter([1 / 30], [1, 1 / 30 - 1], gps)
    smoothed += np.random.default_rng(1).normal(0, 0.2e-9, len(gps))
    cases = [
        ("as recorded", ocxo, gps),
        ("oscillator × 10", 10 * ocxo, gps),
        ("oscillator × 100", 100 * ocxo, gps),
        ("reference × 3", ocxo, 3 * gps),
        ("oscillator backwards", ocxo[::-1] - ocxo[-1], gps),
        ("reference smoothed", ocxo, smoothed),
    ]
    for name, oscillator, reference in cases:
        envelope = np.minimum(curve(oscillator), curve(reference))
        best, tuned = hindsight_pi(oscillator, reference, envelope)
        for controller in ("mpc", "pi"):
            error, bound = steer(oscillator, reference, controller)
            worst = (curve(error) / envelope).max()
            if plot and (name, controller) == ("as recorded", "mpc"):
                draw(oscillator, reference, error, tuned)
            error, bound = error[SKIPPED:], bound[SKIPPED:]
            yield (
                name,
                controller,
                f"{worst:.3f}",
                f"{best:.3f}",
                f"{worst / best:.2f}",
                f"{1e9 * rms(error):.2f}",
                f"{np.mean(np.abs(error) <= bound):.1%}",
                f"{np.median(bound) / rms(error):.1f}",
            )


def cold_starts():
    t = np.arange(4 * 3600)
    for offset, warm_s in ((2e-7, 300), (2e-7, 1800), (-5e-7, 600), (2e-8, 600)):
        oscillator = records.ocxo()[: len(t)] - offset * warm_s * np.expm1(-t / warm_s)
        errors = [steer(oscillator, records.gps(), name)[0] for name in ("mpc", "pi")]
        yield f"{offset:g}", warm_s, *(f"{1e9 * np.abs(e[900:]).max():.1f}" for e in errors)


def frequency_steps():
    """The same step of frequency, after 4 h, in the oscillator and then in the reference."""
    count, start = 18_000, 14_400
    ocxo, gps, since = records.ocxo()[:count], records.gps()[:count], np.arange(count) - start
    for step in (1e-10, 1e-9, 2e-9):
        ramp = step * np.maximum(since, 0)
        error = np.abs(steer(ocxo + ramp, gps)[0][start:])
        dragged = steer(ocxo, gps + ramp)[0][-1] > ramp[-1] / 2
        back_s = np.flatnonzero(error > 20e-9).max(initial=0)
        followed = back_s < len(error) - 1
        yield (
            f"{step:g}",
            f"{1e9 * error.max():.0f} ns, within 20 ns after {back_s} s"
            if followed
            else "holdover",
            "followed" if dragged else "holdover",
        )


def command_speed():
    """Of the whole command, reading and writing included, in samples per second of CPU."""
    folder = records.CLOCKS / "gpsdo_sim"
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out.csv"
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "gpsdod", "simulate", "--out", out]
        command += ["--oscillator", folder / "ocxo.dat.gz", "--reference", folder / "gps.dat.gz"]
        subprocess.run(command, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        with out.open() as file:
            rows = sum(1 for _ in csv.DictReader(file))
    return rows / (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)


def draw(oscillator, reference, steered, tuned):
    from matplotlib.figure import Figure

    taus = np.unique(np.geomspace(1, 50_000, 60).astype(int))
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots()
    for label, phase, style in (
        ("GPS pulse", reference, {"color": "0.55", "linestyle": "--"}),
        ("Free OCXO", oscillator, {"color": "0.55"}),
        ("PI, 32 s", fixed_pi(oscillator, reference, 32, 0.7, 16 / 3), {"color": "#d9822b"}),
        ("PI, tuned with hindsight", tuned, {"color": "#3a9d5d", "linestyle": ":"}),
        ("gpsdod, untuned", steered, {"color": "#1259c3", "linewidth": 2.2}),
    ):
        axes.loglog(taus, [oadev(phase[SKIPPED:], tau) for tau in taus], label=label, **style)
    axes.set(xlabel="Averaging time, s", ylabel="Overlapping Allan deviation", ylim=(1e-13, 2e-10))
    axes.set_title("Simulated steering of a real OCXO record to a real GPS record")
    axes.grid(which="both", alpha=0.25)
    axes.legend(loc="lower left")
    figure.savefig(ROOT / "docs" / "images" / "stability.png", dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", action="store_true")
    header = ["Records", "Controller", "Worst ratio", "Hindsight PI", "Against it (≤ 1.2)"]
    header += ["RMS, ns", "Covered (≥ 90 %)", "Bound / RMS (≤ 4)"]
    table(header, stability(parser.parse_args().plot))
    table(["Start", "Oven time constant, s", "mpc, ns (≤ 100)", "pi, ns"], cold_starts())
    table(["Step", "Of the oscillator", "Of the reference"], frequency_steps())
    table(["simulate", "Target"], [(f"{command_speed():,.0f} samples/s", "10,000")])


if __name__ == "__main__":
    main()
