import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotfront.heuristics import operators as op
from lotfront.heuristics.operators.constraints import feasibility_first, penalised
from lotfront.heuristics.operators.ranking import rank_with_copies_last
from lotfront.models import evaluate
from lotfront.models.strategies import instances

from samples import instance, product


@given(instances(max_products=3, max_boxes=9), st.integers(0, 99))
def test_operators_keep_plans_whole_and_in_bounds_and_leave_their_input(case, seed):
    rng = np.random.default_rng(seed)
    parents = op.uniform_plans(case, 8, rng)
    parents.setflags(write=False)
    mutants, wild = op.uniform_mutation(case, parents, rng), rng.normal(0, 9, parents.shape)
    children = op.blend_crossover(parents[:4], parents[4:], rng)
    for plans in (
        parents,
        mutants,
        children,
        op.cover_owed(case, wild),
        op.repair_limits(case, wild),
    ):
        assert (plans.dtype, plans.shape) == (np.int64, parents.shape)
        assert 0 <= plans.min() <= plans.max() <= case.max_boxes
    assert ((mutants != parents).sum(axis=(1, 2)) <= 1).all()


def test_what_is_owed_is_covered_with_the_fewest_boxes():
    assert op.cover_owed(instance(), [[[0, 0]], [[2, 0]], [[3, 0]]])[:, 0, 1].tolist() == [3, 1, 0]


def test_repair_brings_plans_within_truck_and_budget():
    case = instance(product(), product(name="rye"), backlog="ignore", budget=90, truck_capacity=20)
    plans = op.uniform_plans(case, 200, np.random.default_rng(0))
    was_feasible, repaired = evaluate(case, plans).feasible, op.repair_limits(case, plans)
    assert 0 < was_feasible.mean() < 0.5
    assert evaluate(case, repaired).feasible.all()
    np.testing.assert_array_equal(repaired[was_feasible], plans[was_feasible])


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=25))
def test_ranks_follow_their_definition(points):
    expected, left, rank = {}, set(points), 0
    while left:
        front = {p for p in left if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in left)}
        expected, left, rank = expected | dict.fromkeys(front, rank), left - front, rank + 1
    assert op.pareto_rank(np.array(points, float)).tolist() == [expected[p] for p in points]


def test_crowding_is_the_box_between_neighbours_and_copies_come_last():
    points = np.array([[1, 9], [2, 6], [4, 5], [8, 1], [9, 9], [2, 6]], float)
    ranking = rank_with_copies_last(points, op.pareto_rank, op.crowding_distance)
    assert ranking.rank.tolist() == [0, 0, 0, 0, 1, 2]
    assert ranking.crowding[:4].tolist() == [np.inf, 7, 11, np.inf]
    assert op.elitist_survival(ranking, 3).tolist() == [0, 3, 2]


@pytest.mark.parametrize(
    ("select", "chances"),
    [(op.rank_roulette, [4 / 9, 2 / 9, 1 / 3]), (op.crowded_tournament, [5 / 9, 3 / 9, 1 / 9])],
)
def test_selection_has_the_papers_chances(select, chances):
    ranking = op.Ranking(np.array([0, 0, 1]), np.array([5.0, 1.0, 9.0]))
    picks = select(ranking, 100_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.bincount(picks) / 100_000, chances, atol=0.01)


def test_the_penalty_is_equation_19_and_feasibility_first_puts_feasible_plans_first():
    scores = evaluate(instance(backlog="ignore", truck_capacity=10), [[[0, 0]], [[3, 0]], [[4, 0]]])
    np.testing.assert_allclose(
        penalised(scores, 10) - scores.objectives, [[0] * 2, [2**10] * 2, [6**10] * 2]
    )
    assert op.pareto_rank(feasibility_first(scores)).tolist() == [0, 1, 2]
