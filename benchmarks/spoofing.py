"""Attacks on the virtual sky, and false alarms on real ones.

python -m benchmarks.spoofing [attacks] [clean] [cost]
"""

import logging
import sys
import time
from collections import Counter

from benchmarks.common import DATA, table
from gpsdod.sim.contracts import Conditions, FalseSky
from gpsdod.sim.sky import attacks
from gpsdod.sim.timeloop import run_simulated
from tests.support import clean_skies, nist, stations
from tests.support.attacks import suffer
from tests.support.captures import all_captures
from tests.support.raw_bench import open_raw_lab

# The seed, and the gnss section. The first is the default one, and so surveys.
RUNS = (
    (1, {"method": "pulse", "position": None}),
    (2, {"method": "code"}),
    (3, {"method": "carrier"}),
)
WARM_S, JAMMED_S, RATE = 900, 300, 1e-10
MORE_CAPTURES = (
    *("multignss/raw/*.ubx.gz", "multignss/osnma/live/*.ubx.gz", "field/*.nmea", "field/*.ubx"),
    *("bench/*/*.ubx", "bench/*/*.sbf", "bench/*/*.nmea.gz"),
)
EDITED = ("f9p-mon.ubx", "sec-sig.ubx")  # their alarms were probably written in by hand


def _drag(**sky):
    return attacks.drag(RATE, FalseSky(**sky))


def _jammed(lasts_s, **sky):
    return attacks.after_jamming(JAMMED_S, _drag(**sky)), JAMMED_S + lasts_s, 900, JAMMED_S


# From the satellites in view, the arguments of `suffer`.
ATTACKS = {
    "Replay, 1 µs late": lambda view: (attacks.replay(1e-6), 120),
    "Replay, 1 ms late": lambda view: (attacks.replay(1e-3), 120),
    "Replay, 60 s late": lambda view: (attacks.replay(60), 120),
    "A sky for 360 m away": lambda view: (attacks.elsewhere((300, 200, 0), view), 700),
    "A sky that walks away at 0.1 m/s": (
        lambda view: (attacks.elsewhere((30, 20, 50), view, walk_s=600), 600)
    ),
    "GPS alone dragged": lambda view: (_drag(systems="G"), 900),
    "The first band alone dragged": lambda view: (_drag(first_band_only=True), 400),
    "The code alone dragged": lambda view: (_drag(code_only=True), 600),
    "The receiver's pulse alone dragged": lambda view: (attacks.drag_pulse(RATE), 800),
    "Jamming, then one transmitter": lambda view: _jammed(300, cn0_dbhz=45),
    "Jamming, then a perfect copy": lambda view: _jammed(900),
}
LONG_ATTACKS = {"Replay, 1 µs late for 70 min": lambda view: (attacks.replay(1e-6), 4200)}


async def play(make, seed, gnss):
    receiver = {"dual": True, "systems": "GE", "seed": seed}
    options = {"gnss": gnss, "receiver": receiver, "bench": {"seed": seed}}
    async with open_raw_lab(**options) as lab:
        lab.configure(receiver={"position": Conditions().position_m})
        await lab.run(WARM_S)
        assert (lab.mode, lab.alarms) == ("locked", set())
        return await suffer(lab, *make(lambda: lab.raw.view(lab.bench.second)))


def attack_row(name, make, runs):
    outcomes = [run_simulated(play(make, *run)) for run in runs]
    seen = [each for each in outcomes if each.alarms]
    firsts_s = [min(each.alarms.values()) for each in seen]
    names = dict.fromkeys(alarm for each in seen for alarm in each.alarms)
    recoveries_s = [each.recovery_s for each in outcomes]
    return (
        name,
        ", ".join(f"`{alarm}`" for alarm in names) or "none",
        f"{len(seen)} of {len(outcomes)}",
        max(firsts_s, default=""),
        f"{1e9 * max(each.error_then_s for each in seen):.0f}" if seen else "",
        f"{1e9 * max(each.worst_s for each in outcomes):.0f}",
        max(each.uncovered for each in outcomes),
        max(each.wrong_dates for each in outcomes),
        "not in 900" if None in recoveries_s else max(recoveries_s),
    )


def attack_rows():
    yield from (attack_row(name, make, RUNS) for name, make in ATTACKS.items())
    yield from (attack_row(name, make, RUNS[:1]) for name, make in LONG_ATTACKS.items())


def _nist(l1_only=False):
    return clean_skies.station([nist.OBSERVATIONS], [nist.BROADCAST], nist.POSITION_M, l1_only)


def _stations(l1_only):
    for name, day in stations.STATIONS.items():
        yield name, clean_skies.station(day.inputs, day.navs, day.marker_m, l1_only)
    yield "NIST", _nist(l1_only)


def _captures():
    paths = [*all_captures(DATA), *(p for each in MORE_CAPTURES for p in sorted(DATA.glob(each)))]
    return ((path.name, clean_skies.capture(path)) for path in paths if path.name not in EDITED)


def clean_row(title, recordings):
    tallies = {name: clean_skies.tally(*recording) for name, recording in recordings}
    clean = sum((each.clean for each in tallies.values()), Counter())
    failures = [f"{name}: {dict(each.failed)}" for name, each in tallies.items() if each.failed]
    return (
        title,
        len(tallies),
        sum(each.epochs for each in tallies.values()),
        ", ".join(f"`{name}` {count}" for name, count in sorted(clean.items())),
        "; ".join(failures) or "none",
        sum(each.distrusted for each in tallies.values()),
    )


def cost_row():
    """At 30 s even the checks that skip epochs run at each one, so this is an upper limit."""
    source, receptions = _nist()
    screen, spent_s = source.checks.screen, []

    def timed(*arguments):
        started_s = time.process_time()
        screened = screen(*arguments)
        spent_s.append(time.process_time() - started_s)
        return screened

    source.checks.screen = timed
    clean_skies.tally(source, receptions)
    mean_s = sum(spent_s) / len(spent_s)
    return "NIST", f"{1e3 * mean_s:.2f}", f"{100 * mean_s:.3f}"


def main(parts):
    logging.disable()
    if "attacks" in parts:
        header = ["Attack", "Alarms", "Seen in", "First, s", "Error then, ns", "Worst, ns"]
        table([*header, "Beyond the bound, s", "Wrong dates, s", "Recovery, s"], attack_rows())
    if "clean" in parts:
        groups = {
            "Stations": _stations(l1_only=False),
            "Stations on L1 alone": _stations(l1_only=True),
            "Captures": _captures(),
        }
        header = ["Input", "Files", "Epochs", "Epochs found clean", "Epochs failed", "Distrusted"]
        table(header, (clean_row(*group) for group in groups.items()))
    if "cost" in parts:
        table(["Input", "ms an epoch", "% of a core at 1 Hz"], [cost_row()])


if __name__ == "__main__":
    main(sys.argv[1:] or ("attacks", "clean", "cost"))
