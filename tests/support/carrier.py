"""Measurements of a known clock under the virtual sky, their faults, and examples to train on."""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import accumulate

import numpy as np

from gpsdod.gnss.carrier.solver import CarrierSolver
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.timescale import calendar_s
from gpsdod.predict.atmosphere.examples import EXAMPLE_S, Example, Teacher
from gpsdod.sim.contracts import Conditions
from gpsdod.sim.sky import Noise, VirtualSky

START_S = calendar_s(2026, 3, 2, 7, 20)  # the ionosphere is rising; new ephemerides come at 8:00
POSITION_M = Conditions().position_m


@cache
def true_clock_s(count, interval_s=30, seed=0):
    """A poor oscillator: nothing about it can be predicted to a nanosecond."""
    gauss = random.Random(seed).gauss
    steps_s = (1e-9 * interval_s + gauss(0, 2e-9) for _ in range(count - 1))
    return np.array(list(accumulate(steps_s, initial=3e-6)))


def thick_sky(times, **options):
    """A sky whose ionosphere is so many times the usual one."""
    sky = VirtualSky(noise=Noise(slips_per_s=0), **options)
    usual_m = sky._atmosphere.ionosphere_m
    sky._atmosphere.ionosphere_m = lambda *where: times * usual_m(*where)
    return sky


def measure(clock_s, interval_s=30, dual=False, sky=None, position_m=POSITION_M):
    """The navigation data and the observations of each epoch."""
    sky = sky or thick_sky(1, dual=dual)
    conditions, epochs, sent = Conditions(position_m=position_m), [], None
    for index, ahead_s in enumerate(clock_s):
        gps_s = START_S + index * interval_s
        navigation = sky.navigation(gps_s)
        epoch = sky.observe(gps_s, float(ahead_s), 0.0, conditions)
        epochs.append((navigation if navigation != sent else [], epoch))
        sent = navigation
    return edited(epochs, lambda _, signal: signal._replace(doppler_hz=None))


@cache
def recording(count=120, interval_s=30, dual=False, ionosphere=1):
    return measure(
        true_clock_s(count, interval_s), interval_s, sky=thick_sky(ionosphere, dual=dual)
    )


def edited(epochs, change, during=slice(None), satellites=None):
    """With `change(index, signal)` in place of these satellites' L1 signals."""
    result = list(epochs)
    for index in range(len(epochs))[during]:
        navigation, epoch = epochs[index]
        observations = tuple(
            o._replace(signals=(change(index, o.signals[0]), *o.signals[1:]))
            if o.satellite in (satellites or [o.satellite])
            else o
            for o in epoch.satellites
        )
        result[index] = navigation, replace(epoch, satellites=observations)
    return result


def longer(signal, code_m=0.0, carrier_m=0.0):
    cycles = signal.carrier_cycles + carrier_m * signal.frequency_hz / SPEED_OF_LIGHT
    return signal._replace(code_m=signal.code_m + code_m, carrier_cycles=cycles)


def new_solver(**gnss):
    settings = GnssSettings(**{"method": "carrier", "position": POSITION_M} | gnss)
    return CarrierSolver(CodeSolver(settings), settings)


def solved(epochs, solver=None, **gnss):
    solver, solutions = solver or new_solver(**gnss), []
    for navigation, epoch in epochs:
        for message in navigation:
            solver.add_navigation(message)
        solutions.append(solver.solve(epoch))
    return solutions


def clock_of(solutions):
    return np.array([math.nan if s.clock_s is None else s.clock_s for s in solutions])


def examples(count, teacher=Teacher.DUAL, seed=0):
    """A daily and a two-hour wave, seen by a blend whose noise it later revises away."""
    rng = np.random.default_rng(seed)
    gps_s = START_S + EXAMPLE_S * np.arange(count + 1)

    def vertical_m(time_s):
        return 2 + np.sin(math.tau * time_s / 86_400)

    elevation = np.radians([25.0, 50.0, 80.0])
    mapping = 1 / np.sqrt(1 - (0.94 * np.cos(elevation)) ** 2)
    true_m = np.diff(vertical_m(gps_s) * mapping.mean() + 0.2 * np.sin(math.tau * gps_s / 7200))
    noise_m = np.diff(rng.normal(0, 0.01, count + 1))
    result = []
    for time_s, taught_m, revision_m in zip(gps_s[1:].tolist(), true_m, noise_m, strict=True):
        delays_m = mapping * (vertical_m(time_s) - vertical_m(time_s - EXAMPLE_S))
        angles = [elevation, np.arange(3) * 2.0] * 2
        views = np.column_stack([np.full(3, 1 / 3), *angles, delays_m])
        result.append(Example(time_s, taught_m + revision_m, revision_m, teacher, taught_m, views))
    return result
