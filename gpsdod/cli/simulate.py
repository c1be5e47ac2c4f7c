"""Steers an oscillator record to one reference record or several, with the daemon's own engine."""

import argparse
import sys

from gpsdod.cli.bench_records import add_bench_flags, input_paths, load_bench
from gpsdod.formats.output import csv_output
from gpsdod.model.status import Mode, Status

COLUMNS = ("t_s", "error_s", "steer", "state", "bound_s")


def configure(parser: argparse.ArgumentParser) -> None:
    add_bench_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    several, steered = len(arguments.reference) > 1, False
    columns = (*COLUMNS, "sources") if several else COLUMNS
    with csv_output(arguments.out, columns, input_paths(arguments)) as write:
        bench = load_bench(arguments)
        for sample in bench.samples:
            if several:
                t_s, error_s, steer, status = bench.loop.step(*sample)
                mode = status.mode
                write((t_s, error_s, steer, mode.value, status.bound_s, _in_use(status)))
            else:
                t_s, error_s, steer, mode, bound_s = bench.loop.step_briefly(*sample)
                write((t_s, error_s, steer, mode.value, bound_s))
            steered |= mode is not Mode.WARMUP
    if not steered:
        print(
            "gpsdod: warning: nothing was steered: the records are shorter than loop.warmup, "
            "or the reference has no steady run of samples",
            file=sys.stderr,
        )
    return 0


def _in_use(status: Status) -> str:
    return " ".join(source.name for source in status.sources if source.state.in_use)
