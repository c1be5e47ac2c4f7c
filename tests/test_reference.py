"""The JSON Schema and the reference pages."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from gpsdod.model import alarms
from gpsdod.model.reports import LeapNotice
from gpsdod.model.solution import ClockSolution, PreciseUse
from gpsdod.model.status import CheckState
from gpsdod.model.unit import UnitMode, UnitState
from gpsdod.service.config.document import read_document
from gpsdod.service.outputs.describe import describe
from gpsdod.service.snapshot import Announcement, TimeService
from scripts.reference import generated_files
from scripts.reference.status import OBJECTS
from tests.support.scenario import scenario

ROOT = Path(__file__).resolve().parents[1]
SCHEMA = json.loads((ROOT / "config" / "gpsdod.schema.json").read_text())
ACTUATOR = "actuator: {type: ad5693r, i2c: /dev/i2c-1, tuning_span: 0.5 ppm}\n"


def mistakes(text):
    return [e.message for e in Draft202012Validator(SCHEMA).iter_errors(read_document(text).data)]


def test_the_generated_files_are_current():
    stale = [name for name, text in generated_files().items() if (ROOT / name).read_text() != text]
    assert not stale, "run: python -m scripts.reference"


def test_every_key_and_flag_is_explained():
    for name, text in generated_files().items():
        assert [line for line in text.splitlines() if line.endswith("|  |")] == [], name


def test_every_alarm_is_in_the_catalogue():
    """Which its page is made from."""
    assert all(a in alarms.CATALOGUE for a in vars(alarms).values() if isinstance(a, alarms.Alarm))
    sources = [path for path in (ROOT / "gpsdod").rglob("*.py") if path.name != "alarms.py"]
    assert not [path.name for path in sources if re.search(r"\bAlarm\(", path.read_text())]


def with_every_part(snapshot):
    status = snapshot.status
    source = status.featured._replace(
        distrust=(alarms.NO_FIX,),
        checks={"a": CheckState.CLEAN},
        solution=ClockSolution(0, 0.0, 0.0, precise=PreciseUse()),
        reception=replace(status.featured.reception, unit=UnitState(UnitMode.LOCKED)),
    )
    parts = {"leap": LeapNotice(1), "alarms": (alarms.NO_FIX,), "sources": (source,)}
    return replace(
        snapshot,
        status=replace(status, featured=source, **parts),
        time_service=TimeService(ptp4l=(Announcement("a"),)),
    )


@scenario()
async def test_the_status_page_has_every_key_and_no_other(lab):
    def walk(path, value):
        if isinstance(value, list):
            for item in value:
                walk(f"{path}[]", item)
        elif isinstance(value, dict) and f"{path}.ROLE" in OBJECTS:
            for item in value.values():
                walk(f"{path}.ROLE", item)
        elif isinstance(value, dict):
            parent, _, name = path.rpartition(".")
            if not OBJECTS.get(parent, {}).get(name, "").startswith("By "):  # its keys are data
                found[path] |= value.keys()
                for key, item in value.items():
                    walk(f"{path}.{key}".lstrip("."), item)

    await lab.until("locked")
    await lab.until(lambda snapshot: snapshot.status.predictors)
    found = defaultdict(set)
    walk("", describe(with_every_part(lab.snapshot)))
    listed = {path: set(keys) for path, keys in OBJECTS.items()}
    assert dict(found) == listed, "see scripts/reference/status.py"


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda p: p.name)
def test_the_schema_accepts_the_examples(path):
    Draft202012Validator.check_schema(SCHEMA)
    assert mistakes(path.read_text()) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("loop: {controller: pi}", "loop: {controler: pi}"),
        ("loop: {controller: gls}", "loop: {controller: pid}"),
        ("holdover: {limit: 1.5 µs}", "holdover: {limit: 1.5 m}"),
        ("history: {max_size: 2e6}", "history: {max_size: 5}"),
        ("meter: {type: ticc, port: a}", "meter: {port: a}"),
    ],
)
def test_the_schema_catches_slips(right, wrong):
    assert not mistakes(ACTUATOR + right)
    assert mistakes(ACTUATOR + wrong)
