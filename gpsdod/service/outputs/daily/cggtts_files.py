"""A CGGTTS file for each UTC day, system and number of frequencies. Every call blocks."""

from itertools import groupby
from pathlib import Path

from gpsdod.formats.cggtts.writing import Layout, Station
from gpsdod.gnss.tracks.track import MJD_OF_GPS_EPOCH, Signals, Track
from gpsdod.model.reports import Ecef
from gpsdod.model.timescale import DAY_S, to_utc
from gpsdod.service.outputs.daily.folder import Folder


def write_tracks(
    folder: Folder, code: str, station: Station, antenna_m: Ecef, tracks: list[Track]
) -> None:
    """Of one start. A file whose header no longer holds is set aside, and another begins."""
    for (system, signals), group in groupby(sorted(tracks, key=_kind), _kind):
        start_s, layout = tracks[0].start_s, Layout(station, system, signals)
        thousands, rest = divmod(MJD_OF_GPS_EPOCH + start_s // DAY_S, 1000)
        path = folder.path / f"{system}{'MZ'[len(signals) - 1]}{code}{thousands}.{rest:03}"
        header = layout.header(antenna_m, to_utc(start_s, 0).date())
        opening = "" if _continues(folder, path, header) else header
        folder.append(path, opening + "".join(map(layout.line, group)))


def _kind(track: Track) -> tuple[str, Signals]:
    return track.satellite[0], track.signals


def _continues(folder: Folder, path: Path, header: str) -> bool:
    text = path.read_text("ascii", "replace") if path.exists() else ""
    if not text.startswith(header):
        if text:
            folder.set_aside(path)
        return False
    if not text.endswith("\n"):  # after a power cut
        folder.rewrite(path, text[: text.rindex("\n") + 1])
    return True
