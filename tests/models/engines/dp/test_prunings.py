"""Each pruning of docs/dp.md against enumeration: it must keep all that it promises to keep."""

import itertools

import numpy as np
import pytest

from lotfront.models import evaluate, generate_instance
from lotfront.models.engines.dp import branch_and_bound as windows
from lotfront.models.engines.dp import merge as halves
from lotfront.models.engines.dp.join import Carried, meet, search
from lotfront.models.engines.dp.labels import Schedules, undominated
from lotfront.models.engines.dp.lagrangian import LagrangianBound, Relaxation
from lotfront.models.engines.dp.memory import MemoryBudget
from lotfront.models.engines.dp.merge import KnapsackBound, PartialSums, first_parts
from lotfront.models.engines.dp.network import Branch, Paths, build_graphs
from lotfront.models.engines.dp.schedules import Bound, schedules_within
from lotfront.models.engines.dp.search_region import IncumbentSet, SearchRegion
from lotfront.models.engines.dp.unconstrained import free_front, promising_pairs
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import Task
from lotfront.models.fronts.dominance import non_dominated
from lotfront.models.problem.evaluate import Evaluator
from lotfront.models.problem.inventory import SpaceGrid
from lotfront.models.problem.terms import Usage, shared_limits

from samples import instance, product

ROOMY = {"budget": 1e6, "truck_capacity": 1e6, "warehouse_capacity": 1e6}
WEIGHTS = np.array([1, 0.7, 0.1, 2, 0, 1, 0, 0.3, 0])


@pytest.fixture
def meter():
    return MemoryBudget(Task(instance(), FrontState(instance())))


def feasible_plans(case):
    """Every feasible plan with its label, by the evaluator."""
    cells = itertools.product(range(case.max_boxes + 1), repeat=np.prod(case.shape))
    plans = np.array(list(cells)).reshape(-1, *case.shape)
    plans = plans[evaluate(case, plans).feasible]
    scores = evaluate(case, plans)
    usage = Usage(*(used.sum(axis=1) for used in Evaluator(case).usage(plans)))
    uses = [limit.use(usage) for limit in shared_limits(case)]
    return plans, np.column_stack((scores.cost, scores.space / SpaceGrid(case).space(1), *uses))


def all_schedules(paths, meter, gap=1e9, effort=np.inf):
    return schedules_within([Bound(paths, np.array([gap]))], meter, effort, sift=False)


def as_set(boxes):
    return set(map(tuple, boxes.tolist()))


@pytest.fixture
def paths(meter):
    case = instance(product(demand=(10, 12, 7)), backlog="deliver", **ROOMY)
    return Paths(build_graphs(case, meter)[0], WEIGHTS)


@pytest.mark.parametrize("backlog", ["cover", "deliver", "ignore", "forbid"])
@pytest.mark.parametrize(
    "changes",
    [
        {"price_breaks": (0, 27), "prices": (9, 1), "holding_cost": 0},
        {"order_cost": (1, 500, 500), "opening_stock": 2},
        {"discount": "incremental", "prices": (3, 4)},
    ],
)
def test_1_an_order_that_is_left_out_is_no_better_than_one_that_stays(meter, backlog, changes):
    case = instance(product(demand=(5, 9, 5), **changes), backlog=backlog, max_boxes=8, **ROOMY)
    kept = all_schedules(Paths(build_graphs(case, meter)[0], WEIGHTS), meter)[0]
    plans, labels = feasible_plans(case)
    assert as_set(kept.boxes) < as_set(plans[:, 0])
    assert (kept.labels <= labels[:, None] * (1 + 1e-12)).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize("columns", [2, 3, 5])
@pytest.mark.parametrize("unit", [1, 0.37, 1e14])
def test_2_a_label_is_dropped_only_for_one_of_its_state_that_is_no_worse(columns, unit):
    rng = np.random.default_rng(columns)
    labels, state = rng.integers(0, 4, (600, columns)) * float(unit), rng.integers(0, 9, 600)
    kept = undominated(labels, state)
    serves = (labels[kept] <= labels[:, None]).all(axis=2) & (state[kept] == state[:, None])
    assert serves.any(axis=1).all()
    assert len(kept) < len(labels)


@pytest.mark.parametrize("count", [1, 7, 40])
def test_3_and_7_schedules_and_edges_are_kept_up_to_the_gap(paths, meter, count):
    every, excess, _ = all_schedules(paths, meter)
    np.testing.assert_allclose(excess, every.labels @ WEIGHTS - paths.least, atol=1e-9)
    gap = np.sort(excess)[count] + 1e-9
    wanted = as_set(every.boxes[excess <= gap])
    assert as_set(all_schedules(paths, meter, gap)[0].boxes) == wanted
    narrowed = Paths(paths.within(gap), WEIGHTS)
    assert wanted <= as_set(all_schedules(narrowed, meter)[0].boxes) < as_set(every.boxes)


@pytest.mark.parametrize("effort", [1, 5, 30])
def test_3_too_little_effort_loses_only_schedules_at_or_past_the_reach(paths, meter, effort):
    every, excess, _ = all_schedules(paths, meter)
    found, _, reach = all_schedules(paths, meter, effort=effort)
    assert len(found) <= effort
    assert set() < as_set(every.boxes[excess < reach]) <= as_set(found.boxes)


def test_7_the_two_sides_of_a_branch_share_out_the_schedules(paths, meter):
    every = all_schedules(paths, meter)[0].boxes
    for above in (True, False):
        side = Paths(paths.graph, WEIGHTS, Branch(0, 1, 2, above)).within(1e9)
        found = all_schedules(Paths(side, WEIGHTS), meter)[0]
        assert as_set(found.boxes) == as_set(every[(every[:, 1] > 2) == above]) != set()


@pytest.mark.parametrize("seed", range(6))
def test_4_the_bounds_of_one_product_keep_its_whole_front(meter, seed):
    drawn = generate_instance(1, 3, seed, demand_scale=0.2, shortage_scale=10).products[0]
    case = instance(drawn, backlog="ignore", max_boxes=20)
    labels, front = feasible_plans(case)[1], free_front(case, build_graphs(case, meter), meter)
    expected = labels[non_dominated(*labels.T, 1e-13)]
    assert len(expected) > 5
    np.testing.assert_allclose(np.column_stack((front.cost, front.space)), expected)


def test_4_a_point_above_the_line_between_its_neighbours_is_kept(meter):
    bulk = product(demand=(40,), price_breaks=(0, 40), prices=(40, 0))
    case = instance(bulk, max_boxes=10, inflation=0)
    assert free_front(case, build_graphs(case, meter), meter).plans.ravel().tolist() == [
        0,
        1,
        2,
        10,
    ]


@pytest.mark.parametrize("spread", [3, 10**5])
def test_5_the_sieve_passes_every_sum_that_is_not_dominated(meter, spread):
    rng = np.random.default_rng(0)
    sides = [
        (rng.random(n).cumsum()[::-1], rng.integers(1, spread, n).cumsum()) for n in (3000, 200)
    ]
    parent, choice = promising_pairs(*sides[0], *sides[1], meter)
    cost, space = (np.add.outer(a, b).ravel() for a, b in zip(*sides, strict=True))
    assert set(non_dominated(cost, space, 0)) <= set(parent * 200 + choice)
    assert len(parent) < len(cost) / 4


def test_6_no_plan_is_under_a_corner_that_the_floor_closes(paths, meter):
    every, excess, _ = all_schedules(paths, meter)
    floor = LagrangianBound(WEIGHTS, paths.least.sum())
    assert (floor.gaps(every.labels) >= excess).all()
    assert floor.gaps(paths.best().labels * (1 - 1e-9)) < 0


class Knapsack:
    """Six products with five made-up schedules each, under two limits, and all their plans."""

    def __init__(self, seed, steps=12):
        rng, weights = np.random.default_rng(seed), np.array([1, 0.5, 3, 1.0])
        sizes = rng.integers(2, 6, (6, 1, 3))
        self.labels = np.dstack((np.zeros((6, 5)), rng.integers(0, 5, (6, 5, 3)) * sizes))
        self.excess = np.sort(rng.random((6, 5)) * 9) * (np.arange(5) > 0)
        self.labels[..., 0] = 100 + self.excess - self.labels @ weights
        self.picks = np.array(list(itertools.product(range(5), repeat=6)))
        self.sums = self.labels[range(6), self.picks].sum(axis=1)
        self.floor = LagrangianBound(weights, 600.0)
        capacity = np.median(self.sums[:, 2:], axis=0)
        space = np.unique(np.quantile(self.sums[:, 1], np.linspace(0.1, 0.9, steps)).round())
        cost = 600 + 30 - capacity @ weights[2:] - space / 2 + rng.random(len(space)) / 3
        self.corners = np.column_stack((cost, space, np.tile(capacity, (len(space), 1))))
        self.under = (self.sums[:, None] <= self.corners).all(axis=2).any(axis=1)
        self.taken = self.excess[range(6), self.picks].sum(axis=1)
        self.taken += (capacity - self.sums[:, 2:]) @ weights[2:]

    def ceiling(self):
        return SearchRegion(self.corners, self.floor, np.arange(4))

    def parts(self):
        columns = np.dstack((self.labels, self.excess))
        return [PartialSums(some.T.copy(), np.arange(5)) for some in columns]

    def found(self, ceiling, effort, tests, meter):
        """The plans that steps 5 and 6 find."""
        schedules = Schedules(np.arange(30) // 5, self.labels.reshape(30, 4), np.zeros((30, 1)))
        parts = first_parts(schedules, self.excess.ravel(), 6, ceiling)
        found = set()
        if both := halves.Merger(ceiling, effort, meter, sift=False).halves(parts):
            for i, j, _ in meet(both[0].labels, both[1].labels, ceiling, tests, meter):
                numbers = np.column_stack((both[0].schedules(i), both[1].schedules(j)))
                found |= as_set(np.sort(numbers) % 5)
        return found


@pytest.mark.parametrize("seed", range(8))
def test_8_to_10_the_halves_meet_in_exactly_the_plans_under_the_ceiling(meter, monkeypatch, seed):
    monkeypatch.setattr(halves, "_TINY", 0)
    knapsack = Knapsack(seed)
    ceiling = knapsack.ceiling()
    assert knapsack.under.sum() > 50
    assert knapsack.found(ceiling, 10**6, 10**9, meter) == as_set(knapsack.picks[knapsack.under])
    assert ceiling.reach == np.inf


@pytest.mark.parametrize(("effort", "tests"), [(20, 10**9), (60, 10**9), (10**6, 600)])
def test_too_little_effort_loses_only_plans_at_or_past_the_reach(meter, effort, tests):
    promised = cut = 0
    for knapsack in map(Knapsack, range(8)):
        ceiling = knapsack.ceiling()
        found = knapsack.found(ceiling, effort, tests, meter)
        within = knapsack.under & (knapsack.taken < ceiling.reach - 1e-9)
        assert as_set(knapsack.picks[within]) <= found
        promised, cut = promised + within.sum(), cut + (ceiling.reach < np.inf)
    assert promised
    assert cut


@pytest.mark.parametrize("seed", range(4))
def test_11_the_table_gives_the_least_that_filling_a_limit_takes(seed):
    knapsack = Knapsack(seed)
    first, second, *rest = parts = knapsack.parts()
    unused = knapsack.corners[0, 2] - knapsack.sums[:, 2]
    taken = knapsack.excess[range(6), knapsack.picks].sum(axis=1) + 3 * unused
    least = np.where(unused >= 0, taken, np.inf).reshape(5, 5, -1).min(axis=2)
    groups = KnapsackBound.of(parts, knapsack.ceiling()).groups(first, second, rest)
    assert sorted(np.concatenate([choices for _, choices in groups])) == list(range(5))
    for bound, choices in groups:
        np.testing.assert_allclose(bound[:, None] + second.labels[-1, choices], least[:, choices])


def test_12_a_limit_is_carried_once_a_plan_breaks_it(meter):
    case = instance(product(), product(name="rice", space=3), truck_capacity=20, max_boxes=4)
    graph = build_graphs(case, meter)[0]
    known, blind = IncumbentSet(case, graph.top()), Relaxation.plain(graph, np.eye(4)[0])
    spans = np.array([[0, 10**6]])
    reach, carried = search(known, blind, spans, Carried(), windows._LEAST_EFFORT, meter)
    labels = feasible_plans(case)[1][:, :2]
    assert (reach, carried.sift) == (np.inf, True)
    assert len(carried.columns) > 2
    expected = labels[non_dominated(*labels.T, 1e-13)]
    np.testing.assert_allclose(np.column_stack((known.cost, known.space)), expected)
