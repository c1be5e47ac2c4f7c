"""From every whole hour after the first day: the error after 1, 4 and 24 h with no reference."""

import argparse
import math

from gpsdod.cli.bench_records import add_bench_flags, input_paths, load_bench
from gpsdod.clock.holdover import HORIZONS_S
from gpsdod.errors import InputError
from gpsdod.formats.output import csv_output
from gpsdod.sim.outages import FIRST_START_S, Outage, rehearse_outages


def configure(parser: argparse.ArgumentParser) -> None:
    add_bench_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    with csv_output(arguments.out, Outage._fields, input_paths(arguments)) as write:
        bench = load_bench(arguments)
        needed_s = FIRST_START_S + HORIZONS_S[0]
        if bench.duration_s < needed_s:
            raise InputError(
                f"{arguments.oscillator} and {arguments.reference[0]}: too short: they share "
                f"{bench.duration_s / 3600:.1f} h, and a day to learn from and an hour to hold "
                f"over need {needed_s / 3600:.0f} h. If samples are not 1 s apart, give --tau0"
            )
        for outage in sorted(rehearse_outages(bench.loop, bench.samples)):
            if not math.isnan(outage.error_s):
                write(outage)
    return 0
