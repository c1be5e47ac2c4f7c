"""Turns the devices' reports into one epoch a second.

Each source pairs its own reports, at its own pace. One whose pulses are arriving sets the epochs,
and each epoch waits for the same second from every other such source.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.events import Reported
from gpsdod.model.reports import OscillatorHealth, Temperature
from gpsdod.sources.assembler import Assembled, Assembler
from gpsdod.sources.backdating import Backdating
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.trust import Figures

_TEMPERATURE_EXPIRY_S = 120.0


class _Queue:
    def __init__(self, setup: SourceSetup, now_s: float) -> None:
        self.assembler = Assembler(setup, now_s)
        self.inlet = Backdating(self.assembler, now_s)
        self.waiting: deque[Assembled] = deque()
        self._last = Assembled(now_s, Reception())

    def take_next(self) -> Reception:
        self._last = self.waiting.popleft()
        return self._last.reception

    def take_nearest(self, usual_s: float) -> Reception:
        """The second at `usual_s`. Of earlier ones, only what cannot be said again is kept."""
        taken = []
        while self.waiting and self.waiting[0].usual_s < usual_s + 0.5:
            taken.append(self.take_next())
        last, age_s = self._last.reception, round(usual_s - self._last.usual_s)
        if len(taken) == 1 and not age_s:
            return last
        if age_s or not taken:
            gps_s = None if last.gps_s is None else last.gps_s + age_s
            last = replace(
                last,
                phase_s=None,
                arrived_s=None,
                wall_ns=None,
                observations=None,
                gps_s=gps_s,
                clock_s=None,
            )
        return replace(
            last,
            continuous=all(each.continuous for each in taken),
            navigation=tuple(message for each in taken for message in each.navigation),
        )


class Collector:
    def __init__(self, sources: Sequence[SourceSetup], now_s: float) -> None:
        self._queues = [_Queue(source, now_s) for source in sources]
        self._pace = self._queues[0]
        self._oscillator = Figures()
        self._done: list[Epoch] = []
        self._count = 0

    def reconfigure(self, sources: Sequence[SourceSetup]) -> None:
        for queue, setup in zip(self._queues, sources, strict=False):
            queue.assembler.reconfigure(setup.trust)

    @property
    def due_s(self) -> float:
        return min(queue.inlet.due_s for queue in self._queues)

    def add(self, event: Reported) -> None:
        report, source, now_s, wall_ns = event
        if isinstance(report, Temperature):
            self._collect(now_s)
            self._oscillator.put("temperature", report.celsius, now_s)
        elif isinstance(report, OscillatorHealth):
            self._collect(now_s)
            self._oscillator.put(
                "unready_until_s", now_s + report.lasts_s * (not report.ready), now_s
            )
        else:
            self._queues[source].inlet.add(report, now_s, wall_ns)

    def take(self, now_s: float) -> list[Epoch]:
        self._collect(now_s)
        done, self._done = self._done, []
        return done

    def _collect(self, now_s: float) -> None:
        for queue in self._queues:
            queue.waiting.extend(queue.inlet.take(now_s))
        live = [queue for queue in self._queues if queue.assembler.live]
        while True:
            if live and not (self._pace.waiting or self._pace in live):
                self._pace = live[0]
            if not (pace := self._pace).waiting:
                return
            usual_s = pace.waiting[0].usual_s
            if any(each is not pace and each.assembler.usual_s < usual_s + 0.5 for each in live):
                return
            receptions = tuple(
                queue.take_next() if queue is pace else queue.take_nearest(usual_s)
                for queue in self._queues
            )
            temperature_c = self._oscillator.get("temperature", now_s, _TEMPERATURE_EXPIRY_S)
            ready = now_s >= (self._oscillator.get("unready_until_s", now_s) or now_s)
            self._done.append(Epoch(float(self._count), receptions, temperature_c, ready))
            self._count += 1
