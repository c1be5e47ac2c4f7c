"""Plots of stability and of comparisons. It needs matplotlib, so import it only to draw."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpsdod.analysis.curves import Point
from gpsdod.analysis.line_fit import COVERAGE_FACTOR, Line
from gpsdod.analysis.masks import Mask
from gpsdod.analysis.statistics import STATISTICS
from gpsdod.analysis.time_transfer import Transfer
from gpsdod.model.timescale import DAY_S, to_utc

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^Dv<"
_MOST_POINTS = 20_000


def save_plot(
    path: Path,
    file_format: str,
    title: str,
    curves: Mapping[str, Sequence[Point]],
    masks: Sequence[Mask] = (),
) -> None:
    """One panel for the frequency deviations, and one for the statistics in seconds."""
    panels = [
        {name: points for name, points in curves.items() if STATISTICS[name].in_seconds == timed}
        for timed in (False, True)
    ]
    panels = [panel for panel in panels if panel]
    figure = Figure(figsize=(1 + 6 * len(panels), 5.5), dpi=130, layout="constrained")
    figure.suptitle(title, parse_math=False)
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw(axes, panel, masks)
    _save(figure, path, file_format)


def save_comparison(
    path: Path,
    file_format: str,
    title: str,
    methods: Mapping[str, tuple[Transfer, Line | None]],
    dated: bool,
) -> None:
    figure = Figure(figsize=(10, 5.5), dpi=130, layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplots()
    first_s = min(transfer.times_s[0] for transfer, line in methods.values() if line)
    origin_s = first_s // DAY_S * DAY_S
    for (name, (transfer, line)), colour, mark in zip(
        methods.items(), _COLOURS, "o+", strict=False
    ):
        if line is None:
            continue
        every = 1 + len(transfer.times_s) // _MOST_POINTS
        times_s, phase_s = transfer.times_s[::every], transfer.phase_s[::every]
        hours, within = (times_s - origin_s) / 3600, COVERAGE_FACTOR * line.frequency_uncertainty
        label = f"{name}: {line.frequency:+.2e} ± {within:.1e}"
        axes.plot(hours, phase_s * 1e9, mark, color=colour, markersize=4, label=label)
        fitted_s = line.phase_s + line.frequency * (times_s - line.middle_s)
        axes.plot(hours, fitted_s * 1e9, color=colour, linewidth=1)
    since = f" from {to_utc(int(origin_s), 0):%F} 00:00 UTC" if dated else ""
    axes.set(xlabel=f"Hours{since}", ylabel="A − B (ns)")
    axes.grid(alpha=0.45)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False)
    _save(figure, path, file_format)


def _save(figure: Figure, path: Path, file_format: str) -> None:
    with warnings.catch_warnings():
        # A file name in a script that the font lacks is no reason to alarm the user.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(path, format=file_format)


def _draw(axes: Axes, curves: Mapping[str, Sequence[Point]], masks: Sequence[Mask]) -> None:
    axes.set(xscale="log", yscale="log", xlabel="Averaging time τ (s)")
    for (name, points), colour, marker in zip(curves.items(), _COLOURS, _MARKERS, strict=False):
        statistic = STATISTICS[name]
        axes.set_ylabel("Time (s)" if statistic.in_seconds else "Fractional frequency")
        shown = [point for point in points if point.value > 0]
        taus, values = [point.tau_s for point in shown], [point.value for point in shown]
        size = 4 if len(shown) < 50 else 0
        axes.plot(taus, values, color=colour, marker=marker, markersize=size, label=statistic.label)
        low = [point.low or point.value for point in shown]
        high = [point.high or point.value for point in shown]
        axes.fill_between(taus, low, high, color=colour, alpha=0.18, linewidth=0)
        if name in ("mtie", "tdev") and taus:
            _draw_masks(axes, name, masks, np.geomspace(taus[0], taus[-1], 400).tolist(), colour)
    axes.grid(which="major", alpha=0.45)
    axes.grid(which="minor", alpha=0.12)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False)


def _draw_masks(
    axes: Axes, name: str, masks: Sequence[Mask], taus: list[float], colour: str
) -> None:
    for mask, style in zip(masks, ("--", ":", "-."), strict=False):
        covered = [tau for tau in taus if name == "mtie" or tau <= mask.tdev_end_s]
        limits = list(map(mask.mtie_s if name == "mtie" else mask.tdev_s, covered))
        axes.plot(covered, limits, style, color=colour, label=f"{mask.label} {name.upper()} limit")
