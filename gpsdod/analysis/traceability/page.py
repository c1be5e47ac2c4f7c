"""The report as one HTML file, with no script and nothing to fetch."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape

from gpsdod import __version__
from gpsdod.analysis.line_fit import COVERAGE_FACTOR
from gpsdod.analysis.traceability.budget import Figure, Offset
from gpsdod.analysis.traceability.charts import Mark, daily_chart, stability_chart
from gpsdod.analysis.traceability.contents import STATES, Record, Report
from gpsdod.analysis.traceability.in_loop import REFERENCE

_MOST_LISTED = 300
_MISSING = "missing"
_STATISTICS = {"oadev": "Overlapping Allan deviation", "tdev": "Time deviation (s)"}
_STYLE = """
@page { margin: 16mm }
body { font: 10pt/1.4 system-ui, sans-serif; color: #111; background: #fff; max-width: 52rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 18pt; margin: 0 } h2 { font-size: 13pt; margin: 1.6em 0 .4em }
h3 { font-size: 10.5pt; margin: 1.2em 0 .3em } h2, h3 { break-after: avoid }
table { border-collapse: collapse; width: 100%; font-size: 9pt; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .15em .6em .15em 0;
  border-bottom: 1px solid #ccc }
th { border-color: #111 } th, .short { overflow-wrap: normal } .short { white-space: nowrap }
tr, figure { break-inside: avoid } .missing { color: #a40000; font-weight: bold }
figure { display: inline-block; vertical-align: top; width: 49%; margin: .8em 0 0 }
figcaption { font-weight: bold } .legend { font-size: 8.5pt; margin: 0 0 0 14% }
svg text { font-size: 10px } svg .marks text { font-size: 8px } .grid { stroke: #ddd }
.keys { columns: 2; font: 8pt/1.35 monospace; list-style: none; padding: 0 }
@media print { body { margin: 0; padding: 0; max-width: none } }
"""


def page(report: Report) -> str:
    first, last = report.days[0].date, report.days[-1].date
    period = f"{first}" if first == last else f"{first} to {last}"
    station = report.station or "not recorded"
    parts = [
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">',
        f"<title>{escape(f'Traceability of {station}, {period}')}</title><style>{_STYLE}</style>",
        "<h1>Traceability report</h1>",
        _paragraph(f"Station {station}. {period}, in UTC days. Made by gpsdod {__version__}."),
        _paragraph(
            "An offset is the output minus the other clock: positive when the output is ahead, or "
            f"fast. Uncertainties after ± are expanded with k = {COVERAGE_FACTOR}, for about 95 %. "
            "One marked † covers only the links that were measured, and the whole is not known."
        ),
        *map(_paragraph, report.notes),
        *_chain(report),
        *(part for target in reversed(report.targets) for part in _offsets(report, target)),
        *_modes(report),
        "<h2>Stability</h2>",
        _paragraph("In lock, with 95 % intervals. The shortest times are from the last day alone."),
        "".join(stability_chart(_STATISTICS[key], c) for key, c in report.stability.items())
        or _paragraph("The output was not locked for long enough."),
        *_alarms(report.alarms),
        *_private(report),
        "</html>",
    ]
    return "\n".join(parts) + "\n"


def _chain(report: Report) -> Iterable[str]:
    yield "<h2>The chain from the output to UTC</h2>"
    total = len(report.days)
    rows = (
        (link.name, f"{link.days} of {total} days" if link.days else _MISSING, link.basis)
        for link in report.chain
    )
    yield _table(("Link", "Known on", "Basis"), rows)


def _offsets(report: Report, target: str) -> Iterable[str]:
    found = [next((o for o in d.offsets if o.against == target), None) for d in report.days]
    yield f"<h2>Output − {escape(target)}</h2>"
    if target == REFERENCE:
        yield _paragraph("Measured inside the loop, so not an independent check of the output.")
    rows = (
        (
            day.date,
            _time(o.time_figure),
            _frequency(o.frequency_figure),
            f"{o.covered_s / 3600:.1f}",
        )
        if o
        else (day.date, "not measured", "not measured", "")
        for day, o in zip(report.days, found, strict=True)
    )
    yield _table(("Day", "Time (ns)", "Fractional frequency", "Hours covered"), rows)
    if len(found) > 1:
        labels = [f"{day.date:%m-%d}" for day in report.days]
        times = _marks([o and o.time_figure for o in found], 1e9)
        frequencies = _marks([o and o.frequency_figure for o in found], 1.0)
        legend = "bars are the expanded uncertainty of the measured links"
        yield daily_chart("Time (ns)", labels, {legend: times}) + daily_chart(
            "Fractional frequency", labels, {legend: frequencies}
        )
    if any(found):
        yield "<h3>Budget: standard uncertainties</h3>"
        yield from _budget(report, found)


def _marks(figures: Sequence[Figure | None], scale: float) -> list[Mark]:
    return [
        Mark(n, *(scale * (f.value + side * f.measured_uncertainty) for side in (0, -1, 1)))
        for n, f in enumerate(figures)
        if f
    ]


def _budget(report: Report, offsets: Sequence[Offset | None]) -> Iterable[str]:
    """The terms are numbered, and each day gives their sizes."""
    terms = {term.name: term for offset in offsets if offset for term in offset.budget}
    yield _table(
        ("", "Term", "Type", "Basis, on the last day"),
        ((f"u{n}", t.name, t.kind, t.basis) for n, t in enumerate(terms.values(), 1)),
    )
    sizes = [
        (day.date, {term.name: term for term in offset.budget})
        for day, offset in zip(report.days, offsets, strict=True)
        if offset
    ]
    for key, title in (("time_s", "Time (ns)"), ("frequency", "Frequency")):
        shown = {
            f"u{n}": name
            for n, name in enumerate(terms, 1)
            if any(name in own and getattr(own[name], key) != 0 for _, own in sizes)
        }
        rows = (
            (date, *(_size(getattr(own[x], key), key) if x in own else "" for x in shown.values()))
            for date, own in sizes
        )
        yield "<br>" + _table((title, *shown), rows)


def _size(value: float | None, key: str) -> str:
    if value is None:
        return _MISSING
    return f"{value * 1e9:.2f}" if key == "time_s" else f"{value:.1e}"


def _time(figure: Figure | None) -> str:
    return _stated(figure, -9, "{}")


def _frequency(figure: Figure | None) -> str:
    size = max(abs(figure.value), figure.measured_uncertainty) if figure else 0.0
    power = math.floor(math.log10(size)) if size else 0
    return _stated(figure, power, f"({{}})e{power}")


def _stated(figure: Figure | None, power: int, form: str) -> str:
    """The uncertainty is rounded up to two digits, and the value to the same place."""
    if figure is None:
        return "not measured"
    value, within = figure.value / 10.0**power, figure.measured_uncertainty / 10.0**power
    places = max(1 - math.floor(math.log10(within)), 0) if within else 2
    within = math.ceil(within * 10**places - 1e-9) / 10**places
    return form.format(f"{value:+.{places}f} ± {within:.{places}f}") + " †" * bool(figure.missing)


def _modes(report: Report) -> Iterable[str]:
    yield "<h2>Share of each day, by mode (%)</h2>"
    rows = (
        (
            day.date,
            *(_percent(day.shares[state]) for state in STATES),
            "" if day.worst_bound_s is None else f"{day.worst_bound_s * 1e9:,.1f}",
        )
        for day in report.days
    )
    yield _table(("Day", *STATES, "Worst bound (ns)"), rows)
    if notes := [(day.date, note) for day in report.days for note in day.notes]:
        yield "<br>" + _table(("Day", "Note"), notes)


def _percent(share: float) -> str:
    """Only all of the day is 100, and only none of it 0."""
    return f"{100 * share:.0f}" if share in (0, 1) else f"{min(max(100 * share, 0.01), 99.99):.2f}"


def _alarms(alarms: Sequence[Record]) -> Iterable[str]:
    yield "<h2>Alarms</h2>"
    if counts := Counter(alarm["name"] for alarm in alarms):
        yield _paragraph(", ".join(f"{name}: {count:,}" for name, count in counts.most_common()))
    yield _listed(alarms, ("utc", "cleared_utc", "name", "message"))


def _private(report: Report) -> Iterable[str]:
    if report.audit is None or report.configuration is None:
        yield "<h2>Commands, changes and configuration</h2>"
        yield _paragraph("This public copy leaves them out. Run gpsdod report on the host for all.")
        return
    yield "<h2>Commands and changes</h2>"
    yield _listed(report.audit, ("utc", "user", "action", "subject", "old", "new"))
    yield "<h2>Configuration at the end of the period</h2>"
    yield _configuration(report.configuration)


def _listed(records: Sequence[Record], keys: Sequence[str]) -> str:
    if not records:
        return _paragraph("None is recorded.")
    titles = [key.replace("_", " ").capitalize().replace("Utc", "utc") for key in keys]
    rows = ([record[key] or "" for key in keys] for record in records[-_MOST_LISTED:])
    table = _table([title.replace("utc", "UTC") for title in titles], rows)
    if len(records) <= _MOST_LISTED:
        return table
    return _paragraph(f"The last {_MOST_LISTED} of {len(records):,}; the JSON has all.") + table


def _configuration(configuration: Record) -> str:
    lines = (
        f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in configuration.items()
    )
    items = "".join(f"<li>{escape(line)}" for line in sorted(lines))
    return f'<ul class="keys">{items}</ul>' if items else _paragraph("It was not recorded.")


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(titles: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    def cell(text: str) -> str:
        kind = "missing short" if text == _MISSING else "short" if len(text) <= 24 else ""
        return (f'<td class="{kind}">' if kind else "<td>") + escape(text)

    head = "".join(f"<th>{escape(title)}" for title in titles)
    body = "\n".join("<tr>" + "".join(cell(str(each)) for each in row) for row in rows)
    return f"<table><thead><tr>{head}</thead><tbody>\n{body}</tbody></table>"
