import struct

import numpy as np

from gpsdod.protocols import tsip
from tests.support.captures import messages


def test_a_real_sawtooth_is_the_clocks_bias_within_one_cycle(data):
    """A clock that is ahead ticks early, so lateness and bias add up to whole cycles."""
    found = messages(data / "receivers" / "tsip" / "trimble-smtx.log")
    sums_ns = [
        each.reports[-1].late_s * 1e9
        + sum(struct.unpack_from(">ff", tsip.split(each.frame)[1], 15))
        for each in found
        if each.name == "8F-AC"
    ]
    cycles = np.diff(sums_ns) * 0.032736  # of its 32.736 MHz clock
    assert len(cycles) == 29
    assert np.abs(cycles - cycles.round()).max() < 0.01
