"""The link alone, over real sockets on loopback."""

import asyncio
import logging
import socket
from contextlib import asynccontextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.devices.contracts import Context
from gpsdod.devices.link import open_tcp
from gpsdod.errors import DeviceError, InputError
from gpsdod.model.epoch import Reception
from gpsdod.model.messages import HostObservations, Observation
from gpsdod.model.reports import SkySatellite
from gpsdod.model.solution import ClockSolution
from gpsdod.model.status import Mode, SourceState, SourceStatus
from gpsdod.protocols import common_view as wire
from gpsdod.service.common_view.follower import CommonViewFollower
from gpsdod.service.common_view.server import CommonViewServer
from gpsdod.service.common_view.settings import CommonViewSettings, read_key
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.sky import VirtualSky
from gpsdod.sim.timeloop import run_simulated
from tests.support.common_view import KEY, key_file
from tests.support.process import free_port

POSITION_M = Conditions().position_m


def as_named_on_arrival(epoch):
    """The link carries each signal's frequency, and not its name."""
    satellites = (
        Observation(name, (first, second._replace(name="2W")))
        for name, (first, second) in epoch.satellites
    )
    return replace(epoch, satellites=tuple(satellites))


OFFERED = HostObservations(
    POSITION_M, as_named_on_arrival(VirtualSky(dual=True).observe(10**9, 0, 0, Conditions())), 2e-4
)


def link_settings(folder, port, key=KEY):
    follow = {"address": "127.0.0.1", "port": port}
    return CommonViewSettings(key_file=key_file(folder, key), serve={"port": port}, follow=follow)


def follow(settings):
    """Returns the follower's task, and what it reports."""
    reports = []
    host = SimpleNamespace(open_link=lambda port, baud: open_tcp(port))
    context = Context(host, reports.append, lambda kind: None, logging.getLogger("test"))
    return asyncio.create_task(CommonViewFollower(settings, context).run()), reports


@asynccontextmanager
async def serving(folder):
    port = free_port()
    settings = link_settings(folder, port)
    server = CommonViewServer(settings)
    await server.start()
    try:
        yield server, settings, port
    finally:
        await server.close()


async def exchange(folder, act):
    async with serving(folder) as (server, settings, _):
        task, reports = follow(settings)
        await asyncio.sleep(1)
        act(server)
        await asyncio.sleep(1)
        task.cancel()
        return reports


def offer(server, mode=Mode.LOCKED, **changes):
    solution = replace(ClockSolution(10**9, 0.0, 3e-4, position_m=POSITION_M), **changes)
    reception = Reception(observations=OFFERED.observations)
    source = SourceStatus("1", SourceState.SELECTED, 1e-4, reception, solution)
    server.publish(SimpleNamespace(status=SimpleNamespace(mode=mode, sources=[source])))


def test_an_epoch_arrives_exactly(tmp_path):
    assert run_simulated(exchange(tmp_path, lambda server: server.send(OFFERED))) == [OFFERED]


def test_an_excluded_satellite_is_not_offered(tmp_path):
    bad, *good = OFFERED.observations.satellites
    excluded = (SkySatellite(bad.satellite, 45, 0, 40, False, excluded=True),)
    (report,) = run_simulated(exchange(tmp_path, lambda server: offer(server, satellites=excluded)))
    assert report.observations.satellites == tuple(good)
    assert report.clock_s == pytest.approx(2e-4)


@pytest.mark.parametrize(
    "state",
    [
        {"mode": Mode.HOLDOVER},
        {"mode": Mode.MANUAL},
        {"alarm": True},
        {"survey_fom_m": 3.0},
        {"clock_s": None},
    ],
)
def test_a_clock_that_is_unfit_is_not_offered(tmp_path, state):
    assert run_simulated(exchange(tmp_path, lambda server: offer(server, **state))) == []


def test_another_key_is_refused_and_both_ends_say_so(tmp_path, caplog):
    async def main():
        async with serving(tmp_path) as (server, _, port):
            for _ in range(3):
                with pytest.raises(DeviceError, match="same key"):
                    await follow(link_settings(tmp_path, port, b"x" * 32))[0]
            assert server.followers == server.strangers == []

    run_simulated(main())
    assert caplog.text.count("another key") == 1


def test_a_recorded_session_cannot_be_played_again(tmp_path):
    old_hello, host_hello = wire.hello(), wire.hello()
    recorded = wire.Channel(KEY, "host", old_hello, host_hello).seal(wire.encode(OFFERED))

    async def play(reader, writer):
        writer.write(host_hello)
        await reader.readexactly(wire.HELLO_BYTES + wire.EMPTY_FRAME_BYTES)
        writer.write(recorded)
        writer.close()

    async def main():
        port = free_port()
        async with await asyncio.start_server(play, "127.0.0.1", port):
            task, reports = follow(link_settings(tmp_path, port))
            with pytest.raises(DeviceError, match="replayed"):
                await task
            assert reports == []

    run_simulated(main())


def channels(sender="host"):
    hellos = wire.hello(), wire.hello()
    return wire.Channel(KEY, sender, *hellos), wire.Channel(KEY, "host", *hellos)


@pytest.mark.parametrize("order", [(0, 0), (1,), (0, 2)])
def test_frames_are_valid_only_in_their_own_place(order):
    sender, receiver = channels()
    frames = [sender.seal(b"same") for _ in range(3)]
    with pytest.raises(wire.LinkError):
        receiver.open(b"".join(frames[n] for n in order))


def test_a_reflected_frame_is_refused():
    sender, receiver = channels("follower")
    with pytest.raises(wire.LinkError):
        receiver.open(sender.seal(b""))


@given(st.integers(0, 8 * 40 - 1))
def test_any_altered_bit_is_refused(bit):
    sender, receiver = channels()
    frame = (int.from_bytes(sender.seal(b"sixsix")) ^ 1 << bit).to_bytes(40)
    with pytest.raises(wire.LinkError):
        receiver.open(frame + bytes(1 << 16))


def test_frames_may_come_a_byte_at_a_time():
    sender, receiver = channels()
    data = sender.seal(b"one") + sender.seal(b"")
    assert [payload for byte in data for payload in receiver.open(bytes([byte]))] == [b"one", b""]


@pytest.mark.parametrize(
    "payload",
    [
        wire.encode(OFFERED)[:-1],
        wire.encode(replace(OFFERED, position_m=(0.0, 0.0, 0.0))),
        wire.encode(replace(OFFERED, clock_s=float("nan"))),
        wire.encode(OFFERED).replace(OFFERED.observations.satellites[0].satellite.encode(), b"<b>"),
    ],
    ids=["short", "position", "clock", "name"],
)
def test_impossible_epochs_are_refused(payload):
    with pytest.raises(wire.LinkError):
        wire.decode(payload)


def test_another_version_is_named():
    with pytest.raises(wire.LinkError, match="version 2"):
        wire.check_hello(b"GPSDODCV\0\2" + bytes(32))


@pytest.mark.parametrize(("epochs", "complaint"), [(0, "silent"), (2, "went back")])
def test_the_follower_gives_up_on_a_silent_or_repeating_host(tmp_path, epochs, complaint):
    async def main():
        async with serving(tmp_path) as (server, settings, _):
            task, _ = follow(settings)
            await asyncio.sleep(1)
            for _ in range(epochs):
                server.send(OFFERED)
            with pytest.raises(DeviceError, match=complaint):
                await task

    run_simulated(main())


def test_idle_connections_are_bounded_and_keep_nobody_out(tmp_path):
    async def main():
        async with serving(tmp_path) as (server, settings, port):
            idle = [await asyncio.open_connection("127.0.0.1", port) for _ in range(50)]
            task, _ = follow(settings)
            await asyncio.sleep(1)
            assert (len(server.followers), len(server.strangers)) == (1, 31)
            await asyncio.sleep(6)
            assert (len(server.followers), len(server.strangers)) == (1, 0)
            task.cancel()
            for _, writer in idle:
                writer.close()

    run_simulated(main())


def test_a_follower_that_stops_reading_is_dropped(tmp_path):
    async def main():
        async with serving(tmp_path) as (server, _, port):
            with socket.create_connection(("127.0.0.1", port)) as stuck:
                await asyncio.sleep(1)
                ours, theirs = wire.hello(), stuck.recv(wire.HELLO_BYTES)
                stuck.sendall(ours + wire.Channel(KEY, "follower", ours, theirs).seal(b""))
                await asyncio.sleep(1)
                assert len(server.followers) == 1
                for _ in range(20_000):
                    if server.followers:
                        server.send(OFFERED)
                assert server.followers == []

    run_simulated(main())


def test_key_files(tmp_path):
    assert read_key(key_file(tmp_path, b"\xef\xbb\xbf" + KEY + b"\r\n")) == KEY
    for content in (b"short", b"x" * 2000):
        with pytest.raises(InputError, match="32 to 1024"):
            read_key(key_file(tmp_path, content))
    for path, complaint in ((tmp_path / "absent", "cannot read"), (tmp_path, "ordinary file")):
        with pytest.raises(InputError, match=complaint):
            read_key(path)
    exposed = key_file(tmp_path)
    exposed.chmod(0o644)
    with pytest.raises(InputError, match="every user"):
        read_key(exposed)
