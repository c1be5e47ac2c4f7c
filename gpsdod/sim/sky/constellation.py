"""Thirty satellites in six planes. Each has one true orbit and clock, good for any date.

What is broadcast is new every two hours, with errors of its own and the rounding of the real
message, so that ranges jump by decimetres at a changeover as real ones do.
"""

import math
import random
from dataclasses import replace

from gpsdod.gnss.geodesy import EARTH_GM, EARTH_ROTATION
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris
from gpsdod.model.timescale import WEEK_S, calendar_s
from gpsdod.protocols.lnav import SUBFRAME_S, decode_ephemeris, encode_ephemeris

ISSUE_S = 7200
_PLANES, _SLOTS = 6, 5
_ORIGIN_S = calendar_s(2026, 1, 4)


def _wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


def _at_origin(index: int, rng: random.Random) -> Ephemeris:
    plane, slot = index % _PLANES, index // _PLANES
    perigee = rng.uniform(-math.pi, math.pi)
    along = math.tau * (slot + plane / _PLANES) / _SLOTS + rng.gauss(0, 0.05)
    return Ephemeris(
        satellite=f"G{index + 1:02d}",
        toc_s=_ORIGIN_S,
        toe_s=_ORIGIN_S,
        iode=0,
        iodc=0,
        af0=rng.uniform(-3e-4, 3e-4),
        af1=rng.uniform(-3e-13, 3e-13),
        af2=0.0,
        tgd_s=rng.randint(-30, 10) * 2**-31,
        sqrt_a=5153.625,  # the same for all, or they would bunch over the years
        eccentricity=rng.uniform(0.001, 0.02),
        m0=along - perigee,
        delta_n=4.5e-9,
        omega0=math.tau * plane / _PLANES + rng.gauss(0, 0.02),
        omega_dot=-8e-9,
        perigee=perigee,
        i0=math.radians(rng.gauss(55, 0.7)),
        i_dot=0.0,
        cuc=rng.gauss(0, 2e-6),
        cus=rng.gauss(6e-6, 2e-6),
        crc=rng.gauss(250, 40),
        crs=rng.gauss(0, 50),
        cic=rng.gauss(0, 1e-7),
        cis=rng.gauss(0, 1e-7),
        ura_m=2.0,
        health=0,
    )


def _restated(base: Ephemeris, toe_s: int) -> Ephemeris:
    """The same orbit and clock about another reference time."""
    age_s = toe_s - base.toe_s
    motion = math.sqrt(EARTH_GM / base.sqrt_a**6) + base.delta_n
    # The node is given at the start of its week.
    turned = EARTH_ROTATION * (toe_s - toe_s % WEEK_S - base.toe_s)
    issue = toe_s // ISSUE_S % 240
    return replace(
        base,
        toc_s=toe_s,
        toe_s=toe_s,
        iode=issue,
        iodc=issue,
        af0=base.af0 + base.af1 * age_s,
        m0=_wrapped(base.m0 + motion * age_s),
        omega0=_wrapped(base.omega0 + base.omega_dot * age_s - turned),
    )


class Constellation:
    def __init__(self, seed: int, error_m: float) -> None:
        """`error_m` is the spread of the broadcast clocks; along the orbit it is twice that."""
        self._seed = seed
        self._error_m = error_m
        rng = random.Random(f"constellation {seed}")
        self._bases = [_at_origin(index, rng) for index in range(_PLANES * _SLOTS)]
        self._toe_s: int | None = None
        self._broadcast: dict[str, Ephemeris] = {}

    def truth(self, gps_s: int) -> list[Ephemeris]:
        return [_restated(base, gps_s) for base in self._bases]

    def broadcast(self, gps_s: int) -> dict[str, Ephemeris]:
        """What is being sent at that time. Its reference time is up to two hours ahead."""
        toe_s = (gps_s // ISSUE_S + 1) * ISSUE_S
        if toe_s != self._toe_s:
            self._toe_s = toe_s
            self._broadcast = {true.satellite: self._as_sent(true) for true in self.truth(toe_s)}
        return self._broadcast

    def _as_sent(self, true: Ephemeris) -> Ephemeris:
        gauss = random.Random(f"upload {self._seed} {true.satellite} {true.toe_s}").gauss
        uploaded = replace(
            true,
            af0=true.af0 + gauss(0, self._error_m / SPEED_OF_LIGHT),
            m0=true.m0 + gauss(0, 2 * self._error_m / true.sqrt_a**2),
        )
        sent_s = true.toe_s - ISSUE_S
        first, second, third = (
            encode_ephemeris(uploaded, sent_s + n * SUBFRAME_S) for n in range(3)
        )
        sent = decode_ephemeris(int(true.satellite[1:]), first, second, third, sent_s)
        assert sent is not None
        return sent
