"""The satellites of up to three systems. Each has one true orbit and clock, good for any date.

What is broadcast is renewed as often as the real system's is, with errors of its own and the
rounding of the real message, so that ranges jump by decimetres at a changeover as real ones do.
"""

import math
import random
from dataclasses import replace
from typing import Literal, NamedTuple

from gpsdod.gnss.broadcast import CONSTANTS
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris, InavPage, SystemTime, UtcParameters
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S, calendar_s
from gpsdod.protocols import beidou, inav
from gpsdod.protocols.lnav import SUBFRAME_S, decode_ephemeris, encode_ephemeris

ISSUE_S = 7200
_ORIGIN_S = calendar_s(2026, 1, 4)


class _Design(NamedTuple):
    message: Literal["LNAV", "INAV", "D1"]
    planes: int
    slots: int
    first: int  # the lowest satellite number
    sqrt_a: float  # the same for all, or they would bunch over the years
    issue_s: int
    lead_s: int  # from an issue's start to its reference time
    error: float  # of what is broadcast, as a share of GPS's
    ura_m: float


_DESIGNS = {
    "G": _Design("LNAV", 6, 5, 1, 5153.625, ISSUE_S, ISSUE_S, 1.0, 2.0),
    "E": _Design("INAV", 3, 8, 1, 5440.625, 600, 0, 0.3, 3.12),
    "C": _Design("D1", 3, 8, 19, 5282.625, 3600, BEIDOU_BEHIND_S, 1.0, 2.0),
}


def _wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


def _at_origin(system: str, index: int, rng: random.Random) -> Ephemeris:
    design = _DESIGNS[system]
    slot, plane = divmod(index, design.planes)
    perigee = rng.uniform(-math.pi, math.pi)
    along = math.tau * (slot + plane / design.planes) / design.slots + rng.gauss(0, 0.05)
    return Ephemeris(
        satellite=f"{system}{index + design.first:02d}",
        toc_s=_ORIGIN_S,
        toe_s=_ORIGIN_S,
        iode=0,
        iodc=0,
        af0=rng.uniform(-3e-4, 3e-4),
        af1=rng.uniform(-3e-13, 3e-13),
        af2=0.0,
        tgd_s=rng.randint(-30, 10) * (1e-10 if system == "C" else 2**-31),
        sqrt_a=design.sqrt_a,
        eccentricity=rng.uniform(0.001, 0.02),
        m0=along - perigee,
        delta_n=4.5e-9,
        omega0=math.tau * plane / design.planes + rng.gauss(0, 0.02),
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
        ura_m=design.ura_m,
        health=0,
        message=design.message,
    )


def _restated(base: Ephemeris, toe_s: int) -> Ephemeris:
    """The same orbit and clock about another reference time."""
    age_s = toe_s - base.toe_s
    gm, rotation, week_start_s = CONSTANTS[base.satellite[0]]
    motion = math.sqrt(gm / base.sqrt_a**6) + base.delta_n
    # The node is given at the start of its week.
    weeks = (toe_s - week_start_s) // WEEK_S - (base.toe_s - week_start_s) // WEEK_S
    turned = rotation * (weeks * WEEK_S)
    issue = toe_s // _DESIGNS[base.satellite[0]].issue_s % (32 if base.message == "D1" else 240)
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
    def __init__(self, seed: int, error_m: float, systems: str = "G") -> None:
        """`error_m` is the spread of GPS's broadcast clocks; along the orbit it is twice that."""
        self._seed = seed
        self._error_m = error_m
        self._bases = {}
        for system in systems:
            rng = random.Random(f"constellation {seed}{system.strip('G')}")
            count = _DESIGNS[system].planes * _DESIGNS[system].slots
            self._bases[system] = [_at_origin(system, index, rng) for index in range(count)]
        self._toes_s: dict[str, int] = {}
        self._broadcast: dict[str, Ephemeris] = {}

    def truth(self, gps_s: int) -> list[Ephemeris]:
        return [_restated(base, gps_s) for bases in self._bases.values() for base in bases]

    def broadcast(self, gps_s: int) -> dict[str, Ephemeris]:
        """What is being sent at that time."""
        for system, bases in self._bases.items():
            design = _DESIGNS[system]
            toe_s = gps_s - gps_s % design.issue_s + design.lead_s
            if toe_s != self._toes_s.get(system):
                self._toes_s[system] = toe_s
                sent = {base.satellite: self._as_sent(_restated(base, toe_s)) for base in bases}
                self._broadcast = self._broadcast | sent
        return self._broadcast

    def _as_sent(self, true: Ephemeris) -> Ephemeris:
        gauss = random.Random(f"upload {self._seed} {true.satellite} {true.toe_s}").gauss
        error_m = self._error_m * _DESIGNS[true.satellite[0]].error
        uploaded = replace(
            true,
            af0=true.af0 + gauss(0, error_m / SPEED_OF_LIGHT),
            m0=_wrapped(true.m0 + gauss(0, 2 * error_m / true.sqrt_a**2)),
        )
        (sent,) = (each for each in _heard(uploaded) if isinstance(each, Ephemeris))
        return sent


def _heard(ephemeris: Ephemeris) -> list[object]:
    """What a receiver decodes from one frame."""
    name, toe_s = ephemeris.satellite, ephemeris.toe_s
    if ephemeris.message == "LNAV":
        sent_s = toe_s - ISSUE_S
        first, second, third = (
            encode_ephemeris(ephemeris, sent_s + n * SUBFRAME_S) for n in range(3)
        )
        return [decode_ephemeris(int(name[1:]), first, second, third, sent_s)]
    if ephemeris.message == "D1":
        add, starts_s = beidou.BeidouDecoder().add, range(toe_s, toe_s + 18, beidou.D1_SUBFRAME_S)
        return [e for s in starts_s for e in add(name, beidou.encode_subframe(ephemeris, s), s)]
    scales = UtcParameters(0.0, 0.0, toe_s, 0), SystemTime("E", 0.0, 0.0, toe_s)
    words = (
        (toe_s + s, inav.encode_word(ephemeris, *scales, toe_s + s)) for s in (21, 1, 23, 3, 25)
    )
    return [*inav.decode_ephemeris(tuple(InavPage(name, s, inav.page_of(w)) for s, w in words))]
