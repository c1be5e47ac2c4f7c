"""Steers an oscillator record to a reference record, with the daemon's own engine."""

import argparse

from gpsdod.cli.bench_records import add_bench_flags, input_paths, load_bench
from gpsdod.formats.output import csv_output

COLUMNS = ("t_s", "error_s", "steer", "state", "bound_s")


def configure(parser: argparse.ArgumentParser) -> None:
    add_bench_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    with csv_output(arguments.out, COLUMNS, input_paths(arguments)) as write:
        bench = load_bench(arguments)
        for sample in bench.samples:
            t_s, error_s, steer, status = bench.loop.step(*sample)
            write((t_s, error_s, steer, status.mode.value, status.bound_s))
    return 0
