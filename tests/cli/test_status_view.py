"""The rows of `gpsdod status`."""

import re
from dataclasses import replace

from rich.console import Console

from gpsdod.cli.status_view import render_status
from gpsdod.service.outputs.describe import describe
from gpsdod.sim.time_services import stand_ins
from tests.support.receivers import attach, simulated
from tests.support.scenario import scenario
from tests.support.units import settled, unit_lab


def shown(lab, **changes):
    console = Console(width=200)
    with console.capture() as captured:
        console.print(render_status(describe(lab.snapshot) | changes, satellites=False))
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


@scenario()
async def test_what_the_time_services_take_and_why_a_source_is_distrusted(lab):
    chrony, ptp4l = (lab.bench.directory / name for name in ("chrony", "ptp4l"))
    lab.configure(time_service={"chrony_socket": chrony, "ptp4l": {"socket": ptp4l}})
    with stand_ins(lab.settings.time_service):
        await lab.run(3)
        rows = shown(lab)
        assert (rows["chrony"], rows["PTP"]) == ("given no samples", "class 248, not traceable")
        await lab.until("locked")
        await lab.run(3)
        rows = shown(lab)
        assert rows["chrony"] == "taking samples"
        assert rows["PTP"] == "class 6, traceable in time and frequency"
        assert "Distrusted" not in rows
    web = lab.settings.web.model_copy(update={"port": 1})
    await lab.daemon.reload(lab.settings.model_copy(update={"web": web}))
    await lab.run(15)
    rows = shown(lab)
    assert rows["chrony"].startswith("not taking")
    assert rows["PTP"].startswith("class unknown")
    assert rows["Waits for a restart"] == "web.port"
    lab.conditions.antenna = "open"
    await lab.until("holdover")
    assert "antenna is open-circuit" in shown(lab)["Distrusted"]


@scenario()
async def test_only_an_authenticated_time_is_called_so(lab):
    await lab.run(3)
    assert shown(lab)["Authenticated"] == "no: OSNMA is off"
    source = describe(lab.snapshot)["sources"][0] | {"state": "selected"}
    for authenticity, own, words in (
        ("failed", False, "no: a signature has failed"),
        ("unproven", False, "not proven to be fresh"),
        ("fresh", False, "does not rest on it alone"),
        ("fresh", True, "no: the clock is not locked"),
    ):
        sources = [source | {"authenticity": authenticity, "authenticated": own}]
        assert words in shown(lab, sources=sources)["Authenticated"]
    assert shown(lab, sources=sources, authenticated=True)["Authenticated"].startswith("yes")
