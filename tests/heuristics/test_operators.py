import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.heuristics import operators as op
from lotfront.heuristics.operators.constraints import feasibility_first, penalised
from lotfront.heuristics.operators.selection import rank_with_copies_last
from lotfront.models import evaluate, generate_instance
from lotfront.models.strategies import instances

from samples import instance, product


@settings(max_examples=25)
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


def test_the_backlog_is_covered_with_the_fewest_boxes():
    assert op.cover_owed(instance(), [[[0, 0]], [[2, 0]], [[3, 0]]])[:, 0, 1].tolist() == [3, 1, 0]


def test_opening_stock_counts_and_forbidden_shortage_is_avoided_ahead_of_time():
    goods = product(demand=[10, 30], box_size=5, opening_stock=7)
    case = instance(goods, backlog="forbid", max_boxes=4)
    assert op.cover_owed(case, [[[0, 0]], [[4, 0]]]).tolist() == [[[3, 4]], [[4, 3]]]


@settings(max_examples=25)
@given(instances(max_products=3), st.integers(0, 99))
def test_repair_leaves_feasible_plans_and_avoids_each_forbidden_shortage_that_it_can(case, seed):
    plans = op.uniform_plans(case, 30, np.random.default_rng(seed))
    scores = evaluate(case, plans)
    kept = scores.feasible & (scores.spend < (case.budget or np.inf) * (1 - 1e-12))
    for repair in (op.cover_owed, op.repair_limits):
        np.testing.assert_array_equal(repair(case, plans)[kept], plans[kept])
    avoidable = not evaluate(case, np.full(case.shape, case.max_boxes)).shortfall.any()
    if avoidable and case.backlog == "forbid":
        assert not evaluate(case, op.cover_owed(case, plans)).shortfall.any()


@pytest.mark.parametrize("backlog", ["ignore", "forbid"])
@pytest.mark.parametrize("others", [{}, {"budget": 0.3, "truck": 0.3}])
def test_repair_brings_plans_within_a_warehouse_that_earlier_orders_fill(backlog, others):
    variants = {"opening_stock": 0.4, "discount": "incremental", "warehouse": 0.3}
    case = generate_instance(4, 4, backlog=backlog, **variants, **others)
    plans = op.uniform_plans(case, 200, np.random.default_rng(0))
    repaired = op.repair_limits(case, plans)
    assert evaluate(case, plans).warehouse_excess.any(axis=1).all()
    assert evaluate(case, repaired).feasible.all()
    assert len(np.unique(repaired, axis=0)) > 150


def test_repair_leaves_a_plan_that_spends_the_budgets_tolerance():
    tea = product(demand=[1], box_size=1, price_breaks=(0, 2), prices=(3, 1))
    case = instance(tea, backlog="forbid", inflation=0, budget=1.9999999986)
    assert op.repair_limits(case, [[[2]]]).tolist() == [[[2]]]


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


def test_a_tournament_of_four_picks_the_best_of_four_and_breaks_ties_by_chance():
    ranking = op.Ranking(np.array([0, 1, 0]), np.array([np.inf, np.inf, np.inf]))
    rng = np.random.default_rng(0)
    picks = np.concatenate([op.tournament_of_four(ranking, 10, rng) for _ in range(2000)])
    np.testing.assert_allclose(np.bincount(picks) / 20_000, [40 / 81, 1 / 81, 40 / 81], atol=0.02)


def test_partners_are_neighbours_along_the_front():
    rng = np.random.default_rng(0)
    space = rng.permutation(1000)
    points = np.column_stack((-space, space**2))
    assert space[op.along_front(points, 0, rng)].tolist() == list(range(1000))
    assert 15 < np.std(space[op.along_front(points, 0.02, rng)] - np.arange(1000)) < 25


def test_scaled_crowding_divides_by_the_range_of_each_front():
    points = np.array([[1, 900], [2, 600], [9, 100], [10, 990], [11, 980], [12, 970], [14, 910]])
    distance = op.scaled_crowding_distance(points, op.pareto_rank(points))
    assert distance.tolist() == [np.inf, 2, np.inf, np.inf, 2 / 4 + 2 / 8, 3 / 4 + 7 / 8, np.inf]


def test_graded_plans_run_from_lean_to_full():
    case = generate_instance(50, 6)
    genes = op.graded_plans(case, 2000, np.random.default_rng(0))
    assert 0 <= genes.min() <= genes.max() <= case.max_boxes
    quartiles = np.quantile(genes.max(axis=(1, 2)) / case.max_boxes, [0.25, 0.5, 0.75])
    np.testing.assert_allclose(quartiles, [0.25, 0.5, 0.75], atol=0.04)


def test_sbx_keeps_the_parents_mean_and_spreads_by_its_distribution():
    first = np.full((100_000, 1, 1), 11)
    one, other = np.split(op.sbx_crossover(first, first - 2, np.random.default_rng(0), index=3), 2)
    np.testing.assert_allclose(one + other, 20)
    spread = np.abs(one - 10)
    shares = [np.mean(x) for x in (spread == 1, spread < 0.8, spread > 1.25, one > 10)]
    np.testing.assert_allclose(shares, [0.5, 0.8**4 / 4, 0.8**4 / 4, 0.5], atol=0.005)


def test_polynomial_mutation_steps_by_its_distribution_within_the_bounds():
    plans = np.full((100_000, 1, 2), 50.0)
    rng = np.random.default_rng(0)
    step = op.polynomial_mutation(instance(max_boxes=100), plans, rng, index=3, cells=0.8) - plans
    shares = [np.mean(x) for x in (step != 0, step > 20, step < -20)]
    np.testing.assert_allclose(shares, [0.4, 0.2 * 0.8**4, 0.2 * 0.8**4], atol=0.005)
    assert (step.min(), step.max()) == (-50, 50)


def test_the_penalty_is_equation_19_and_feasibility_first_puts_feasible_plans_first():
    scores = evaluate(instance(backlog="ignore", truck_capacity=10), [[[0, 0]], [[3, 0]], [[4, 0]]])
    np.testing.assert_allclose(
        penalised(scores, 10) - scores.objectives, [[0] * 2, [2**10] * 2, [6**10] * 2]
    )
    assert op.pareto_rank(feasibility_first(scores)).tolist() == [0, 1, 2]
