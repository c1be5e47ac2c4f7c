"""The JSON Schema and the reference pages."""

import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from gpsdod.service.config.document import read_document
from scripts.reference import generated_files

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
