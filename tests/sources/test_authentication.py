"""A source's OSNMA: on the live capture's pages, and in the whole daemon under a signed sky."""

import json
from collections import defaultdict
from contextlib import asynccontextmanager

import pytest

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.osnma.settings import OsnmaSettings
from gpsdod.model.epoch import Reception
from gpsdod.model.messages import Ephemeris, OsnmaKeys, SystemTime
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S
from gpsdod.protocols.inav import InavDecoder
from gpsdod.sim.timeloop import run_simulated
from gpsdod.sources.authentication import Authentication
from tests.support.osnma import anchors, pages
from tests.support.osnma_signer import SignedSky
from tests.support.raw_bench import open_raw_lab


class Listener:
    """Hears the capture a second at a time."""

    def __init__(self, clock_error_s=0, saved=None):
        self.source = Authentication(OsnmaSettings(mode="require", keys=("tree.xml",)))
        if saved:
            self.source.restore(json.loads(json.dumps(saved)))
        self.given, self.t_s, self._sky = [], 0, defaultdict(list)
        decoder, heard = InavDecoder(), pages("live", 0, 12)
        self.start_s = heard[0].gps_s
        for page in heard:
            self._sky[page.gps_s + 2 - self.start_s] += decoder.add(page)
        unix_s = self.start_s + GPS_EPOCH_UNIX_S - 18 + clock_error_s
        self.source.hear(0, Reception(navigation=(OsnmaKeys(anchors("live"), unix_s),)))

    def listen(self, span_s, late_s=0, leap_seconds=18, silent=False):
        for _ in range(span_s):
            self.t_s += 1
            second = self.t_s - late_s
            reception = Reception(
                arrived_s=self.t_s,
                gps_s=self.start_s + second,
                leap_seconds=leap_seconds,
                navigation=() if silent else tuple(self._sky[second]),
            )
            self.given += self.source.hear(self.t_s, reception)
        alarm = self.source.alarm(self.t_s)
        return self.source.state, alarm and alarm.message


@pytest.mark.parametrize(("clock_error_s", "state"), [(3, "fresh"), (3600, "unproven")])
def test_freshness_needs_a_clock_that_the_sky_did_not_set(data, clock_error_s, state):
    listener = Listener(clock_error_s)
    assert (listener.listen(120)[0], listener.given) == ("none", [])
    assert listener.listen(180) == (state, None)
    assert {type(message) for message in listener.given} == {Ephemeris, SystemTime}
    assert len({m.satellite for m in listener.given if isinstance(m, Ephemeris)}) >= 8


def test_a_replay_fails_at_once_and_the_true_sky_is_believed_again(data):
    listener = Listener()
    listener.listen(240)
    listener.listen(60, silent=True)
    state, message = listener.listen(2, late_s=60)
    assert state == "failed" and "s late by our own clock" in message
    assert listener.listen(200, late_s=60)[0] == "failed"  # though its slow tags are good
    assert listener.listen(130) == ("fresh", None)


def test_leap_seconds_must_be_those_signed_and_silence_ends_the_proof(data):
    listener = Listener()
    listener.listen(300)
    assert "17 leap seconds are not those signed" in listener.listen(1, leap_seconds=17)[1]
    state, message = listener.listen(200, silent=True)
    assert state == "none" and "no tag has lately been verified" in message


def test_saved_keys_refuse_a_recording_from_before_the_restart(data):
    first = Listener()
    first.listen(500)
    assert Listener(saved=first.source.save()).listen(400)[0] == "none"


@asynccontextmanager
async def signed_lab(mode, method, wiring="counter"):
    gnss = {"method": method, "osnma": {"mode": mode, "keys": ["/keys.xml"]}}
    async with open_raw_lab(wiring, receiver={"systems": "GE"}, gnss=gnss) as lab:
        lab.signed = SignedSky(lab.host.wall_ns() // 10**9 - GPS_EPOCH_UNIX_S)
        lab.raw.e1b, lab.host.files["/keys.xml"] = lab.signed.page, lab.signed.xml
        yield lab


def forge_clocks(satellite, word):
    return Bits(word.value ^ (word.unsigned(0, 6) == 4) << 50, word.length)


def test_require_steers_by_authenticated_satellites_alone_and_holds_over_on_a_forgery():
    async def run():
        async with signed_lab("require", "carrier", "clocked") as lab:
            await lab.run(80)
            assert lab.modes(80) == {"warmup"} and lab.alarms == {"not_authenticated"}
            await lab.until("locked", within_s=400)
            assert {
                seen.satellite[0] for seen in lab.snapshot.status.solution.satellites if seen.used
            } == {"E"}
            assert lab.metric('source_authenticity{source="1",state="fresh"}') == 1
            assert (await lab.ask("status"))["sources"][0]["authenticity"] == "fresh"
            assert lab.metric("time_authenticated") == 1
            lab.signed.forge = forge_clocks
            waited_s = await lab.until("authentication_failed", within_s=120)
            await lab.until("holdover", within_s=30)
            assert lab.worst_error_s(waited_s) < 30e-9
            status = await lab.ask("status")
            (reason,) = status["sources"][0]["distrust"]
            assert reason["name"] == "authentication_failed" and not status["authenticated"]
            assert lab.metric('source_distrust{reason="authentication_failed",source="1"}') == 1

    run_simulated(run())


def test_require_holds_a_pulse_to_the_authenticated_satellites():
    async def run():
        async with signed_lab("require", "pulse") as lab:
            await lab.until("locked", within_s=500)
            lab.conditions.range_errors_m = {f"E{n:02d}": 150.0 for n in range(1, 37)}
            await lab.until("pulse_unconfirmed", within_s=60)
            await lab.until("holdover", within_s=30)

    run_simulated(run())


def test_warn_goes_on_steering_and_a_missing_file_is_named():
    async def run():
        async with signed_lab("warn", "pulse") as lab:
            del lab.host.files["/keys.xml"]
            await lab.until("osnma_keys_down", within_s=5)
            lab.host.files["/keys.xml"] = lab.signed.xml
            lab.signed.forge = lambda name, word: Bits(
                word.value ^ (word.unsigned(0, 6) == 5) << 100, 128
            )
            await lab.until("authentication_failed", within_s=200)
            await lab.until("locked", within_s=200)
            assert lab.alarms == {"authentication_failed"}
            assert lab.metric("time_authenticated") == 0

    run_simulated(run())
