"""Small SVG charts. They need no plotting library, which a daemon's host seldom has."""

import math
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from gpsdod.analysis.curves import Point

_WIDTH, _HEIGHT = 360, 240
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 348, 10, 204
_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_MARKS = "●■▲"  # for a printer without colour

Scale = Callable[[float], float]


class Mark(NamedTuple):
    x: float
    y: float
    low: float
    high: float


def stability_chart(title: str, curves: Mapping[str, Sequence[Point]]) -> str:
    series = {
        name: [
            Mark(*map(math.log10, (p.tau_s, p.value, p.low or p.value, p.high or p.value)))
            for p in points
            if p.value > 0
        ]
        for name, points in curves.items()
    }
    marks = [mark for each in series.values() for mark in each]
    if not marks:
        return ""

    def decades(low: float, high: float) -> dict[float, str]:
        return {n: f"1e{n}" for n in range(math.floor(low), math.floor(high) + 2)}

    across = decades(min(m.x for m in marks), max(m.x for m in marks))
    up = decades(min(m.low for m in marks), max(m.high for m in marks))
    return _chart(title, "Averaging time (s)", across, up, series, joined=True)


def daily_chart(title: str, labels: Sequence[str], series: Mapping[str, Sequence[Mark]]) -> str:
    """A mark's x is the index of its day."""
    marks = [mark for each in series.values() for mark in each]
    if not marks:
        return ""
    low, high = min(m.low for m in marks), max(m.high for m in marks)
    rough = (high - low or abs(high) or 1.0) / 5
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * digit for digit in (1, 2, 5, 10) if decade * digit >= rough)
    steps = range(math.floor(low / step), math.floor(high / step) + 2)
    across: dict[float, str] = dict(list(enumerate(labels))[:: 1 + len(labels) // 7])
    across |= {-1: "", len(labels): ""}
    return _chart(title, "UTC day", across, {n * step: f"{n * step:.7g}" for n in steps}, series)


def _chart(
    title: str,
    x_label: str,
    across: Mapping[float, str],
    up: Mapping[float, str],
    series: Mapping[str, Sequence[Mark]],
    joined: bool = False,
) -> str:
    x, y = _scale(across, _LEFT, _RIGHT), _scale(up, _BOTTOM, _TOP)
    parts = [_text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, "middle", x_label)]
    for value, label in across.items():
        parts.append(f'<path class="grid" d="M{x(value):.1f} {_TOP}V{_BOTTOM}"/>')
        parts.append(_text(x(value), _BOTTOM + 14, "middle", label))
    for value, label in up.items():
        parts.append(f'<path class="grid" d="M{_LEFT} {y(value):.1f}H{_RIGHT}"/>')
        parts.append(_text(_LEFT - 4, y(value) + 3, "end", label))
    legend = []
    for (name, marks), colour, symbol in zip(series.items(), _COLOURS, _MARKS, strict=False):
        bars = "".join(f"M{x(m.x):.1f} {y(m.low):.1f}V{y(m.high):.1f}" for m in marks)
        line = "M" + "L".join(f"{x(m.x):.1f} {y(m.y):.1f}" for m in marks) if joined else ""
        if marks:
            parts.append(f'<path fill="none" stroke="{colour}" d="{bars}{line}"/>')
            symbols = "".join(_text(x(m.x), y(m.y) + 2.5, "middle", symbol) for m in marks)
            parts.append(f'<g class="marks" fill="{colour}">{symbols}</g>')
            legend.append(f'<span style="color:{colour}">{symbol}</span> {escape(name)}')
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f'{"".join(parts)}</svg><p class="legend">{"<br>".join(legend)}</p></figure>'
    )


def _scale(ticks: Mapping[float, str], start: float, end: float) -> Scale:
    low, high = min(ticks), max(ticks)
    return lambda value: start + (end - start) * (value - low) / (high - low)


def _text(x: float, y: float, anchor: str, words: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'
