import struct

import numpy as np
import pytest

from gpsdod.model.reports import Sawtooth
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


@pytest.mark.parametrize("name", ["trimble-smt-360.log", "trimble-ressmt360-dr.log"])
def test_an_smt_360s_correction_is_centred_on_zero(name, data):
    """The field that older models use is zero in one of these, and always positive in the other."""
    found = messages(data / "receivers" / "tsip" / name)
    late_ns = [r.late_s * 1e9 for each in found for r in each.reports if isinstance(r, Sawtooth)]
    assert len(late_ns) > 20
    assert abs(np.mean(late_ns)) < 0.2 * np.std(late_ns)
