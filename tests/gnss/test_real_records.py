"""Quick versions of benchmarks/code.py."""

import math
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from tests.support import timing_trials as trials
from tests.support.stations import STATIONS, capture, rtklib_reference, solve, survey
from tests.support.timing_trials import Fault

pytestmark = pytest.mark.usefixtures("data")


@cache
def hours_of(name):
    record = trials.Record(STATIONS[name], 400)
    return record, record.solve(record.epochs)


@pytest.mark.parametrize("name", ["rover", "MSAS", "EGNOS", "Superstar II"])
def test_agrees_with_rtklib_and_scatters_less(name):
    found = trials.against_rtklib(name)
    assert found.epochs > 200
    assert abs(found.mean_s) < 10e-9
    assert found.our_scatter_s < found.their_scatter_s / 2


@pytest.mark.parametrize("name", ["poor sky", "cold start"])
def test_a_hard_capture_is_never_confidently_wrong(name):
    position_m, theirs = rtklib_reference(name)
    table = solve(capture(name), position=position_m)
    apart_s = table["clock_s"] - [theirs.get(round(s), np.nan) for s in table["gps_s"]]
    assert np.isnan(table["clock_s"][0])
    assert np.isfinite(apart_s).mean() > 0.7
    # RTKLIB's own result is as noisy as ours here.
    assert np.mean(np.abs(apart_s) > table["til_s"]) < 0.01


def test_a_clean_day_follows_its_precise_clock():
    station = STATIONS["GOLD 002"]
    table = solve(*station.files, "--method", "code", position=station.marker_m)
    assert np.std(table["clock_s"] - station.precise_clock(table["gps_s"])) < 5e-9
    assert not table["alarm"].any()
    assert np.percentile(table["til_s"], 95) < 50e-9


@pytest.mark.parametrize("name", ["ALGO 002", "CRO1"])
def test_an_added_clock_signal_comes_through(name):
    record, clean = hours_of(name)
    added = record.solve(map(trials.with_clock_signal, record.epochs))
    assert trials.signal_error(clean, added) < 0.05


@pytest.mark.parametrize(
    "fault", [Fault(50), Fault(0, 0.2, only_l1_code=True), Fault(100, signs=(1, 1))]
)
def test_the_right_satellites_are_excluded(fault):
    found = trials.inject(*hours_of("ALGO 002"), fault)
    assert found.isolated == found.recovered == found.faults > 10
    assert found.blamed == found.past_level == 0


@pytest.mark.parametrize(("name", "flags"), [("ROAP", ()), ("PTBB 001", ("--l1-only",))])
def test_a_days_survey(name, flags):
    found_m, fom_m = survey(*STATIONS[name].files, *flags)
    assert math.dist(found_m, STATIONS[name].marker_m) < min(1.5, 2 * fom_m)


def test_solve_does_not_load_the_heavy_libraries():
    station = STATIONS["WTZR"]
    words = ["solve", *station.files, "--position", *station.marker_m, "--out", "/dev/null"]
    script = "import sys; from gpsdod.cli import main; assert not main(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, *map(str, words)], text=True)
    assert not {"scipy", "matplotlib", "aiohttp"} & set(modules.split())
