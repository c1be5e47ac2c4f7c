"""`gpsdod status` as scripts use it."""

import json
import re

import pytest

from gpsdod.cli import main, status
from gpsdod.cli.status_line import check_line
from gpsdod.errors import GpsdodError, InputError
from gpsdod.model.alarms import SOURCES_DISAGREE
from gpsdod.service.config.runtime import runtime_directory
from gpsdod.service.outputs.describe import describe
from tests.support.command_line import command
from tests.support.scenario import scenario

DEVICES = "receiver: {type: ublox, port: a}\nmeter: {type: ticc, port: b}\n"
DAEMON = "daemon:\n  # its own\n\n  runtime_directory: run\n"


@scenario()
async def test_check_follows_the_clock(lab, capsys, monkeypatch):
    async def check():
        code, text = await command(lab, capsys, "status", "--check")
        assert text.count("\n") == 1
        assert text.isascii()
        return code, text.partition(",")[0]

    await lab.run(2)
    assert await check() == (1, "WARNING: warmup")
    await lab.until("locked")
    assert await check() == (0, "OK: locked")
    figures = check_line(describe(lab.snapshot))[1].partition(" | ")[2]
    bound_s = float(re.fullmatch(r"bound=(\S+)s time_error=\S+s holdover=\S+s", figures)[1])
    assert bound_s == pytest.approx(lab.snapshot.status.bound_s, abs=1e-12)
    locked = describe(lab.snapshot)
    for change, level in (
        ({"alarms": [SOURCES_DISAGREE._asdict()]}, 2),
        ({"time_service": {"shm": "not_taken"}}, 1),
    ):
        assert check_line(locked | change)[0] == level
    lab.conditions.antenna = "open"
    await lab.until("holdover")
    assert await check() == (1, "WARNING: holdover")
    holdover = lab.settings.holdover.model_copy(update={"limit": 1e-9})
    await lab.daemon.reload(lab.settings.model_copy(update={"holdover": holdover}))
    assert await check() == (2, "CRITICAL: holdover")
    assert (await command(lab, capsys, "status"))[0] == 0

    monkeypatch.setattr(status, "_PATIENCE_S", 0.1)
    async with lab.daemon.runner.turn:  # the loop stalls
        await lab.run(2)
        code, text = await check()
    assert (code, text.endswith("does not answer\n")) == (3, True)


def test_check_knows_nothing_without_a_daemon(tmp_path, capsys):
    (bad := tmp_path / "bad|name.yaml").write_text("daemon: {runtime_directry: a, b: c}")
    for flags in (["--socket", str(tmp_path / "control")], ["-c", str(bad)]):
        assert main(["status", "--check", *flags]) == 3
        assert re.fullmatch(r"UNKNOWN: [^|\n]+\n", capsys.readouterr().out)


@pytest.mark.parametrize("form", ["lines", "json", "terminal"])
def test_watch_outlasts_a_restart_and_shows_nothing_stale(form, tmp_path, monkeypatch, capsys):
    @scenario()
    async def look(lab):
        for _ in range(2):
            await lab.run(2)
            seconds.append(describe(lab.snapshot))

    def next_second(socket):
        if isinstance(item := news.pop(0), BaseException):
            raise item
        return item

    seconds = []
    look()
    news = [seconds[0], GpsdodError("it has gone"), seconds[1], KeyboardInterrupt()]
    monkeypatch.setattr(status, "_next_second", next_second)
    monkeypatch.setattr(status.time, "sleep", lambda seconds: None)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", "1" if form == "terminal" else "0")
    flags = ["--watch", "--socket", str(tmp_path / "control"), *["--json"] * (form == "json")]
    assert main(["status", *flags]) == 0
    text = capsys.readouterr().out
    if form == "json":
        objects = [json.loads(line) for line in text.splitlines()]
        assert objects == [seconds[0], {"error": "it has gone"}, seconds[1]]
    else:
        assert re.search("warmup.*UNKNOWN: it has gone.*warmup", text, re.DOTALL)
        assert ("Time error" in text) == (form == "terminal")


def test_watch_needs_a_daemon_to_begin_with(tmp_path):
    assert main(["status", "--watch", "--socket", str(tmp_path / "control")]) == 1


@pytest.mark.parametrize(
    "text",
    [
        DEVICES + DAEMON,
        DEVICES + "loop: {controler: pi}\n" + DAEMON + "  log_level: loud\n",
        DEVICES + "loop:\n\tcontroller: pi\n" + DAEMON + "web: [\n",
        DAEMON + DEVICES + DEVICES,
        "Daemon: {state_directory: a, Runtime-Directory: 'run'}\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_unrelated_mistake_does_not_hide_the_daemon(text, encoding, tmp_path):
    (path := tmp_path / "gpsdod.yaml").write_text(text, encoding, newline="\r\n")
    assert runtime_directory(path) == tmp_path / "run"


def test_a_file_that_names_no_directory_leaves_the_default(tmp_path):
    text = DEVICES + "daemon:\n  state_directory: a\n  #runtime_directory: b\nweb: [\n"
    (path := tmp_path / "gpsdod.yaml").write_text(text)
    assert runtime_directory(path) is None


@pytest.mark.parametrize(
    "text",
    [
        DEVICES + DAEMON.replace("daemon", "deamon"),
        DEVICES + DAEMON.replace("directory", "dir"),
        DEVICES + DAEMON.replace("  run", "\trun"),
        DEVICES + DAEMON + "  runtime_directory: other\n",
        DEVICES + DAEMON + "daemon: {}\n",
        "scrape_configs: []\n",
    ],
)
def test_a_mistake_that_may_hide_the_directory_is_named(text, tmp_path):
    (path := tmp_path / "gpsdod.yaml").write_text(text)
    with pytest.raises(InputError, match=r"gpsdod\.yaml, line"):
        runtime_directory(path)
