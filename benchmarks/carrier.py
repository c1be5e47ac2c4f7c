"""The carrier-phase solution on atomic-clock stations, through `gpsdod solve --method carrier`.

`python -m benchmarks.carrier [stability] [signal] [paper] [common-view] [others] [position]`;
the first four by default. Allan deviations are in units of 1e-14.
"""

import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.common import oadev, table
from benchmarks.stations import INTERVAL_S, SKIPPED, STATIONS, common_view, precise_clock, solve
from gpsdod.formats.atmosphere_model import model_text
from gpsdod.formats.compressed import read_lines
from gpsdod.formats.session import Session
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.signals import BANDS_HZ
from gpsdod.predict.atmosphere.training import train
from gpsdod.sim.open_loop import OpenLoop
from tests.support import stations

DAY = 86_400 // INTERVAL_S
TARGETS = (
    ("GOLD", 300, 28),
    ("GOLD", 3000, 8.5),
    ("GOLD", 10_000, 5.2),
    ("BRUX", 10_000, 6.4),
    ("ROAP", 10_000, 7.8),
    ("PTBB", 10_000, 5.5),
    ("PTBB", 86_400, 2.0),
)
CHOICES = {
    "L1, `none`": ("--l1-only", "--atmosphere", "none"),
    "Dual frequency": ("--atmosphere", "dual"),
    "L1, default": ("--l1-only",),
}
SIGNAL_S, PERIOD_S = 10e-9, 600


@cache
def solution(name, *flags):
    return solve(name, *flags)


def every_epoch(rows, column="clock_s"):
    """A column, with nan where an epoch is missing."""
    index = np.rint((rows["gps_s"] - rows["gps_s"][0]) / INTERVAL_S).astype(int)
    clock_s = np.full(index[-1] + 1, np.nan)
    clock_s[index] = rows[column]
    return clock_s


def deviation(clock_s, tau_s):
    tau_s = INTERVAL_S * round(tau_s / INTERVAL_S)
    return f"{1e14 * oadev(clock_s, tau_s, INTERVAL_S):.2f}"


def error_s(name, rows):
    """Against the precise clock, after the first two hours."""
    return (rows["clock_s"] - precise_clock(name, rows["gps_s"]))[SKIPPED:]


def mean_frequency(phase_s):
    return f"{(phase_s[-1] - phase_s[0]) / (len(phase_s) - 1) / INTERVAL_S:+.1e}"


def stability():
    def row(name, tau_s, target):
        clocks = [every_epoch(solution(name, *flags)) for flags in CHOICES.values()]
        clocks.append(clocks[-1] - every_epoch(solution(name, "--l1-only"), "forecast_s"))
        return f"{name}, {tau_s:,} s", *(deviation(x[SKIPPED:], tau_s) for x in clocks), target

    header = "Station, τ", *CHOICES, "The same less `forecast_s`", "Target"
    table(header, (row(*target) for target in TARGETS))
    errors = [error_s("GOLD", solution("GOLD", *flags)) for flags in CHOICES.values()]
    fitted = (np.polyfit(INTERVAL_S * np.arange(len(x)), x, 1)[0] for x in errors)
    table(
        ("GOLD's mean frequency error", *CHOICES, "Target"),
        [
            ("First to last", *map(mean_frequency, errors), "1e-14"),
            ("Second day alone", *(mean_frequency(x[-DAY:]) for x in errors), ""),
            ("Fitted line", *(f"{slope:+.1e}" for slope in fitted), "1e-14"),
        ],
    )


def with_signal(path):
    """The lines of a RINEX 3 file of one day, with a sine added to its receiver's clock."""
    kinds, system, added_s = {}, "", None
    for line in read_lines(path, print):
        line = line.rstrip("\n")
        if line[60:].startswith("SYS / # / OBS TYPES"):
            system = line[0].strip() or system
            kinds.setdefault(system, []).extend(line[7:60].split())
        elif line.startswith(">"):
            added_s = SIGNAL_S * np.sin(
                2 * np.pi * (60 * int(line[16:18]) + float(line[18:29])) / PERIOD_S
            )
        elif line[:1] in BANDS_HZ and added_s is not None:
            carriers_hz = BANDS_HZ[line[0]]
            for start, kind in zip(range(3, len(line), 16), kinds[line[0]], strict=False):
                cell = line[start : start + 14].strip()
                if cell and kind[0] in "CL" and kind[1] in carriers_hz:
                    scale = SPEED_OF_LIGHT if kind[0] == "C" else carriers_hz[kind[1]]
                    line = (
                        f"{line[:start]}{float(cell) + scale * added_s:14.3f}{line[start + 14 :]}"
                    )
        yield line + "\n"


def signal():
    gold = STATIONS["GOLD"]

    def row(label, paths):
        rows = solve("GOLD", *CHOICES[label], inputs=paths)
        added_s = (rows["clock_s"] - solution("GOLD", *CHOICES[label])["clock_s"])[SKIPPED:]
        sine = np.sin(2 * np.pi * (rows["gps_s"][SKIPPED:] % PERIOD_S) / PERIOD_S)
        gain = added_s @ sine / (sine @ sine) / SIGNAL_S
        return label, f"{gain:.4f}", f"{np.abs(added_s / SIGNAL_S - sine).max():.2%}", "5%"

    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for original in gold.inputs:
            paths.append(Path(folder) / f"{len(paths)}.rnx")
            paths[-1].write_text("".join(with_signal(original)))
        rows = [row("L1, default", paths)]
        table(("10 ns, 10 min added to GOLD", "Gain", "Largest error", "Target"), rows)


def paper():
    """Three days of PTBB teach a model; the next two are solved from a cold start."""
    ptbb, taus = STATIONS["PTBB"], (300, 1000, 3000, 10_000, 30_000)
    models, times = _trained_models(ptbb)

    def row(label, *flags):
        rows = solve("PTBB", *flags, inputs=ptbb.inputs[3:])
        clock_s = every_epoch(rows)[SKIPPED:]
        return label, *(deviation(clock_s, tau) for tau in taus), mean_frequency(clock_s)

    def rows(folder):
        for name in ("none", "broadcast", "sbas", "blend", "auto"):
            yield row(f"`{name}`", "--l1-only", "--atmosphere", name)
        for label, model in models.items():
            (path := folder / "model.json").write_text(model_text(model))
            yield row(
                f"`forecast`, {label}", "--l1-only", "--atmosphere", "forecast", "--model", path
            )
            if label == "dual teacher, joint":
                yield row(f"`auto`, {label}", "--l1-only", "--model", path)
        yield row("`dual` (not L1 alone)", "--atmosphere", "dual")

    with tempfile.TemporaryDirectory() as folder:
        header = ("PTBB, days 4 and 5", *(f"{tau:,} s" for tau in taus), "Mean frequency")
        table(header, rows(Path(folder)))
    table(("Training on three days", "CPU time", "Target"), [(*row, "120 s") for row in times])


def _trained_models(station):
    """As `--save-model` makes them, but solving once for each teacher, and timing the training."""
    models, times = {}, []
    for teacher, choices in (
        ("dual", {"joint": [0], "per-level": [1]}),
        ("code", {"either": [0, 1]}),
    ):
        l1_only = teacher == "code"
        settings = GnssSettings(method="carrier", position=station.marker_m, l1_only=l1_only)
        session = Session(station.inputs[:3], station.navs, print, l1_only)
        loop = OpenLoop(settings, session.antenna_enu_m)
        for _ in loop.run(session, learn=False):
            pass
        for strategy, indices in choices.items():
            label, started = f"{teacher} teacher, {strategy}", time.process_time()
            models[label] = train(loop.solved.forecaster.job() | {"strategies": np.array(indices)})
            times.append((label, f"{time.process_time() - started:.0f} s"))
    return models, times


def two_stations():
    clock_s = common_view()
    rows = [(f"{tau} s", deviation(clock_s, tau), target) for tau, target in ((30, 33), (300, 4.5))]
    table(("WTZR against WTZZ", "Common view", "Target"), rows)


def others():
    """Stations that have no target. DUBO's rubidium is too noisy to stand as its own truth."""
    taus = (300, 3000, 10_000)

    def row(name, label):
        rows = solution(name, *CHOICES[label])
        clock_s = every_epoch(rows)[SKIPPED:] if name == "ONSA" else error_s(name, rows)
        return f"{name}, {label}", *(deviation(clock_s, tau) for tau in taus)

    labels = ("L1, `none`", "L1, default", "Dual frequency")
    rows = (row(name, label) for name in ("ALGO 002", "DUBO", "ONSA") for label in labels)
    table(("Station", *(f"{tau:,} s" for tau in taus)), rows)


def position():
    """GOLD on L1, from a position that is 25 cm wrong on each axis, and from none."""
    gold = STATIONS["GOLD"]
    wrong = "--position", *np.add(gold.marker_m, 0.25)

    def row(label, *flags):
        rows = stations.solve(*gold.files, "--method", "carrier", "--l1-only", *flags)
        second_day_s = error_s("GOLD", rows)[-DAY:]
        return label, deviation(second_day_s, 10_000), mean_frequency(second_day_s)

    cases = (
        ("Right", "--position", *gold.marker_m),
        ("Wrong", *wrong),
        ("Wrong, refined", *wrong, "--refine-position", "always"),
        ("Surveyed on the way",),
    )
    table(("GOLD's position; second day", "10,000 s", "Frequency error"), (row(*c) for c in cases))


PARTS = {
    "stability": stability,
    "signal": signal,
    "paper": paper,
    "common-view": two_stations,
    "others": others,
    "position": position,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or list(PARTS)[:4]:
        PARTS[part]()
