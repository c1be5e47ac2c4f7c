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
