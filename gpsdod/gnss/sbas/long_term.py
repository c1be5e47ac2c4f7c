"""Slow corrections to a broadcast orbit and clock: the half messages of types 24 and 25."""

from typing import NamedTuple

from gpsdod.gnss.bits import Bits, nearest
from gpsdod.gnss.sbas.degradation import Degradation
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.timescale import DAY_S

Vector = tuple[float, float, float]


class LongTerm(NamedTuple):
    """To add to the position and clock given by the ephemeris of issue `iode`."""

    sent_s: int
    iode: int
    position_m: Vector
    clock_s: float
    velocity_m_s: Vector = (0.0, 0.0, 0.0)
    drift: float = 0.0
    reference_s: int | None = None  # only those with rates have one

    def range_m(self, t_s: float, line_of_sight: Vector) -> float:
        """The same correction, as an amount to add to the pseudo-range."""
        still_m = SPEED_OF_LIGHT * self.clock_s - _dot(self.position_m, line_of_sight)
        if self.reference_s is None:
            return still_m
        return still_m + self.rate_m_s(line_of_sight) * (t_s - self.reference_s)

    def rate_m_s(self, line_of_sight: Vector) -> float:
        return SPEED_OF_LIGHT * self.drift - _dot(self.velocity_m_s, line_of_sight)

    def degradation_m(self, t_s: float, model: Degradation) -> float:
        if self.reference_s is None:
            return model.c_ltc_v0 * (max(t_s - self.sent_s, 0) // model.i_ltc_v0)
        outside_s = max(self.reference_s - t_s, t_s - self.reference_s - model.i_ltc_v1)
        return model.c_ltc_lsb + model.c_ltc_v1 * outside_s if outside_s >= 0 else 0.0


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _vector(message: Bits, start: int, width: int, scale: float) -> Vector:
    x, y, z = (message.signed(start + n * width, width) * scale for n in range(3))
    return x, y, z


def half_message_iodp(message: Bits, start: int) -> int:
    return message.unsigned(start + (104 if message.unsigned(start, 1) else 103), 2)


def decode_half_message(message: Bits, start: int, sent_s: int) -> dict[int, LongTerm]:
    """The corrections by mask number, in which zero marks an empty record."""
    if message.unsigned(start, 1):
        correction = LongTerm(
            sent_s,
            iode=message.unsigned(start + 7, 8),
            position_m=_vector(message, start + 15, 11, 0.125),
            clock_s=message.signed(start + 48, 11) * 2**-31,
            velocity_m_s=_vector(message, start + 59, 8, 2**-11),
            drift=message.signed(start + 83, 8) * 2**-39,
            reference_s=nearest(message.unsigned(start + 91, 13) * 16, DAY_S, sent_s),
        )
        return {message.unsigned(start + 1, 6): correction}
    return {
        message.unsigned(record, 6): LongTerm(
            sent_s,
            iode=message.unsigned(record + 6, 8),
            position_m=_vector(message, record + 14, 9, 0.125),
            clock_s=message.signed(record + 41, 10) * 2**-31,
        )
        for record in (start + 1, start + 52)
    }
