import pytest

from gpsdod.gnss.settings import GnssSettings

WETTZELL_M = (4_075_580.3, 931_854.1, 4_801_568.3)


@pytest.mark.parametrize(
    "given",
    [
        WETTZELL_M,
        ["4075580.3 m", "931.8541 km", 4_801_568.3],
        [49.144201, 12.878914, 666.0],
        {"height": "666 m", "Latitude": "49,144201 N", "longitude": "E 12.878914°"},
        ["49° 8' 39.12\" n", "12 52.73484 E", 666],
        ["49.144201 deg", -347.121086, 666],
    ],
    ids=str,
)
def test_every_spelling_is_the_same_place(given):
    settings = GnssSettings(position=given)
    assert settings.position == pytest.approx(WETTZELL_M, abs=0.3)
    assert GnssSettings(**settings.model_dump(mode="json")) == settings


def test_south_and_west_are_negative():
    lettered = GnssSettings(position=["33 30 S", "70 45 W", 500]).position
    assert lettered == GnssSettings(position=[-33.5, -70.75, 500]).position
    assert max(lettered[1:]) < 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (["12.9 E", "49.1 N", 660], "latitude comes first"),
        ([120.0, 30.0, 10], "out of range"),
        (["49 61", 12, 10], "out of range"),
        (["-49 S", 12, 10], "not an angle"),
        ([49.1, 12.9, 66_000], "surface"),
        ([4075.58, 931.854, 4801.568], "surface"),
        ([0, 0, 0], "surface"),
        ([49.1, 12.9], "three numbers"),
        ({"latitude": 49.1, "longitude": 12.9}, "height"),
    ],
    ids=str,
)
def test_mistakes(given, cause):
    with pytest.raises(ValueError, match=cause):
        GnssSettings(position=given)
