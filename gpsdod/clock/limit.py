"""The largest change of frequency that can be the oscillator's own.

A crystal jumps, however quiet it is. A clock that proves steadier over hours than a crystal can be
is an atomic one, which hardly does, so a far slower drag of its reference stands out.
"""

import math

import numpy as np

from gpsdod.clock.noise import NoiseModel
from gpsdod.clock.settings import ClockSettings

CRYSTAL_JUMP = 1e-9
_ATOMIC_JUMP = 1e-11  # a few kelvin move a surplus rubidium this far
_STEADY_AT_S = 1e4
_ATOMIC_ADEV, _CRYSTAL_ADEV = 1e-12, 3e-12  # there; between them the limit is interpolated
_RETRACE_S = 2 * 3600.0  # until then, a rubidium is still settling by more than its limit
_PROOF_S = 4 * _STEADY_AT_S  # a shorter record may be a crystal's quiet spell
_OCXO_AT_S, _OCXO_ADEV = 1e3, 5e-12  # a noisier crystal may jump further in proportion


def jump_limit(settings: ClockSettings, noise: NoiseModel, watched_s: float) -> float:
    """`watched_s` is the length of the record from which the noise was learned."""
    kind, limit = settings.oscillator, settings.frequency_jump_limit
    atomic = kind in ("rubidium", "caesium")
    if limit is None:
        limit = CRYSTAL_JUMP
        if (atomic and watched_s > _RETRACE_S) or (kind is None and watched_s > _PROOF_S):
            steadiness = math.log(noise.oscillator_adev(_STEADY_AT_S))
            ends = np.log([[_ATOMIC_ADEV, _CRYSTAL_ADEV], [_ATOMIC_JUMP / CRYSTAL_JUMP, 1.0]])
            limit *= math.exp(np.interp(steadiness, ends[0], ends[1]))
    return limit if atomic else limit * max(1.0, noise.oscillator_adev(_OCXO_AT_S) / _OCXO_ADEV)
