"""The whole configuration: which sections there are, and what they demand of each other."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.control.verdict import Requirements
from gpsdod.control.watch import PAPER_LOOP, WatchSettings
from gpsdod.devices.actuators import ActuatorSettings
from gpsdod.devices.meters import MeterSettings
from gpsdod.devices.meters.base import MeterSection
from gpsdod.devices.meters.phc import PhcSettings
from gpsdod.devices.pulse import PulseSettings
from gpsdod.devices.receivers import ReceiverSettings
from gpsdod.devices.sbas_symbols import SbasSymbolsSettings
from gpsdod.devices.sensors import SensorSettings
from gpsdod.engine import EngineSettings
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.actuator import Limits
from gpsdod.service.common_view.settings import CommonViewSettings
from gpsdod.service.config.cards import card_conflicts, meter_of_card
from gpsdod.service.config.document import KeyPath
from gpsdod.service.config.sources import (
    ConfiguredSource,
    Conflicts,
    SourceSettings,
    conflicts_between,
)
from gpsdod.service.config.units import unit_conflicts
from gpsdod.service.ntrip.settings import NtripSettings
from gpsdod.service.outputs.daily.settings import DailyFilesSettings
from gpsdod.service.outputs.time_service.settings import TimeServiceSettings
from gpsdod.service.outputs.web.settings import WebSettings
from gpsdod.service.station import StationSettings
from gpsdod.service.storage.history.recorder import HistorySettings
from gpsdod.settings import Bytes, Seconds, Section
from gpsdod.sources.setup import MOST_SOURCES, SourceSetup
from gpsdod.sources.trust import TrustSettings

_TCP = re.compile(r"tcp://[^/\s]+:\d{1,5}/?", re.IGNORECASE)


class DaemonSettings(Section):
    """The daemon's own files and log."""

    state_directory: Path | None = None
    """Holds what was learned. Default: /var/lib/gpsdod if writable, else ~/.local/state/gpsdod."""
    runtime_directory: Path | None = None
    """Holds the control socket and a note written every second, so it should be in memory.
    Default: /run/gpsdod if writable, else $XDG_RUNTIME_DIR/gpsdod."""
    save_interval: Seconds = Field(900, ge=1)
    """How often the state is saved. It is also saved when the mode changes, and on stopping."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least serious messages that are logged."""
    recording: Path | None = None
    """A directory in which each run records its raw inputs, for `gpsdod replay`."""
    recording_limit: Bytes = Field(200e6, ge=1e4)
    """The most that all recordings may take. Older ones are deleted, then recording stops."""


class Settings(EngineSettings):
    """The configuration of gpsdod."""

    receiver: ReceiverSettings | None = None
    """The GNSS receiver's data link. Without one, its pulse is believed blindly."""
    meter: MeterSettings | None = None
    """What compares the oscillator with the receiver. It may be left out only if the oscillator
    clocks the receiver: see gnss.wiring."""
    sources: tuple[SourceSettings, ...] = Field((), max_length=MOST_SOURCES)
    """Several references in order of preference, instead of `receiver` and `meter`. The first
    defines the time."""
    actuator: ActuatorSettings | None = None
    """What tunes the oscillator. Without one, the clock is only watched."""
    sensor: SensorSettings | None = None
    """The oscillator's temperature, which improves holdover."""
    sbas_symbols: SbasSymbolsSettings | None = None
    """A source of SBAS symbols, for a receiver that does not decode them."""
    common_view: CommonViewSettings | None = None
    """A link to another station."""
    ntrip: NtripSettings | None = None
    """A caster of live corrections, for gnss.method `ppp`."""
    pulse_output: PulseSettings = PulseSettings()
    time_service: TimeServiceSettings = TimeServiceSettings()
    history: HistorySettings = HistorySettings()
    daily_files: DailyFilesSettings | None = None
    """A CGGTTS and a RINEX file a day, referred to the output."""
    station: StationSettings = StationSettings()
    gnss: GnssSettings = GnssSettings()
    trust: TrustSettings = TrustSettings()
    web: WebSettings = WebSettings()
    daemon: DaemonSettings = DaemonSettings()

    @model_validator(mode="after")
    def _suit_the_loop_to_the_devices(self) -> Self:
        defaults = PAPER_LOOP if self.actuator is None else self.actuator.loop_defaults
        if not self.sees_output:
            defaults = {**defaults, "alignment": "frequency"}
        unset = {key: defaults[key] for key in defaults.keys() - self.loop.model_fields_set}
        self.__dict__["loop"] = self.loop.model_copy(update=unset)
        return self

    @property
    def all_sources(self) -> tuple[ConfiguredSource, ...]:
        """Those of `sources`, or the one that `receiver` and `meter` make."""
        entries: dict[KeyPath, SourceSettings] = {
            ("sources", index): entry for index, entry in enumerate(self.sources)
        } or {(): SourceSettings.model_construct(receiver=self.receiver, meter=self.meter)}
        return tuple(
            ConfiguredSource(path, meter_of_card(entry, self.actuator), self.gnss, self.trust)
            for path, entry in entries.items()
        )

    @property
    def source_setups(self) -> tuple[SourceSetup, ...]:
        return tuple(source.setup for source in self.all_sources)

    @property
    def first_gnss(self) -> GnssSettings:
        """That of the first source with a receiver."""
        sources = self.all_sources
        return next((source for source in sources if source.receiver), sources[0]).gnss

    @property
    def own_solutions(self) -> tuple[int, ...]:
        """The sources whose time we solve ourselves."""
        return tuple(index for index, source in enumerate(self.all_sources) if source.needs.raw)

    @property
    def sees_output(self) -> bool:
        return self.source_setups[0].sees_output

    @property
    def requirements(self) -> Requirements:
        pulse = self.pulse_output
        rules = pulse.off_when if pulse.switch else ()
        return Requirements(pulse.limit, self.time_service.limit, rules)

    @property
    def can_step_pulse(self) -> bool:
        own = self.actuator is not None and (self.actuator.steps_pulse or self.actuator.keeps_time)
        return own or self.pulse_output.stepper is not None

    @property
    def keeps_time(self) -> bool:
        """Whether we keep a card's whole seconds on TAI."""
        return self.actuator is not None and self.actuator.keeps_time

    @property
    def limits(self) -> Limits | None:
        return None if self.actuator is None else self.actuator.law().limits(self.can_step_pulse)

    def _devices(self) -> dict[KeyPath, object]:
        devices: dict[KeyPath, object] = {}
        for source in self.all_sources:
            devices[*source.path, "receiver"] = source.receiver
            devices[*source.path, "meter"] = source.meter
        return devices | {
            ("actuator",): self.actuator,
            ("sbas_symbols",): self.sbas_symbols,
            ("pulse_output", "stepper"): self.pulse_output.stepper,
        }

    def addresses(self) -> dict[KeyPath, str]:
        """The serial ports and SPI chips, by their keys."""
        return {
            (*path, key): address
            for path, section in self._devices().items()
            for key in ("port", "spi")
            if isinstance(address := getattr(section, key, None), str)
        }

    def conflicts(self) -> Conflicts:
        """Mistakes that lie between sections."""
        sources = self.all_sources
        for name in ("receiver", "meter"):
            if self.sources and getattr(self, name) is not None:
                yield (name,), "with `sources`, this belongs in the first of them"
        for source in sources:
            yield from source.conflicts()
        yield from conflicts_between(sources)
        yield from self._pulse_conflicts(sources[0])
        yield from unit_conflicts(self.actuator, sources, self.pulse_output)
        yield from card_conflicts(self.actuator, sources[0], self.pulse_output, self.target)
        if self.actuator is None and self.pulse_output.stepper is not None:
            yield ("pulse_output", "stepper"), "without an actuator, the clock is never moved"
        if self.actuator is not None and self.watch != WatchSettings():
            yield ("watch",), "this is for a clock that has no actuator"
        for name in ("sbas_symbols", "common_view", "daily_files"):
            if getattr(self, name) is not None and not self.own_solutions:
                yield (name,), "this needs gnss.method code, carrier or ppp"
        methods = {source.gnss.method for source in sources} - {"pulse"}
        if self.common_view and self.common_view.follow and methods == {"code"}:
            yield ("common_view", "follow"), "this needs gnss.method carrier or ppp"
        if self.ntrip is not None and "ppp" not in methods:
            yield ("ntrip",), "this needs gnss.method ppp"
        yield from self._address_conflicts()

    def _pulse_conflicts(self, first: ConfiguredSource) -> Conflicts:
        if first.meter and not first.meter.sees_output and self.loop.alignment == "time":
            yield ("loop", "alignment"), "this meter cannot see the output pulse; use frequency"
        if first.receiver is None and getattr(self.pulse_output.switch, "type", "") == "receiver":
            yield ("pulse_output", "switch"), "there is no receiver to switch the pulse"
        metered = first.meter is not None and first.needs.phase is None
        try:
            self.pulse_output.check_switch(
                metered and getattr(first.receiver, "switched_pulse", 1) == 1
            )
        except ValueError as error:
            yield ("pulse_output", "off_when"), str(error).rpartition("off_when: ")[2]

    def _address_conflicts(self) -> Conflicts:
        devices = self._devices()
        addresses = self.addresses() | {
            (*path, "device"): meter.device
            for path, meter in devices.items()
            if isinstance(meter, PhcSettings)
        }
        users: dict[str, list[KeyPath]] = {}
        for path, address in addresses.items():
            if address.lower().startswith("tcp:") and not _TCP.fullmatch(address):
                yield path, f"expected tcp://host:port (found {address!r})"
            for user in users.setdefault(address, []):
                one, other = devices[user], devices[path[:-1]]
                if one != other and not (isinstance(one, MeterSection) and one.can_share(other)):
                    whose = f" in source {int(user[1]) + 1}" if user[0] == "sources" else ""
                    yield path, f"{address} is already the {user[-1]}'s port{whose}"
                    break
            users[address].append(path[:-1])
