"""Run the acceptance test on the bench that a configuration describes, and write a report.

Stop the service first: the run starts its own daemon. Exit status 0 means that every stage passed.
"""

import argparse
import asyncio
import signal
from contextlib import aclosing, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from gpsdod import __version__
from gpsdod.acceptance.rigs import RealRig, virtual_rig
from gpsdod.acceptance.stages import Acceptance, Outcome, Plan
from gpsdod.cli.records import duration
from gpsdod.errors import InputError
from gpsdod.formats.output import text_output
from gpsdod.service.config.file import load_settings
from gpsdod.service.config.sections import Settings
from gpsdod.sim.timeloop import run_simulated

_VERDICTS = {True: "pass", False: "FAIL", None: "not reached"}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-c", "--config", type=Path, required=True, metavar="FILE", help="the configuration")
    add(
        "--report",
        default="acceptance.md",
        metavar="FILE",
        help="the report (default: %(default)s)",
    )
    add("--virtual", action="store_true", help="use a virtual twin of each configured device")
    for flag, default, meaning in (
        ("--lock", Plan.lock_s, "how long lock must hold"),
        ("--outage", Plan.outage_s, "how long the antenna stays off"),
        ("--patience", Plan.patience_s, "the longest wait for a lock, or for the antenna"),
    ):
        add(flag, type=duration, default=default, metavar="TIME", help=f"{meaning} (default: 1h)")
    add("--cut", metavar="COMMAND", help="disconnects the antenna; otherwise you are asked to")
    add("--restore", metavar="COMMAND", help="connects it again")


def run(arguments: argparse.Namespace) -> int:
    if (arguments.cut is None) != (arguments.restore is None):
        raise InputError("--cut and --restore go together")
    settings = load_settings(arguments.config)
    try:
        with text_output(arguments.report, [arguments.config]) as report:
            accept = _accept(arguments, settings, report)
            return 0 if (run_simulated(accept) if arguments.virtual else asyncio.run(accept)) else 1
    except asyncio.CancelledError:
        return 1


async def _accept(arguments: argparse.Namespace, settings: Settings, report: TextIO) -> bool:
    if task := asyncio.current_task():  # so that the antenna goes back on, and the daemon stops
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    plan = Plan(arguments.patience, arguments.lock, arguments.outage)
    real = RealRig(arguments.config, settings, arguments.cut, arguments.restore)
    outcomes = []
    async with (
        virtual_rig(settings) if arguments.virtual else nullcontext(real) as rig,
        aclosing(Acceptance(rig, settings, plan).run()) as stages,
    ):
        async for outcome in stages:
            print(f"{outcome.stage}: {_VERDICTS[outcome.passed]}. {outcome.finding}", flush=True)
            outcomes.append(outcome)
    report.write(_report(arguments.config, settings, rig.name, outcomes))
    return all(outcome.passed for outcome in outcomes)


def _report(config: Path, settings: Settings, bench: str, outcomes: list[Outcome]) -> str:
    sections = {role: getattr(settings, role) for role in ("receiver", "meter", "actuator")}
    devices = ", ".join(f"{role} {section.type}" for role, section in sections.items() if section)
    lines = [
        f"# Acceptance run: {_VERDICTS[all(outcome.passed for outcome in outcomes)]}",
        "",
        f"- gpsdod {__version__}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        f"- Bench: {bench}",
        f"- Configuration: `{config}` ({devices})",
        "- Errors are measured in the loop, against the receiver, and not against true time.",
        "",
        "| Stage | Result | Finding |",
        "|---|---|---|",
        *(
            f"| {o.stage} | {_VERDICTS[o.passed]} | {o.finding.replace('|', '/')} |"
            for o in outcomes
        ),
    ]
    return "\n".join(lines) + "\n"
