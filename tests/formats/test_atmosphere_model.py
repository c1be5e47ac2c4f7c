import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from gpsdod.errors import InputError
from gpsdod.formats.atmosphere_model import model_text, read_model
from tests.support.carrier import examples

SAMPLE = Path(__file__).parent / "samples" / "atmosphere-v1.json"  # trained on `examples`


def test_version_one_is_read_and_still_forecasts():
    model, series = read_model(SAMPLE), examples(100)
    assert model_text(model) == SAMPLE.read_text()
    forecast_m = model.forecast_m(np.array([example.blend_m for example in series[:-1]]))
    assert forecast_m == pytest.approx(series[-1].taught_m, abs=0.01)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_have_saved_it(tmp_path, encoding):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_text()), indent=1), encoding, newline="\r\n")
    assert model_text(read_model(path)) == SAMPLE.read_text()


def changed(**fields):
    return json.dumps(json.loads(SAMPLE.read_text()) | fields).encode()


def with_weights(network, **weights):
    return changed(**{network: json.loads(SAMPLE.read_text())[network] | weights})


DAMAGE = {
    "empty": (lambda: b"", "not an atmosphere model|empty"),
    "cut short": (lambda: SAMPLE.read_bytes()[:3000], r"line \d: not an atmosphere model"),
    "pickle": (lambda: pickle.dumps({"version": 1}), "not"),
    "a list": (lambda: b"[1]", "not an atmosphere model"),
    "nested": (lambda: b"[" * 50_000, "not an atmosphere model"),
    "huge": (lambda: b" " * 2**21, "larger|limit"),
    "newer": (lambda: changed(version=2), "version 2: only 1"),
    "bare": (lambda: b'{"version": 1}', "damaged.*trained_gps_s.* is missing"),
    "strategy": (lambda: changed(strategy="per-level"), "damaged"),
    "teacher": (lambda: changed(teacher=4), "damaged"),
    "spread": (lambda: changed(step_spread_m=0), "spread is out of range"),
    "time": (lambda: changed(trained_gps_s=1e300), "time of training"),
    "echo": (lambda: changed(echo_m=[0.0]), "echo"),
    "nan": (lambda: with_weights("sky", offset=[float("nan")]), "weight is out of range"),
    "shape": (lambda: with_weights("residual", feedback=[[1, 2], [3, 4]]), "damaged"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_file_is_refused_with_its_name_and_the_cause(tmp_path, kind):
    content, cause = DAMAGE[kind]
    path = tmp_path / "model.json"
    path.write_bytes(content())
    with pytest.raises(InputError, match=f"model.json.*({cause})"):
        read_model(path)
