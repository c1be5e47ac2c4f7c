"""An entry of `sources`, and what sources demand of each other."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from pydantic import Field

from gpsdod.devices.meters import MeterSettings, ReceiverMeterSettings
from gpsdod.devices.receivers import Needs, ReceiverSettings, unmet_need
from gpsdod.devices.receivers.unit import UnitSettings
from gpsdod.gnss.settings import GnssSettings
from gpsdod.service.config.document import KeyPath
from gpsdod.settings import Seconds, Section
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.trust import TrustSettings

Conflicts = Iterator[tuple[KeyPath, str]]  # the key to blame, and the cause


class SourceSettings(Section):
    """One reference. A receiver or meter that is written out twice, alike, is opened once."""

    name: str | None = Field(None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,23}$")
    """For status, metrics and `ctl`, and for what is saved of it. Default: its number, from 1."""
    receiver: ReceiverSettings | None = None
    """As the section `receiver`. Without one, this is a bare pulse."""
    meter: MeterSettings | None = None
    """As the section `meter`."""
    gnss: GnssSettings | None = None
    """Takes the place of the whole section `gnss`, for this source."""
    trust: TrustSettings | None = None
    """Takes the place of the whole section `trust`, for this source."""
    offset: Seconds | None = Field(None, gt=-1, lt=1)
    """How much earlier its pulse comes than the first source's. Default: it is learned."""


class ConfiguredSource:
    """With every default filled in. `path` leads to its keys in the file."""

    def __init__(
        self, path: KeyPath, entry: SourceSettings, gnss: GnssSettings, trust: TrustSettings
    ) -> None:
        self.path, self.receiver, self.meter = path, entry.receiver, entry.meter
        unit = self.receiver if isinstance(self.receiver, UnitSettings) else None
        if unit is not None and self.meter is None:
            self.meter = ReceiverMeterSettings(type="receiver-offset")
        self.name = entry.name or str(int(path[1]) + 1 if path else 1)
        self.gnss = entry.gnss or (gnss if entry.receiver or not path else GnssSettings())
        self.needs = Needs(
            self.gnss.method != "pulse",
            self.meter.receiver_phase if self.meter else None,
            self.gnss.traim.watch_pulse,
            (self.gnss.system_letters if self.gnss.method != "pulse" else "")
            + ("E" if self.gnss.osnma.mode != "off" else ""),
            self.gnss.method == "ppp" and self.gnss.ppp.has,
        )
        self.setup = SourceSetup(
            name=self.name,
            gnss=self.gnss if self.receiver else None,
            trust=entry.trust or trust,
            metered=self.meter is not None,
            sees_output=self.meter is not None and self.meter.sees_output,
            offset_s=entry.offset,
            unit_rating=unit.rating if unit and self.needs.phase == "own_offset" else None,
        )

    def conflicts(self) -> Conflicts:
        path, needs = self.path, self.needs
        if self.meter is None and self.gnss.wiring != "clocked":
            yield (*path, "meter"), "missing; only gnss.wiring `clocked` does without one"
        if self.receiver is None and (needs.raw or needs.phase):
            yield (*path, "receiver"), "missing; this meter or gnss.method needs its data"
        if self.gnss.osnma.mode != "off" and not getattr(self.receiver, "offers_raw", False):
            yield (*path, "receiver"), "gnss.osnma needs a receiver that gives raw data"
        if self.receiver is not None and (unmet := unmet_need(self.receiver, needs)):
            yield (*path, "receiver", "type"), unmet
        if self.setup.offset_s is not None and not (path[1] and self.setup.sees_output):
            cause = "this meter cannot see the output pulse, so its offset can only be learned"
            first = "the first source defines the time; see target.cable_delay"
            yield (*path, "offset"), cause if path[1] else first


def conflicts_between(sources: Sequence[ConfiguredSource]) -> Conflicts:
    for one, other in combinations(sources, 2):
        path, same_receiver = other.path, one.receiver == other.receiver
        if one.name.lower() == other.name.lower():
            yield (*path, "name"), f"another source is already called {one.name}"
        if one.meter == other.meter and same_receiver and one.gnss.method == other.gnss.method:
            yield path, f"this is source {one.name} again, and would vote twice"
        elif one.meter == other.meter and one.meter and not (same_receiver or one.needs.phase):
            yield (*path, "meter"), f"this input already has the pulse of source {one.name}"
        if same_receiver and len({one.needs.phase, other.needs.phase} - {None}) > 1:
            yield (*path, "meter"), "one receiver can be only one kind of meter"
