"""The classes that no short run of the daemon reaches, and the section that chooses them."""

from types import SimpleNamespace

import pytest

from gpsdod.control.verdict import Assessor, Evidence, Requirements
from gpsdod.errors import InputError
from gpsdod.model.status import Mode
from gpsdod.service.config.file import parse_settings
from gpsdod.service.outputs.time_service.clock_quality import clock_quality
from gpsdod.service.outputs.time_service.settings import Ptp4lSettings

BENCH = """
receiver: {type: ublox, port: /dev/ttyACM0}
meter: {type: ticc, port: /dev/ttyACM1}
time_service:
  ptp4l:
"""


def qualities(*epochs, **section):
    """Each epoch is what differs from a good lock."""
    assessor, settings = Assessor(Requirements()), Ptp4lSettings(**section)
    locked = {"mode": Mode.LOCKED, "bound_s": 20e-9, "aligned": True, "dated": True}
    found = []
    for t_s, epoch in enumerate(epochs):
        now = Evidence(t_s=t_s, limit_s=1.5e-6, sources=(), source_alarms=(), **locked | epoch)
        status = SimpleNamespace(verdict=assessor.assess(now), mode=now.mode, bound_s=now.bound_s)
        found.append(clock_quality(status, settings))
    return found


@pytest.mark.parametrize(
    ("epoch", "category", "expected"),
    [
        ({"mode": Mode.HOLDOVER}, 1, (7, True, True)),
        ({"mode": Mode.HOLDOVER}, 2, (7, True, False)),
        ({"mode": Mode.HOLDOVER, "bound_s": 2e-6}, 1, (140, False, True)),
        ({"mode": Mode.HOLDOVER, "bound_s": 2e-6}, 2, (150, False, False)),
        ({"mode": Mode.HOLDOVER, "bound_s": 2e-6}, 3, (160, False, False)),
        ({"dated": False}, 3, (140, False, True)),  # GNSS still gives the frequency
        ({"mode": Mode.ACQUIRING, "bound_s": 2e-6}, 1, (160, False, False)),
        ({"mode": Mode.FAULT}, 1, (160, False, False)),
    ],
)
def test_telecom_classes(epoch, category, expected):
    _, quality = qualities({}, epoch, profile="g8275.1", frequency_category=category)
    assert quality == (*expected, 0xFE, 0xFFFF)


def test_a_lock_beyond_100_ns_is_no_prtc_and_does_not_flicker():
    marginal = [{"bound_s": 101e-9}, {"bound_s": 99e-9}] * 3
    found = qualities({}, *marginal, *[{}] * 4, profile="g8275.1")
    assert [quality.clock_class for quality in found] == [6, *[7] * 9, 6]


@pytest.mark.parametrize("profile", ["default", "g8275.1"])
def test_frequency_is_traceable_without_time(profile):
    assert qualities({"aligned": False}, profile=profile)[0][:3] == (248, False, True)


def test_the_users_variance_goes_with_class_6_alone():
    found = qualities({}, {"mode": Mode.HOLDOVER}, offset_scaled_log_variance=0x4B32)
    assert [quality.variance for quality in found] == [0x4B32, 0xFFFF]


def test_the_section_is_read_as_ptp_operators_write_it():
    text = "    profile: G8275.1\n    offset_scaled_log_variance: 0x4E5D\n"
    (instance,) = parse_settings(BENCH + text).time_service.ptp4l_instances
    assert (instance.profile, instance.offset_scaled_log_variance) == ("g8275.1", 0x4E5D)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("    - domain: 24\n    - domain: 25\n", "a socket of its own"),
        ("    - domain: 24\n    - domian: 25\n", "line 7: .*did you mean domain"),
        ("    domian: 25\n", "line 6: time_service.ptp4l.domian: .*did you mean domain.$"),
        ("    profile: g8275.1\n    degraded_class: 140\n", "takes frequency_category"),
    ],
)
def test_mistakes_in_the_section(text, message):
    with pytest.raises(InputError, match=message):
        parse_settings(BENCH + text)
