"""A garbled, late or missing answer costs one reading, and never shifts the later ones."""

import random

import pytest

from gpsdod.protocols.smartclock import read_time_code
from tests.support.receivers import simulated
from tests.support.units import lateness, settled, unit_lab

MISHAPS = {
    "missing": lambda answer: (b"", 0.0),
    "late": lambda answer: (answer, 0.55),
    "garbled": lambda answer: (answer[:1] + b"\xf8" + answer[2:], 0.0),
    "cut short": lambda answer: (answer[:2], 0.0),
    "split": lambda answer: (answer[:4] + b"\r\n" + answer[4:], 0.0),
}
QUESTIONS = {
    "58503a": (":PTIM:TCOD?", ":SYNC:STAT?", ":SYNC:TINT?", ":DIAG:ROSC:EFC:REL?"),
    "z3801a": (":PTIM:TCOD?", ":ROSC:STAT?", ":PTIM:TINT?", ":DIAG:ROSC:EFC:REL?"),
    "jackson-labs": ("PTIM:DATE?", "SYNC:HOLD:DUR?", "SYNC:TINT?", "DIAG:ROSC:EFC:REL?"),
}
# The Z3801A does not echo, and a Jackson Labs unit can be told neither to echo nor to prompt.
MANNERS = pytest.mark.parametrize(
    ("kind", "bare"),
    [("58503a", False), ("z3801a", False), ("jackson-labs", False), ("jackson-labs", True)],
)


async def prepared(lab, bare):
    twin = lab.twins["receiver"]
    if bare:
        twin.echoes = twin.prompts = False
        twin.chatters = True
    return await settled(lab)


def assert_each_figure_is_its_own(snapshots):
    for status in (snapshot.status for snapshot in snapshots):
        assert abs(status.measured_s or 0) < 20e-9
        assert status.receiver.satellites == 9
        if status.unit:
            assert status.unit.mode == "locked"
            assert not status.unit.alarms
            assert -0.02 < status.unit.tuning < -0.005
            assert status.unit.temperature_c == pytest.approx(25, abs=0.2)


@MANNERS
@simulated
async def test_one_mishap_costs_at_most_one_reading(kind, bare):
    async with unit_lab(kind) as lab:
        twin = await prepared(lab, bare)
        late_s, first, costs = lateness(lab), len(lab.snapshots), {}
        for question in QUESTIONS[kind]:
            for name, spoil in MISHAPS.items():
                pending = {question: spoil}
                twin.mishap = lambda asked, answer, pending=pending: pending.pop(
                    asked, lambda answer: (answer, 0.0)
                )(answer)
                missed = lab.snapshot.status.missed
                await lab.until(lambda _, pending=pending: not pending, 12)
                await lab.run(3)
                costs[question, name] = lab.snapshot.status.missed - missed
        assert {case: cost for case, cost in costs.items() if cost > 1} == {}
        assert sum(costs.values()) >= 10
        assert {snapshot.status.mode for snapshot in list(lab.snapshots)[first:]} == {"locked"}
        assert_each_figure_is_its_own(list(lab.snapshots)[first:])
        assert max(map(abs, late_s)) < 0.2
        assert lab.snapshot.devices["receiver"].errors["failure"] == 0


@MANNERS
@simulated
async def test_no_run_of_mishaps_shifts_an_answer(kind, bare):
    chance = random.Random(1)
    spoils = [*MISHAPS.values(), lambda answer: (answer, chance.uniform(0.3, 3.0))]
    async with unit_lab(kind) as lab:
        twin = await prepared(lab, bare)
        late_s, first = lateness(lab), len(lab.snapshots)
        twin.mishap = lambda _, answer: (
            chance.choice(spoils)(answer) if chance.random() < 0.04 else (answer, 0.0)
        )
        await lab.run(120)
        for snapshot in list(lab.snapshots)[first:]:
            unit = snapshot.status.unit
            assert abs(snapshot.status.measured_s or 0) < 20e-9
            assert not unit or (unit.mode == "locked" and -0.02 < (unit.tuning or -0.01) < 0)
        assert len(late_s) > 40
        assert max(map(abs, late_s)) < 0.2


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("z3805a", {"on_utc": False}),
        ("z3805a", {"zone": (-3, -30)}),
        ("z3805a", {"zone": (9, 0), "on_utc": False}),
        ("z3801a", {"model": "58503A"}),
        ("58503a", {"baud": 19200}),
        ("jackson-labs", {"zone": (-7, 0)}),
    ],
)
@simulated
async def test_the_time_is_right_on_any_scale_in_any_zone(kind, changes):
    async with unit_lab(kind) as lab:
        vars(lab.twins["receiver"]).update(changes)
        late_s = lateness(lab)
        await settled(lab)
        assert 0 < min(late_s) <= max(late_s) < 0.1
        assert lab.snapshot.status.leap_seconds == 18


@simulated
async def test_a_count_of_seconds_on_utc_is_not_trusted(caplog):
    async with unit_lab("z3801a") as lab:
        lab.twins["receiver"].on_utc = True
        await lab.until("locked", 150)
        await lab.until("time_unknown", 60)
        await lab.run(20)
        assert lab.snapshot.status.gps_s is None
    assert ":PTIM:TCOD:FORM F2" in caplog.text


@simulated
async def test_a_jackson_labs_unit_that_never_locked_gives_no_time():
    async with unit_lab("jackson-labs") as lab:
        lab.conditions.satellites = 0
        await lab.until("time_unknown", 60)
        assert lab.snapshot.status.bound_s == 0.5


def test_a_time_code_is_checked():
    text = "T220260302000009" + "30+00"
    good = f"{text}{sum(text.encode()) % 256:02X}"
    assert read_time_code(good)[1:] == (9, False, 1, True)
    with pytest.raises(ValueError, match="checksum"):
        read_time_code(good.replace("09", "08"))
