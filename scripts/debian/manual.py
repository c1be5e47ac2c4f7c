"""Prints the manual page, from the argument parser."""

import argparse

from argparse_manpage.manpage import Manpage

from gpsdod import __version__
from gpsdod.cli import build_parser

_FILES = {
    "/etc/gpsdod/gpsdod.yaml": "The service's configuration.",
    "/var/lib/gpsdod": "What it has learned, and its history.",
    "/run/gpsdod/control": "Its control socket, for members of the group gpsdod.",
    "/usr/share/gpsdod": "Drop-ins for systemd, alert rules, a dashboard, and the schema.",
    "/usr/share/doc/gpsdod/docs": "The manual; begin with install.md.",
}
_EXIT_STATUS = "0 on success, 2 for bad input or usage, and 1 otherwise, unless said above."

parser = build_parser()
parser.man_short_description = "discipline an oscillator to GPS"
(chooser,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
chooser.container.title = "commands"
for command in chooser.choices.values():  # the generator leaves a command's epilog out
    command.description = "\n\n".join(filter(None, (command.description, command.epilog)))
page = Manpage(parser, format="single-commands-section")
page.source, page.manual = f"gpsdod {__version__}", "User Commands"
title, _, body = str(page).partition("\n")
print(title, ".ad l", ".nh", body, ".SH EXIT STATUS", _EXIT_STATUS, ".SH FILES", sep="\n")
for path, meaning in _FILES.items():
    print(".TP", f".I {path}", meaning, sep="\n")
print(".SH SEE ALSO", ".BR chronyd (8),", ".BR ptp4l (8)", sep="\n")
