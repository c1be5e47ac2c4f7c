"""The history's size after a year with the default settings, and what writing and reading cost."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import table
from gpsdod.model.timescale import DAY_S
from gpsdod.service.outputs.web import views
from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history.recorder import History, HistorySettings
from gpsdod.service.storage.history.schema import FILE_NAME, MODES
from gpsdod.service.storage.history.store import Sample, Store

START_S = 16_800 * DAY_S + 18
DAYS = 366
_TARGET_AND_DATE = (35e-9, None, 0, 18, 1, *[None] * len(MODES))


def write(store, random, first_s, length_s, step_s=1):
    """Every column is a full float, as on a bench with a sensor."""
    times_s = range(first_s, first_s + length_s, step_s)
    figures = random.normal(size=(len(times_s), 6)).tolist()
    samples = [
        Sample(gps_s, True, (gps_s, step_s, 0, *row, 9, None, None, *_TARGET_AND_DATE, None, None))
        for gps_s, row in zip(times_s, figures, strict=True)
    ]
    store.write(samples, [Event(first_s, "mode", "The mode is now locked. " * 4)])


def bytes_written():
    return int(Path("/proc/thread-self/io").read_text().split("wchar:")[1].split()[0])


def rows(directory):
    settings, random = HistorySettings(), np.random.default_rng(1)
    path = directory / FILE_NAME
    store = Store(path, settings.max_size, {1: settings.keep_seconds, 60: settings.keep_minutes})
    store.database.execute("PRAGMA synchronous = OFF")
    # Seconds that would have been thinned away are not written: one row stands for each minute.
    whole_days = round(settings.keep_seconds / DAY_S) + 1
    for day in range(DAYS - 1):
        write(store, random, START_S + day * DAY_S, DAY_S, 60 if day < DAYS - whole_days else 1)
    last_day_s, batch_s = START_S + (DAYS - 1) * DAY_S, round(settings.write_interval)
    before, start_s = bytes_written(), time.process_time()
    for first_s in range(last_day_s, last_day_s + DAY_S, batch_s):
        write(store, random, first_s, batch_s)
    spent_s, written = time.process_time() - start_s, bytes_written() - before
    counts = [
        store.database.execute(f"SELECT count(*) FROM {name}").fetchone()[0] * span / DAY_S
        for name, span in (("seconds", 1), ("minutes", 60), ("hours", 3600))
    ]
    store.close()
    yield "Size after a year", f"{path.stat().st_size / 2**20:.0f} MiB (≤ 200)"
    yield "Days of seconds, minutes and hours in it", ", ".join(f"{days:.0f}" for days in counts)
    yield "Written in a day", f"{written / 2**20:.0f} MiB, in {DAY_S // batch_s} transactions"
    yield "CPU for a day's writes", f"{spent_s:.1f} s"

    history = History(settings, directory)
    history.latest_s = last_day_s + DAY_S - 1
    slowest_s = max(cpu_s(views.plots, history, name) for name in views.RANGES)
    yield "CPU for the page's slowest range", f"{1e3 * slowest_s:.0f} ms"
    yield "CPU for the page's Allan deviation", f"{1e3 * cpu_s(views.stability, history):.0f} ms"


def cpu_s(view, *arguments):
    start_s = time.process_time()
    view(*arguments)
    return time.process_time() - start_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table(["Figure", "Measured"], rows(Path(folder)))
