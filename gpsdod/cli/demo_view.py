"""Shows the demo: a live panel on a terminal, and plain lines anywhere else."""

import math
import os
import select
import sys
import time
from collections import deque

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from gpsdod.cli.status_line import time_text
from gpsdod.cli.status_view import render_status
from gpsdod.model.status import Mode
from gpsdod.service.outputs.describe import describe
from gpsdod.service.snapshot import Snapshot

_BARS = "▁▂▃▄▅▆▇█"
_SECONDS_A_BAR = 10
_REFRESH_S = 0.2
_LINE_EVERY_S = 60


class DemoView:
    """An output of the daemon. `true_phase_s` is set by the bench, which alone knows it."""

    def __init__(self) -> None:
        self.true_phase_s = 0.0
        self._error_s = 0.0
        self._origin_s: float | None = None  # where a pulse that is not aligned was left
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._live = None
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._live = Live(console=self._console, auto_refresh=False)
        self._errors_s: deque[float] = deque(maxlen=200)
        self._t_s = 0.0
        self._shown_s = -math.inf

    async def start(self) -> None:
        if self._live is not None:
            self._live.start()

    async def close(self) -> None:
        if self._live is not None:
            self._live.stop()

    def say(self, text: str, style: str | None = None) -> None:
        try:
            if self._live is not None:
                self._console.print(Text(text, style or ""))
            elif _has_room():
                print(text, flush=True)
        except BrokenPipeError:  # nobody reads any more, but the metrics may still be wanted
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def narrate(self, text: str) -> None:
        self.say(f"{self._clock()}  [bench] {text}", "cyan")

    def publish(self, snapshot: Snapshot) -> None:
        status = snapshot.status
        self._t_s = status.t_s
        left_alone = not status.aligned and status.paper_bound_s is None
        if left_alone and self._origin_s is None and status.mode is Mode.LOCKED:
            self._origin_s = self.true_phase_s
            self.narrate("Only frequency is aligned, so the true error counts from here.")
        self._error_s = self.true_phase_s - (self._origin_s or 0.0)
        for event in snapshot.events:
            self.say(f"{self._clock()}  {event.message}")
        if snapshot.status.t_s % _SECONDS_A_BAR == 0:
            self._errors_s.append(self._error_s)
        if time.monotonic() - self._shown_s < _REFRESH_S:
            return
        if self._live is not None:
            self._live.update(self._panel(snapshot), refresh=True)
        elif snapshot.status.t_s % _LINE_EVERY_S == 0:
            self.say(self._line(snapshot))
        else:
            return
        self._shown_s = time.monotonic()

    def _clock(self) -> str:
        minutes, seconds = divmod(int(self._t_s), 60)
        return f"{minutes // 60:2}:{minutes % 60:02}:{seconds:02}"

    def _line(self, snapshot: Snapshot) -> str:
        status = snapshot.status
        return (
            f"{self._clock()}  {status.mode.value:9}  true error "
            f"{time_text(self._error_s, '+'):>9}  bound {time_text(status.bound_s):>8}  "
            f"steering {status.steer:+.4e}"
        )

    def _panel(self, snapshot: Snapshot) -> Panel:
        recent = list(self._errors_s)[-max(self._console.width - 6, 1) :]
        caption = f"True time error {time_text(self._error_s, '+')}; below, from 1 ns to 1 µs"
        return Panel(
            Group(
                render_status(describe(snapshot), satellites=False),
                "",
                Text(caption),
                Text("".join(map(_bar, recent)), "green"),
            ),
            title=Text(f"gpsdod on a virtual bench, {self._clock().strip()} simulated"),
            subtitle=Text("Ctrl-C stops it"),
        )


def _has_room() -> bool:
    """A pipe that nobody reads must not stop the daemon."""
    try:
        return bool(select.select([], [sys.stdout], [], 0)[1])
    except (OSError, ValueError):  # not a real file
        return True


def _bar(error_s: float) -> str:
    decades = math.log10(max(abs(error_s), 1e-9) / 1e-9)
    return _BARS[min(int(decades / 3 * len(_BARS)), len(_BARS) - 1)]
