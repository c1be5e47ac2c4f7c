"""The page in Debian's Chromium."""

import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.reports import Health, SkySatellite
from gpsdod.model.solution import ClockSolution
from gpsdod.model.status import (
    Authenticity,
    CheckState,
    Mode,
    PredictorScore,
    SourceState,
    SourceStatus,
    Verdict,
)
from gpsdod.model.unit import UnitAlarm, UnitMode, UnitState
from gpsdod.service.outputs.web import listener, server
from tests.support.history import configured, snapshot

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}
RED = "rgb(194, 39, 39)"
MARKUP = '<img src="x" id="injected"><b>' + "w" * 150
SKY = (
    SkySatellite("G05", 45.0, 90.0, 44.0, True),
    SkySatellite("G12", 20, 200, 40, False, 9, True),
    SkySatellite("E02", 60.0, 300.0, 41.0, False),
)
LOCKED = {
    "holdover_reach_s": 5 * 3600.0,
    "solution": ClockSolution(0, 0.0, 1e-9, tfom_s=4e-9, til_s=21.5e-9),
    "predictors": (PredictorScore("kalman-ar", 5.5e-10, 0.75, 2),),
}

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def tab(program):
    """One for all the tests, since a new one takes longer than most of them."""
    snapshot(0)  # the first runs a daemon, which needs this thread's event loop
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        tab = browser.new_page(has_touch=True)
        tab.set_default_timeout(60_000)
        yield tab
        browser.close()


@pytest.fixture
def page(tab, site, monkeypatch):
    """Fails a test in which the page has an error, or asks anything of another host."""
    # No loop publishes here, so the figures would soon count as stale; and no view is reused.
    monkeypatch.setattr(server, "time", SimpleNamespace(monotonic=float, thread_time=float))
    monkeypatch.setattr(server, "_make", lambda view, make=server._make: (make(view)[0], -1.0))
    site.show(status=LOCKED, sky=SKY)
    faults = []
    watchers = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda line: "ERR_" in line.text or faults.append(line.text),
        "request": lambda ask: ask.url.startswith(site.url) or faults.append(ask.url),
    }
    for event, watcher in watchers.items():
        tab.on(event, watcher)
    tab.set_viewport_size(DESKTOP)
    tab.goto(site.url)
    expect(tab.locator("#phase output")).not_to_be_empty()
    yield tab
    for event, watcher in watchers.items():
        tab.remove_listener(event, watcher)
    tab.unroute_all()
    tab.context.set_offline(False)
    tab.mouse.move(0, 0)
    tab.goto("about:blank")
    assert not faults


def refresh(page):
    """Has the page ask for everything now, rather than within seconds."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def show(page, site, *arguments, **changes):
    site.show(*arguments, **changes)
    refresh(page)


def choose(page, span):
    with page.expect_response(f"**/history?range={span}"):
        page.locator(f"[data-range='{span}']").click()
    expect(page.locator("#phase output")).not_to_be_empty()


def just_locked():
    """Warm-up with no bound, acquisition from 400 ns, and at the test's start the first lock."""
    for n in range(420, 600):
        error_s = 4e-7 * (600 - n) / 180
        yield (
            snapshot(n, Mode.WARMUP, status={"bound_s": 0.5, "phase_s": None, "measured_s": None})
            if n < 440
            else snapshot(n, Mode.ACQUIRING, status={"bound_s": 2 * error_s, "phase_s": error_s})
        )


def test_it_shows_the_clock(page):
    for name, text in {
        "mode": "Locked",
        "error": "±4.00 ns",
        "error-hint": "estimate +0.50 ns",
        "reach": "5.0 h",
        "margin": "90 %",
        "alarms": "No alarms",
        "stability": "crossover 40 s",
        "integrity": re.compile(r"1 of 3.GPS1 of 2.Galileo0 of 1ExcludedG12.*\(TIL\)21.5.ns"),
        "predictors": "kalman-ar0.55 ns75 %2",
        "events": "It began.",
    }.items():
        expect(page.locator(f"#{name}")).to_contain_text(text)
    expect(page.get_by_text("Not an independent measurement")).to_be_visible()
    expect(page.locator("#sky .excluded")).to_contain_text("G12")
    expect(page.locator("#sky .used")).to_have_attribute("transform", re.compile(r"translate\(70 "))
    expect(page.locator("figure path.line")).to_have_count(4)
    expect(page.locator("#phase rect.holdover")).to_have_count(1)


def test_it_shows_the_verdict_the_sources_and_authentication(page, site):
    expect(page.locator("#fit")).to_have_text("Fit for nothing")
    expect(page.locator("#authenticated")).to_be_empty()
    roof = SourceStatus("roof", SourceState.DISTRUSTED, None, Reception())._replace(
        distrust=(alarms.JAMMING,),
        authenticity=Authenticity.FAILED,
        checks={"signal_power": CheckState.FAILED, "position": CheckState.CLEAN},
    )
    mast = SourceStatus("mast", SourceState.SELECTED, 2e-9, Reception(), offset_s=1.1e-7)
    mast = mast._replace(authenticity=Authenticity.FRESH)
    show(page, site, sources=(roof, mast), verdict=Verdict(frequency=True, time_of_day=True))
    expect(page.locator("#fit")).to_have_text("Fit for time of day, frequency")
    expect(page.locator("#sources li")).to_have_text(
        [
            re.compile("roofdistrusted.*authentication failed.*signal power failed.*jamming"),
            re.compile(r"mastfollowed.*\+2.00.ns.*\+110.ns.*the time is not authenticated"),
        ]
    )
    expect(page.locator("#authenticated")).to_have_text("Not authenticated")
    show(page, site, sources=(roof, mast._replace(authenticated=True)))
    expect(page.locator("#authenticated")).to_have_text("Authenticated by Galileo")


def test_a_ready_made_units_figures_are_called_its_own(page, site):
    expect(page.locator("#mode")).to_have_text("Locked")
    expect(page.locator("#unit")).to_be_hidden()
    unit = UnitState(UnitMode.LOCKED, 4e-9, tuning_v=0.88939, alarms=(UnitAlarm.TUNING_NEAR_LIMIT,))
    show(page, site, status={"self_steered": True}, unit=unit)
    expect(page.locator("#unit")).to_contain_text(
        re.compile(r"own figures.*\+4.00.ns.*0.88939 V.*tuning near limit.*steers itself", re.S)
    )


def test_on_a_phone_it_follows_the_daemon_and_keeps_text_as_text(page, site):
    page.set_viewport_size(PHONE)
    alarm = Alarm("antenna", MARKUP, "Check the cable.")
    source = SourceStatus(MARKUP, SourceState.DISTRUSTED, None, Reception(), distrust=(alarm,))
    site.show(
        *(Mode.HOLDOVER, MARKUP, {"holdover_s": 300.0}),
        alarms=(alarm,),
        receiver=Health(model=MARKUP),
        sources=(source,),
    )
    expect(page.locator("#mode-tile")).to_contain_text("Without the reference for 5 min")
    expect(page.locator("#alarms")).to_have_text(f"{MARKUP}Check the cable.")
    refresh(page)
    for name in ("bench", "events", "sources"):
        expect(page.locator(f"#{name}")).to_contain_text(MARKUP)
    expect(page.locator("#injected")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


CROWDED_LABELS = """() => [...document.querySelectorAll("figure > svg")].flatMap((plot) => {
  const frame = plot.getBoundingClientRect();
  const labels = [...plot.querySelectorAll("text")].map((t) => [t, t.getBoundingClientRect()]);
  const near = (a, b) => a !== b && a.top === b.top && a.left < b.right + 16 && b.left < a.right;
  const offTick = (text, box) => text.y.baseVal[0].value > frame.height - 10
    && Math.abs((box.left + box.right) / 2 - frame.left - text.x.baseVal[0].value) > 1;
  return labels.filter(([text, box]) => box.left < frame.left || box.right > frame.right
    || offTick(text, box) || labels.some(([, other]) => near(box, other)),
  ).map(([text]) => text.textContent);
})"""


@pytest.mark.parametrize("past", [just_locked])
def test_just_after_a_start_every_span_is_readable_and_scaled_to_the_lock(page):
    for size in (DESKTOP, PHONE):
        page.set_viewport_size(size)
        for span in ("10m", "1h", "6h", "1d", "7d", "30d"):
            choose(page, span)
            assert not page.evaluate(CROWDED_LABELS), span
            assert page.locator("#phase .unit").inner_text() == "ns"
            scale = page.locator("#phase text.end").all_text_contents()
            assert 2 <= float(scale[-1]) <= 5, span
        expect(page.locator("#phase > svg")).to_contain_text("Feb")


def test_in_holdover_the_bound_leads_and_a_severe_alarm_is_red(page, site):
    show(
        *(page, site, Mode.HOLDOVER),
        status={"bound_s": 2e-6, "holdover_reach_s": 0.0},
        alarms=(alarms.NO_FIX, alarms.BOUND_EXCEEDED),
        host={"alarms_since_s": {("no_fix", None): 138.0, ("bound_exceeded", None): 558.0}},
    )
    expect(page.locator("#error")).to_have_text("±2.00 µs")
    expect(page.locator("#error-tile")).not_to_contain_text("0.50")
    expect(page.locator("#reach")).to_have_text("None")
    shown = page.locator("#alarms .alarm")
    expect(shown).to_contain_text(["Severe: The time error", "no fix"])
    expect(shown.locator("time")).to_have_text(["since 5 Mar 00:09:00", "since 5 Mar 00:02:00"])
    expect(shown.first).to_have_css("border-left-color", RED)
    expect(shown.last).not_to_have_css("border-left-color", RED)
    expect(page.locator("#mode")).to_have_css("color", RED)


def test_a_start_without_an_antenna_names_it(page, site):
    alarm = alarms.ANTENNA.saying(state="open")
    source = SourceStatus("1", SourceState.DISTRUSTED, None, Reception(), distrust=(alarm,))
    show(page, site, Mode.WARMUP, status={"bound_s": 0.5}, alarms=(alarm,), sources=(source,))
    expect(page.locator("#mode-hint")).to_have_text("Waiting for the antenna")
    expect(page.locator("#error")).to_have_text("Unknown")


def test_a_tapped_value_stays_whole_while_the_plot_moves(page, site):
    page.set_viewport_size(PHONE)
    choose(page, "10m")
    page.locator("#frequency > svg").tap()
    readout = page.locator("#frequency output")
    expect(readout).to_have_text(re.compile(r"5 Mar 00:0[34]:\d\d · 1.00 × 10⁻¹²"))
    tapped = readout.inner_text()
    assert readout.evaluate("node => node.scrollWidth <= node.clientWidth")
    cursor = page.locator("#frequency .cursor")
    place = cursor.get_attribute("d")
    show(page, site, second=660)
    expect(cursor).not_to_have_attribute("d", place)
    expect(readout).to_have_text(tapped)


def test_a_resting_mouse_reads_what_is_under_it_now(page, site):
    choose(page, "10m")
    plot, readout = page.locator("#temperature > svg"), page.locator("#temperature output")
    plot.hover(position={"x": plot.bounding_box()["width"] - 5, "y": 50})
    expect(readout).to_have_text("5 Mar 00:09:42 · 25.00 °C")
    show(page, site, second=601, status={"temperature_c": 26.0})
    expect(readout).to_have_text("5 Mar 00:09:43 · 26.00 °C")


def test_nothing_old_passes_for_the_present_while_the_daemon_is_down(page):
    page.route("**/api/history*", lambda route: route.abort())
    refresh(page)
    expect(page.locator("#history")).to_contain_text("not up to date")
    page.context.set_offline(True)
    page.get_by_role("button", name="week").click()
    expect(page.locator("#phase > svg")).to_have_text("The daemon does not answer")
    expect(page.locator("#phase output")).to_be_empty()
    expect(page.get_by_role("alert")).to_contain_text("The daemon does not answer.")
    expect(page.locator("#mode")).to_have_text("Unknown")
    expect(page).to_have_title("Unknown · gpsdod")
    page.unroute("**/api/history*")
    page.context.set_offline(False)
    refresh(page)
    expect(page.locator("#mode")).to_have_text("Locked")
    expect(page.locator("figure path.line")).to_have_count(4)
    expect(page.locator("#history .old")).to_be_hidden()


def test_a_hidden_tab_dates_its_title_and_wakes_knowing_nothing(page):
    """A headless browser hides no tab, so the page is told that it is hidden, and has slept."""
    tell = """([hidden, sleptMs]) => {
      Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
      const now = Date.now;
      Date.now = () => now() + sleptMs;
      document.dispatchEvent(new Event("visibilitychange"));
      return document.title;
    }"""
    assert page.evaluate(tell, [True, 0]) == "Locked at 5 Mar 00:09:42 UTC · gpsdod"
    assert page.evaluate(tell, [False, 3_600_000]) == "Unknown · gpsdod"
    expect(page).to_have_title("Locked · gpsdod")


def test_the_keyboard_reaches_every_span_and_value(page):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    press("Tab")
    expect(page.get_by_role("link", name="report")).to_be_focused()
    for button in page.locator("#ranges button").all():
        press("Tab", "Enter")
        expect(button).to_have_attribute("aria-pressed", "true")
    press(*["Shift+Tab"] * 5, "Enter")
    readout = page.locator("#frequency output")
    expect(readout).to_contain_text("00:09:42")
    press(*["Tab"] * 7, "Home", "ArrowRight")
    expect(readout).to_have_text("4 Mar 23:59:44 · 1.00 × 10⁻¹²")
    expect(page.locator(":focus")).to_have_attribute("aria-valuetext", readout.inner_text())
    press("End", "ArrowLeft")
    expect(readout).to_contain_text("00:09:41")
    press(*["Tab"] * 4, "Enter", "Tab", "Enter")
    expect(page.get_by_role("row", name=re.compile(r"^1 1\.\d\d × 10⁻⁹"))).to_be_visible()
    expect(page.get_by_role("row", name="G05 45° 90° 44 used")).to_be_visible()


def with_secrets():
    yield configured(snapshot(420), {"gnss.position": [3582105.0, 532589.0, 5232754.0]})
    yield configured(snapshot(421), {"gnss.position": [3582106.0, 532589.0, 5232754.0]}, "annika")
    yield from map(snapshot, range(422, 600))


@pytest.mark.parametrize("past", [with_secrets])
def test_the_link_gives_the_report_without_the_position_or_the_users(page, monkeypatch):
    monkeypatch.setattr(server, "_REPORT_PATIENCE_S", 300)
    monkeypatch.setattr(listener, "_LIFETIME_S", 300)
    page.get_by_role("link", name="report").click(timeout=300_000)
    expect(page.get_by_text("Station roof. 2026-03-05")).to_be_visible()
    expect(page.locator(".missing").first).to_have_css("font-weight", "700")
    assert not re.search("358210|annika", page.content())
