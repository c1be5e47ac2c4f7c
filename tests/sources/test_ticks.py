import math
import random

import numpy as np
import pytest

from gpsdod.sources.ticks import Ticks


def errors_s(period_s, on_ticks=True, restart_at=None):
    """Of the bias as reported and as refined, for a crystal that wanders."""
    rng, ticks = random.Random(1), Ticks()
    bias_s, drift, origin_s, found = 9e-4, 1.85e-7, 1.3e-9, []
    for second in range(900):
        drift += rng.gauss(0, 2e-10)
        bias_s = (bias_s + drift) % 1e-3
        origin_s += 3e-9 * (second == restart_at)
        late_s = -math.remainder(bias_s - origin_s, period_s)
        late_s = late_s if on_ticks else rng.uniform(-0.5, 0.5) * period_s
        reported_s = round(bias_s, 9)
        found.append((reported_s - bias_s, ticks.refined_s(reported_s, late_s) - bias_s))
    return np.transpose(found)


@pytest.mark.parametrize("megahertz", [48, 64, 125, 128])
def test_the_rounding_is_undone(megahertz):
    reported_s, refined_s = errors_s(1e-6 / megahertz)
    assert reported_s.std() > 0.25e-9
    assert np.abs(refined_s[240:]).max() < 60e-12


@pytest.mark.parametrize(("period_s", "on_ticks"), [(8e-9, False), (1 / 30.69e6, True)])
def test_another_kind_of_receiver_is_left_alone(period_s, on_ticks):
    reported_s, refined_s = errors_s(period_s, on_ticks)
    assert (reported_s == refined_s).all()


def test_ticks_that_move_are_found_again():
    _, refined_s = errors_s(8e-9, restart_at=400)
    assert np.abs(refined_s).max() < 1e-9
    assert np.abs(refined_s[720:]).max() < 60e-12
