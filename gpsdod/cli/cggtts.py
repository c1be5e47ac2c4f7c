"""Write a CGGTTS 2E file of the receiver's clock, from captures or RINEX files.

The tracks are ionosphere-free where there are two frequencies. Delays are zero unless given.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from gpsdod.cli.figures import summary_stream
from gpsdod.cli.progress import progress
from gpsdod.cli.raw_inputs import add_file_flags
from gpsdod.cli.records import quantity, warn
from gpsdod.errors import InputError
from gpsdod.formats.cggtts.writing import CODES, Layout, Station
from gpsdod.formats.output import text_output
from gpsdod.formats.session import Session
from gpsdod.gnss.geodesy import Site, on_earth
from gpsdod.gnss.tracks import tracker
from gpsdod.gnss.tracks.track import Track
from gpsdod.model.messages import Observations, UtcParameters
from gpsdod.model.reports import Ecef
from gpsdod.model.signals import SYSTEM_NAMES
from gpsdod.model.timescale import leap_seconds_at_gps, to_utc
from gpsdod.settings import Degrees, Metres, Seconds

_ELEVATION_MASK_DEG = 10.0
_WRONG_POSITION_S = 50e-9  # between satellites; the ionosphere model leaves less
_delay = quantity(Seconds, -1e-3, 1e-3, "a delay such as 35ns")


def configure(parser: argparse.ArgumentParser) -> None:
    add_file_flags(
        parser,
        "RINEX navigation files",
        "take the position, the names and the delays from this file",
    )
    add = parser.add_argument
    add(
        "--position",
        nargs=3,
        type=quantity(Metres, -1e8, 1e8, "a coordinate in metres"),
        metavar=("X", "Y", "Z"),
        help="the marker's Earth-centred position in metres",
    )
    add(
        "--systems",
        type=str.upper,
        choices=tuple(tracker.SYSTEMS),
        default="G",
        help="GPS or Galileo (default: G)",
    )
    add("--l1-only", action="store_true", help="write single-frequency tracks")
    add(
        "--elevation-mask",
        type=quantity(Degrees, 0, 60, "an angle from 0 to 60 degrees"),
        metavar="DEGREES",
        help="leave out tracks whose middle is lower (default: 10)",
    )
    add("--lab", metavar="NAME", help="the laboratory, as LAB")
    add("--clock", metavar="NAME", help="the clock, as REF")
    add(
        "--internal-delay",
        nargs="+",
        type=_delay,
        metavar="S",
        help="INT DLY: one for both signals, or one each",
    )
    add("--cable-delay", type=_delay, metavar="S", help="CAB DLY, such as 155.2ns")
    add("--reference-delay", type=_delay, metavar="S", help="REF DLY")
    add("--out", required=True, metavar="FILE", help="the file to write; - is standard output")


def run(arguments: argparse.Namespace) -> None:
    system, paths = arguments.systems, [*arguments.inputs, *arguments.nav, arguments.config]
    with text_output(arguments.out, paths) as file, progress("Tracking") as report:
        session = Session(arguments.inputs, arguments.nav, warn, arguments.l1_only, report)
        station, antenna_m, mask_deg = _setup(arguments, session)
        maker = tracker.Tracker(system, mask_deg)
        tracks = _of_one_kind(_tracks(session, maker, antenna_m))
        _check(tracks, maker, system)
        signals = tracks[0].signals
        codes = [CODES[system][signal] for signal in signals]
        if len(signals) == 1 and maker.klobuchar is None:
            warn("the inputs have no broadcast ionosphere model, so a typical one was used")
            station = replace(station, comment="A TYPICAL IONOSPHERE MODEL, NOT THE BROADCAST ONE")
        layout = Layout(_with_flags(station, codes, arguments), system, signals)
        file.write(layout.header(antenna_m, to_utc(tracks[0].start_s, 0).date()))
        file.writelines(map(layout.line, tracks))
    starts = len({track.start_s for track in tracks})
    print(
        f"{len(tracks):,} {SYSTEM_NAMES[system]} tracks on {' and '.join(codes)}, "
        f"at {starts:,} start times",
        file=summary_stream(arguments.out),
    )


def _setup(arguments: argparse.Namespace, session: Session) -> tuple[Station, Ecef, float]:
    marker = (session.header and session.header.marker) or "unknown"
    station, antenna_m, mask_deg = Station(marker, marker, "unknown"), None, _ELEVATION_MASK_DEG
    if arguments.config:
        from gpsdod.service.cggtts_station import configured_station
        from gpsdod.service.config.file import load_settings

        settings = load_settings(arguments.config)
        station, gnss = configured_station(settings), settings.first_gnss
        antenna_m, mask_deg = gnss.position, gnss.elevation_mask
    if arguments.position:
        if not on_earth(arguments.position):
            raise InputError("--position: this is not on the Earth's surface: give metres")
        antenna_m = Site(arguments.position).offset(*session.antenna_enu_m)
    if antenna_m is None:
        raise InputError("give the position with --position X Y Z; `gpsdod survey` finds it")
    given_deg = arguments.elevation_mask
    return station, antenna_m, mask_deg if given_deg is None else given_deg


def _with_flags(station: Station, codes: list[str], arguments: argparse.Namespace) -> Station:
    given = {
        "laboratory": arguments.lab,
        "clock": arguments.clock,
        "cable_delay_s": arguments.cable_delay,
        "reference_delay_s": arguments.reference_delay,
    }
    if delays_s := arguments.internal_delay:
        if len(delays_s) > len(codes):
            raise InputError(f"--internal-delay: too many values for {' and '.join(codes)}")
        given["internal_delays_s"] = dict(zip(map(str.lower, codes), delays_s * 2, strict=False))
    return replace(station, **{key: value for key, value in given.items() if value is not None})


def _tracks(session: Session, maker: tracker.Tracker, antenna_m: Ecef) -> list[Track]:
    tracks, announced = [], 0
    for item in session:
        if isinstance(item, Observations):
            leap_seconds = max(leap_seconds_at_gps(item.gps_s), announced)
            tracks += maker.add(item, leap_seconds, antenna_m)
        elif isinstance(item, UtcParameters) and item.system == "G":
            announced = item.leap_seconds or announced
        else:
            maker.add_navigation(item)
    return tracks + maker.finish()


def _of_one_kind(tracks: list[Track]) -> list[Track]:
    """A header names one set of signals. Two are taken if a third of the tracks have them."""
    counts = Counter(track.signals for track in tracks)
    best = max(counts, key=lambda signals: counts[signals] * 3 ** len(signals), default=None)
    if best and len(best) == 1 and len(counts) > 1:
        warn("few tracks have a second frequency, so the file has only the first")
    return [track for track in tracks if track.signals == best]


def _check(tracks: Sequence[Track], maker: tracker.Tracker, system: str) -> None:
    lost, name = maker.lost, SYSTEM_NAMES[system]
    if not tracks:
        if not lost:
            raise InputError(f"the inputs hold no {name} measurements within a scheduled track")
        cause = lost.most_common(1)[0][0]
        advice = {
            tracker.NO_EPHEMERIS: f"; --nav takes RINEX navigation files with {name} for that day",
            tracker.TOO_SHORT: "; a track needs 13 minutes on the BIPM's schedule",
            tracker.UNSTEADY: "; the clock to be measured must drive the receiver",
        }
        raise InputError(f"no {name} track can be made: {cause}{advice.get(cause, '')}")
    for cause in (tracker.NO_EPHEMERIS, tracker.UNSTEADY):
        if lost[cause] > len(tracks) / 4:
            warn(f"many tracks are left out: {cause}")
    by_start = defaultdict(list)
    for track in tracks:
        by_start[track.start_s].append(track.against_system.value_s)
    spread_s = median(max(values_s) - min(values_s) for values_s in by_start.values())
    if spread_s > _WRONG_POSITION_S:
        warn(f"the satellites disagree by {spread_s * 1e9:,.0f} ns; check the position")
