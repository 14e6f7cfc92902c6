"""Each pruning of docs/dp.md against enumeration: it must keep all that it promises to keep."""

import itertools

import numpy as np
import pytest

from lotfront.models import Constraint, evaluate, load_instance, solve_front
from lotfront.models.engines import dp
from lotfront.models.engines.dp import merge, sliding, unconstrained
from lotfront.models.engines.dp.completion import KnapsackBound, TableBound
from lotfront.models.engines.dp.join import join
from lotfront.models.engines.dp.labels import dominance_filter
from lotfront.models.engines.dp.lagrangian import LagrangianBound, Relaxation
from lotfront.models.engines.dp.memory import MemoryBudget
from lotfront.models.engines.dp.network import Network, build_networks
from lotfront.models.engines.dp.paths import Branch, PathBound, ShortestPaths, list_schedules
from lotfront.models.engines.dp.search import LabelForm, search
from lotfront.models.engines.dp.search_region import IncumbentSet, SearchRegion
from lotfront.models.engines.master import Columns
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import Task
from lotfront.models.fronts.dominance import non_dominated
from lotfront.models.problem.data import problem_data

from manual import blocks
from samples import ROOT, all_plans, instance, product

BACKLOGS = ["cover", "deliver", "ignore", "forbid"]
ROOMY = {"budget": 1e6, "truck_capacity": 1e6, "warehouse_capacity": 1e6}
WEIGHTS = np.array([1, 0.7, 0.1, 2, 0, 1, 0, 0.3, 0])


@pytest.fixture
def memory():
    return MemoryBudget(Task(instance(), FrontState(instance())))


@pytest.fixture(params=["arcs", "sliding minimum"])
def either_way(request, monkeypatch):
    if request.param != "arcs":
        monkeypatch.setattr(unconstrained, "_LISTING_BYTES", 0)


def feasible_plans(case):
    """Every feasible plan with its label, by the evaluator."""
    plans, data = all_plans(case), problem_data(case)
    plans = plans[evaluate(case, plans).feasible]
    scores, uses = evaluate(case, plans), data.uses(data.inventory.flow(plans.T))
    columns = scores.cost, scores.space / data.grid.unit, *(use.sum(axis=0) for use in uses)
    return plans, np.column_stack(columns)


def network_of(case, memory):
    return Network.expanding(build_networks(problem_data(case), memory), memory)


def all_schedules(paths, memory, gap=1e9, label_limit=np.inf):
    return list_schedules([PathBound(paths, np.array([gap]))], memory, label_limit, dominance=False)


def free_front(case, multipliers=(), per_cost=1):
    front = dp.lagrangian_front(Task(case, FrontState(case)), per_cost, np.array(multipliers))
    return np.column_stack((front.cost, front.space)), front.plans


def front_of(labels):
    return labels[non_dominated(labels[:, 0], labels[:, 1], 1e-13), :2]


def as_set(boxes):
    return set(map(tuple, boxes.tolist()))


@pytest.fixture
def paths(memory):
    case = instance(product(demand=(10, 12, 7)), backlog="deliver", **ROOMY)
    return ShortestPaths(network_of(case, memory), WEIGHTS)


@pytest.mark.parametrize("backlog", BACKLOGS)
@pytest.mark.parametrize(
    "changes",
    [
        {"price_breaks": (0, 27), "prices": (9, 1), "holding_cost": 0},
        {"order_cost": (1, 500, 500), "opening_stock": 2},
        {"discount": "incremental", "prices": (3, 4)},
        {"min_order": 23, "on_order": (0, 3, 0)},
        {"safety_stock": (0, 1, 7), "order_cost": (1, 500, 500)},
        {"lead_time": 1, "opening_stock": 6, "safety_stock": 2, "prices": ((5, 4), (1, 1), (9, 8))},
    ],
)
def test_1_an_order_that_is_left_out_is_no_better_than_one_that_stays(memory, backlog, changes):
    counted = ["units", "orders", "stock", "shortage"]
    case = instance(
        product(demand=(5, 9, 5), **changes),
        backlog=backlog,
        max_boxes=8,
        constraints=[Constraint(name=f"all {on}", on=on, capacity=1e6) for on in counted],
        **ROOMY,
    )
    plans, labels = feasible_plans(case)
    paths = ShortestPaths(network_of(case, memory), np.ones(labels.shape[1]))
    kept = all_schedules(paths, memory)[0]
    assert as_set(kept.boxes) < as_set(plans[:, 0])
    assert (kept.labels <= labels[:, None] * (1 + 1e-12)).all(axis=2).any(axis=1).all()
    label_of = dict(zip(map(tuple, plans[:, 0].tolist()), labels, strict=True))
    np.testing.assert_allclose(kept.labels, [label_of[tuple(b)] for b in kept.boxes.tolist()])


@pytest.mark.parametrize("columns", [2, 3, 5])
@pytest.mark.parametrize("unit", [1, 0.37, 1e14])
def test_2_a_label_is_dropped_only_for_one_of_its_state_that_is_no_worse(columns, unit):
    rng = np.random.default_rng(columns)
    labels, state = rng.integers(0, 4, (600, columns)) * float(unit), rng.integers(0, 9, 600)
    kept = dominance_filter(labels, state)
    serves = (labels[kept] <= labels[:, None]).all(axis=2) & (state[kept] == state[:, None])
    assert serves.any(axis=1).all()
    assert len(kept) < len(labels)


@pytest.mark.parametrize("count", [1, 7, 40])
def test_3_and_7_schedules_and_arcs_are_kept_up_to_the_gap(paths, memory, count):
    every, reduced, _ = all_schedules(paths, memory)
    np.testing.assert_allclose(reduced, every.labels @ WEIGHTS - paths.least, atol=1e-9)
    gap = np.sort(reduced)[count] + 1e-9
    wanted = as_set(every.boxes[reduced <= gap])
    assert as_set(all_schedules(paths, memory, gap)[0].boxes) == wanted
    narrowed = ShortestPaths(paths.within(gap), WEIGHTS)
    assert wanted <= as_set(all_schedules(narrowed, memory)[0].boxes) < as_set(every.boxes)


@pytest.mark.parametrize("limit", [1, 5, 30])
def test_3_a_label_limit_loses_only_schedules_at_or_past_the_cutoff(paths, memory, limit):
    every, reduced, _ = all_schedules(paths, memory)
    found, _, cutoff = all_schedules(paths, memory, label_limit=limit)
    assert len(found) <= limit
    assert set() < as_set(every.boxes[reduced < cutoff]) <= as_set(found.boxes)


def one_product(seed, backlog, **changes):
    """With about 15,000 schedules, short price tiers, and for odd seeds a planner's rules."""
    size = 1 + seed % 3
    keys = {
        "box_size": size,
        "demand": np.random.default_rng(seed).integers(7 * size, 12 * size, 3).tolist(),
        "price_breaks": (0, 11 * size, 19 * size),
        "prices": (20, 15, 9),
        "holding_cost": 0.5,
        "backorder_cost": 25,
    }
    if seed % 2:
        keys["prices"] = ((14, 11, 9), (22, 21, 12), (27, 26, 20))
        keys |= {"min_order": 3 * size, "on_order": (0, 2, 1), "safety_stock": (0, 1, 0)}
    return instance(product(**keys), backlog=backlog, max_boxes=24, **changes)


@pytest.mark.parametrize("backlog", BACKLOGS)
@pytest.mark.parametrize("seed", range(3))
def test_4_the_sliding_minimum_keeps_each_states_front(memory, monkeypatch, seed, backlog):
    def unbounded(bound, t):
        limits = after(bound, t)
        zeros = np.zeros_like(limits.least)
        heaviest = np.full_like(limits.heaviest, np.inf)
        return limits._replace(
            heaviest=heaviest, least=zeros, takes_over=zeros, start=0.0, width=1e9
        )

    def checked(period, runs, labels, state, *rest):
        parent, order, end = made = extend(period, runs, labels, state, *rest)
        found = labels[parent] + period.order_labels[order]
        label, piece, nth = np.nonzero(period.length[state][..., None] > np.arange(25))
        every = labels[label] + period.order_labels[period.first_order[state[label], piece] + nth]
        ends = period.first_end[state[label], piece] + nth
        for own in np.unique(ends):
            np.testing.assert_allclose(front_of(found[end == own]), front_of(every[ends == own]))
        dropped.append(len(every) - len(found))
        return made

    after, extend, dropped = sliding._Bound.after, sliding._extend, []
    monkeypatch.setattr(sliding._Bound, "after", unbounded)
    monkeypatch.setattr(sliding, "_extend", checked)
    sliding.product_front(
        build_networks(problem_data(one_product(seed, backlog)), memory)[0], memory
    )
    assert sum(dropped) > 100


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("seed", range(8))
def test_5_the_bounds_of_one_product_keep_its_whole_front(seed):
    case = one_product(seed, BACKLOGS[seed // 2])
    expected = front_of(feasible_plans(case)[1])
    assert len(expected) > 3
    points, plans = free_front(case)
    np.testing.assert_allclose(points, expected)
    np.testing.assert_allclose(evaluate(case, plans).cost, points[:, 0])


@pytest.mark.usefixtures("either_way")
def test_5_a_point_above_the_line_between_its_neighbours_is_kept():
    bulk = product(demand=(40,), price_breaks=(0, 40), prices=(40, 0))
    assert free_front(instance(bulk, max_boxes=10, inflation=0))[1].ravel().tolist() == [
        0,
        1,
        2,
        10,
    ]


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("per_cost", [0, 1])
def test_the_front_of_a_weighted_sum_is_the_enumerated_one(per_cost):
    short = Constraint(name="service", on="shortage", capacity=1e6)
    case = one_product(1, "ignore", budget=1e6, constraints=[short])
    labels = feasible_plans(case)[1]
    labels[:, 0] = labels @ [per_cost, 0, 0.3, 50]
    np.testing.assert_allclose(free_front(case, [0.3, 50], per_cost)[0], front_of(labels))


@pytest.mark.parametrize("spread", [3, 10**5])
def test_6_the_bucket_filter_passes_every_sum_that_is_not_dominated(memory, monkeypatch, spread):
    monkeypatch.setattr(unconstrained, "CHUNK", 1000)
    rng = np.random.default_rng(0)
    sides = [(rng.random(n).cumsum()[::-1], rng.integers(1, spread, n).cumsum()) for n in (999, 99)]
    parent, choice = unconstrained.bucket_filter(*sides[0], *sides[1], memory)
    cost, space = (np.add.outer(a, b).ravel() for a, b in zip(*sides, strict=True))
    assert set(non_dominated(cost, space, 0)) <= set(parent * 99 + choice)
    assert len(parent) < len(cost) / 4


def test_7_the_two_sides_of_a_branch_share_out_the_schedules(paths, memory):
    every = all_schedules(paths, memory)[0].boxes
    for above in (True, False):
        side = ShortestPaths(paths.network, WEIGHTS, Branch(0, 1, 2, above)).within(1e9)
        found = all_schedules(ShortestPaths(side, WEIGHTS), memory)[0]
        assert as_set(found.boxes) == as_set(every[(every[:, 1] > 2) == above]) != set()


def test_8_no_plan_is_under_a_label_whose_gap_is_negative(paths, memory):
    every, reduced, _ = all_schedules(paths, memory)
    bound = LagrangianBound(WEIGHTS, paths.least.sum())
    assert (bound.gaps(every.labels) >= reduced).all()
    assert bound.gaps(paths.best().labels * (1 - 1e-9)) < 0


class Knapsack:
    """Six products with five made-up schedules each, under two constraints, and all their plans.

    The second constraint is counted in multiples of `unit`.
    """

    picks = np.array(list(itertools.product(range(5), repeat=6)))

    def __init__(self, seed, unit=1):
        rng, weights = np.random.default_rng(seed), np.array([1, 0.5, 3, 1 / unit])
        sizes = rng.integers(2, 6, (6, 1, 3)) * [1, 1, unit]
        self.labels = np.dstack((np.zeros((6, 5)), rng.integers(0, 5, (6, 5, 3)) * sizes))
        self.reduced = np.sort(rng.random((6, 5)) * 9) * (np.arange(5) > 0)
        self.labels[..., 0] = 100 + self.reduced - self.labels @ weights
        self.sums = self.labels[range(6), self.picks].sum(axis=1)
        self.bound = LagrangianBound(weights, 600.0)
        capacity = np.median(self.sums[:, 2:], axis=0).round(9) * (1 + 1e-11)
        space = np.unique(np.quantile(self.sums[:, 1], np.linspace(0.1, 0.9, 12)).round())
        cost = 600 + 30 - capacity @ weights[2:] - space / 2 + rng.random(len(space)) / 3
        self.upper = np.column_stack((cost, space, np.tile(capacity, (len(space), 1))))
        self.inside = (self.sums[:, None] <= self.upper).all(axis=2).any(axis=1)
        self.unused = capacity - self.sums[:, 2:]
        self.reduced_sums = self.reduced[range(6), self.picks].sum(axis=1)
        self.taken = self.reduced_sums + self.unused @ weights[2:]
        self.lists = [own.T.copy() for own in np.dstack((self.labels, self.reduced))]

    def region(self):
        return SearchRegion(self.upper, self.bound, np.arange(4))

    def found(self, region, label_limit, tests, memory):
        """The plans that steps 5 and 6 find."""
        schedules = Columns(np.arange(30) // 5, self.labels.reshape(30, 4), np.zeros((30, 1)))
        lists = merge.first_lists(schedules, self.reduced.ravel(), 6, region)
        found = set()
        if halves := merge.Merger(region, label_limit, memory, dominance=False).halves(lists):
            for i, j, _ in join(halves[0].labels, halves[1].labels, region, tests, memory):
                numbers = np.column_stack((halves[0].schedules(i), halves[1].schedules(j)))
                found |= as_set(np.sort(numbers) % 5)
        return found


@pytest.mark.parametrize("seed", range(8))
def test_9_to_12_the_halves_meet_in_exactly_the_plans_of_the_region(memory, monkeypatch, seed):
    monkeypatch.setattr(merge, "_TINY", 0)
    monkeypatch.setattr(merge, "_WORTH_A_TABLE", 0 if seed % 2 else np.inf)
    knapsack = Knapsack(seed)
    region = knapsack.region()
    assert knapsack.inside.sum() > 50
    assert knapsack.found(region, 10**6, 10**9, memory) == as_set(knapsack.picks[knapsack.inside])
    assert region.cutoff == np.inf


@pytest.mark.parametrize(("label_limit", "tests"), [(20, 10**9), (60, 10**9), (10**6, 600)])
def test_a_limit_loses_only_plans_at_or_past_the_cutoff(memory, monkeypatch, label_limit, tests):
    monkeypatch.setattr(merge, "_WORTH_A_TABLE", 40 if label_limit == 60 else np.inf)
    promised = cut = 0
    for knapsack in map(Knapsack, range(6)):
        region = knapsack.region()
        found = knapsack.found(region, label_limit, tests, memory)
        within = knapsack.inside & (knapsack.taken < region.cutoff - 1e-9)
        assert as_set(knapsack.picks[within]) <= found
        promised, cut = promised + within.sum(), cut + (region.cutoff < np.inf)
    assert promised
    assert cut


@pytest.mark.parametrize("seed", range(3))
def test_11_the_table_gives_the_least_that_filling_one_constraint_takes(seed):
    knapsack = Knapsack(seed)
    first, second, *rest = knapsack.lists
    unused = knapsack.unused[:, 0]
    taken = np.where(unused >= 0, knapsack.reduced_sums + 3 * unused, np.inf)
    least = taken.reshape(5, 5, -1).min(axis=2)
    groups = KnapsackBound.best_for(knapsack.lists, knapsack.region()).groups(first, second, rest)
    assert sorted(np.concatenate([choices for _, choices in groups])) == list(range(5))
    for bound, choices in groups:
        np.testing.assert_allclose(bound[:, None] + second[-1, choices], least[:, choices])


@pytest.mark.parametrize("unit", [1, 0.37])
@pytest.mark.parametrize(("listed", "bins"), [(10**4, 10**6), (10**4, 200), (30, 10**6), (30, 30)])
@pytest.mark.parametrize("seed", range(2))
def test_12_the_table_gives_no_more_than_filling_all_constraints_takes(seed, listed, bins, unit):
    knapsack = Knapsack(seed, unit)
    region, (first, second, *rest) = knapsack.region(), knapsack.lists
    region.gap = 1000
    labels = (first[:, :, None] + second[:, None]).reshape(5, -1)
    taken = np.where((knapsack.unused >= 0).all(axis=1), knapsack.taken, np.inf)
    least = taken.reshape(25, -1).min(axis=1) - labels[-1]
    bound = TableBound(rest, region, listed, bins).least_taken(labels)
    assert (bound <= least + 1e-7).all()
    assert bound.max() > 1
    if (listed, bins, unit) == (10**4, 10**6, 1):
        assert np.isclose(bound, least)[least < np.inf].mean() > 0.7


def test_13_labels_hold_a_constraint_once_a_plan_breaks_it(memory):
    case = instance(product(), product(name="rice", space=3), truck_capacity=20, max_boxes=4)
    network = network_of(case, memory)
    incumbents = IncumbentSet(problem_data(case), network.greatest_label())
    blind, spans = Relaxation.with_weights(network, np.eye(4)[0]), np.array([[0, 10**6]])
    cutoff, form = search(incumbents, blind, spans, LabelForm(), 2**11, memory)
    assert (cutoff, form.dominance) == (np.inf, True)
    assert len(form.columns) > 2
    found = np.column_stack((incumbents.cost, incumbents.space))
    np.testing.assert_allclose(found, front_of(feasible_plans(case)[1]))


def test_the_manuals_example_has_its_table_and_its_front(memory, tmp_path):
    (path := tmp_path / "two.toml").write_text(blocks("dp.md", "toml")[0], encoding="utf-8")
    case, weights = load_instance(path), np.array([1, 0, 3, 0])
    bound = PathBound(ShortestPaths(network_of(case, memory), weights), np.full(2, 1e9))
    schedules, reduced, _ = list_schedules([bound], memory, dominance=False)
    numbers = np.column_stack((schedules.labels[:, :3], schedules.labels @ weights, reduced))
    rows = [
        f"| {case.products[i].name} | {a}, {b} | " + " | ".join(f"{x:g}" for x in own) + " |"
        for i, (a, b), own in zip(schedules.product, schedules.boxes, numbers, strict=True)
    ]
    assert "\n".join(["--- |", *rows, "", ""]) in (ROOT / "docs/dp.md").read_text(encoding="utf-8")
    front = solve_front(case, "dp")
    assert (front.cost.tolist(), front.space.tolist()) == ([59, 53], [14, 18])
