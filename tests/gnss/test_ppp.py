"""PPP under the virtual sky, with products that are true and products that are not."""

from functools import cache

import numpy as np
import pytest

from gpsdod.formats.products import read_product
from gpsdod.gnss.ppp import steps
from gpsdod.gnss.settings import GnssSettings
from gpsdod.sim.sky import Noise, VirtualSky
from tests.support import carrier
from tests.support.carrier import START_S, clock_of, edited, longer, new_solver, true_clock_s
from tests.support.products import clock_text, sp3_text

COUNT = 80  # epochs of 30 s
MIDDLE_S = START_S + 1200


def new_sky():
    return VirtualSky(dual=True, noise=Noise(slips_per_s=0), systems="GE", wind_up=True)


@cache
def epochs():
    return carrier.measure(true_clock_s(COUNT), sky=new_sky())


def highest():
    return max(carrier.solved(epochs()[:1])[0].satellites, key=lambda s: s.elevation_deg).satellite


@pytest.fixture
def product(tmp_path):
    def make(write, *arguments, start_s=START_S - 3000, span_s=7200, **options):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.write_text(write(new_sky(), start_s, span_s, *arguments, **options))
        return read_product(path, pytest.fail)

    return make


def solved(tables, heard=None, solver=None):
    solver = solver or new_solver(method="ppp")
    for table in tables:
        solver.add_navigation(table)
    solutions = carrier.solved(heard or epochs(), solver)
    return [s.precise for s in solutions], errors_s(solutions)


def errors_s(solutions):
    """Of the steps alone, without the tie's settling."""
    pulled_s = np.array([s.contributions_s["code_tie"] for s in solutions])
    return clock_of(solutions) - pulled_s - true_clock_s(COUNT)[: len(solutions)]


def largest_step_s(error_s):
    return np.abs(np.diff(error_s)).max()


def test_follows_the_clock_on_the_broadcast_scale(product):
    def off_scale(*_):
        return 4e-7

    uses, error_s = solved([product(sp3_text, off_scale), product(clock_text, off_scale)])
    assert {use.source for use in uses[1:]} == {"files"}
    assert min(use.satellites for use in uses[1:]) >= 12
    assert np.ptp(error_s) < 50e-12
    assert abs(error_s[0]) < 10e-9


def test_falls_back_and_returns_without_a_step(product):
    early = product(sp3_text, span_s=3300)
    late = product(sp3_text, lambda *_: 1e-6, start_s=MIDDLE_S + 300)
    uses, error_s = solved([early, late])
    assert [uses[n].problem for n in (10, 35, 70)] == [None, steps.NO_CORRECTIONS, None]
    assert largest_step_s(error_s) < 40e-12


def test_a_jump_of_the_products_scale_is_not_followed(product):
    def jump(_, gps_s):
        return 1e-9 * (gps_s >= MIDDLE_S)

    uses, error_s = solved([product(sp3_text, jump), product(clock_text, jump)])
    assert [use.problem for use in uses[39:42]] == [None, steps.CONTRADICTED, None]
    assert largest_step_s(error_s) < 40e-12


def test_a_drift_of_the_products_scale_is_taken_out(product):
    _, error_s = solved([product(sp3_text, lambda _, gps_s: 5e-12 * (gps_s - START_S))])
    assert abs(error_s[-1] - error_s[-11]) / 300 < 1e-12


@pytest.mark.parametrize(("offset_s", "rate"), [(1e-7, 0.0), (0.0, 2e-11)])
def test_one_wrong_correction_is_rejected(product, offset_s, rate):
    faulty = highest()

    def fault(name, gps_s):
        return (name == faulty and gps_s >= MIDDLE_S) * (offset_s + rate * (gps_s - MIDDLE_S))

    uses, error_s = solved([product(sp3_text, fault), product(clock_text, fault)])
    assert set().union(*(use.rejected for use in uses)) == {faulty}
    assert all(use.source for use in uses[1:])
    assert np.ptp(error_s) < 60e-12


def test_corrections_that_are_mostly_wrong_are_not_used(product):
    uses, error_s = solved([product(sp3_text, lambda name, _: 1e-7 * (int(name[1:]) % 7))])
    assert {use.problem for use in uses} == {steps.CONTRADICTED}
    assert largest_step_s(error_s) < 40e-12


def test_slips_that_the_receiver_does_not_report(product):
    heard = edited(epochs(), lambda _, s: longer(s, carrier_m=0.19), slice(30, None), [highest()])
    assert np.ptp(solved([product(sp3_text)], heard)[1]) < 50e-12


def test_another_centres_clocks_are_left_alone(product):
    solver, other = new_solver(method="ppp"), product(clock_text, lambda n, _: 5e-11 * int(n[1:]))
    uses, _ = solved([product(sp3_text), other], epochs()[:3], solver)
    assert uses[-1].source and solver.ppp.tables.unmatched == {other.name}


def test_observed_clocks_are_preferred_to_predicted_ones(product):
    solver, final = new_solver(method="ppp"), product(sp3_text)
    predicted = product(sp3_text, start_s=START_S - 300, predicted=True)
    solver.add_navigation(predicted)
    assert solver.ppp.tables.precise("G01", START_S, 0.0).clock_step_s == np.inf
    solver.add_navigation(final)
    assert solver.ppp.tables.precise("G01", START_S, 0.0).issue is final


def test_one_frequency_is_refused():
    with pytest.raises(ValueError, match="two frequencies"):
        GnssSettings(method="ppp", l1_only=True)
