from hypothesis import given
from hypothesis import strategies as st

from lotfront.models.fronts.intervals import contains, difference, intersection, union

INTERVALS = st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)).map(sorted).map(tuple))


def members(intervals):
    return {n for low, high in intervals for n in range(low, high + 1)}


@given(INTERVALS, INTERVALS)
def test_intervals_behave_as_the_sets_that_they_stand_for(some, others):
    a, b = union(some), union(others)
    assert members(a) == members(some)
    assert members(intersection(a, b)) == members(a) & members(b)
    assert members(difference(a, b)) == members(a) - members(b)
    assert union(difference(a, b)) == difference(a, b)
    assert contains(a, range(-10, 11)).tolist() == [n in members(a) for n in range(-10, 11)]
