"""What goes wrong with receivers in the field, played to the whole daemon."""

import logging
import random
from dataclasses import replace

import numpy as np
import pytest

from gpsdod.model.reports import LeapNotice
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S, ROLLOVER_S, calendar_s
from gpsdod.service.outputs.metrics import Metrics
from gpsdod.service.outputs.publisher import Callback
from gpsdod.sim.receivers.ublox import VirtualUblox, frame
from tests.support.receivers import BINARY, RECEIVERS, attach
from tests.support.scenario import scenario

LEAP_S = calendar_s(2027, 1, 1) + 18
SETTLED_S = 40  # by when the receiver is configured, and its seconds are named


def metric(lab, name):
    """The value of a sample, written with its labels; None if it is not exported."""
    metrics = Metrics()
    metrics.snapshot = lab.snapshot
    lines = (line.rpartition(" ") for line in metrics.render().decode().splitlines())
    return next((float(value) for key, _, value in lines if key == f"gpsdod_{name}"), None)


def assert_told_once(lab, alarm):
    assert len(lab.said(alarm)) == 1
    assert metric(lab, f'alarm{{name="{alarm}"}}') == 1


def watch(lab):
    """Lists each epoch with the true second in which it was handed on."""
    epochs = []
    keep = Callback(lambda s: epochs.append((s.status.featured.reception, lab.bench.second)))
    lab.output_makers.append(lambda _: {"watch": keep})
    return epochs


def pairing_errors_ns(epochs):
    """What is left of the sawtooth, which is 2.3 ns when it is not taken out."""
    return [
        abs(epoch.phase_s - second.oscillator_s + second.reference_s) * 1e9
        for epoch, second in epochs
        if epoch.phase_s is not None
    ]


def assert_dated(epochs):
    assert {epoch.gps_s - second.gps_s for epoch, second in epochs} == {0}


class Altered:
    """A receiver that is told a changed truth."""

    def __init__(self, device, change):
        self.device, self.change, self.receive = device, change, device.receive

    def tick(self, second, wire):
        self.device.tick(self.change(second), wire)


@pytest.mark.parametrize("name", BINARY)
@scenario()
async def test_each_receivers_sawtooth_is_taken_out(lab, name):
    attach(lab, name)
    epochs = watch(lab)
    await lab.run(SETTLED_S + 30)
    errors_ns = pairing_errors_ns(epochs[-30:])
    assert len(errors_ns) == 30
    assert max(errors_ns) < 0.8
    assert_dated(epochs[-30:])


@pytest.mark.parametrize(
    ("name", "late", "delay_s"),
    [
        ("ublox", "receiver", 0.9),
        ("ublox", "receiver", 1.6),
        ("ublox", "meter", 0.6),
        ("tsip", "receiver", 0.75),
        ("tsip", "meter", 0.6),
        ("oncore", "receiver", 0.6),
        ("oncore", "meter", 0.25),
    ],
)
@pytest.mark.parametrize("lasting", [True, False])
@scenario()
async def test_the_correction_meets_its_pulse_when_either_is_late(
    lab, name, late, delay_s, lasting
):
    ports = {"receiver": attach(lab, name), "meter": lab.ports["meter"]}
    epochs, chance = watch(lab), random.Random(1)
    await lab.run(SETTLED_S)
    for _ in range(50):
        if lasting or chance.random() < 0.3:
            ports[late].extra_delay_s = delay_s
        else:  # a line keeps its bytes in order
            ports[late].extra_delay_s = max(ports[late].extra_delay_s - 0.9, 0)
        await lab.run(1)
    ports[late].extra_delay_s = max(ports[late].extra_delay_s - 0.9, 0)
    await lab.run(30)
    errors_ns = pairing_errors_ns(epochs[-80:])
    assert len(errors_ns) >= 78
    assert max(errors_ns) < 0.8
    assert_dated(epochs[-80:])


@scenario()
async def test_the_correction_meets_its_pulse_when_both_are_late(lab):
    epochs = watch(lab)
    await lab.run(SETTLED_S)
    lab.ports["receiver"].extra_delay_s = lab.ports["meter"].extra_delay_s = 1.0
    await lab.run(40)
    measured = [
        (epoch, second) for (epoch, _), (_, second) in zip(epochs[1:], epochs, strict=False)
    ]
    assert max(pairing_errors_ns(measured[-20:])) < 0.8


@scenario()
async def test_pulses_are_used_bare_while_corrections_come_too_late(lab):
    port = attach(lab, "tsip")
    epochs = watch(lab)
    await lab.run(SETTLED_S)
    port.extra_delay_s = 1.2
    await lab.run(40)
    assert len(pairing_errors_ns(epochs[-30:])) == 30
    assert {epoch.gps_s - second.gps_s for epoch, second in epochs[-30:]} == {0}
    port.extra_delay_s = 0.6
    await lab.run(10)
    assert max(pairing_errors_ns(epochs[-5:])) < 0.8


@pytest.mark.parametrize(
    "fault",
    [
        lambda second: replace(second, next_sawtooth_s=-second.next_sawtooth_s),
        lambda second: replace(second, next_sawtooth_s=second.sawtooth_s),
    ],
    ids=["wrong sign", "wrong second"],
)
@scenario()
async def test_warns_of_a_correction_that_raises_the_noise(lab, fault):
    port = lab.ports["receiver"]
    port.device = Altered(port.device, fault)
    await lab.until("sawtooth_raises_noise", within_s=150)
    await lab.run(130)
    assert_told_once(lab, "sawtooth_raises_noise")
    port.device = port.device.device
    await lab.until(lambda _: not lab.alarms, within_s=250)


@pytest.mark.parametrize(
    ("cut", "trust", "alarm"),
    [
        ({"antenna": "open"}, {}, "antenna"),
        ({"antenna": "short"}, {"antenna": False}, "few_satellites"),
        (
            {"satellites": 0},
            {"min_satellites": 0, "max_inaccuracy": "50 ns"},
            "receiver_inaccurate",
        ),
        ({"integrity_alarm": True}, {}, "receiver_integrity"),
        ({"jamming": "critical"}, {"jamming": True}, "jamming"),
    ],
)
@scenario()
async def test_holds_over_while_a_blind_receiver_claims_a_fix_and_drifts(lab, cut, trust, alarm):
    lab.configure(trust=trust)
    await lab.until("locked")
    await lab.run(100)
    before = {name: getattr(lab.conditions, name) for name in cut}
    for name, value in cut.items():
        setattr(lab.conditions, name, value)
    for _ in range(120):
        lab.conditions.reference_offset_s += 3e-9  # too slow for the loop to see by itself
        await lab.run(1)
    assert lab.snapshot.status.receiver.fix
    assert lab.modes(80) == {"holdover"}
    assert lab.worst_error_s(120) < 60e-9
    assert_told_once(lab, alarm)
    for name, value in {**before, "reference_offset_s": 0.0}.items():
        setattr(lab.conditions, name, value)
    await lab.until("locked", within_s=300)
    assert not lab.alarms


@pytest.mark.parametrize("name", ["ublox", "tsip", "oncore", "superstar", "gpsd"])
@pytest.mark.parametrize("doubt", ["time_valid", "leap_known"])
@scenario()
async def test_serves_no_time_of_day_until_it_is_known(lab, name, doubt):
    attach(lab, name)
    epochs = watch(lab)
    setattr(lab.conditions, doubt, False)
    await lab.run(60)
    assert {(s.status.gps_s, s.status.leap_seconds) for s in lab.snapshots} == {(None, None)}
    assert metric(lab, "time_valid") == 0
    assert_told_once(lab, "time_unknown")
    setattr(lab.conditions, doubt, True)
    await lab.run(15)
    assert_dated([each for each in epochs if each[0].gps_s is not None])
    assert (lab.snapshot.status.leap_seconds, metric(lab, "time_valid")) == (18, 1)
    assert "time_unknown" not in lab.alarms


@scenario()
async def test_nmea_is_given_time_to_learn_the_leap_seconds(lab):
    attach(lab, "nmea", leap_wait="100 s")
    epochs = watch(lab)
    lab.conditions.time_valid = lab.conditions.leap_known = False
    await lab.run(10)
    lab.conditions.time_valid = True  # with a fix, and two seconds wrong
    await lab.run(80)
    lab.conditions.leap_known = True
    await lab.run(50)
    lab.conditions.time_valid = lab.conditions.pulses = False  # an outage, and no restart
    await lab.run(15)
    lab.conditions.time_valid = lab.conditions.pulses = True
    await lab.run(10)
    dated = [each for each in epochs if each[0].gps_s is not None]
    assert len(dated) >= 40
    assert_dated(dated)
    assert lab.snapshot.status.gps_s is not None


@pytest.mark.parametrize(
    ("name", "silent"), [*((name, False) for name in RECEIVERS), ("ublox", True), ("tsip", True)]
)
@scenario(bench={"start_gps_s": LEAP_S - 230})
async def test_a_leap_second_is_passed_on_and_disturbs_nothing(lab, name, silent):
    port = attach(lab, name)
    epochs = watch(lab)
    lab.conditions.leap_gps_s = LEAP_S
    await lab.run(200)
    if name in BINARY:
        assert lab.snapshot.status.leap == LeapNotice(1, LEAP_S)
        assert metric(lab, "leap_pending_seconds") == 1
    port.muted = silent
    await lab.run(60)
    assert lab.modes(50) == {"locked"}
    assert lab.snapshot.status.outliers == 0
    assert_dated(epochs[-50:])
    if not silent:
        assert len(pairing_errors_ns(epochs[-50:])) == 50
    for each in list(lab.snapshots)[-50:]:
        count = 18 + (each.status.gps_s > LEAP_S)
        assert (each.status.leap_seconds, each.unix_s) == (
            count,
            each.status.gps_s + GPS_EPOCH_UNIX_S - count,
        )
    assert len(lab.said("leap_announced")) == (name in BINARY)
    assert len(lab.said("leap_second")) == 1
    assert metric(lab, "leap_pending_seconds") == 0


@pytest.mark.parametrize("name", RECEIVERS)
@scenario()
async def test_a_date_1024_weeks_early_is_corrected(lab, name):
    attach(lab, name)
    epochs = watch(lab)
    lab.conditions.date_error_s = -ROLLOVER_S
    await lab.run(SETTLED_S)
    assert_dated(epochs[-15:])
    assert lab.snapshot.status.leap_seconds == 18
    assert_told_once(lab, "week_rollover")
    lab.conditions.date_error_s = 0
    await lab.run(15)
    assert_dated(epochs[-30:])
    assert "week_rollover" not in lab.alarms


@scenario(trust={"earliest_date": "2000-01-01"})
async def test_a_date_after_the_earliest_is_left_alone(lab):
    lab.conditions.date_error_s = -ROLLOVER_S
    await lab.run(20)
    assert lab.snapshot.status.gps_s == lab.bench.second.gps_s - ROLLOVER_S
    assert "week_rollover" not in lab.alarms


@pytest.mark.parametrize("step_s", [-18, -2, -1, 1, 3600])
@scenario()
async def test_follows_a_receiver_that_sets_its_time(lab, step_s):
    epochs = watch(lab)
    await lab.run(SETTLED_S)
    lab.conditions.date_error_s = step_s
    await lab.run(20)
    assert {epoch.gps_s - second.gps_s for epoch, second in epochs[-12:]} == {step_s}
    assert max(pairing_errors_ns(epochs[-12:])) < 0.8


@scenario()
async def test_good_pulses_are_used_while_the_data_link_is_down(lab):
    epochs = watch(lab)
    await lab.until("locked")
    lab.ports["receiver"].muted = True
    await lab.run(120)
    assert lab.modes(100) == {"locked"}
    assert_dated(epochs[-120:])
    assert_told_once(lab, "receiver_silent")
    assert metric(lab, 'device_up{device="receiver"}') == 0
    assert metric(lab, "satellites") is None
    lab.ports["receiver"].muted = False
    await lab.run(60)
    assert not lab.alarms
    assert max(pairing_errors_ns(epochs[-10:])) < 0.8


@pytest.mark.parametrize("last_word", ["open", "ok"])
@scenario()
async def test_silence_is_not_trusted_after_bad_news_or_when_forbidden(lab, last_word):
    lab.configure(trust={"silent_receiver": last_word == "open"})
    await lab.until("locked")
    lab.conditions.antenna = last_word
    await lab.run(3)
    lab.ports["receiver"].muted = True
    await lab.run(90)
    assert lab.modes(60) == {"holdover"}


@scenario()
async def test_the_receiver_is_still_reported_while_pulses_are_missing(lab):
    epochs = watch(lab)
    await lab.until("locked")
    lab.conditions.pulses = False
    await lab.run(700)
    assert lab.modes(600) == {"holdover"}
    assert [len(lab.said(alarm)) for alarm in lab.alarms] == [1] * max(len(lab.alarms), 1)
    assert (metric(lab, "satellites"), metric(lab, "time_valid")) == (9, 1)
    lab.conditions.pulses = True
    await lab.until("locked", within_s=600)
    await lab.run(5)
    assert_dated(epochs[-5:])
    assert max(pairing_errors_ns(epochs[-5:])) < 0.8


@pytest.mark.parametrize("name", BINARY)
@scenario()
async def test_a_restarted_receiver_is_configured_again_in_ram(lab, name, caplog):
    device = attach(lab, name).device
    epochs = watch(lab)
    await lab.run(SETTLED_S)
    device.restart()
    await lab.run(60)
    assert max(pairing_errors_ns(epochs[-20:])) < 0.8
    assert_dated(epochs[-60:])
    # At 9600 baud again, the M8 has to be found anew: that is told as a failure of the link.
    kind = "failure" if name == "ublox-m8" else "restart"
    assert metric(lab, f'device_errors_total{{device="receiver",kind="{kind}"}}') == 1
    assert caplog.text.count("lost its settings") + len(lab.said("receiver_down")) == 1
    assert not getattr(device.settings if "ublox" in name else device, "flash_writes", 0)


@scenario()
async def test_a_figure_that_stops_coming_is_dropped(lab):
    settings = lab.ports["receiver"].device.settings
    await lab.run(SETTLED_S)
    assert metric(lab, "receiver_survey_accuracy_meters") > 0
    settings.values[0x2091009A] = 0  # another program turns TIM-SVIN off
    await lab.run(40)
    assert metric(lab, "receiver_survey_accuracy_meters") is None
    assert metric(lab, "satellites") == 9
    assert_told_once(lab, "stale_figure")
    settings.values[0x2091009A] = 1
    await lab.run(3)
    assert metric(lab, "receiver_survey_accuracy_meters") > 0
    assert "stale_figure" not in lab.alarms


@scenario(receiver={"survey_time": "30 s"})
async def test_a_finished_survey_has_no_accuracy(lab):
    await lab.until(lambda snapshot: snapshot.status.receiver.survey_active)
    await lab.until(lambda snapshot: snapshot.status.receiver.survey_active is False, within_s=40)
    assert metric(lab, "receiver_survey_accuracy_meters") is None
    await lab.run(40)
    assert not lab.said("stale_figure")


@scenario()
async def test_a_counter_that_skips_a_second_or_restarts_keeps_its_pairing(lab):
    epochs, port = watch(lab), lab.ports["meter"]
    await lab.until("locked")
    for fault in range(60):
        port.muted = fault % 7 == 0 or 20 <= fault < 35
        if fault == 45:
            port.device.restart()
        await lab.run(1)
    await lab.run(30)
    errors_ns = pairing_errors_ns(epochs[-90:])
    assert len(errors_ns) >= 65
    assert max(errors_ns) < 0.8
    assert_dated(epochs[-90:])
    assert set(np.diff([s.status.t_s for s in list(lab.snapshots)[-90:]])) == {1}


@scenario()
async def test_the_receivers_text_stays_text(lab, caplog):
    class Forger(VirtualUblox):
        def _version(self):
            return super()._version()[:-30] + b'MOD=%s"\n\x1b[2J\xffx'.ljust(30, b"\0")

    caplog.set_level(logging.INFO)
    port = lab.ports["receiver"]
    port.device = Forger()
    await lab.run(5)
    port.send(frame(0x04, 0x00, b"\x1b[2J\nforged line"))
    await lab.run(5)
    assert all(record.getMessage().isprintable() for record in caplog.records)
    assert 'Configured the u-blox %s"[2Jx' in caplog.text
    assert metric(lab, r'receiver_info{model="u-blox %s\"[2Jx"}') == 1
