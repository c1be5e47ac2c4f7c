"""The ionospheric grid of one SBAS stream: message types 18 and 26."""

import math
from typing import NamedTuple

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.sbas.bands import BANDS, Point, band_points
from gpsdod.gnss.sbas.degradation import Degradation, combined_variance
from gpsdod.gnss.sbas.interpolation import PiercePoint, grid_weights
from gpsdod.gnss.sbas.satellite import is_fresh

_MASK_TIMEOUT_S = 1200
_DELAY_TIMEOUT_S = 600
_BLOCK_POINTS = 15
_DO_NOT_USE = 511
_NOT_MONITORED = 15
_GIVE_M2 = (
    0.0084, 0.0333, 0.0749, 0.1331, 0.2079, 0.2994, 0.4075, 0.5322, 0.6735, 0.8315, 1.1974, 1.8709,
    3.326, 20.787, 187.0826,
)  # fmt: skip


class Delay(NamedTuple):
    """The slant delay of the L1 code."""

    delay_m: float
    variance_m2: float


class _Mask(NamedTuple):
    sent_s: int
    points: tuple[Point, ...]


class _Vertical(NamedTuple):
    sent_s: int
    eighths_m: int
    give_index: int

    def variance_m2(self, t_s: float, model: Degradation | None) -> float:
        if model is None:
            return _GIVE_M2[self.give_index]
        age_s = max(t_s - self.sent_s, 0)
        growth_m = model.c_iono_step * (age_s // model.i_iono) + model.c_iono_ramp * age_s
        return combined_variance((math.sqrt(_GIVE_M2[self.give_index]), growth_m), model.rss_iono)


class Grid:
    def __init__(self) -> None:
        self._masks: dict[tuple[int, int], _Mask] = {}  # by band and IODI
        self._newest_masks: dict[int, _Mask] = {}  # by band
        self._masked: set[Point] = set()
        self._verticals: dict[Point, _Vertical] = {}
        self._waiting: dict[tuple[int, int], dict[int, tuple[Bits, int]]] = {}  # for their mask

    def add_mask(self, message: Bits, sent_s: int) -> None:
        band, iodi = message.unsigned(18, 4), message.unsigned(22, 2)
        if band >= BANDS:
            return
        points = (point for n, point in enumerate(band_points(band)) if message.unsigned(24 + n, 1))
        self._masks[band, iodi] = self._newest_masks[band] = _Mask(sent_s, tuple(points))
        self._masked = {
            point
            for mask in self._newest_masks.values()
            if is_fresh(mask.sent_s, sent_s, _MASK_TIMEOUT_S)
            for point in mask.points
        }
        for waiting in self._waiting.pop((band, iodi), {}).values():
            self.add_delays(*waiting)

    def add_delays(self, message: Bits, sent_s: int) -> None:
        key, block = (message.unsigned(14, 4), message.unsigned(217, 2)), message.unsigned(18, 4)
        mask = self._masks.get(key)
        if mask is None or abs(sent_s - mask.sent_s) > _MASK_TIMEOUT_S:
            self._waiting.setdefault(key, {})[block] = (message, sent_s)
            return
        for n, point in enumerate(mask.points[block * _BLOCK_POINTS :][:_BLOCK_POINTS]):
            start = 22 + 13 * n
            self._verticals[point] = _Vertical(
                sent_s, message.unsigned(start, 9), message.unsigned(start + 9, 4)
            )

    def delay(self, t_s: float, pierce: PiercePoint, model: Degradation | None) -> Delay | None:
        def monitored(point: Point) -> bool:
            """One marked "do not use" counts, so that it spoils its cell rather than drop out."""
            vertical = self._verticals.get(point)
            return (
                vertical is not None
                and is_fresh(vertical.sent_s, t_s, _DELAY_TIMEOUT_S)
                and (vertical.give_index != _NOT_MONITORED or vertical.eighths_m == _DO_NOT_USE)
            )

        weights = grid_weights(pierce.latitude_deg, pierce.longitude_deg, self._masked, monitored)
        if weights is None:
            return None
        delay_m = variance_m2 = 0.0
        for point, weight in weights:
            vertical = self._verticals[point]
            if vertical.eighths_m == _DO_NOT_USE:
                return None
            delay_m += weight * vertical.eighths_m / 8
            variance_m2 += weight * vertical.variance_m2(t_s, model)
        return Delay(pierce.obliquity * delay_m, pierce.obliquity**2 * variance_m2)
