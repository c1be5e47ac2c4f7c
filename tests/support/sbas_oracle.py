"""Sets each of our SBAS corrections beside the one in RTKLIB's trace."""

import math
import re
from dataclasses import dataclass, field

from gpsdod.gnss.geodesy import Site, from_geodetic
from gpsdod.gnss.sbas.corrector import SbasCorrector
from gpsdod.gnss.sbas.settings import SbasSettings
from gpsdod.model.messages import SbasMessage
from gpsdod.model.timescale import calendar_s
from tests.support.raw_captures import convbin, decoded, for_convbin, rnx2rtkp

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


@dataclass
class Theirs:
    iode: int | None = None
    orbit_m: tuple = ()
    clock_m: float = 0.0
    fast_m: float | None = None
    angles: tuple = ()  # latitude, longitude, azimuth, elevation
    ionosphere_m: float | None = None


@dataclass
class Comparison:
    """Ours minus theirs, where both have a correction; and how often only one has."""

    differences_m: list = field(default_factory=list)
    only_ours: int = 0
    only_theirs: int = 0

    def add(self, ours_m, theirs_m):
        if ours_m is not None and theirs_m is not None:
            self.differences_m.append(ours_m - theirs_m)
        else:
            self.only_ours += ours_m is not None
            self.only_theirs += theirs_m is not None


def _traced_epochs(lines):
    """By GPS second: the types that RTKLIB read just before, and each satellite's corrections."""
    epochs, satellites, now, read = {}, {}, Theirs(), []
    repeat_due, last_type = False, None
    for line in lines:
        name, _, rest = line.partition(":")
        if not name.endswith(("corr", "pntpos  ", "ephpos  ")):
            continue
        numbers = [float(number) for number in _NUMBER.findall(rest)]
        match name.split():
            case ["3", "sbsupdatecorr"]:
                # Each epoch starts by reading again the message that the last one ended on.
                if not repeat_due or numbers != last_type:
                    read += numbers
                repeat_due, last_type = False, numbers
            case ["3", "pntpos"]:
                gps_s = calendar_s(*map(int, numbers[:5])) + round(numbers[5])
                satellites = {}
                epochs[gps_s], read = (read, satellites), []
                repeat_due = True
            case ["4", "ephpos"]:
                now = satellites.setdefault(f"G{numbers[6]:02.0f}", Theirs())
                now.iode = int(numbers[7]) if numbers[7] >= 0 else now.iode
            case ["5", "sbslongcorr"]:
                now.orbit_m, now.clock_m = tuple(numbers[1:4]), numbers[4]
            case ["5", "sbsfastcorr"]:
                now.fast_m = numbers[1]
            case ["4", "ionocorr"]:
                now = satellites[f"G{numbers[7]:02.0f}"]
                now.angles, now.ionosphere_m = tuple(map(math.radians, numbers[8:])), None
            case ["5", "sbsioncorr"]:
                now.ionosphere_m = numbers[0]
    return epochs


def _line_of_sight(latitude, longitude, azimuth, elevation):
    site = Site(from_geodetic(latitude, longitude, 0.0))
    level = math.cos(elevation)
    tip = site.offset(level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation))
    return tuple(a - b for a, b in zip(tip, site.position_m, strict=True))


def compare(capture, prn, folder, *arguments):
    """The range and ionosphere comparisons for one geostationary satellite."""
    convbin(for_convbin(capture), folder)
    options = {"pos1-ionoopt": "sbas", "pos1-sateph": "brdc+sbas", "misc-sbasatsel": prn}
    rnx2rtkp(folder, options, "-x", "5", *arguments)
    with (folder / "raw.pos.trace").open() as lines:
        epochs = _traced_epochs(lines)
    corrector = SbasCorrector(SbasSettings(prns=[prn]))
    sent = (m for m in decoded(capture) if isinstance(m, SbasMessage) and m.prn == prn)
    ranges, ionosphere = Comparison(), Comparison()
    for gps_s, (read, satellites) in epochs.items():
        for wanted in read:  # give ours the same messages, up to the same one
            for message in sent:
                corrector.add(message)
                if message.bits >> 236 & 63 == wanted:
                    break
        for name, theirs in satellites.items():
            if not theirs.angles or not theirs.angles[0]:  # it had no position yet
                continue
            towards = _line_of_sight(*theirs.angles)
            ours = corrector.satellite(name, theirs.iode, gps_s, towards)
            along_m = sum(a * b for a, b in zip(theirs.orbit_m, towards, strict=True))
            ranges.add(ours and ours.range_m, theirs.fast_m + theirs.clock_m - along_m)
            delay = corrector.ionosphere(gps_s, *theirs.angles)
            ionosphere.add(delay and delay.delay_m, theirs.ionosphere_m)
    return ranges, ionosphere
