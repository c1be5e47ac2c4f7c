"""The shared captures, and the times that gpsd and `decode` each find in them."""

import gzip
import json
from datetime import datetime

from gpsdod.cli.decode import describe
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


def decoded(capture, warn=lambda text: None):
    return [describe(message) for message in read_messages(capture, warn=warn)]


def unix_ms(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)
