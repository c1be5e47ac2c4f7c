"""The page in Debian's Chromium."""

import re
from itertools import count
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.reports import Health, SkySatellite
from gpsdod.model.solution import ClockSolution
from gpsdod.model.status import Mode, PredictorScore, SourceState, SourceStatus, Verdict
from gpsdod.model.unit import UnitAlarm, UnitMode, UnitState
from gpsdod.service.outputs.web import server

MARKUP = '<img src="x" id="injected"><b>' + "w" * 150
SKY = (
    SkySatellite("G05", 45.0, 90.0, 44.0, True),
    SkySatellite("G12", 20, 200, 40, False, 9, True),
)
LOCKED = {
    "holdover_reach_s": 5 * 3600.0,
    "solution": ClockSolution(0, 0.0, 1e-9, tfom_s=4e-9, til_s=21.5e-9),
    "predictors": (PredictorScore("kalman-ar", 5.5e-10, 0.75, 2),),
}

expect.set_options(timeout=60_000)


@pytest.fixture
def page(site, program, monkeypatch):
    """Fails a test in which the page has an error, or asks anything of another host."""
    # No loop publishes here, so the figures would soon count as stale.
    monkeypatch.setattr(
        server, "time", SimpleNamespace(monotonic=count(0, 0.01).__next__, thread_time=float)
    )
    site.show(status=LOCKED, sky=SKY)
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "ERR_" in line.text or faults.append(line.text))
        page.on("request", lambda ask: ask.url.startswith(site.url) or faults.append(ask.url))
        page.goto(site.url)
        yield page
        browser.close()
    assert not faults


def test_it_shows_the_clock(page):
    for name, text in {
        "mode": "Locked",
        "error": "+0.50 ns",
        "bound": "±4.00 ns",
        "reach": "5.0 h",
        "margin": "90 %",
        "alarms": "No alarms",
        "stability": "crossover 40 s",
        "integrity": re.compile(r"ExcludedG12.*\(TIL\)21.5 ns"),
        "predictors": "kalman-ar0.55 ns75 %2",
        "events": "It began.",
    }.items():
        expect(page.locator(f"#{name}")).to_contain_text(text)
    expect(page.get_by_text("Not an independent measurement")).to_be_visible()
    expect(page.locator("#sky .excluded")).to_contain_text("G12")
    expect(page.locator("#sky .used")).to_have_attribute("transform", re.compile(r"translate\(70 "))
    expect(page.locator("figure path.line")).to_have_count(4)
    expect(page.locator("#phase rect.holdover")).to_have_count(1)
    page.locator("#temperature > svg").hover(position={"x": 540, "y": 50})
    expect(page.locator("#temperature output")).to_contain_text("25.00 °C")
    page.get_by_role("button", name="month").click()
    expect(page.locator("#phase > svg")).to_contain_text("Feb")


def test_it_shows_the_verdict_and_several_sources(page, site):
    expect(page.locator("#fit")).to_have_text("Fit for nothing")
    expect(page.locator("#sources")).to_be_hidden()
    sources = (
        SourceStatus("roof", SourceState.REJECTED, -4e-7, Reception()),
        SourceStatus("mast", SourceState.SELECTED, 2e-9, Reception(), offset_s=1.1e-7),
    )
    site.show(sources=sources, verdict=Verdict(frequency=True, time_of_day=True))
    expect(page.locator("#fit")).to_have_text("Fit for time of day, frequency")
    expect(page.locator("#sources tbody tr")).to_contain_text(
        ["roofrejected−400 ns", "mastselected+2.00 ns+110 ns"]
    )


def test_a_ready_made_units_figures_are_called_its_own(page, site):
    expect(page.locator("#mode")).to_have_text("Locked")
    expect(page.locator("#unit")).to_be_hidden()
    unit = UnitState(UnitMode.LOCKED, 4e-9, tuning_v=0.88939, alarms=(UnitAlarm.TUNING_NEAR_LIMIT,))
    site.show(status={"self_steered": True}, unit=unit)
    expect(page.locator("#unit")).to_contain_text(
        re.compile(r"own figures.*\+4.00 ns.*0.88939 V.*tuning near limit.*steers itself", re.S)
    )


def test_on_a_phone_it_follows_the_daemon_and_keeps_text_as_text(page, site):
    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator("#mode")).to_have_text("Locked")
    alarms = (Alarm("antenna", MARKUP, "Check the cable."),)
    site.show(
        Mode.HOLDOVER, MARKUP, {"holdover_s": 300.0}, alarms=alarms, receiver=Health(model=MARKUP)
    )
    expect(page.locator("#mode-tile")).to_contain_text("Without the reference for 5 min")
    expect(page.locator("#alarms")).to_have_text(f"{MARKUP}What to do? Check the cable.")
    for name in ("bench", "events"):
        expect(page.locator(f"#{name}")).to_contain_text(MARKUP)
    expect(page.locator("#injected")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("The daemon does not answer.")
    expect(page.locator("#mode")).to_have_text("Unknown")
    page.context.set_offline(False)
    expect(page.locator("#mode")).to_have_text("Holdover")
