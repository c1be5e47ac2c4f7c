"""The files that link a report to a laboratory's clock and to UTC."""

import argparse
import re
from pathlib import Path

from gpsdod.analysis import time_transfer
from gpsdod.analysis.traceability.links import Laboratory
from gpsdod.cli.records import quantity, warn
from gpsdod.cli.track_files import add_track_flags, choose_signal, read_tracks
from gpsdod.errors import InputError
from gpsdod.formats.bipm import Entry, read_circular_t
from gpsdod.settings import Seconds

_UTC_OF = re.compile(r"UTC ?\( *(\w+) *\)", re.IGNORECASE)


def add_link_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the link to UTC").add_argument
    add("--lab-files", type=Path, metavar="PATH", help="a laboratory's CGGTTS file or folder")
    add(
        "--our-files",
        type=Path,
        metavar="PATH",
        help="the output's own CGGTTS files (default: the daemon's daily files, if it writes any)",
    )
    add(
        "--lab",
        type=str.upper,
        metavar="CODE",
        help="the k of the UTC(k) that those files are of (default: from their REF)",
    )
    add(
        "--lab-calibration",
        type=quantity(Seconds, 0, 1e-3, "a time such as 2.5ns"),
        metavar="S",
        help="the standard uncertainty of the laboratory's delays (default: not known)",
    )
    add("--circular-t", type=Path, metavar="FILE", help="the BIPM's values of UTC - UTC(k)")
    add_track_flags(parser)


def read_laboratory(
    arguments: argparse.Namespace, daily: Path | None, span_s: tuple[int, int]
) -> Laboratory | None:
    if not arguments.lab_files:
        for flag in ("our_files", "lab", "lab_calibration", "circular_t"):
            if getattr(arguments, flag) is not None:
                raise InputError(
                    f"--{flag.replace('_', '-')} needs --lab-files: nothing else measures the "
                    "link to a laboratory"
                )
        return None
    theirs = read_tracks(arguments.lab_files, arguments.elevation_mask, span_s)
    named = _UTC_OF.fullmatch(theirs.clock)
    if named and arguments.lab not in (None, named[1].upper()):
        raise InputError(f"{theirs.name}: is of {theirs.clock}, but --lab is {arguments.lab}")
    code = arguments.lab or (named and named[1].upper())
    clock = f"UTC({code})" if code else f"{theirs.clock or 'the clock'} at {theirs.laboratory}"
    ours = None
    if own_path := arguments.our_files or daily:
        ours = read_tracks(own_path, arguments.elevation_mask, span_s)
    for station in (theirs, ours):
        if station and not station.readings:
            warn(f"{station.name}: has no usable track in this period")
    transfers, codes = {}, []
    if ours and ours.readings and theirs.readings:
        system, chosen = choose_signal([ours, theirs], arguments)
        own, other, codes = ours.only(system, chosen[0]), theirs.only(system, chosen[1]), [*chosen]
        transfers["Common view"] = time_transfer.common_view(own, other)
        transfers["All in view"] = time_transfer.all_in_view(own, other)
    against_gps = None
    if gps_code := time_transfer.best_code(theirs.codes("G")):
        against_gps = time_transfer.against_system(theirs.only("G", gps_code))
        codes.append(gps_code)
    return Laboratory(
        clock,
        arguments.lab_calibration,
        all(map(time_transfer.is_ionosphere_free, codes)),
        transfers,
        theirs.has_time and bool(ours and ours.has_time),
        against_gps if theirs.has_time else None,
    )


def read_published(path: Path | None, laboratory: Laboratory | None) -> list[Entry]:
    """A later bulletin corrects an earlier one."""
    if not (path and laboratory):
        return []
    if not (named := _UTC_OF.fullmatch(laboratory.clock)):
        raise InputError(
            "the laboratory's files do not name a UTC(k); if they are of one, give --lab"
        )
    entries = read_circular_t(path, named[1], warn).entries[named[1]]
    return sorted({entry.mjd: entry for entry in entries}.values())
