"""The vote by itself. Errors are in nanoseconds."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.sources.select import Candidate, select


def vote(errors, departures=None, following=0, noise=0.0):
    departures = departures or [None] * len(errors)
    candidates = [Candidate(n, errors[n], noise, departures[n]) for n in range(len(errors))]
    follow, rejected, disputed = select(candidates, following, 100.0)
    return follow, sorted(rejected), sorted(disputed)


@pytest.mark.parametrize(
    ("errors", "departures", "expected"),
    [
        ([0, 20, -10], None, (0, [], [])),
        ([0, 60, 65], None, (1, [], [])),
        ([0, 30, 60], None, (1, [], [])),
        ([0, 160, 165], None, (1, [0], [])),
        ([0, 60], None, (0, [], [])),
        ([0, 60], [5, 1], (1, [], [])),
        ([0, 160], [9, 1], (1, [0], [])),
        ([0, 160], [1, 9], (0, [1], [])),
        ([0, 160], None, (None, [], [0, 1])),
        ([0, 160], [9, 8], (None, [], [0, 1])),
        ([0, 160], [1, 3], (None, [], [0, 1])),
        ([0, 5, 300, 305], None, (None, [], [0, 1, 2, 3])),
        ([0, 5, 300], [5, 5, 1], (0, [2], [])),
        ([0, 5, 300], [50, 50, 1], (2, [0, 1], [])),
    ],
)
def test_who_is_followed_rejected_and_disputed(errors, departures, expected):
    assert vote(errors, departures) == expected


def test_noise_is_no_disagreement():
    assert vote([0, 500], noise=100) == (0, [], [])


@given(st.lists(st.tuples(st.floats(-400, 400), st.floats(0, 60)), min_size=1, max_size=6))
def test_whatever_is_not_blamed_agrees_with_what_is_followed(sources):
    errors, departures = zip(*sources, strict=True)
    follow, rejected, disputed = vote(errors, departures)
    assert follow not in rejected
    assert (follow is None) == bool(disputed)
    if follow is not None:
        kept = [error for n, error in enumerate(errors) if n not in rejected]
        assert all(abs(error - errors[follow]) <= 200 for error in kept)
