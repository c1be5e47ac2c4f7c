"""The flags and columns that `solve --method carrier` adds."""

import argparse
from pathlib import Path
from typing import Any

from gpsdod.errors import InputError
from gpsdod.gnss.geodesy import on_earth
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.solution import ClockSolution

_TERMS = ("ionosphere", "troposphere", "forecast", "code_tie", "common_view")
COLUMNS = (*(f"{term}_s" for term in _TERMS), "forecast_weight")
_SETTINGS = ("host_use", "teacher", "strategy", "refine_position")
_FLAGS = ("host", "host_position", "model", "save_model", *_SETTINGS)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("with --method carrier or ppp").add_argument
    add("--host", nargs="+", type=Path, metavar="FILE", help="another station, for common view")
    add(
        "--host-position",
        nargs=3,
        type=float,
        metavar=("X", "Y", "Z"),
        help="the host's marker, Earth-centred, in metres",
    )
    add(
        "--host-use",
        choices=("steer", "learn"),
        help="give our clock against the host's (default), or only learn the atmosphere from it",
    )
    add(
        "--teacher",
        choices=("auto", "dual", "common-view", "code"),
        help="what the forecaster learns from (default: the first of these that is there)",
    )
    add(
        "--strategy",
        choices=("auto", "joint", "per-level"),
        help="one network for all wavelet levels, or one for each (default: the better)",
    )
    add("--model", type=Path, metavar="FILE", help="forecast with this model, and train no other")
    add(
        "--save-model",
        type=Path,
        metavar="FILE",
        help="train on the input's last three days, and write the model",
    )
    add(
        "--refine-position",
        choices=("surveyed", "always", "never"),
        help="which positions the carrier may improve (default: surveyed)",
    )


def settings_from(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key in _SETTINGS if (value := getattr(arguments, key)) is not None}


def inputs(arguments: argparse.Namespace) -> list[Path | None]:
    """The files that no output may replace."""
    return [*(arguments.host or ()), arguments.model]


def check(arguments: argparse.Namespace, settings: GnssSettings) -> None:
    given = [key for key in _FLAGS if getattr(arguments, key) is not None]
    if given and not settings.by_carrier:
        raise InputError(f"--{given[0].replace('_', '-')} needs --method carrier or ppp")
    if bool(arguments.host) != bool(arguments.host_position):
        raise InputError("--host and --host-position go together")
    if not arguments.host and (arguments.host_use or arguments.teacher == "common-view"):
        raise InputError("common view needs the host's observations: give them with --host")
    if arguments.host_position and not on_earth(arguments.host_position):
        raise InputError("--host-position: this is not on the Earth's surface: give it in metres")
    if arguments.teacher == "dual" and settings.l1_only:
        raise InputError("--teacher dual needs the second frequency, which --l1-only discards")
    if arguments.save_model and arguments.save_model.resolve() == Path(arguments.out).resolve():
        raise InputError("--save-model and --out name the same file")
    if arguments.model and arguments.save_model:
        raise InputError("with --model nothing is trained, so --save-model has nothing to write")
    if (arguments.model or arguments.save_model) and settings.atmosphere not in (
        "auto",
        "forecast",
    ):
        raise InputError("a model needs --atmosphere auto or forecast")


def row(solution: ClockSolution) -> tuple[float, ...]:
    terms = (solution.contributions_s.get(term, 0.0) for term in _TERMS)
    return *terms, solution.forecast_weight or 0.0
