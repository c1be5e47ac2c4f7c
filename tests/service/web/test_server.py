import math
import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from gpsdod.model.reports import Health
from gpsdod.model.solution import ClockSolution
from gpsdod.model.status import Mode, Verdict
from gpsdod.service.outputs.web import listener, report, server, views
from gpsdod.service.outputs.web.settings import WebSettings
from tests.support.history import phase_s
from tests.support.scenario import scenario


def test_it_listens_on_loopback_by_default():
    assert WebSettings().address == "127.0.0.1"


def test_status_is_strict_json_and_keeps_the_position_private(site):
    position_m = (3_582_105.0, 532_589.0, 5_232_754.0)
    solution = ClockSolution(0, 0.0, 1e-9, til_s=2e-8, position_m=position_m)
    site.show(
        status={"bound_s": math.inf, "solution": solution}, receiver=Health(position_m=position_m)
    )
    code, status = site.ask("/api/status")
    assert (code, status["state"], status["bound_s"]) == (200, "locked", None)
    assert status["solution"]["til_s"] == 2e-8
    assert "3582105" not in str(status)


@pytest.mark.parametrize(
    ("mode", "problem", "health", "ready"),
    [
        (Mode.LOCKED, None, 200, 200),
        (Mode.HOLDOVER, None, 200, 200),
        (Mode.HOLDOVER, "too far out", 200, 503),
        (Mode.FAULT, "not steering", 503, 503),
    ],
)
def test_health_and_readiness(site, monkeypatch, mode, problem, health, ready):
    monkeypatch.setattr(server, "_STALLED_S", math.inf)
    assert site.ask("/health")[0] == site.ask("/api/status")[0] == 503
    site.show(mode, verdict=Verdict(frequency=not problem, problem=problem))
    assert (site.ask("/health")[0], site.ask("/ready")[0]) == (health, ready)
    monkeypatch.setattr(server, "_STALLED_S", -1)
    assert site.ask("/health")[1]["problem"] == "the control loop has stalled"


@pytest.mark.parametrize("name", views.RANGES)
def test_every_range_keeps_the_spike_that_is_not_yet_written(site, name):
    site.show(status={"measured_s": 7e-8})
    _, plots = site.ask(f"/api/history?range={name}")
    assert plots["measured_max_s"][-1] == 7e-8
    assert min(filter(None, plots["measured_min_s"])) == min(map(phase_s, range(600)))
    assert "holdover" in plots["state"]
    assert len(plots["state"]) * plots["step_s"] == views.RANGES[name][0]


def test_stability_is_labelled_as_measured_in_the_loop(site):
    _, found = site.ask("/api/stability")
    assert found["steered"]["tau"][:3] == [1, 2, 4]
    assert found["steered"]["value"][0] == pytest.approx(1.22e-9, rel=0.1, abs=0)
    assert "not an independent measurement" in found["note"]


def test_nothing_but_reading_is_served(site):
    site.show()
    for method in ("POST", "PUT", "DELETE"):
        assert site.ask("/api/status", method)[0] == 405
    assert site.ask("/static/../server.py")[0] == 404
    assert site.ask("/api/history?range=1y")[0] == 400


def test_a_slow_disk_holds_up_one_shared_view_and_nothing_else(site, monkeypatch):
    reading, released, calls = threading.Event(), threading.Event(), []

    def slowly(history):
        calls.append(history)
        reading.set()
        return {"released": released.wait(60)}

    monkeypatch.setattr(views, "stability", slowly)
    monkeypatch.setattr(server, "_REUSE", 1e12)
    with ThreadPoolExecutor(8) as clients:
        answers = clients.map(site.ask, ["/api/stability"] * 8)
        assert reading.wait(60)
        site.show()
        assert site.ask("/metrics")[0] == 200
        released.set()
        assert list(answers) == [(200, {"released": True})] * 8
    assert len(calls) == 1


@pytest.fixture
def workers(tmp_path, monkeypatch):
    """Stands in for `gpsdod report`, and waits for a file `go`. Gives the ids of those started."""
    script, started = tmp_path / "python", tmp_path / "started"
    wait = f"until [ -e {tmp_path}/go ]; do sleep 0.02; done"
    script.write_text(f"#!/bin/sh\necho $$ >> {started}\n{wait}\n. {tmp_path}/go\n")
    script.chmod(0o755)
    started.touch()
    monkeypatch.setattr("gpsdod.service.worker.sys", SimpleNamespace(executable=str(script)))

    def ids():
        while not (lines := started.read_text().split()):
            time.sleep(0.01)
        return list(map(int, lines))

    return ids


@pytest.mark.parametrize(
    ("ending", "answer"),
    [
        ("echo made", (200, b"made\n")),
        ('echo "$4: it is <empty>" >&2; exit 2', (503, b"There is no report: it is <empty>.")),
    ],
)
def test_a_crowd_gets_one_report_from_one_humble_process(
    site, workers, tmp_path, monkeypatch, ending, answer
):
    site.show()
    monkeypatch.setattr(server, "_REPORT_PATIENCE_S", 0.1)
    with ThreadPoolExecutor(8) as clients:
        waiting = set(clients.map(site.ask, [f"/report?n={n}" for n in range(8)]))
    assert waiting == {(503, b"The report is being made. Please wait.")}
    assert os.getpriority(os.PRIO_PROCESS, workers()[0]) == 19
    assert site.ask("/metrics")[0] == site.ask("/api/events")[0] == 200
    (tmp_path / "draft").write_text(ending)
    (tmp_path / "draft").rename(tmp_path / "go")
    monkeypatch.setattr(server, "_REPORT_PATIENCE_S", 60)
    assert site.ask("/report") == site.ask("/report") == answer
    assert len(workers()) == 1


def test_a_report_that_takes_too_long_is_given_up(site, workers, monkeypatch):
    monkeypatch.setattr(report, "_LONGEST_S", 0.2)
    assert b"took too long" in site.ask("/report")[1]


def test_stopping_ends_the_reports_process(site, workers, monkeypatch):
    monkeypatch.setattr(server, "_REPORT_PATIENCE_S", 0.1)
    site.ask("/report")
    (worker,) = workers()
    site.close()
    site.server._listener._thread.join(60)
    assert not Path(f"/proc/{worker}").exists()


def is_dropped(client):
    with suppress(ConnectionError):
        while client.recv(65_536):
            pass
    return True


def test_idle_clients_give_way_to_a_scrape(site):
    site.show()
    with ExitStack() as stack:
        idle = [
            stack.enter_context(socket.create_connection(site.address, timeout=60))
            for _ in range(2 * listener.MOST_CONNECTIONS)
        ]
        assert b'gpsdod_state{state="locked"} 1' in site.ask("/metrics")[1]
        assert is_dropped(idle[0])


@pytest.mark.parametrize(
    "sent",
    [b"GET / HT", b"\x16\x03\x01 not HTTP\r\n\r\n", b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 5000],
    ids=["unfinished", "garbage", "oversized"],
)
def test_a_bad_request_is_dropped_quietly(site, monkeypatch, caplog, sent):
    with monkeypatch.context() as patch, socket.socket() as client:
        patch.setattr(listener, "_LIFETIME_S", 0.2)
        client.settimeout(60)
        client.connect(site.address)
        with suppress(ConnectionError):
            client.sendall(sent)
        assert is_dropped(client)
    assert site.ask("/")[0] == 200
    assert not caplog.records


@scenario(web={})
async def test_steering_goes_on_while_the_server_is_stuck(lab, monkeypatch):
    stuck, released = threading.Event(), threading.Event()

    def stick(*_):
        stuck.set()
        return {"released": released.wait(120)}

    monkeypatch.setattr(views, "status", stick)
    with socket.create_server(("127.0.0.1", 0)) as trial:
        address = trial.getsockname()
    lab.configure(web={"port": address[1]})
    await lab.run(5)
    with socket.create_connection(address) as client:
        client.sendall(b"GET /api/status HTTP/1.1\r\nHost: test\r\n\r\n")
        try:
            assert stuck.wait(60)
            await lab.until("locked")
        finally:
            released.set()
    assert [s.status.t_s for s in lab.snapshots] == [
        lab.snapshots[0].status.t_s + n for n in range(len(lab.snapshots))
    ]
