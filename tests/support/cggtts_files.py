"""Reads and alters CGGTTS text by its fixed columns, with nothing of gpsdod's own reader."""

import re

_TRACK = re.compile(r"[GE]\d\d FF ")
_REFSV, _REFSYS = slice(34, 45), slice(53, 64)


def summed(text):
    return f"{sum(text.encode()) % 256:02X}"


def tracks_in(text):
    """REFSYS in ns, by satellite, MJD and start."""
    lines = filter(_TRACK.match, text.splitlines())
    return {(line[:3], line[7:12], line[13:19]): int(line[_REFSYS]) / 10 for line in lines}


def has_right_checksums(text):
    header, key, rest = text.partition("CKSUM = ")
    tracks = [line for line in rest.splitlines() if _TRACK.match(line)]
    right = summed((header + key).replace("\n", "")) == rest[:2]
    return right and all(summed(line[:-2]) == line[-2:] for line in tracks)


def retimed(text, phase_s=0.0, frequency=0.0, mjd=None):
    """As if the clock were ahead by `phase_s` at noon, and fast; or on another day."""

    def moved(line):
        if not _TRACK.match(line):
            return line
        second = int(line[13:15]) * 3600 + int(line[15:17]) * 60 + 390
        tenths = round((phase_s + frequency * (second - 43_200)) * 1e10)
        for at in (_REFSV, _REFSYS):
            line = f"{line[: at.start]}{int(line[at]) + tenths:+11}{line[at.stop :]}"
        line = f"{line[:7]}{mjd or line[7:12]}{line[12:-2]}"
        return line + summed(line)

    return "".join(moved(line) + "\n" for line in text.splitlines())
