"""Turns the devices' reports into one epoch a second."""

from collections.abc import Sequence

from gpsdod.model.epoch import Epoch
from gpsdod.model.events import Reported
from gpsdod.model.reports import OscillatorHealth, Temperature
from gpsdod.sources.assembler import Assembler
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.trust import Figures, TrustSettings

_TEMPERATURE_EXPIRY_S = 120.0


class Collector:
    def __init__(self, sources: Sequence[SourceSetup], now_s: float) -> None:
        (self._assembler,) = (Assembler(source, now_s) for source in sources)
        self._oscillator = Figures()
        self._done: list[Epoch] = []
        self._count = 0

    def reconfigure(self, trust: Sequence[TrustSettings]) -> None:
        for settings in trust:
            self._assembler.reconfigure(settings)

    @property
    def due_s(self) -> float:
        return self._assembler.due_s

    def add(self, event: Reported) -> None:
        report, _, now_s, wall_ns = event
        self._collect(now_s)
        if isinstance(report, Temperature):
            self._oscillator.put("temperature", report.celsius, now_s)
        elif isinstance(report, OscillatorHealth):
            self._oscillator.put("ready", report.ready, now_s)
        else:
            self._assembler.add(report, now_s, wall_ns)

    def take(self, now_s: float) -> list[Epoch]:
        self._collect(now_s)
        done, self._done = self._done, []
        return done

    def _collect(self, now_s: float) -> None:
        for _, reception in self._assembler.take(now_s):
            temperature_c = self._oscillator.get("temperature", now_s, _TEMPERATURE_EXPIRY_S)
            ready = self._oscillator.get("ready", now_s) is not False
            self._done.append(Epoch(float(self._count), (reception,), temperature_c, ready))
            self._count += 1
