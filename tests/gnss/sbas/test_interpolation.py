import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.gnss.sbas.bands import BANDS, band_points
from gpsdod.gnss.sbas.interpolation import grid_weights, pierce_point

MERIDIAN_BANDS = {point for band in range(9) for point in band_points(band)}
EVERY_BAND = {point for band in range(BANDS) for point in band_points(band)}


def weights(latitude, longitude, mask=EVERY_BAND, unmonitored=()):
    found = grid_weights(latitude, longitude, mask, lambda point: point not in unmonitored)
    return found and dict(found)


def test_the_bands_have_the_standards_sizes_and_order():
    assert [len(band_points(band)) for band in range(BANDS)] == [201] * 8 + [200, 192, 192]
    assert (band_points(0)[0], band_points(0)[27], band_points(1)[0]) == (
        (-75, -180),
        (85, -180),
        (-85, -140),
    )
    assert (band_points(9)[72], band_points(10)[180]) == ((65, -180), (-85, -170))


@pytest.mark.parametrize("mask", [EVERY_BAND, MERIDIAN_BANDS])
def test_the_whole_globe_is_covered(mask):
    for latitude in [n / 2 for n in range(-180, 181, 5)] + [-87.3, 57.1, 63.3, 77.7]:
        for longitude in (-180, -177.2, -41, 0, 93.3, 179.9):
            found = weights(latitude, longitude, mask)
            assert sum(found.values()) == pytest.approx(1), (latitude, longitude)
            assert min(found.values()) >= -1e-12


@given(st.floats(-84.9, 84.9), st.floats(-80, 80), st.sampled_from([EVERY_BAND, MERIDIAN_BANDS]))
def test_a_plane_is_reproduced(latitude, longitude, mask):
    found = weights(latitude, longitude, mask).items()
    assert sum(share * (2 * north + east) for (north, east), share in found) == pytest.approx(
        2 * latitude + longitude, abs=1e-9
    )


@pytest.mark.parametrize(("gone", "inside", "outside"), [
    ((50, 10), (46, 7), (49, 9)), ((45, 5), (49, 8), (46, 6)),
    ((45, 10), (49, 7), (46, 9)), ((50, 5), (46, 8), (49, 6)),
])  # fmt: skip
def test_three_points_serve_only_inside_their_triangle(gone, inside, outside):
    found = weights(*inside, unmonitored=[gone])
    assert len(found) == 3
    assert [
        sum(share * point[n] for point, share in found.items()) for n in (0, 1)
    ] == pytest.approx(inside)
    assert weights(*outside, unmonitored=[gone]) is None


def test_a_sparse_mask_gives_ten_degree_cells():
    corners = {(45, 175), (55, 175), (45, -175), (55, -175)}
    assert weights(50, -180, corners) == dict.fromkeys(corners, 0.25)


def test_the_pole_is_the_mean_of_four_points_and_joins_the_row_at_85():
    assert list(weights(90, 33).values()) == pytest.approx([0.25] * 4)
    found = weights(85.0001, 30, MERIDIAN_BANDS)
    assert (found[85, 0], found[85, 90]) == pytest.approx((2 / 3, 1 / 3), abs=1e-4)


def test_a_pierce_point_may_lie_beyond_the_pole():
    pierce = pierce_point(math.radians(85), 0.0, 0.0, math.radians(10))
    assert pierce == pytest.approx((84.0, -180, 2.79), abs=0.02)
