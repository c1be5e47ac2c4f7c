"""The experiments behind the code solution's figures, shared by its tests and its benchmark."""

import math
import tempfile
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpsdod.cli.raw_inputs import solutions
from gpsdod.formats.session import Session
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.settings import GnssSettings, TraimSettings
from gpsdod.gnss.traim import Monitor
from gpsdod.model.messages import (
    L1_WAVELENGTH_M,
    SPEED_OF_LIGHT,
    Ephemeris,
    Observation,
    Observations,
)
from gpsdod.model.timescale import calendar_s
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.sky.signals import VirtualSky
from tests.support.rinex_files import lengthened, observation_text
from tests.support.stations import capture, rtklib_reference, solve, survey

SIGNAL_S, SIGNAL_PERIOD_S = 10e-9, 600


class Record:
    """A station's epochs, to be changed, written as RINEX again and given to `gpsdod solve`."""

    def __init__(self, station, count=None):
        self.station = station
        session = Session(station.inputs, station.navs, lambda _: None)
        self._antenna_enu_m = session.antenna_enu_m
        # Only GPS is struck, since some trials solve with nothing else.
        settings = GnssSettings(position=station.marker_m, systems="gps")
        solver = CodeSolver(settings, session.antenna_enu_m)
        self.epochs, self.used = [], []
        for solution in islice(solutions(self._kept(session), solver), count):
            self.used.append({s.satellite for s in solution.satellites if s.used})

    def _kept(self, session):
        for item in session:
            if isinstance(item, Observations):
                self.epochs.append(item)
            yield item

    @contextmanager
    def _files(self, epochs):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "changed.obs"
            path.write_text(observation_text(epochs, antenna_enu_m=self._antenna_enu_m))
            yield path, "--nav", *self.station.navs

    def solve(self, epochs, *flags):
        with self._files(epochs) as files:
            return solve(*files, *flags, position=self.station.marker_m)

    def survey(self, epochs, *flags):
        with self._files(epochs) as files:
            return survey(*files, *flags)


def with_clock_signal(epoch, only_l1_code=False):
    turn = math.tau / SIGNAL_PERIOD_S
    size_m, angle = SPEED_OF_LIGHT * SIGNAL_S, turn * (epoch.gps_s % SIGNAL_PERIOD_S)
    errors_m = {o.satellite: size_m * math.sin(angle) for o in epoch.satellites}
    return lengthened(epoch, errors_m, size_m * turn * math.cos(angle), only_l1_code)


def signal_error(plain, added):
    """The RMS of what came through less what was added, as a share of what was added."""
    signal_s = SIGNAL_S * np.sin(math.tau * (plain["gps_s"] % SIGNAL_PERIOD_S) / SIGNAL_PERIOD_S)
    missed_s = added["clock_s"] - plain["clock_s"] - signal_s
    return math.sqrt(np.nanmean(missed_s**2) / np.mean(signal_s**2))


class Agreement(NamedTuple):
    epochs: int
    mean_s: float  # ours minus RTKLIB's
    our_scatter_s: float
    their_scatter_s: float


def against_rtklib(name, atmosphere="broadcast"):
    position_m, theirs = rtklib_reference(name, "ref-sbas" if atmosphere == "sbas" else "ref")
    table = solve(capture(name), "--atmosphere", atmosphere, position=position_m)
    ours = table["clock_s"]
    theirs = np.array([theirs.get(round(second), np.nan) for second in table["gps_s"]])
    wander_s = _carrier_clock_s(name, position_m)
    both = np.isfinite(ours + theirs)
    seconds = table["gps_s"][both] - table["gps_s"][0]

    def scatter_s(clock_s):
        left_s = np.unwrap((clock_s - wander_s)[both], period=1e-3)
        return float(np.std(left_s - np.polyval(np.polyfit(seconds, left_s, 1), seconds)))

    mean_s = float(np.mean((ours - theirs)[both]))
    return Agreement(int(both.sum()), mean_s, scatter_s(ours), scatter_s(theirs))


def _carrier_clock_s(name, position_m):
    """The oscillator's own wander: the sum of the median step of the carriers."""
    solver, last_m, steps_m = CodeSolver(GnssSettings(position=position_m)), {}, []
    for _ in solutions(Session([capture(name)], [], lambda _: None), solver):
        now_m = {
            (r.orbit, satellite): r.vacuum_m
            - r.troposphere_m
            - l1.code_m
            + cycles * L1_WAVELENGTH_M
            for satellite, r in solver.ranges.items()
            if (cycles := (l1 := r.pair.first).carrier_cycles)
        }
        steps_m.append(np.median([now_m[k] - last_m[k] for k in now_m if k in last_m] or [0.0]))
        last_m = now_m
    return np.cumsum(steps_m) / SPEED_OF_LIGHT


class Fault(NamedTuple):
    step_m: float = 0.0
    ramp_m_s: float = 0.0
    signs: tuple[int, ...] = (1,)  # one for each satellite that it strikes at once
    only_l1_code: bool = False


class Outcome(NamedTuple):
    faults: int
    satellites: int  # different ones
    isolated: int  # faults that ended with just the faulty excluded
    alarmed: int  # faults that ended in an alarm instead
    blamed: int  # epochs with a healthy satellite excluded
    past_level: int  # epochs with the error above the integrity level, and no alarm
    worst_share: float  # the error over the level, without an alarm
    recovered: int  # faults that left nothing excluded before the next


_FAULT_EPOCHS, _SLOT_EPOCHS = 16, 30


def inject(record, clean, fault, *flags):
    """Strikes the satellites in turn. The error is against the precise clock, or else `clean`."""
    epochs, struck, ends, turns = list(record.epochs), [set() for _ in record.epochs], [], Counter()
    for start in range(5, len(epochs) - _SLOT_EPOCHS, _SLOT_EPOCHS):
        in_view = sorted(set.intersection(*record.used[start : start + _SLOT_EPOCHS]))
        chosen = sorted(in_view, key=turns.__getitem__)[: len(fault.signs)]
        turns.update(chosen)
        ends.append(start + _FAULT_EPOCHS - 1)
        struck[start : start + _SLOT_EPOCHS] = [set(chosen)] * _SLOT_EPOCHS
        for at in range(start, start + _FAULT_EPOCHS):
            error_m = fault.step_m + fault.ramp_m_s * (epochs[at].gps_s - epochs[start].gps_s)
            for name, sign in zip(chosen, fault.signs, strict=True):
                changes = {name: sign * error_m}, sign * fault.ramp_m_s, fault.only_l1_code
                epochs[at] = lengthened(epochs[at], *changes)
    table = record.solve(epochs, *flags)
    truth_s = clean["clock_s"]
    if record.station.clock:
        precise_s = record.station.precise_clock(clean["gps_s"])
        truth_s = precise_s + np.nanmean(truth_s - precise_s)
    shares = (np.abs(table["clock_s"] - truth_s) / table["til_s"])[table["alarm"] == 0]
    excluded = [set(names.split()) for names in table["excluded"]]
    anyway = [set(names.split()) for names in clean["excluded"]]
    return Outcome(
        len(ends),
        len(turns),
        isolated=sum(excluded[at] - anyway[at] == struck[at] for at in ends),
        alarmed=int(table["alarm"][ends].sum()),
        blamed=sum(bool(e - s - a) for e, s, a in zip(excluded, struck, anyway, strict=True)),
        past_level=int((shares > 1).sum()),
        worst_share=float(np.nanmax(shares)),
        recovered=sum(
            excluded[at] <= anyway[at] for at in np.add(ends, _SLOT_EPOCHS - _FAULT_EPOCHS)
        ),
    )


PAPER_SIGMA_M, CORRELATION_S, RAMP_START_S, RUN_S = 33.0, 120.0, 100, 600
PAPER_SATELLITES = 4


def paper_errors_m(seed):
    """One run's range errors by second and satellite. The first satellite has the ramp."""
    errors_m = np.random.default_rng(seed).normal(0, PAPER_SIGMA_M, (RUN_S, PAPER_SATELLITES))
    keep = math.exp(-1 / CORRELATION_S)
    errors_m[1:] *= math.sqrt(1 - keep**2)
    growth = keep ** -np.arange(RUN_S)[:, None]
    errors_m = np.cumsum(errors_m * growth, axis=0) / growth
    errors_m[:, 0] += np.maximum(np.arange(RUN_S) - RAMP_START_S, 0)
    return errors_m


class PaperRun(NamedTuple):
    false_alarms: int  # detections before the ramp; an exclusion then lasts a while
    past_level: list[int]  # the seconds when the error was, without an alarm
    blamed: bool
    isolated_s: int | None
    first_level_m: float
    last_level_m: float


def _paper_run(outcomes):
    """From each second's error, level, alarm, and which satellites were excluded, by place."""
    false_alarms, past_level, blamed, isolated_s, levels_m = 0, [], False, None, []
    flagged = False
    for second, (error_m, level_m, alarm, excluded) in enumerate(outcomes):
        levels_m.append(level_m)
        flagged, was_flagged = bool(alarm or excluded), flagged
        false_alarms += second < RAMP_START_S and flagged and not was_flagged
        if not alarm and abs(error_m) > level_m:
            past_level.append(second)
        blamed |= bool(excluded - {0})
        if isolated_s is None and excluded == {0}:
            isolated_s = second
    return PaperRun(false_alarms, past_level, blamed, isolated_s, levels_m[0], levels_m[-1])


def paper_run_on_traim(seed):
    """TRAIM alone is quick enough to run thousands of times."""

    def outcomes():
        monitor = Monitor(TraimSettings())
        for second, errors_m in enumerate(paper_errors_m(seed).tolist()):
            readings = {at: (error_m, PAPER_SIGMA_M**2) for at, error_m in enumerate(errors_m)}
            verdict = monitor.check(readings, second)
            level_m = monitor.traim.level(readings, verdict)
            yield verdict.fit.value, level_m, verdict.alarm, verdict.excluded

    return _paper_run(outcomes())


@cache
def _four_satellites():
    """Codes alone, and ephemerides that announce the paper's error, as they did in its day."""
    sky, conditions = VirtualSky(), Conditions(satellites=9)
    start_s = calendar_s(2026, 3, 2, 1)
    names = sorted(seen.satellite for seen in sky.view(start_s, conditions)[:PAPER_SATELLITES])
    navigation = [
        replace(message, ura_m=PAPER_SIGMA_M) if isinstance(message, Ephemeris) else message
        for message in sky.navigation(start_s)
    ]
    epochs = []
    for gps_s in range(start_s, start_s + RUN_S):
        codes = (
            Observation(name, (l1._replace(carrier_cycles=None, doppler_hz=None),))
            for name, (l1,) in sky.observe(gps_s, 0.0, 0.0, conditions).satellites
            if name in names
        )
        epochs.append(Observations(gps_s, 0.0, tuple(codes)))
    return names, navigation, epochs


def paper_run_on_solver(seed):
    """The same errors, added to the virtual sky's ranges and given to the whole solver."""
    names, navigation, epochs = _four_satellites()
    errors_m = (dict(zip(names, row, strict=True)) for row in paper_errors_m(seed).tolist())
    solver = CodeSolver(GnssSettings(position=Conditions().position_m))
    return _paper_run(
        (
            SPEED_OF_LIGHT * found.clock_s,
            SPEED_OF_LIGHT * found.til_s,
            found.alarm,
            {names.index(name) for name in solver.excluded},
        )
        for found in solutions([*navigation, *map(lengthened, epochs, errors_m)], solver)
    )
