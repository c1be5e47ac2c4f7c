"""The `gnss` section of the configuration."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from gpsdod.gnss.carrier.settings import CarrierSettings
from gpsdod.gnss.osnma.settings import OsnmaSettings
from gpsdod.gnss.position import Position
from gpsdod.gnss.ppp.settings import PppSettings
from gpsdod.gnss.sbas.settings import SbasSettings
from gpsdod.model.signals import SYSTEM_NAMES, SYSTEMS
from gpsdod.settings import Degrees, Metres, Seconds, Section

Atmosphere = Literal["auto", "none", "broadcast", "sbas", "dual", "blend", "forecast"]
System = Literal["gps", "galileo", "beidou"]
_AUTO_RESTART_S = 600.0


class TraimSettings(Section):
    """Integrity monitoring: finding a faulty satellite, and bounding the harm of one not found."""

    false_alarm: float = Field(2.7e-6, ge=1e-12, le=0.1)
    """The probability, each epoch, of detecting a fault where there is none."""
    missed_detection: float = Field(1e-4, ge=1e-12, le=0.1)
    """The probability that a fault takes the time past the integrity level unannounced."""
    readmit_after: Seconds = Field(120, ge=0, le=86_400)
    """How long an excluded satellite must agree with the others before it is used again."""
    limit: Seconds | None = Field(None, gt=0)
    """Hold over while the time integrity level is above this, or unknown."""
    watch_pulse: bool = True
    """With method `pulse`, check the pulse against raw measurements whenever there are any."""


class SurveySettings(Section):
    """The self-survey, which runs when no position is configured."""

    accuracy: Metres = Field(1.0, gt=0)
    """The figure of merit, the expected distance from the true position, that ends the survey."""
    longest: Seconds = Field(172_800, ge=60)
    """The survey ends after this much data even if it has not reached `accuracy`."""
    restart_after: Annotated[Seconds, Field(ge=10)] | Literal["auto"] | None = "auto"
    """Survey again when the ranges agree on another place for this long, even if a spoofer made
    them. `auto` is 10 minutes, but waits while a check distrusts the source. null never does."""

    @property
    def patience_s(self) -> float | None:
        return _AUTO_RESTART_S if self.restart_after == "auto" else self.restart_after


class GnssSettings(Section):
    """How time is taken from the satellites. A change takes effect at the next start."""

    method: Literal["pulse", "code", "carrier", "ppp"] = "pulse"
    """Follow the receiver's pulse, or our own solution from its code or its carrier phase.
    `ppp` is `carrier` with precise corrections, for as long as there are any."""
    wiring: Literal["counter", "clocked"] = "counter"
    """`counter`: a phase meter compares the oscillator with the receiver's pulse.
    `clocked`: the oscillator is the receiver's clock."""
    position: Position | None = None
    """The antenna's Earth-centred X, Y and Z, or its latitude, longitude and height above the
    ellipsoid. Without it, the position is surveyed."""
    systems: tuple[System, ...] = Field(("gps", "galileo", "beidou"), min_length=1)
    """The satellite systems to solve with. Without GPS, the time is only as near to GPS's as the
    broadcast offset and the receiver's delays make it."""
    atmosphere: Atmosphere = "auto"
    """Where the ionospheric delay comes from. The troposphere is always modelled."""
    l1_only: bool = False
    """Ignore a second frequency."""
    elevation_mask: Degrees = Field(10, ge=0, le=60)
    """Lower satellites are not used."""
    signal_mask: float = Field(20, ge=0, le=50)
    """Weaker signals, in dB-Hz, are not used."""
    time_scale: Literal["gps", "utc"] = "gps"
    """What the code and carrier methods follow. `utc` adds the broadcast offset of a few ns."""
    traim: TraimSettings = TraimSettings()
    survey: SurveySettings = SurveySettings()
    sbas: SbasSettings = SbasSettings()
    carrier: CarrierSettings = CarrierSettings()
    ppp: PppSettings = PppSettings()
    osnma: OsnmaSettings = OsnmaSettings()

    @property
    def by_carrier(self) -> bool:
        return self.method in ("carrier", "ppp")

    @property
    def system_letters(self) -> str:
        """As RINEX has them. The first defines the time."""
        return "".join(s for s in SYSTEMS if SYSTEM_NAMES[s].lower() in self.systems)

    @field_validator("systems", mode="before")
    @classmethod
    def _by_name_or_letter(cls, given: object) -> object:
        words = re.findall(r"[^\s,+]+", given) if isinstance(given, str) else given
        if not isinstance(words, list | tuple):
            return given
        names = []
        for word in map(str, words):
            letters = set(word.upper()) <= set(SYSTEMS)
            names += [SYSTEM_NAMES[letter] for letter in word.upper()] if letters else [word]
        return tuple(name.lower() for name in names)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.l1_only and self.atmosphere == "dual":
            raise ValueError(
                "atmosphere `dual` needs the second frequency, so L1 alone will not do"
            )
        if self.method == "ppp" and (self.l1_only or self.atmosphere not in ("auto", "dual")):
            raise ValueError(
                "method `ppp` needs two frequencies: atmosphere `auto` or `dual`, and not L1 alone"
            )
        if self.wiring == "clocked" and self.method == "pulse":
            raise ValueError("wiring `clocked` needs method `code`, `carrier` or `ppp`")
        if self.osnma.mode != "off" and self.method == "pulse" and not self.traim.watch_pulse:
            raise ValueError("osnma needs raw data, which traim.watch_pulse asks for")
        if self.osnma.mode == "require" and "galileo" not in self.systems:
            raise ValueError("osnma mode `require` needs `galileo` among the systems")
        if self.osnma.mode == "require" and (self.method == "ppp" or self.time_scale == "utc"):
            raise ValueError("osnma mode `require` rules out method `ppp` and time_scale `utc`")
        return self
