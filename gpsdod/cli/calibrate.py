"""Measure the oscillator's tuning slope, sign and curvature, through the running daemon.

The output is pulled off frequency meanwhile. However this ends, the actuator is put back.
"""

import argparse
import json
import sys
from typing import Any

from gpsdod.cli.connect import add_socket_options, find_socket
from gpsdod.cli.progress import progress
from gpsdod.cli.records import duration
from gpsdod.service.client import ask


def configure(parser: argparse.ArgumentParser) -> None:
    add_socket_options(parser)
    parser.add_argument(
        "--duration",
        type=duration,
        metavar="TIME",
        help="how long to measure, from 5min (default: 10min, then up to 1h more if needed)",
    )
    parser.add_argument(
        "--span",
        type=float,
        metavar="SHARE",
        help="the share of the tuning range to cover (default: 0.5, or 1 if it is narrow)",
    )
    parser.add_argument("--dry-run", action="store_true", help="measure, but keep the old law")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> None:
    options = {"span": arguments.span, "duration_s": arguments.duration}
    request = {"command": "calibrate", "save": not arguments.dry_run}
    request |= {name: value for name, value in options.items() if value is not None}
    try:
        with progress("Calibrating") as report:
            result = ask(find_socket(arguments), request, report)
    except KeyboardInterrupt:
        print("Interrupted. The daemon puts the actuator back by itself.", file=sys.stderr)
        raise
    print(json.dumps(result) if arguments.json else _describe(result, not arguments.dry_run))


def _describe(result: dict[str, Any], adopted: bool) -> str:
    slope, ratio = result["slope"], result["slope_ratio"]
    share = result["slope_uncertainty"] / abs(slope)
    code, curvature, doubt = (result[key] for key in ("code", "curvature", "curvature_uncertainty"))
    return "\n".join(
        [
            f"Slope      {slope:+.5g} per code ± {100 * share:.2g} % (95 %), at code {code}",
            f"           {abs(ratio):.4g} times the slope that was in use",
            f"Sign       a higher code makes the oscillator {'faster' if slope > 0 else 'slower'}"
            + (": the opposite of what was in use" if ratio < 0 else ""),
            f"Curvature  {curvature:+.3g} ± {doubt:.1g} per code²"
            + ("" if result["curvature_used"] else "; a straight line is used"),
            f"Range      {result['range']:.4g} from end to end",
            _outcome(result) if adopted else "Nothing was changed.",
        ]
    )


def _outcome(result: dict[str, Any]) -> str:
    if result.get("saved", True):  # an older daemon does not say
        return "The loop now uses this law, and keeps it across restarts."
    return f"The loop now uses this law. {result['message']}"
