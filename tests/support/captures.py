"""The shared captures, and what gpsd found in them."""

import gzip
import json
from itertools import islice

from gpsdod.formats.capture import read_messages


def all_captures(data):
    paths = sorted((data / "receivers").glob("*/*"))
    return [path for path in paths if not {".chk", ".csv", ".sbs"} & set(path.suffixes)]


def gpsd_reports(capture, kind):
    """From the .chk file beside the capture; None if there is none."""
    for path in capture.parent.glob(capture.name + ".chk*"):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            return [json.loads(line) for line in file if line.startswith(b'{"class":"%s"' % kind)]
    return None


def messages(capture, most=None):
    return list(islice(read_messages(capture, warn=lambda text: None), most))


def transcribed(table, directory):
    """The bytes that the device sent, from a table of times, directions and frames."""
    rows = (line.split("\t") for line in table.read_text().splitlines()[1:])
    path = directory / table.stem
    path.write_bytes(b"".join(bytes.fromhex(frame) for _, way, frame in rows if way == "in"))
    return path
