"""Real recordings with no spoofer in them, put through one source and its checks."""

from collections import Counter
from datetime import date
from typing import NamedTuple

from gpsdod.formats.capture import read_capture
from gpsdod.formats.session import Session
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.epoch import Reception
from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.reports import Health, ReceiverClock, Sky, TimeOfDay
from gpsdod.model.timescale import leap_seconds_at_gps
from gpsdod.sources.calendar import Calendar
from gpsdod.sources.checks.panel import CHECKS
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.source import Source
from gpsdod.sources.trust import Figures, TrustSettings, distrust

_EARLIEST = date(2005, 1, 1)  # before every capture, and after the dates of those that roll over
_ALARMS = {check.alarm.name for check in CHECKS}
_LONGEST_GAP_S = 3600


class Tally(NamedTuple):
    epochs: int
    clean: Counter  # epochs, by check
    failed: Counter
    distrusted: int  # epochs, by a check


def tally(source, receptions):
    epochs, distrusted, states = 0, 0, Counter()
    for t_s, reception in receptions:
        source.measure(t_s, reception)
        states.update(source.checks.states.items())
        epochs += 1
        distrusted += any(alarm.name in _ALARMS for alarm in source.sample.reasons)
    clean, failed = (
        Counter({name: count for (name, state), count in states.items() if state == wanted})
        for wanted in ("clean", "failed")
    )
    return Tally(epochs, clean, failed, distrusted)


def station(inputs, navs, position_m, l1_only=False):
    """A source, and its receptions. RINEX has no leap-second count, so the table's is given."""
    session = Session(inputs, navs, lambda _: None, l1_only)
    gnss = GnssSettings(position=position_m, l1_only=l1_only)

    def receptions():
        navigation = []
        for item in session:
            if not isinstance(item, Observations):
                navigation.append(item)
                continue
            dated = {"gps_s": item.gps_s, "leap_seconds": leap_seconds_at_gps(item.gps_s)}
            heard = {"observations": item, "navigation": tuple(navigation), "arrived_s": 0.0}
            yield float(item.gps_s), Reception(**dated, **heard)
            navigation.clear()

    setup = SourceSetup(gnss=gnss, antenna_enu_m=session.antenna_enu_m)
    return Source(0, setup, 1.0), receptions()


def capture(path):
    """The same for a capture, with the default settings, so that the position is surveyed."""
    return Source(0, SourceSetup(gnss=GnssSettings()), 1.0), _receptions(path)


def _seconds(path):
    """A capture has no arrival times, so a second ends when a report names another."""
    t_s, named, reports = 0, {}, []
    for report in read_capture(path, warn=lambda _: None):
        if isinstance(report, TimeOfDay | Observations) and getattr(report, "of_pulse", True):
            step_s = report.gps_s - named.get(type(report), report.gps_s)
            if step_s:
                yield t_s, reports
                t_s += step_s if 0 < step_s < _LONGEST_GAP_S else 1
                named, reports = {}, []
            named[type(report)] = report.gps_s
        reports.append(report)
    yield t_s, reports


def _receptions(path):
    seconds = list(_seconds(path))
    calendar, figures, settings = Calendar(_EARLIEST), Figures(), TrustSettings()
    clocks_s = {r.gps_s: r.clock_s for _, rs in seconds for r in rs if isinstance(r, ReceiverClock)}
    for t_s, reports in seconds:
        reception = Reception(arrived_s=t_s)
        for report in reports:
            match report:
                case TimeOfDay(of_pulse=True):
                    calendar.add_time(calendar.correct(report), t_s)
                case Health():
                    figures.put_health(report, t_s)
                case Sky():
                    figures.put("sky", report.satellites, t_s)
                case Observations() if abs(report.fraction_s) < 0.05:
                    reception.observations = report
                case _ if isinstance(report, Navigation):
                    reception.navigation += (report,)
        calendar.advance(t_s, True, True)
        if reception.observations is not None:
            reception.receiver_clock_s = clocks_s.get(reception.observations.gps_s)
        reception.gps_s, reception.leap_seconds = calendar.gps_s(t_s), calendar.leap_seconds(t_s)
        reception.health, reception.sky = figures.health(t_s), figures.get("sky", t_s) or ()
        reception.distrust = distrust(reception.health, settings)
        yield float(t_s), reception
