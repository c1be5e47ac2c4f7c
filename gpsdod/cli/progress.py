"""Progress on standard error: only on a terminal, and only once a job has proved slow."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from gpsdod.formats.text import Progress

T = TypeVar("T")

_QUIET_S = 0.5


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Yields a function to call with the fraction done, as often as is convenient."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich import progress as bars
    from rich.console import Console

    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(label, total=None)
    due_s = time.monotonic() + _QUIET_S

    with ExitStack() as stack:

        def report(fraction: float) -> None:
            nonlocal due_s
            if time.monotonic() >= due_s:
                due_s = time.monotonic() + 0.1
                bar.update(task, total=1.0 if fraction else None, completed=fraction)
                if not bar.live.is_started:
                    stack.enter_context(bar)

        yield report


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yields `items`. Without a total or a length, the bar only shows that work goes on."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    with progress(label) as report:
        for done, item in enumerate(items):
            report(done / total if total else 0.0)
            yield item
