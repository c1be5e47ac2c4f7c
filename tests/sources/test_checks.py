"""One source's checks, on made-up receptions and on the virtual sky, without the daemon."""

import json
import random

import pytest

from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.epoch import Reception
from gpsdod.model.messages import UtcParameters
from gpsdod.model.reports import Health
from gpsdod.model.saving import DAMAGE
from gpsdod.model.timescale import calendar_s
from gpsdod.sim.contracts import Conditions, FalseSky
from gpsdod.sim.sky import VirtualSky, attacks
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.source import Source
from gpsdod.sources.trust import TrustSettings
from tests.support import clean_skies, stations

START_S = calendar_s(2026, 3, 2)
HOME = Site(Conditions().position_m)


class Listener:
    """A source that hears every `step_s` seconds; with `raw`, raw measurements too."""

    def __init__(self, raw=False, step_s=5, start_s=START_S, at_m=HOME.position_m, **checks):
        gnss = GnssSettings(position=at_m)
        self.setup = SourceSetup(gnss=gnss, trust=TrustSettings(checks=checks))
        self.source, self.conditions = Source(0, self.setup, 1.0), Conditions()
        self.sky, self.rng = VirtualSky(dual=True, systems="GE"), random.Random(0)
        self.raw, self.step_s, self.start_s, self.t_s = raw, step_s, start_s, 0

    def restart(self):
        saved = json.loads(json.dumps(self.source.parts()["checks"].save()))
        self.source = Source(0, self.setup, 1.0)
        self.source.parts()["checks"].restore(saved)

    def hear(self, span_s, attack=None, until=None, **said):
        """Returns the seconds that it took."""
        for elapsed_s in range(0, span_s, self.step_s):
            if attack:
                attack(self.conditions, elapsed_s)
            self.t_s += self.step_s
            self.source.measure(self.t_s, Reception(**self._usual() | said))
            if until in self.alarms:
                break
        return elapsed_s

    def _usual(self):
        conditions, gps_s = self.conditions, self.start_s + self.t_s
        fix_m = tuple(m + self.rng.gauss(0, 3) for m in conditions.apparent_m)
        usual = {"phase_s": 0.0, "arrived_s": 0.0, "health": Health(position_m=fix_m)}
        usual |= {"gps_s": gps_s + conditions.date_error_s, "leap_seconds": conditions.leap_seconds}
        if not self.raw:
            return usual | {"sky": self.sky.view(gps_s, conditions)}
        return usual | {
            "observations": self.sky.observe(gps_s, 0.0, 0.0, conditions),
            "navigation": tuple(self.sky.navigation(gps_s)),
            "receiver_clock_s": -conditions.misled_s,
        }

    @property
    def alarms(self):
        return {a.name for a in (*self.source.sample.alarms, *self.source.reception.warnings)}

    @property
    def reasons(self):
        return {alarm.name for alarm in self.source.sample.reasons}

    def state(self, name):
        return self.source.checks.states[name]


@pytest.mark.parametrize(
    ("alarm", "attack"),
    [
        ("systems_parted", attacks.drag(1e-10, FalseSky(systems="G"))),
        ("bands_parted", attacks.drag(1e-10, FalseSky(first_band_only=True))),
        ("code_carrier", attacks.drag(1e-10, FalseSky(code_only=True))),
        ("pulse_parted", attacks.drag_pulse(1e-10)),
    ],
)
def test_a_drag_is_caught_dated_and_not_learned(alarm, attack):
    listener = Listener(raw=True, step_s=10)
    listener.hear(600)
    assert not listener.alarms
    took_s = listener.hear(600, attack, until=alarm)
    assert alarm in listener.alarms
    if alarm != "pulse_parted":  # such a pulse is being corrected by then
        assert took_s <= listener.source.sample.suspect_s < 2 * took_s + 60
    listener.hear(600)
    assert alarm in listener.alarms
    attacks.end(listener.conditions)
    listener.hear(250)
    assert not listener.alarms


def test_a_running_survey_is_not_walked_away():
    listener = Listener(raw=True, step_s=10, at_m=None)
    listener.hear(600)
    walk = attacks.elsewhere((30, 20, 50), lambda: listener.sky.view(START_S, Conditions()), 600)
    assert listener.hear(600, walk, until="position_moved") < 400


def test_a_failure_outlasts_a_restart_and_the_loss_of_its_evidence():
    listener = Listener(raw=True, step_s=10)
    listener.hear(600)
    listener.conditions.false_sky = FalseSky(200e-9, systems="G")
    listener.hear(60)
    listener.restart()
    listener.hear(1800, observations=None)
    assert "systems_parted" in listener.reasons
    listener.hear(600)
    assert "systems_parted" in listener.reasons
    listener.source.checks.relearn()
    listener.hear(600)
    assert (listener.alarms, listener.state("systems")) == (set(), "clean")


@pytest.mark.parametrize(("cn0_dbhz", "words"), [(43, "all alike"), (54, "stronger than usual")])
def test_one_transmitter(cn0_dbhz, words):
    listener = Listener()
    listener.hear(600)
    listener.restart()
    listener.conditions.false_sky = FalseSky(cn0_dbhz=cn0_dbhz)
    listener.hear(900)
    assert words in listener.source.sample.reasons[0].message
    attacks.end(listener.conditions)
    listener.hear(70)
    assert (listener.alarms, listener.state("strength")) == (set(), "clean")


def test_signals_that_weaken_and_return_are_no_spoofer():
    listener = Listener()
    listener.hear(600)
    for jamming in ("warning", "ok"):
        listener.conditions.jamming = jamming
        listener.hear(1800, until="signal_strength")
        assert not listener.alarms


@pytest.mark.parametrize("action", ["distrust", "warn", False])
def test_a_plain_receiver_that_moves(action):
    listener = Listener(position=action)
    listener.hear(400)
    listener.conditions.position_m = HOME.offset(150, 0, 0)
    listener.hear(20)
    assert ("position_moved" in listener.alarms) == bool(action)
    assert (listener.source.sample.phase_s is None) == (action == "distrust")


def test_a_position_that_the_receiver_holds_proves_nothing():
    listener = Listener()
    listener.hear(400)
    assert listener.state("position") == "clean"
    listener.hear(200, health=Health(position_m=HOME.position_m))
    assert listener.state("position") == "unknown"


def test_a_lasting_change_is_accepted_and_says_so():
    listener = Listener(accept_after="10 min")
    listener.hear(400)
    listener.conditions.position_m = HOME.offset(500, 0, 0)
    assert listener.hear(700, until="change_accepted") == pytest.approx(600, abs=15)
    listener.restart()
    listener.hear(400)
    assert (listener.alarms, listener.state("position")) == ({"change_accepted"}, "clean")
    listener.source.checks.acknowledge()
    listener.hear(5)
    assert not listener.alarms


def test_a_date_in_the_future_does_not_lock_the_true_one_out():
    listener = Listener()
    for error_s, span_s in [(0, 1000), (10**8, 1000), (0, 10)]:
        listener.conditions.date_error_s = error_s
        listener.hear(span_s, until="time_went_back")
        assert not listener.alarms
    listener.conditions.date_error_s = -5
    listener.hear(5)
    assert (listener.reasons, listener.source.reception.gps_s) == ({"time_went_back"}, None)


def test_the_broadcast_error_of_2016():
    listener = Listener()
    for a0_s, reasons in [(2e-9, set()), (-13.7e-6, {"utc_implausible"}), (2e-9, set())]:
        listener.hear(20, navigation=(UtcParameters(a0_s, 0.0, START_S, 18),))
        assert listener.reasons == reasons


@pytest.mark.parametrize(("span_s", "believed"), [(1000, False), (2000, True)])
def test_the_leap_second_count_changes_only_when_a_month_ends(span_s, believed):
    listener = Listener(start_s=calendar_s(2026, 7, 1) + 18 - 2000)
    listener.hear(span_s)
    listener.conditions.leap_seconds = 19
    listener.hear(20)
    assert (listener.source.reception.gps_s is not None) == believed
    assert listener.alarms == (set() if believed else {"utc_implausible"})
    assert listener.source.sample.phase_s is not None


def test_damage_to_what_was_saved_is_refused():
    listener = Listener()
    listener.hear(400)
    part = listener.source.parts()["checks"]
    for name in ("position", "systems", "strength", "date", "utc"):
        saved = part.save()
        saved["each"][name]["learned"] = {"G1": ["x"]}
        with pytest.raises(DAMAGE):
            part.restore(saved)


def test_no_alarm_on_two_real_skies(data):
    day = stations.STATIONS["WTZR"]
    found = clean_skies.tally(*clean_skies.station(day.inputs, day.navs, day.marker_m))
    assert not found.failed
    assert {"position", "systems", "bands", "code_carrier", "strength"} <= set(found.clean)
    assert not clean_skies.tally(*clean_skies.capture(stations.capture("WAAS"))).failed
