"""The whole configuration: which sections there are, and what they demand of each other."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.control.verdict import Requirements
from gpsdod.devices.actuators import ActuatorSettings
from gpsdod.devices.meters import MeterSettings
from gpsdod.devices.pulse import PulseSettings
from gpsdod.devices.receivers import Needs, ReceiverSettings, unmet_need
from gpsdod.devices.sbas_symbols import SbasSymbolsSettings
from gpsdod.devices.sensors import SensorSettings
from gpsdod.engine import EngineSettings
from gpsdod.gnss.settings import GnssSettings
from gpsdod.service.common_view.settings import CommonViewSettings
from gpsdod.service.config.document import KeyPath
from gpsdod.service.outputs.time_service.settings import TimeServiceSettings
from gpsdod.service.outputs.web.settings import WebSettings
from gpsdod.service.storage.history.recorder import HistorySettings
from gpsdod.settings import Bytes, Seconds, Section
from gpsdod.sources.setup import SourceSetup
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
    actuator: ActuatorSettings
    """What tunes the oscillator."""
    sensor: SensorSettings | None = None
    """The oscillator's temperature, which improves holdover."""
    sbas_symbols: SbasSymbolsSettings | None = None
    """A source of SBAS symbols, for a receiver that does not decode them."""
    common_view: CommonViewSettings | None = None
    """A link to another station."""
    pulse_output: PulseSettings = PulseSettings()
    time_service: TimeServiceSettings = TimeServiceSettings()
    history: HistorySettings = HistorySettings()
    gnss: GnssSettings = GnssSettings()
    trust: TrustSettings = TrustSettings()
    web: WebSettings = WebSettings()
    daemon: DaemonSettings = DaemonSettings()

    @model_validator(mode="after")
    def _align_what_can_be_seen(self) -> Self:
        if not self.sees_output and "alignment" not in self.loop.model_fields_set:
            self.__dict__["loop"] = self.loop.model_copy(update={"alignment": "frequency"})
        return self

    @property
    def needs(self) -> Needs:
        """What the rest of the configuration asks of the receiver."""
        return Needs(
            self.gnss.method != "pulse",
            self.meter.receiver_phase if self.meter else None,
            self.gnss.traim.watch_pulse,
        )

    @property
    def sees_output(self) -> bool:
        return self.meter is not None and self.meter.sees_output

    @property
    def source_setups(self) -> tuple[SourceSetup, ...]:
        gnss = self.gnss if self.receiver else None
        return (SourceSetup(gnss=gnss, trust=self.trust, metered=self.meter is not None),)

    @property
    def requirements(self) -> Requirements:
        pulse = self.pulse_output
        rules = pulse.off_when if pulse.switch else ()
        return Requirements(pulse.limit, self.time_service.limit, rules)

    @property
    def can_step_pulse(self) -> bool:
        return self.pulse_output.stepper is not None or self.actuator.steps_pulse

    def addresses(self) -> dict[KeyPath, str]:
        """The serial ports and SPI chips, which no two drivers can share, by their keys."""
        sections: dict[KeyPath, object] = {
            (role,): getattr(self, role)
            for role in ("receiver", "meter", "actuator", "sbas_symbols")
        }
        sections["pulse_output", "stepper"] = self.pulse_output.stepper
        return {
            (*path, key): address
            for path, section in sections.items()
            for key in ("port", "spi")
            if isinstance(address := getattr(section, key, None), str)
        }

    def conflicts(self) -> Iterator[tuple[KeyPath, str]]:
        """Mistakes that lie between sections: the key to blame, and the cause."""
        needs = self.needs
        if self.meter is None and self.gnss.wiring != "clocked":
            yield ("meter",), "missing; only gnss.wiring `clocked` does without one"
        if self.meter and not self.meter.sees_output and self.loop.alignment == "time":
            yield ("loop", "alignment"), "this meter cannot see the output pulse; use frequency"
        if self.receiver is None and getattr(self.pulse_output.switch, "type", "") == "receiver":
            yield ("pulse_output", "switch"), "there is no receiver to switch the pulse"
        metered = self.meter is not None and needs.phase is None
        try:
            self.pulse_output.check_switch(
                metered and getattr(self.receiver, "switched_pulse", 1) == 1
            )
        except ValueError as error:
            yield ("pulse_output", "off_when"), str(error).rpartition("off_when: ")[2]
        if self.receiver is None and (needs.raw or needs.phase):
            yield ("receiver",), "missing; this meter or gnss.method needs its data"
        if self.receiver is not None and (unmet := unmet_need(self.receiver, needs)):
            yield ("receiver", "type"), unmet
        for name in ("sbas_symbols", "common_view"):
            if getattr(self, name) is not None and not needs.raw:
                yield (name,), "this needs gnss.method code or carrier"
        if self.common_view and self.common_view.follow and self.gnss.method == "code":
            yield ("common_view", "follow"), "this needs gnss.method carrier"
        users: dict[str, KeyPath] = {}
        for path, address in self.addresses().items():
            if address.lower().startswith("tcp:") and not _TCP.fullmatch(address):
                yield path, f"expected tcp://host:port (found {address!r})"
            if (first := users.setdefault(address, path)) != path:
                yield path, f"{address} is already the {first[-2]}'s port"
