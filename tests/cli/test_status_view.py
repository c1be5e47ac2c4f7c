"""What `gpsdod status` shows of the survey, the position, the tuning law and a ready-made unit."""

import re
from dataclasses import replace

from rich.console import Console

from gpsdod.cli.status_view import render_status
from gpsdod.service.outputs.describe import describe
from tests.support.receivers import attach, simulated
from tests.support.scenario import scenario
from tests.support.units import settled, unit_lab


def shown(lab):
    console = Console(width=200)
    with console.capture() as captured:
        console.print(render_status(describe(lab.snapshot), satellites=False))
    return dict(
        re.split(r"\s{2,}", line.strip(), maxsplit=1) for line in captured.get().splitlines()
    )


@scenario()
async def test_the_survey_the_position_and_the_law(lab):
    attach(lab, "tsip")
    await lab.run(45)
    rows = shown(lab)
    assert rows["Survey"] == "the receiver is surveying, 3% done"
    assert re.fullmatch(r"49\.14\d+° N, 12\.87\d+° E, 6\d\d\.\d\d m above .*", rows["Position"])
    assert rows["Tuning law"] == "+1.9073e-13 a code, as configured"
    steering = lab.daemon.steering
    steering.law = replace(steering.law, slope=2e-13, curvature=1e-21)
    await lab.run(1)
    assert (
        shown(lab)["Tuning law"] == "+2.0000e-13 a code, +1.00e-21 a code² from 524288, calibrated"
    )


@scenario(actuator=None)
async def test_a_watched_clock_has_no_steering(lab):
    await lab.run(45)
    rows = shown(lab)
    assert "only watched" in rows["Steering"]
    assert "Corrected time" in rows
    assert "Tuning law" not in rows


@simulated
async def test_a_units_figures_are_called_its_own():
    async with unit_lab("thunderbolt") as lab:
        await settled(lab)
        rows = shown(lab)
    assert "its own figures" in rows["Steering"]
    assert re.fullmatch(
        r"locked, offset \S+ ns, tuning \S+%, 0.004\d V, 25.0 °C", rows["The unit says"]
    )
