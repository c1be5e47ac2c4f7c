"""`gpsdod report`: what it states, and what it refuses to."""

import csv
import gzip
import json
import math
import shutil

import pytest
from playwright.sync_api import sync_playwright

from gpsdod.cli import main
from gpsdod.model.status import Mode
from gpsdod.model.timescale import DAY_S
from gpsdod.service.storage.history.schema import MODES
from tests.support.cggtts_files import retimed
from tests.support.daemon_samples import SAMPLES
from tests.support.receivers import simulated
from tests.support.report_history import FIRST_DAY, FIRST_MJD, event, open_store, row
from tests.support.scenario import scenario
from tests.support.units import settled, unit_lab

STATION = {"station.name": "roof", "receiver.type": "ublox", "target.cable_delay": 50e-9}
CALIBRATED = STATION | {
    "station.antenna_cable.uncertainty": 1e-9,
    "station.antenna_cable.certificate": "C-17",
    "station.receiver_delay.delay": 20e-9,
    "station.receiver_delay.uncertainty": 2e-9,
    "station.output_delay.delay": 6e-9,
    "station.output_delay.uncertainty": 2e-9,
}
OWN_GPS = {"gnss.method": "code", "gnss.time_scale": "gps", "gnss.systems": ["gps", "galileo"]}
HOLDOVER = MODES.index(Mode.HOLDOVER)


@pytest.fixture
def history(tmp_path):
    def history(figures=lambda second: {}, configuration=STATION, days=1, events=(), **keep):
        with open_store(tmp_path, **keep) as store:
            store.write([], [event(0, "started", configuration=configuration), *events])
            found = ((second, figures(second)) for second in range(0, days * DAY_S, 60))
            store.write([row(s, **{"target_s": 50e-9} | f) for s, f in found if f is not None], [])

    return history


@pytest.fixture
def report(tmp_path, capsys):
    def report(*flags):
        assert main(["report", str(tmp_path), "--format", "json", *map(str, flags)]) == 0
        return json.loads(capsys.readouterr().out)

    return report


def close(value, rel=1e-2):
    return pytest.approx(value, rel=rel, abs=0)


def ramp(second):
    return dict.fromkeys(("phase_s", "error_s"), 1e-13 * second)


def test_a_day_has_its_offsets_and_their_budget(history, report):
    history(ramp, CALIBRATED)
    (day,) = report()["days"]
    (offset,) = day["offsets"]
    assert day["date"] == FIRST_DAY and day["shares"]["locked"] == 1
    assert offset["frequency_offset"] == close(1e-13) and offset["covered_s"] == DAY_S
    assert offset["frequency_uncertainty"] == close(2 * math.sqrt(2) * 5e-9 / DAY_S)
    assert offset["time_offset_s"] == close((4.32 - 20 + 6) * 1e-9)
    assert offset["time_uncertainty_s"] == close(2e-9 * math.hypot(5, 1, 2, 2))
    assert "C-17" in [term["basis"] for term in offset["budget"]]


def test_a_link_that_was_not_measured_is_missing(history, report):
    history()
    found = report()
    (offset,) = found["days"][0]["offsets"]
    assert offset["time_uncertainty_s"] is None and "Antenna cable" in offset["time_missing_links"]
    assert offset["time_uncertainty_of_measured_links_s"] == close(10e-9)
    assert offset["frequency_uncertainty"]
    known = {link["name"] for link in found["chain"] if link["days"]}
    assert known == {"Output to the reference"} and found["chain"][-1]["name"] == "UTC(k) to UTC"


def test_a_changed_cable_delay_shows_as_frequency(history, report):
    changed = STATION | {"target.cable_delay": 170e-9}
    reload = event(40_000, "reloaded", user="ann", request="reload", configuration=changed)
    history(lambda s: {"target_s": 170e-9} if s > 40_000 else {}, events=[reload])
    found = report()
    assert found["days"][0]["offsets"][0]["frequency_offset"] == close(120e-9 / DAY_S)
    assert "target.cable_delay changed" in found["days"][0]["notes"][0]
    assert [found["audit"][-1][key] for key in ("user", "old", "new")] == [
        "ann",
        "5e-08",
        "1.7e-07",
    ]


@pytest.mark.parametrize(
    "wording", ['This alarm has cleared: "No fix."', "The alarm no_fix has cleared."]
)
def test_only_what_was_locked_is_stated(history, report, wording):
    def figures(second):
        day, hour = divmod(second // 3600, 24)
        if day == 1 or (day == 0 and hour >= 18):
            return {"mode": HOLDOVER, "phase_s": None, "error_s": 1e-6, "bound_s": 2e-6}
        return None if hour < 6 else ramp(second) | {"offset_s": 118e-6 if day else None}

    alarm = event(18 * 3600, "no_fix", "No fix.")
    cleared = event(2 * DAY_S + 5, "cleared", wording)
    history(figures, days=3, events=[alarm, cleared])
    first, second, third = report("--since", FIRST_DAY)["days"]
    assert [first["shares"][key] for key in ("locked", "holdover", "unrecorded")] == [
        0.5,
        0.25,
        0.25,
    ]
    assert first["offsets"][0]["covered_s"] == DAY_S / 2 and first["worst_bound_s"] == 2e-6
    assert first["offsets"][0]["frequency_uncertainty"] == close(4 * math.sqrt(2) * 5e-9 / DAY_S)
    assert second["offsets"] == []
    assert third["offsets"][0]["time_offset_s"] is None and "only frequency" in third["notes"][0]
    (listed,) = report("--day", "2026-03-02")["alarms"]
    assert (listed["utc"], listed["cleared_utc"]) == (
        "2026-03-01T18:00:00Z",
        "2026-03-03T00:00:05Z",
    )


def test_a_step_of_the_pulse_is_no_frequency(history, report):
    history(lambda s: {"error_s": 1e-13 * s - 40e-9 * (s >= 43_200), "breaks": int(s == 43_200)})
    offset = report()["days"][0]["offsets"][0]
    assert offset["frequency_offset"] == close(1e-13)
    assert offset["frequency_uncertainty"] == close(2 * 2 * 5e-9 / DAY_S)


def test_a_day_whose_minutes_are_gone_is_read_from_its_hours(history, report):
    history(ramp, days=3, keep_minutes=DAY_S)
    days = report("--month", "2026-03")["days"]
    assert len(days) == 31 and days[3]["shares"]["unrecorded"] == 1
    assert [day["offsets"][0]["frequency_offset"] for day in days[:3]] == [close(1e-13)] * 3


@pytest.fixture
def links(data, tmp_path):
    """Two real receivers on one clock, of which ours is then put ahead and made fast."""
    texts = [
        gzip.decompress(
            (data / "multignss" / "cggtts" / f"GZTF0{n}60.302.gz").read_bytes()
        ).decode()
        for n in (1, 2)
    ]
    (tmp_path / "daily").mkdir()
    (tmp_path / "daily" / "GZAB0161.100").write_text(retimed(texts[0], 17.5e-9, 2e-13, FIRST_MJD))
    theirs = retimed(texts[1], mjd=FIRST_MJD).replace("REF = ITRF10", "REF = UTC(XY)")
    (tmp_path / "theirs").write_text(theirs)
    mjds = range(FIRST_MJD - 11, FIRST_MJD + 15, 5)
    values = "".join(f"{3 + 0.864 * (mjd - FIRST_MJD):9.3f}" for mjd in mjds)
    (tmp_path / "cirt").write_text(
        f"MJD {''.join(f'{mjd:9}' for mjd in mjds)}\nXY (Town){values}  0.3  2.0  2.1\n"
    )
    return "--lab-files", tmp_path / "theirs", "--circular-t", tmp_path / "cirt"


def test_the_chain_reaches_utc(history, report, links):
    history(configuration=CALIBRATED | {"daily_files.cggtts": True})
    found = report(*links, "--lab-calibration", "1ns")
    _, laboratory, utc = found["days"][0]["offsets"]
    assert (laboratory["against"], utc["against"]) == ("UTC(XY)", "UTC")
    assert laboratory["time_offset_s"] == close(10e-9)
    assert abs(laboratory["frequency_offset"] - 2e-13) < laboratory["frequency_uncertainty"] < 1e-14
    assert utc["time_offset_s"] == close(10e-9 - 3.432e-9)
    assert laboratory["frequency_offset"] - utc["frequency_offset"] == close(1e-14)
    assert utc["time_uncertainty_s"] == close(2e-9 * math.hypot(1, 2, 2, 1, 2.1))
    assert all(link["days"] for link in found["chain"])
    assert found["stability"]["tdev"]["output − UTC(XY)"]["tau"][0] == 960
    assert report(*links)["days"][0]["offsets"][2]["time_missing_links"] == ["Laboratory's delays"]


@pytest.mark.parametrize(
    ("keys", "missing"),
    [
        ({"gnss.method": "pulse"}, ["Reference against GPS time"]),
        (OWN_GPS, []),
        (OWN_GPS | {"gnss.systems": ["galileo"]}, ["Reference against GPS time"]),
        ({"station.time_scale.uncertainty": 3e-9}, []),
        ({"receiver.type": None}, None),
    ],
)
def test_without_our_tracks_the_link_is_through_gps_time(history, report, links, keys, missing):
    history(configuration={key: x for key, x in (CALIBRATED | keys).items() if x})
    offsets = report(*links)["days"][0]["offsets"]
    assert (offsets[1]["frequency_missing_links"] if offsets[1:] else None) == missing
    assert missing is None or -85e-9 < offsets[1]["time_offset_s"] < -70e-9


def test_circular_t_is_not_extrapolated(history, report, links):
    history()
    links[3].write_text("MJD 61089 61094 61099\nXY (Town) 1.0 2.0 3.0 0.3 2.0 2.1\n")
    found = report(*links)
    assert len(found["days"][0]["offsets"]) == 2 and not found["chain"][-1]["days"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--day", "2020-01-01"), "runs from 2026-03-01"),
        (("--month", "9999-12"), "runs from 2026-03-01"),
        (("--since", "2020-01-01"), "400 days"),
        (("--circular-t", "cirt"), "needs --lab-files"),
    ],
)
def test_a_wrong_request_says_why(history, tmp_path, capsys, flags, message):
    history()
    assert main(["report", str(tmp_path), *flags, "--out", str(tmp_path / "out.html")]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.glob("*out*"))


def test_a_history_of_version_1_gives_no_time_offset(tmp_path, report):
    shutil.copy(SAMPLES / "history-v1.sqlite", tmp_path / "history.sqlite")
    found = report("--since", "2026-03-04")
    offsets = [offset for day in found["days"] for offset in day["offsets"]]
    assert offsets and all(offset["time_offset_s"] is None for offset in offsets)
    assert found["station"] is None and found["notes"][-1] == "The audit trail is empty."


def test_text_stays_text_in_the_table_and_in_a_browser(history, tmp_path, links, program):
    name = "=1+1<img src=x.png>"
    history(ramp, STATION | {"station.name": name}, 2, [event(9, "no_fix", "<script>x()</script>")])
    for out in ("out.csv", "out.html"):
        words = ["report", tmp_path, "--since", FIRST_DAY, *links, "--out", tmp_path / out]
        assert main(list(map(str, words))) == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [line["against"] for line in rows] == ["reference", "UTC(XY)", "UTC"] * 2
    assert rows[0]["station"] == "'" + name and rows[0]["time_uncertainty_s"] == ""
    assert float(rows[0]["frequency_offset"]) == close(1e-13) and not rows[4]["frequency_offset"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page, fetched = browser.new_page(viewport={"width": 672, "height": 900}), []
        page.on("request", lambda request: fetched.append(request.url))
        page.emulate_media(media="print")
        page.goto((tmp_path / "out.html").as_uri())
        text = page.inner_text("body")
        assert name in text and "<script>x()" in text
        assert "+4 ± 10 †" in text and "missing" in text and page.locator("svg").count() >= 4
        assert len(fetched) == 1 and page.evaluate("document.documentElement.scrollWidth") <= 672
        browser.close()


@scenario(history={}, station={"name": "roof", "antenna_cable": {"uncertainty": "1 ns"}})
async def test_the_daemons_own_history_is_reported(lab, capsys):
    await lab.until("locked")
    await lab.run(300)
    await lab.ask("hold")
    await lab.stop()
    assert main(["report", str(lab.daemon.directories.state), "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    (offset,) = found["days"][0]["offsets"]
    assert (
        abs(offset["time_offset_s"] - lab.errors_s[-150])
        < offset["time_uncertainty_of_measured_links_s"]
    )
    assert offset["time_missing_links"] == ["Antenna and receiver", "Output cable"]
    assert found["station"] == "roof" and found["audit"][-1]["subject"] == "hold"
    assert found["stability"]["oadev"]["unsteered oscillator − reference"]["tau"][0] == 1
    assert "GPSDO" not in json.dumps(found)


@simulated
async def test_a_ready_made_units_figures_are_called_its_own(capsys):
    async with unit_lab("thunderbolt", history={}) as lab:
        await settled(lab)
        await lab.run(200)
        await lab.stop()
        assert main(["report", str(lab.daemon.directories.state), "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    (day,) = found["days"]
    assert "own reading" in found["notes"][0] and found["notes"][0] in day["notes"]
    assert "GPSDO's own reading" in found["chain"][0]["basis"]
    assert "assumed receiver.accuracy" in day["offsets"][0]["budget"][1]["basis"]


@pytest.mark.parametrize("more", [{"actuator.type": "thunderbolt"}, {"meter.type": "ticc"}])
def test_a_unit_that_is_steered_or_measured_from_outside_is_not_marked(history, report, more):
    history(configuration=STATION | {"receiver.holdover_frequency": 2e-10} | more)
    assert "GPSDO" not in json.dumps(report())


@scenario(history={}, actuator=None, oscillator={"phase_s": 5e-6, "frequency": 1e-10})
async def test_a_watched_clocks_offset_is_no_part_of_its_uncertainty(lab, capsys):
    await lab.until("locked")
    await lab.run(600)
    await lab.stop()
    assert main(["report", str(lab.daemon.directories.state), "--format", "json"]) == 0
    (offset,) = json.loads(capsys.readouterr().out)["days"][0]["offsets"]
    within_s = offset["time_uncertainty_of_measured_links_s"]
    assert abs(offset["time_offset_s"] - lab.errors_s[-300]) < within_s
    assert lab.snapshot.status.paper_bound_s < within_s < 30e-9
    assert abs(offset["frequency_offset"] - 1e-10) < offset["frequency_uncertainty"] < 1e-10
