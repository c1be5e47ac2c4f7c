from datetime import UTC, datetime

from gpsdod.model.timescale import (
    WEEK_S,
    calendar_s,
    leap_seconds_at_gps,
    leap_seconds_at_utc,
    to_utc,
)


def test_the_week_number_rolled_over_in_1999_and_2019():
    assert calendar_s(1999, 8, 22) == 1024 * WEEK_S
    assert calendar_s(2019, 4, 7) == 2048 * WEEK_S


def test_the_leap_second_of_2016():
    midnight_s = calendar_s(2017, 1, 1)
    assert [leap_seconds_at_utc(midnight_s + s) for s in (-1, 0)] == [17, 18]
    assert [leap_seconds_at_gps(midnight_s + s) for s in (17, 18)] == [17, 18]
    assert to_utc(midnight_s + 18) == datetime(2017, 1, 1, tzinfo=UTC)
