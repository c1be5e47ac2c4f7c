import asyncio
import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from gpsdod.errors import GpsdodError, InputError
from gpsdod.model.status import Mode
from gpsdod.model.timescale import to_utc
from gpsdod.service.storage.history import audit, reader
from gpsdod.service.storage.history.recorder import History, HistorySettings
from gpsdod.service.storage.history.schema import FILE_NAME, MODES
from gpsdod.service.storage.history.store import Sample, Store
from tests.support.daemon_samples import SAMPLES
from tests.support.history import MIDNIGHT_S, START_S, phase_s, recorded, snapshot
from tests.support.scenario import scenario

DAY_S = 86_400


def stored(path, span=1):
    with reader.open_history(path) as database:
        pages = reader.pages(database, span, 0, 2**40)
        return reader.as_columns([reader.as_array(rows) for rows in pages])


def samples(seconds):
    figures = (1.1e-9, 1.2e-9, 4.1e-9, 1.3e-12, 1.4e-8, 25.1, 9, None, None, 0, None, 0, 18, 1)
    figures += (None,) * (len(MODES) + 2)  # and a unit's tuning
    return [Sample(MIDNIGHT_S + n, True, (MIDNIGHT_S + n, 1, 0, *figures)) for n in seconds]


@scenario(history={"write_interval": "1 h"})
async def test_the_daemon_writes_what_waits_when_it_stops_and_goes_on_after_a_restart(lab):
    for _ in range(2):
        lab.start()
        await lab.run(60)
        await lab.stop()
    columns = stored(lab.daemon.directories.state / FILE_NAME)
    kept = dict(zip(columns["gps_s"], columns["steer"], strict=True))
    dated = {s.status.gps_s: s.status.steer for s in lab.snapshots if s.status.gps_s}
    assert len(dated) > 80 and dated.items() <= kept.items()


def test_the_version_1_sample_is_read_untouched_and_is_upgraded_whole(tmp_path):
    path = shutil.copy(SAMPLES / "history-v1.sqlite", tmp_path / FILE_NAME)
    before = {span: stored(path, span) for span in (1, 60, 3600)}
    assert path.read_bytes() == (SAMPLES / "history-v1.sqlite").read_bytes()
    history = recorded(tmp_path, map(snapshot, range(130, 200)))
    for span, old in before.items():
        new = stored(path, span)
        kept = np.isin(new["gps_s"], old["gps_s"])
        np.testing.assert_equal({name: values[kept] for name, values in new.items()}, old)
        assert new["samples"].sum() == 200
        assert not ((new["gps_s"][~kept] - MIDNIGHT_S) % span).any()
    assert stored(path)["phase_s"] == pytest.approx(list(map(phase_s, range(200))), abs=1e-18)
    assert [event.message for event in history.events(5)] == ["The mode is now locked."]


def test_the_version_2_sample_opens_and_grows(tmp_path):
    path = shutil.copy(SAMPLES / "history-v2.sqlite", tmp_path / FILE_NAME)
    recorded(tmp_path, map(snapshot, range(130, 140)))
    assert stored(path)["phase_s"] == pytest.approx(list(map(phase_s, range(140))), abs=1e-18)
    assert stored(path, 60)["locked_s"].tolist() == [18, 60, 60, 2]
    with reader.open_history(path) as database:
        assert audit.station_name(database) == "roof"
        assert [entry[1:] for entry in audit.read(database)][1:] == [
            ("ann", "command", "reload", None, "Reloaded."),
            ("ann", "change", "target.cable_delay", "0", "3.5e-08"),
        ]


@pytest.mark.parametrize(
    ("pragma", "cause"), [("user_version = 3", "version 3"), ("application_id = 7", "not a gpsdod")]
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(tmp_path, pragma, cause):
    path = shutil.copy(SAMPLES / "history-v1.sqlite", tmp_path / FILE_NAME)
    with closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA {pragma}")
    before = path.read_bytes()
    with pytest.raises(GpsdodError, match=cause):
        recorded(tmp_path, [snapshot(200)]).publish(snapshot(201))
    with pytest.raises(InputError, match=cause):
        stored(path)
    assert path.read_bytes() == before


def test_a_minute_keeps_its_first_phase_its_extremes_and_its_worst_mode(tmp_path):
    snapshots = (snapshot(n, Mode.HOLDOVER if n == 88 else Mode.LOCKED) for n in range(18, 198))
    path = recorded(tmp_path, snapshots).path
    minutes, hours = stored(path, 60), stored(path, 3600)
    assert minutes["phase_s"].tolist() == [phase_s(n) for n in (18, 78, 138)]
    assert minutes["phase_max_s"][0] == max(map(phase_s, range(18, 78)))
    assert [MODES[int(n)] for n in minutes["mode"]] == ["locked", "holdover", "locked"]
    assert [hours[name].tolist() for name in ("samples", "locked_s", "holdover_s")] == [
        [180],
        [179],
        [1],
    ]
    assert f"{to_utc(int(hours['gps_s'][0])):%T}" == "00:00:00"


def test_rows_stay_on_the_utc_minute_through_a_leap_second(tmp_path):
    snapshots = (snapshot(n, leap_seconds=18 + (n > 138)) for n in range(18, 259))
    minutes = stored(recorded(tmp_path, snapshots).path, 60)
    assert not ((minutes["gps_s"] - minutes["leap_seconds"]) % 60).any()
    assert minutes["samples"].sum() == 241


def wrongly_dated(second, ahead_s, says=None):
    right = snapshot(second, Mode.WARMUP, says, gps_s=None)
    events = tuple(replace(event, unix_s=event.unix_s + ahead_s) for event in right.events)
    return replace(right, unix_s=right.unix_s + ahead_s, events=events)


@pytest.mark.parametrize("ahead_s", [400 * DAY_S, 7200, -50, -20_000 * DAY_S])
def test_rows_and_events_are_dated_again_once_the_time_is_known(tmp_path, ahead_s):
    recorded(tmp_path, map(snapshot, range(100)))
    history = recorded(
        tmp_path, [wrongly_dated(n, ahead_s, "early" * (n == 101)) for n in (100, 101)]
    )
    for each in [wrongly_dated(102, ahead_s, "unwritten"), *map(snapshot, range(103, 200))]:
        history.publish(each)
    history.flush()
    assert stored(history.path)["gps_s"].tolist() == list(range(START_S, START_S + 200))
    assert [stored(history.path, span)["samples"].sum() for span in (60, 3600)] == [200, 200]
    assert [event.unix_s for event in history.events(5)] == [snapshot(n).unix_s for n in (101, 102)]


@pytest.mark.parametrize("has_receiver", [True, False])
def test_rows_that_never_got_their_date_are_not_the_last_sample(tmp_path, has_receiver):
    recorded(tmp_path, map(snapshot, range(100)))
    history = History(HistorySettings(), tmp_path, has_receiver)
    history.publish(wrongly_dated(100, DAY_S))
    history.flush()
    with reader.open_history(history.path) as database:
        assert reader.latest(database) - START_S == (99 if has_receiver else DAY_S + 100)
        recorded(tmp_path, [snapshot(101)])
        assert reader.latest(database) - START_S == 101


def test_writes_come_in_batches(tmp_path, monkeypatch):
    batches, written = [], threading.Semaphore(0)

    def write(store, samples, events, redatings):
        batches.append(len(samples))
        written.release()

    async def play():
        history = History(HistorySettings(write_interval=300), tmp_path)
        await history.start()
        for second in range(700):
            history.publish(snapshots[second])
            if second % 300 == 0:
                assert written.acquire(timeout=60)
        await history.close()
        assert written.acquire(timeout=60)

    snapshots = list(map(snapshot, range(700)))
    monkeypatch.setattr(Store, "write", write)
    asyncio.run(play())
    assert batches == [1, 300, 300, 99]


def test_rows_are_thinned_with_age_but_not_by_a_wild_date(tmp_path):
    store = Store(path := tmp_path / FILE_NAME, 2**30, {1: 3600, 60: 3 * 3600})
    for hour in range(6):
        store.write(samples(range(hour * 3600, (hour + 1) * 3600)), [])
    assert [len(stored(path, span)["gps_s"]) for span in (1, 60, 3600)] == [3601, 180, 6]
    store.write(samples([7168 * DAY_S]), [])
    assert len(stored(path)["gps_s"]) > 3590


def test_the_file_keeps_within_its_cap_and_shrinks_to_a_lower_one(tmp_path):
    path, start = tmp_path / FILE_NAME, 0
    for cap in (2**21, 2**20):
        with closing(Store(path, cap, {1: 14 * DAY_S, 60: 400 * DAY_S})) as store:
            for first in range(start, start + 36_000, 3600):
                store.write(samples(range(first, first + 3600)), [])
                assert path.stat().st_size <= cap
        assert path.stat().st_size > 0.9 * cap
        start += 36_000
    assert stored(path)["gps_s"][-1] == MIDNIGHT_S + 71_999
    assert len(stored(path, 60)["gps_s"]) == 1200


def test_a_host_whose_clock_starts_in_the_past_overwrites_nothing(tmp_path):
    recorded(tmp_path, map(snapshot, range(60)))
    undated = (snapshot(n, Mode.WARMUP, gps_s=None) for n in range(30, 70))
    assert stored(recorded(tmp_path, undated).path)["mode"].tolist() == [0] * 60 + [4] * 10


def test_a_full_disk_is_reported_and_nothing_is_lost_once_there_is_room(tmp_path):
    history = recorded(tmp_path, [snapshot(0)])
    with history._opened() as store:
        store.database.execute("PRAGMA max_page_count = 1")  # until the file is opened again
    for second in range(1, 500):
        history.publish(snapshot(second))
    history.flush()
    with pytest.raises(GpsdodError, match="disk is full"):
        history.publish(snapshot(500))
    assert len(history.recent(1, 3600)["gps_s"]) == 501
    history.flush()
    history.publish(snapshot(501))
    assert np.diff(stored(history.path)["gps_s"]).tolist() == [1] * 500


@pytest.mark.parametrize("offset", [0, 8192], ids=["header", "tables"])
def test_a_damaged_file_is_set_aside_and_a_new_one_begun(tmp_path, offset):
    damaged = (SAMPLES / "history-v1.sqlite").read_bytes()
    damaged = damaged[:offset] + b"\xa5" * (len(damaged) - offset)
    (path := tmp_path / FILE_NAME).write_bytes(damaged)
    with pytest.raises(InputError, match="cannot be read as a history"):
        stored(path)
    recorded(tmp_path, map(snapshot, range(200, 210))).flush()
    assert len(stored(path)["gps_s"]) == 10
    assert (tmp_path / f"{FILE_NAME}.damaged").read_bytes() == damaged


@scenario(history={"directory": "/dev/null/history", "write_interval": 10})
async def test_the_loop_locks_though_the_history_cannot_be_written(lab):
    await lab.until("locked")
    await lab.until(lambda now: not now.devices["history"].up)
    assert lab.mode == "locked"


def test_a_disk_that_hangs_holds_up_neither_the_loop_nor_its_stopping(tmp_path, monkeypatch):
    hanging, released = threading.Event(), threading.Event()

    def hang(*_):
        hanging.set()
        released.wait(120)

    async def play():
        history = History(HistorySettings(write_interval=1), tmp_path)
        await history.start()
        history.publish(first)
        assert hanging.wait(60)
        for _ in range(10_000):
            history.publish(first)
        await history.close()
        assert history._thread.is_alive() and len(history._samples) < 10_000

    first = snapshot(0)
    monkeypatch.setattr(Store, "write", hang)
    try:
        asyncio.run(play())
    finally:
        released.set()


def test_without_a_file_the_page_still_has_a_past(tmp_path):
    history = recorded(tmp_path, map(snapshot, range(100)), enabled=False)
    assert len(history.recent(1, 600)["gps_s"]) == 100
    assert not list(tmp_path.iterdir())
