"""Snapshots for the history and the page. Run as a module, it makes the history's stored sample.

Do that once for each new version of the format. The samples of released versions never change.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from gpsdod.model.status import Mode
from gpsdod.model.timescale import to_utc
from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history import schema
from gpsdod.service.storage.history.recorder import History, HistorySettings
from gpsdod.sim.timeloop import run_simulated
from tests.support.daemon_samples import SAMPLES
from tests.support.scenario import open_lab

START_S = 16_860 * 86_400  # 2026-03-05, less the leap seconds
MIDNIGHT_S = START_S + 18


@cache
def _template():
    async def play():
        async with open_lab() as lab:
            await lab.run(10)
            return lab.snapshot

    return run_simulated(play())


def phase_s(second):
    """A known value for every second, which no straight line or short period fits."""
    return 1e-9 * float(np.sin(float(second) ** 2))


def snapshot(second, mode=Mode.LOCKED, says=None, status=None, **changes):
    measured_s = None if mode is Mode.HOLDOVER else phase_s(second)
    figures = {"mode": mode, "measured_s": measured_s, "phase_s": 5e-10, "bound_s": 4e-9}
    figures |= {"steer": -1e-8, "frequency": 1e-12, "margin": 0.9, "crossover_s": 40.0}
    unix_s = to_utc(START_S + second).timestamp()
    figures |= {"t_s": float(second), "gps_s": START_S + second, "alarms": ()}
    figures |= {"temperature_c": 25.0} | (status or {})
    template = _template().status
    seen = {"health": changes.pop("receiver", template.receiver), "sky": changes.pop("sky", ())}
    seen["unit"] = changes.pop("unit", None)
    featured = template.featured._replace(
        reception=replace(template.featured.reception, **seen),
        solution=figures.pop("solution", None),
    )
    fields = {"unix_s": changes.pop("unix_s", unix_s)}
    fields |= {"events": (Event(unix_s, "test", says),) if says else ()}
    status = replace(template, featured=featured, **figures | changes)
    return replace(_template(), status=status, **fields)


def configured(snapshot, keys, user=None):
    """With a start, or a user's reload."""
    said = (
        ("reloaded", "Reloaded.", user, "reload") if user else ("started", "Started.", None, None)
    )
    event = Event(snapshot.unix_s, *said, {"station.name": "roof", **keys})
    return replace(snapshot, events=(event,))


def recorded(directory, snapshots, **settings):
    """A history that holds these, written without its thread."""
    history = History(HistorySettings(**settings), directory)
    for count, each in enumerate(snapshots, 1):
        history.publish(each)
        if count % 3600 == 0:
            history.flush()
    history.flush()
    return history


if __name__ == "__main__":
    seconds = [snapshot(n, says="The mode is now locked." * (n == 0)) for n in range(130)]
    seconds[1] = configured(seconds[1], {"target.cable_delay": 0})
    seconds[100] = configured(seconds[100], {"target.cable_delay": 35e-9}, "ann")
    recorded(SAMPLES, seconds).path.rename(SAMPLES / f"history-v{schema.VERSION}.sqlite")
    (SAMPLES / f"{schema.FILE_NAME}-journal").unlink()
