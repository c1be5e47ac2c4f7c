"""The virtual sky's true orbits and clocks, as an analysis centre would publish them."""

from gpsdod.gnss.broadcast import BroadcastOrbit
from gpsdod.gnss.delays import PRECISE_PAIRS, ionosphere_free_s
from gpsdod.model.timescale import to_utc


def _date(gps_s):
    date = to_utc(gps_s, 0)
    return (
        f"{date.year} {date.month:2} {date.day:2} {date.hour:2} {date.minute:2} {date.second:11.8f}"
    )


def _states(sky, start_s, span_s, step_s, error_s):
    orbits = [BroadcastOrbit(true) for true in sky.constellation.truth(start_s)]
    for gps_s in range(start_s, start_s + span_s + 1, step_s):
        rows = []
        for orbit in orbits:
            name = orbit.ephemeris.satellite
            delay_s = ionosphere_free_s(orbit.delays, name[0], *PRECISE_PAIRS[name[0]])
            clock_s = orbit.clock_s(gps_s, 0.0) - delay_s + error_s(name, gps_s)
            rows.append((name, orbit.state(gps_s, 0.0)[:3], clock_s))
        yield gps_s, rows


def sp3_text(sky, start_s, span_s, error_s=lambda name, gps_s: 0.0, predicted=False):
    """`error_s` is added to each clock."""
    lines = [f"#dP{_date(start_s)}", "%c M  cc GPS"]
    for gps_s, rows in _states(sky, start_s, span_s, 300, error_s):
        lines.append(f"*  {_date(gps_s)}")
        for name, position_m, clock_s in rows:
            numbers = "".join(f"{x:14.6f}" for x in (*(x / 1e3 for x in position_m), clock_s * 1e6))
            lines.append(f"P{name}{numbers}{'P' * predicted:>16}")
    return "\n".join([*lines, "EOF", ""])


def clock_text(sky, start_s, span_s, error_s=lambda name, gps_s: 0.0):
    lines = [f"{'     3.00           C':60}RINEX VERSION / TYPE", f"{'':60}END OF HEADER"]
    for gps_s, rows in _states(sky, start_s, span_s, 30, error_s):
        lines += [f"AS {name}  {_date(gps_s)}  1 {clock_s:21.12E}" for name, _, clock_s in rows]
    return "\n".join([*lines, ""])
