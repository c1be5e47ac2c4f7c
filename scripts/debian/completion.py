"""Prints the completion for bash, from the argument parser."""

import argparse
from pathlib import Path

import shtab

from gpsdod.cli import build_parser

_NAMES_A_FILE = {"FILE", "CSV", "RECORD", "INPUT", "PORT"}

parser = build_parser()
(chooser,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
for command in chooser.choices.values():
    for action in command._actions:
        if action.type is Path or action.metavar in _NAMES_A_FILE:
            action.complete = shtab.FILE
print(shtab.complete(parser, "bash"))
