"""A ready-made GPSDO is followed, never steered, and never said to be better than it is."""

import pytest

from gpsdod.errors import InputError
from gpsdod.model.timescale import ROLLOVER_S, calendar_s
from gpsdod.service.outputs.describe import describe
from gpsdod.service.outputs.publisher import Callback
from gpsdod.service.outputs.time_service.samples import Sampler
from gpsdod.service.storage.history import reader
from gpsdod.sim.scenario import bench_settings
from tests.support.instruments import furnished
from tests.support.receivers import simulated
from tests.support.units import UNITS, lateness, metric, settled, unit_lab

every = pytest.mark.parametrize("kind", UNITS)
each_driver = pytest.mark.parametrize("kind", ["thunderbolt", "z3801a", "jackson-labs"])
HARMLESS_TSIP = (b"\x10\x8e\xa5", b"\x10\x24", b"\x10\x3c")


def assert_bound_held(lab, last_s):
    bounds_s = [snapshot.status.bound_s for snapshot in list(lab.snapshots)[-last_s:]]
    errors_s = list(lab.errors_s)[-last_s:]
    assert all(abs(error_s) < bound_s for error_s, bound_s in zip(errors_s, bounds_s, strict=True))


@every
@simulated
async def test_its_own_figures_are_passed_on_and_only_questions_are_sent(kind):
    async with unit_lab(kind) as lab:
        twin, late_s = await settled(lab), lateness(lab)
        twin.loop.tune(0.0)
        lab.bench.oscillator.step(60e-9)
        await lab.run(22)
        assert [*dict.fromkeys(s.status.mode.value for s in lab.snapshots)] == [
            "warmup",
            "acquiring",
            "locked",
        ]
        assert not lab.alarms
        assert metric(lab, "self_steered") == metric(lab, 'unit_mode{state="locked"}') == 1
        for name in ("unit_offset_seconds", "phase_error_seconds", "measured_phase_seconds"):
            assert metric(lab, name) == pytest.approx(lab.errors_s[-1], abs=25e-9)
            assert metric(lab, name) > 20e-9
        tuning = twin.code / 2**19 - 1 if kind == "thunderbolt" else twin.loop.steering / 2e-7
        assert metric(lab, "unit_tuning_ratio") == pytest.approx(tuning, rel=0.2)
        assert (metric(lab, "unit_tuning_volts") is None) == (kind in ("z3801a", "58503a"))
        assert metric(lab, "temperature_celsius") == pytest.approx(25, abs=0.1)
        assert metric(lab, "satellites") == 9
        assert len(late_s) > 20
        assert 0 < min(late_s) <= max(late_s) < 0.1
        assert lab.snapshot.devices["receiver"].errors == {"failure": 0}
        if kind == "thunderbolt":
            assert all(sent.startswith(HARMLESS_TSIP) for sent in lab.ports["unit"].heard)
        else:
            assert all(question.endswith("?") for question in twin.asked if question)


@each_driver
@simulated
async def test_the_bound_covers_a_holdover_and_the_jam_that_ends_it(kind):
    async with unit_lab(kind, {"holdover_frequency": 3e-9}, holdover={"limit": 5e-7}) as lab:
        await settled(lab)
        lab.conditions.satellites = 0
        await lab.until("holdover", 8)
        lab.bench.model.frequency += 2.5e-9
        await lab.run(60)
        status = lab.snapshot.status
        assert status.verdict.traceable
        assert status.holdover_s == pytest.approx(62, abs=5)
        reach_s = await lab.until("bound_exceeded", 100)
        assert reach_s == pytest.approx(status.holdover_reach_s, abs=2)
        assert not any(lab.snapshot.status.verdict.uses.values())
        assert "unit_unlocked" in lab.alarms
        assert_bound_held(lab, 120)
        lab.conditions.satellites = 9
        assert await lab.until("locked", 90) > 25
        await lab.run(10)
        assert not lab.alarms


@each_driver
@simulated
async def test_survives_a_pulled_cable_a_restart_and_a_power_cut(kind):
    async with unit_lab(kind) as lab:
        twin, late_s = await settled(lab), lateness(lab)
        lab.ports["unit"].unplug()
        await lab.until("holdover", 8)
        await lab.run(20)
        assert metric(lab, "unit_tuning_ratio") is None
        lab.ports["unit"].replug()
        await lab.until("locked", 40)
        assert max(map(abs, late_s)) < 0.5
        before = len(lab.snapshots)
        for ending in (lab.stop, lab.kill):
            await ending()
            lab.start()
            await lab.run(3)
            await lab.until(lambda s: s.status.mode == "locked" and s.status.gps_s, 25)
            if ending == lab.stop:
                assert all(s.status.verdict.frequency for s in list(lab.snapshots)[before:])
        assert lab.worst_error_s(60) < 15e-9
        twin.restart()
        await lab.until("warmup", 8)
        assert not any(lab.snapshot.status.verdict.uses.values())
        if kind != "jackson-labs":  # which takes five minutes
            await lab.until("locked", 90)


@pytest.mark.parametrize(
    ("kind", "word", "value"),
    [
        ("thunderbolt", "critical_alarms", 0x10),
        ("z3801a", "hardware", 0x80),
        ("jackson-labs", "health", 1),
    ],
)
@simulated
async def test_a_unit_at_the_end_of_its_range_is_at_fault_though_it_claims_lock(kind, word, value):
    async with unit_lab(kind) as lab:
        setattr(await settled(lab), word, value)
        await lab.until("fault", 12)
        assert "tuning at limit" in lab.said("unit_alarm")[0]
        assert metric(lab, 'unit_alarm{name="tuning_at_limit"}') == 1
        lab.ports["unit"].unplug()
        await lab.run(20)
        assert lab.mode == "fault"


@pytest.mark.parametrize(("kind", "known"), [("thunderbolt", True), ("jackson-labs", False)])
@simulated
async def test_a_start_during_a_holdover_counts_from_its_beginning_if_that_is_known(kind, known):
    async with unit_lab(kind) as lab:
        await settled(lab)
        await lab.stop()
        lab.conditions.satellites = 0
        await lab.run(150)
        lab.start()
        await lab.run(10)
        assert lab.mode == "holdover"
        assert lab.snapshot.status.bound_s == pytest.approx(232e-9 if known else 0.5, rel=0.01)


@every
@simulated
async def test_chrony_gets_true_time_through_a_leap_second_from_a_unit_1024_weeks_behind(kind):
    leap_s, samples = calendar_s(2027, 1, 1) + 18, []
    service = {"pps_device": "/dev/pps0"}
    async with unit_lab(kind, bench={"start_gps_s": leap_s - 110}, time_service=service) as lab:
        lab.conditions.leap_gps_s = leap_s
        lab.conditions.date_error_s = -ROLLOVER_S * (kind != "jackson-labs")
        host, settings = lab.bench.host, lab.settings
        sampler = Sampler(lambda: settings.time_service, host, lambda: settings.target, True)
        await lab.stop()
        keep = Callback(lambda snapshot: samples.append(sampler.sample(snapshot.status)))
        lab.output_makers.append(lambda _: {"samples": keep})
        lab.start()
        await lab.run(150)
        assert describe(lab.snapshot)["leap_seconds"] == 19
    served = [(round((s.system_ns - s.true_ns) / 1e9, 4), s.leap) for s in samples if s]
    # The bench's system clock does not insert the second.
    assert [*dict.fromkeys(served)] == [(0, 1), (1, 0)]
    assert served.count((1, 0)) > 30


@simulated
async def test_a_unit_that_follows_a_doubted_receiver_is_not_holding_over():
    async with unit_lab("thunderbolt") as lab:
        await settled(lab)
        lab.twins["receiver"].doubts_position = True
        await lab.until("receiver_integrity", 3)
        await lab.until("bound_exceeded", 25)


@simulated
async def test_as_a_reference_it_is_believed_only_while_it_is_locked():
    receiver = {"type": "thunderbolt", "port": "unit"}
    async with furnished(receiver=receiver, trust={"min_satellites": 0}) as lab:
        await lab.until("unit_unlocked", 10)
        await lab.until("locked")
        assert not lab.snapshot.status.self_steered
        assert lab.snapshot.status.temperature_c is None
        lab.twins["receiver"].loop.enabled = False
        await lab.until("holdover", 30)


@simulated
async def test_its_figures_reach_the_history():
    async with unit_lab("thunderbolt", history={}) as lab:
        twin = await settled(lab)
        unit = lab.snapshot.status.unit
        await lab.stop()
        with reader.open_history(lab.daemon.directories.state / "history.sqlite") as database:
            last_s = reader.latest(database)
            row = reader.read_columns(database, 1, last_s, last_s)
    assert row["unit_tuning"] == pytest.approx(twin.code / 2**19 - 1, rel=0.02)
    stored = [row[name][0] for name in ("unit_tuning_v", "phase_s", "temperature_c", "mode")]
    assert stored == [unit.tuning_v, unit.offset_s, unit.temperature_c, 0]


UNIT = {"type": "z3801a", "port": "unit"}


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"receiver": UNIT, "meter": None}, "name the counter"),
        ({"actuator": {"type": "thunderbolt"}}, "needs a receiver of type thunderbolt"),
        ({"meter": {"type": "receiver-offset"}}, "reports no own offset"),
        (
            {"actuator": None, "sources": [{"receiver": UNIT}, {"meter": {"type": "pps"}}]},
            "only source",
        ),
    ],
)
def test_a_bench_that_cannot_work_is_refused(sections, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        bench_settings(tmp_path, sections)
