"""Command the running daemon."""

import argparse
import json

from gpsdod.cli.connect import add_socket_options, find_socket
from gpsdod.errors import InputError
from gpsdod.service.client import ask

_ON_SOURCE = ("disable", "enable", "prefer", "relearn")
_ACTIONS = """\
actions:
  reload        read the configuration again; say what changed, and what waits for a restart
  hold          ignore the reference, and hold over
  manual        stop steering, and leave the actuator where it is
  dac CODE      set the actuator by hand, in decimal or as 0x…
  resume        end any of those three, and steer again
  step          step the pulse onto the second
  step TIME earlier|later
                step it by a time such as 250ns
  survey        survey the antenna's position again
  accept        believe a reference that has jumped, without waiting
  acknowledge   clear the alarm of an accepted jump, and forget any step that was followed
  disable NAME  ignore one of several sources
  enable NAME   use it again; this also lifts a rejection
  prefer [NAME] follow this source whenever it can be; with no name, the configured order
  relearn [NAME]
                accept this source as it is now, and learn its offset and its checks again;
                a single source needs no name
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = _ACTIONS
    actions = (
        "reload",
        "hold",
        "manual",
        "dac",
        "resume",
        "step",
        "survey",
        "accept",
        "acknowledge",
        *_ON_SOURCE,
    )
    parser.add_argument("action", type=str.lower, choices=actions, help="what to do")
    parser.add_argument("values", nargs="*", metavar="VALUE", help="a code, a time or a source")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")
    add_socket_options(parser)


def run(arguments: argparse.Namespace) -> None:
    request = {"command": arguments.action, **_details(arguments.action, arguments.values)}
    answer = ask(find_socket(arguments), request)
    print(json.dumps(answer) if arguments.json else answer["message"])


def _details(action: str, values: list[str]) -> dict[str, object]:
    match action, values:
        case "dac", [code]:
            try:
                return {"code": int(code, 16 if "x" in code.lower() else 10)}
            except ValueError:
                raise InputError(f"{code!r} is not a whole number") from None
        case "dac", _:
            raise InputError("dac takes one code")
        case "step", [time, *unit, "earlier" | "later" as direction] if time[:1] not in "+-":
            return {"seconds": ("-" if direction == "later" else "") + " ".join([time, *unit])}
        case "step", [_, *_]:
            raise InputError("give a time without a sign and a direction, such as: 250ns later")
        case _, [name] if action in _ON_SOURCE:
            return {"source": name}
        case _, _ if action in _ON_SOURCE and (values or action not in ("prefer", "relearn")):
            raise InputError(f"{action} takes the name of one source")
        case _, []:
            return {}
    raise InputError(f"{action} takes no value")
