"""The client against a caster on loopback. test_live_corrections.py has it in the daemon."""

import asyncio
import json
import logging
from collections import Counter

import pytest

from gpsdod.cli import main
from gpsdod.devices.contracts import Context
from gpsdod.devices.memory import Memory
from gpsdod.model.corrections import ClockCorrection, Corrections, OrbitCorrection
from gpsdod.service.ntrip.client import NtripClient
from gpsdod.service.ntrip.settings import NtripSettings
from gpsdod.service.supervisor import Supervisor
from gpsdod.sim.sky.correction_formats import rtcm_frame, ssr_frame
from gpsdod.sim.timeloop import run_simulated
from tests.support.caster import ACCOUNT, PASSWORD, Caster

NAMES = [f"G{n:02d}" for n in range(1, 30)]
SENT = Corrections(
    "ssr",
    5000,
    1,
    5,
    tuple(OrbitCorrection(name, 3, (0.5, 0.4, -0.8)) for name in NAMES),
    tuple(ClockCorrection(name, 1.25) for name in NAMES),
)


class Client:
    """Kept running as the daemon keeps it."""

    def __init__(self, section):
        self.heard, self.errors = [], Counter()
        self.supervisor = Supervisor("ntrip", "network")
        context = Context(None, self.heard.append, self.count, self.supervisor.log, Memory())
        client = NtripClient(NtripSettings(**section), context)
        self.task = asyncio.create_task(self.supervisor.keep_running(client.run))

    def count(self, kind):
        self.errors[kind] += 1

    @property
    def cause(self):
        assert "bug" not in self.supervisor.state.errors
        return self.supervisor.failure.cause


def with_caster(folder, play, **options):
    async def run():
        async with Caster(folder, **options) as caster:
            await play(caster)

    run_simulated(run())


@pytest.mark.parametrize(("tls", "version"), [(True, 2), (False, 2), (False, 1)])
def test_receives_and_comes_back_after_a_hang_up_or_silence(tmp_path, caplog, tls, version):
    async def play(caster):
        client = Client(caster.section)
        await asyncio.sleep(1)
        caster.send(ssr_frame(SENT) + b"noise" + ssr_frame(SENT))
        await asyncio.sleep(1)
        assert (client.heard, client.errors) == ([SENT, SENT], {"framing": 1})
        caster.send(ssr_frame(SENT)[:400])
        caster.hang_up()
        await asyncio.sleep(2)
        for _ in range(13):
            caster.send(rtcm_frame([(12, 1005), (140, 0)]))
            await asyncio.sleep(5)
        assert "no SSR corrections for 60 s" in client.cause
        caster.send(ssr_frame(SENT))
        await asyncio.sleep(1)
        assert (len(caster.requests), client.heard) == (3, [SENT] * 3)

    with caplog.at_level(logging.DEBUG):
        with_caster(tmp_path, play, tls=tls, version=version)
    assert ("has no TLS" in caplog.text) == (not tls)


@pytest.mark.parametrize(("certified", "trusted"), [("127.0.0.1", False), ("127.0.0.2", True)])
def test_the_password_goes_to_no_caster_with_a_wrong_certificate(tmp_path, certified, trusted):
    async def play(caster):
        client = Client(caster.section | ({} if trusted else {"ca_file": None}))
        await asyncio.sleep(0.1)
        assert "its certificate is not trusted" in client.cause
        assert not caster.requests

    with_caster(tmp_path, play, certified=certified)


def test_a_refused_account_is_tried_rarely_and_with_the_files_newest_password(tmp_path):
    async def play(caster):
        caster.password_file.write_text("mistyped")
        client = Client(caster.section)
        await asyncio.sleep(200)
        assert client.cause.endswith("it refused the user or the password (status 401)")
        caster.password_file.write_bytes(f"{PASSWORD}\r\n".encode("utf-16"))
        await asyncio.sleep(110)
        caster.send(ssr_frame(SENT))
        await asyncio.sleep(1)
        assert (len(caster.requests), client.heard) == (2, [SENT])

    with_caster(tmp_path, play)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"SOURCETABLE 200 OK\r\n\r\n", "no such mountpoint"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n", "no such mountpoint"),
        (b"HTTP/1.1 302 Found\r\nLocation: /other\r\n\r\n", "status 302"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + ACCOUNT + b"\r\n", "not NTRIP"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", "closed"),
        (b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 200, "not NTRIP"),
        (ACCOUNT * 3000, "not NTRIP"),
        (b"", "no answer"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_answer_is_explained_and_not_repeated(tmp_path, answer, cause):
    async def play(caster):
        caster.answer = answer
        client = Client(caster.section)
        await asyncio.sleep(21)
        assert cause in client.cause and ACCOUNT.decode() not in client.cause

    with_caster(tmp_path, play, tls=False)


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"url": f"https://me:{PASSWORD}@localhost/M"}, "`url` must hold no account"),
        ({"url": f"https://localhost/M?password={PASSWORD}"}, "`url` should be like"),
        ({"url": "localhost:2101"}, "`url` should be like"),
        ({"url": "https://localhost:99999/M"}, "`url` should be like"),
        ({"user": f"me:{PASSWORD}"}, "`user` cannot hold a colon"),
        ({"password": PASSWORD}, "did you mean password_file?"),
        ({"user": None}, "`password_file` needs `user`"),
        ({"password_file": "open"}, "is open to every user"),
        ({"password_file": "missing"}, "cannot read the NTRIP password"),
        ({"ca_file": "secret"}, "cannot read the certificates: expected PEM"),
        ({"url": "http://localhost/M", "ca_file": "x"}, "starts with https://"),
    ],
)
def test_check_explains_a_mistake_without_the_password(tmp_path, capsys, section, cause):
    for name, mode in (("secret", 0o600), ("open", 0o644)):
        (tmp_path / name).write_text(PASSWORD)
        (tmp_path / name).chmod(mode)
    sections = {
        "receiver": {"type": "ublox", "port": "receiver"},
        "meter": {"type": "ticc", "port": "meter"},
        "gnss": {"method": "ppp"},
        "ntrip": {"url": "https://localhost/M", "user": "me", "password_file": "secret"} | section,
    }
    (path := tmp_path / "gpsdod.yaml").write_text(json.dumps(sections, ensure_ascii=False))
    assert main(["check", "-c", str(path)]) == 2
    said = "".join(capsys.readouterr())
    assert cause in said and PASSWORD[:6] not in said
