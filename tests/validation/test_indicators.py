import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotfront.models import InputError
from lotfront.validation import WrongReferenceError, compute_indicators
from lotfront.validation.formatting import as_share, within

from samples import only, with_front

FRONT = with_front("small-basic")[1]
TRUTH = np.column_stack((FRONT.cost, FRONT.space))
WORSE = st.tuples(
    st.integers(0, 25), st.sampled_from([0, 0, 3.5, 900]), st.sampled_from([0, 0, 5, 50])
)


def area(points):
    """The hypervolume to (1.1, 1.1), strip by strip."""
    inside = sorted((space, cost) for cost, space in points if cost < 1.1 and space < 1.1)
    ends = [space for space, _ in inside[1:]] + [1.1]
    return sum(
        (end - space) * (1.1 - cost) for (space, cost), end in zip(inside, ends, strict=False)
    )


@given(st.lists(WORSE, min_size=1, max_size=12))
def test_each_indicator_follows_its_definition(moves):
    given_points = [(FRONT.cost[k] + dearer, FRONT.space[k] + wider) for k, dearer, wider in moves]
    run = np.array(
        [
            p
            for p in set(given_points)
            if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in given_points)
        ]
    )
    found, wanted = ((x - TRUTH.min(axis=0)) / np.ptp(TRUTH, axis=0) for x in (run, TRUTH))
    gaps = found[:, None] - wanted
    hits = sum(point in TRUTH.tolist() for point in run.tolist())
    least = np.array([FRONT.cost[FRONT.space <= space].min() for space in run[:, 1]])
    expected = {
        "error_ratio": 1 - hits / len(run),
        "gd": np.linalg.norm(gaps, axis=2).min(axis=1).mean(),
        "igd": np.linalg.norm(gaps, axis=2).min(axis=0).mean(),
        "igd_plus": np.linalg.norm(np.maximum(gaps, 0), axis=2).min(axis=0).mean(),
        "epsilon": gaps.max(axis=2).min(axis=0).max(),
        "hypervolume_ratio": area(found) / area(wanted),
        "coverage": hits / 26,
        "cost_gap": np.mean(run[:, 0] / least - 1),
        "nps": len(run),
        "mid": np.linalg.norm(run, axis=1).mean(),
        "relative_epsilon": max((run[:, None] / TRUTH).max(axis=2).min(axis=0).max() - 1, 0),
        "dm": math.dist(run.min(axis=0), run.max(axis=0)),
    }
    scores = compute_indicators(given_points, FRONT)
    assert dataclasses.asdict(scores) == pytest.approx(expected, abs=1e-12)
    assert compute_indicators(given_points[::-1] * 2, FRONT) == scores


def test_no_points_is_the_worst_score_and_the_front_the_best():
    nothing, best = compute_indicators([], FRONT), compute_indicators(TRUTH * [1 + 5e-10, 1], FRONT)
    assert dataclasses.astuple(nothing)[:11] == (1, *[math.inf] * 4, 0, 0, math.inf, 0, None, None)
    assert (nothing.relative_epsilon, best.relative_epsilon) == (math.inf, 0)
    assert dataclasses.astuple(best)[:9] == (0, 0, 0, 0, 0, 1, 1, 0, 26)


def test_a_one_point_front_is_scaled_by_its_values():
    lone = only(FRONT, [0])
    assert compute_indicators(TRUTH[:1], lone).hypervolume_ratio == 1
    assert compute_indicators(TRUTH[:1] * [1.1, 1], lone).igd_plus == pytest.approx(0.1)
    assert compute_indicators(TRUTH[:1] * [1.1, 1.3], lone).relative_epsilon == pytest.approx(0.3)


def test_a_partial_front_leaves_the_error_ratio_unknown():
    assert compute_indicators(TRUTH, only(FRONT, [0, 25], status="partial")).error_ratio is None


def test_a_point_that_beats_the_reference_and_nan_are_errors():
    with pytest.raises(WrongReferenceError):
        compute_indicators(TRUTH, only(FRONT, np.arange(26) != 7))
    with pytest.raises(WrongReferenceError):
        compute_indicators(TRUTH[:1] - [1, 0], only(FRONT, [0, 25], status="partial"))
    with pytest.raises(InputError, match="finite"):
        compute_indicators([[math.nan, 800]], FRONT)


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        ((0.012,), "within 1.2%"),
        ((0.1 + 0.2,), "within 30%"),
        ((0.02004,), "within 2.1%"),
        ((0,), "within 0%"),
        ((15.3,), "within 1,600%"),
        ((0.008, 0.009), "within 0.8 to 0.9%"),
        ((0.00819, 0.00821), "within 0.81 to 0.83%"),
        ((math.inf,), "no feasible plan"),
    ],
)
def test_a_share_is_rounded_so_that_its_words_stay_true(ends, words):
    assert within(*ends) == words


def test_a_share_is_typed_either_way():
    assert {as_share("x", given) for given in ("0.07%", " 0.07 % ", "7e-4", 0.0007)} == {0.0007}


@pytest.mark.parametrize("given", ["", "%", "1,5%", "nan", "snan", "inf%", "-1%", "2", True])
def test_what_is_no_share_is_refused(given):
    with pytest.raises(InputError, match=r"^within"):
        as_share("within", given)


def test_hits_that_rounding_cannot_tell_leave_the_error_ratio_an_interval():
    points = np.concatenate((TRUTH[:4], TRUTH[:1], np.add(TRUTH[9:10], [1, 0])))
    scores = compute_indicators(points, FRONT, doubtful=[True, True, True, False, False, False])
    assert scores.error_ratio is None
    assert scores.interval("error_ratio") == pytest.approx((1 / 5, 3 / 5))
    assert scores.interval("coverage") == pytest.approx((2 / 26, 4 / 26))


@pytest.mark.parametrize("shift", [-5000, -FRONT.cost[5], -FRONT.cost[-1]])
def test_costs_that_are_negative_or_zero_keep_every_indicator_meaningful(shift):
    front = dataclasses.replace(FRONT, cost=FRONT.cost + shift)
    best, worse, worst = (
        compute_indicators(np.add(front.proved.objectives, [more, 0]), front) for more in (0, 5, 50)
    )
    assert (best.relative_epsilon, best.cost_gap, best.error_ratio) == (0, 0, 0)
    for name in ("relative_epsilon", "cost_gap", "igd_plus"):
        assert 0 < getattr(worse, name) < getattr(worst, name) < math.inf
    assert worse.igd_plus == pytest.approx(
        compute_indicators(np.add(TRUTH, [5, 0]), FRONT).igd_plus
    )
