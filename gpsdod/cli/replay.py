"""Run the daemon on a recording of its inputs, and compare its decisions with those recorded.

It touches no device and serves nothing. The exit status is 1 if any decision differs.
"""

import argparse
import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gpsdod import __version__
from gpsdod.cli.progress import progress
from gpsdod.formats.output import csv_output
from gpsdod.service.events import log, one_line
from gpsdod.service.snapshot import Snapshot
from gpsdod.sim.replay import Outcome, replay

_COLUMNS = ("t_s", "state", "measured_s", "phase_s", "steer", "code", "bound_s")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, help="a file made with daemon.recording")
    parser.add_argument("--out", type=Path, metavar="CSV", help="write a row for each second")


def run(arguments: argparse.Namespace) -> int:
    log.addHandler(logging.NullHandler())  # events are printed below, with the recording's times
    with ExitStack() as stack:
        write = arguments.out and stack.enter_context(
            csv_output(arguments.out, _COLUMNS, [arguments.recording])
        )

        def show(snapshot: Snapshot) -> None:
            for event in snapshot.events:
                print(f"{snapshot.status.t_s:8.0f} s  {event.message}")
            if write:
                t_s, s, code = snapshot.status.t_s, snapshot.status, snapshot.code
                write((t_s, s.mode.value, s.measured_s, s.phase_s, s.steer, code, s.bound_s))

        outcome = replay(arguments.recording, show, stack.enter_context(progress("Replaying")))
    print(one_line(_verdict(outcome)))
    return int(outcome.differences > 0)


def _verdict(outcome: Outcome) -> str:
    if outcome.first_difference is None:
        return f"All {outcome.epochs} decisions are the same as those recorded."
    recorded, replayed = outcome.first_difference
    verdict = (
        f"{outcome.differences} of {outcome.epochs} decisions differ. The first, at "
        f"{recorded[0]:.0f} s, was {_decision(recorded)}, and is now {_decision(replayed)}."
    )
    if outcome.written_by != __version__:
        verdict += f" The recording was made by another version, gpsdod {outcome.written_by}."
    return verdict


def _decision(decision: list[Any]) -> str:
    match decision:
        case [_, mode, code, steps]:
            return f"{mode} at code {code} after {steps} steps"
    return "missing"
