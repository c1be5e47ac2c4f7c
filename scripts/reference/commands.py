"""docs/reference/commands.md, from the parsers. Argparse's own layout varies with Python's."""

import argparse
from inspect import cleandoc

from gpsdod.cli import COMMANDS, build_parser
from scripts.reference.markdown import code, page, table

_INTRODUCTION = """
The exit status is 0 on success, 2 for bad input or usage, and 1 otherwise. An output file is
replaced only when the command succeeds. [Analysis](../analysis.md#files) describes records.
"""


def commands_page():
    (chooser,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    summaries = [[f"[`{name}`](#{name})", summary] for name, summary in COMMANDS.items()]
    blocks = (block for name in COMMANDS for block in _blocks(name, chooser.choices[name]))
    return page("Commands", _INTRODUCTION, table(["Command", "Does"], summaries), *blocks)


def _blocks(name, parser):
    actions = [a for a in parser._actions if a.dest != "help" and a.help != argparse.SUPPRESS]
    needed = [a for a in actions if a.required or not a.option_strings]
    usage = [f"gpsdod {name}", *(_form(a, a.option_strings[-1:]) for a in needed)]
    usage += ["[OPTIONS]"] * (len(needed) < len(actions))
    yield f"## {name}"
    yield f"```\n{' '.join(usage)}\n```"
    yield cleandoc(parser.description or "")
    yield table(["Argument", "Meaning"], map(_row, actions))
    if parser.epilog:
        yield f"```\n{parser.epilog.strip()}\n```"


def _form(action, flags):
    value = action.metavar or action.dest.upper()
    if isinstance(value, tuple):
        value = " ".join(value)
    forms = {0: "", "?": f"[{value}]", "*": f"[{value}…]", "+": f"{value}…"}
    return f"{', '.join(flags)} {forms.get(action.nargs, value)}".strip()


def _row(action):
    meaning = (action.help or "") % vars(action)
    if action.choices:
        meaning += f"{'; ' * bool(meaning)}one of {code(action.choices)}"
    return [f"`{_form(action, action.option_strings)}`", meaning]
