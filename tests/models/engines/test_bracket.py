"""The true front lies inside the bracket, at every stage and in every file."""

import dataclasses
import itertools
import json
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import (
    Front,
    InputError,
    InputWarning,
    evaluate,
    generate_instance,
    load_front,
    load_instance,
    save_front,
    save_instance,
    solve_front,
    verify_front,
)
from lotfront.models.engines import bracket
from lotfront.models.engines.bracket.pricing import PricingProblem
from lotfront.models.engines.bracket.rounding import polished
from lotfront.models.engines.solve import improved
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import Task
from lotfront.models.fronts.dominance import least_cost_within, relative_excess
from lotfront.models.problem.data import problem_data, serving
from lotfront.models.strategies import instances

import soak
from manual import blocks
from samples import assert_same_front, enumerated, instance, product, with_front

TIGHT = {"budget": 0.5, "truck": 0.5}


def assert_inside(front, truth):
    if front.floor is not None:
        floor = least_cost_within(front.floor.cost, front.floor.space, truth.space)
        assert (floor <= truth.cost * (1 + 1e-9)).all()
    least = least_cost_within(truth.cost, truth.space, front.known.space)
    assert (front.known.cost >= least * (1 - 2e-9) - 2e-9).all()


def with_rules(seed, products=1, periods=5, max_boxes=5):
    """A tiny instance that mixes a planner's rules, and in which large stocks often pay."""
    rng = np.random.default_rng(seed)

    def some(high, count=None):
        return (rng.integers(0, high + 1, count) * (rng.random() < 0.4)).tolist()

    items = [
        product(
            name=f"p{i}",
            demand=rng.integers(0, 6, periods).tolist(),
            box_size=int(rng.choice([1, 1, 2, 2, 4])),
            space=float(rng.choice([0, 0.5, 2])),
            holding_cost=float(rng.choice([0, 0.05, 1])),
            order_cost=rng.choice([0, 5, 40], periods).tolist(),
            price_breaks=(0, int(rng.integers(2, 14))),
            prices=rng.integers(1, 9, (periods, 2)).tolist(),
            discount=str(rng.choice(["all-units", "incremental"])),
            opening_stock=some(9),
            min_order=int(rng.choice([0, 0, 3, 5, 9])),
            lead_time=some(1),
            on_order=some(4, periods),
            safety_stock=some(3, periods),
        )
        for i in range(products)
    ]
    constraints = [
        {"name": on, "on": on, "per": per, "capacity": size * products * share}
        for on, size in {"units": 12, "orders": 1, "stock": 8, "shortage": 3}.items()
        for per, share in [[("period", 1), ("horizon", 0.6 * periods)][rng.integers(2)]]
        if rng.random() < 0.3
    ]
    return instance(
        *items,
        max_boxes=max_boxes,
        backlog=str(rng.choice(["cover", "deliver", "ignore", "forbid"])),
        budget=some(40 * products * periods) or None,
        warehouse_capacity=some(60 * products) or None,
        constraints=constraints,
    )


def assert_prices_as_enumeration(case, rng):
    data, pricing = problem_data(case), PricingProblem(case, np.inf, lambda: None)
    plans = np.indices([case.max_boxes + 1] * np.prod(case.shape)).T.reshape(-1, *case.shape)
    plans = plans[(data.inventory.most_boxes >= plans.T).all(axis=(0, 1))]
    plans = plans[~evaluate(case, plans).shortfall.any(axis=1)]
    uses = [use.sum(axis=0) for use in data.uses(data.inventory.flow(plans.T))]
    labels = np.array([*evaluate(case, plans).objectives.T, *uses], dtype=float)
    for per_cost in (0, 1, 1):
        weights = np.append(per_cost, rng.choice([0, 0, 0.02, 0.3, 25], len(labels) - 1))
        least, allowed = (weights @ labels).min(initial=np.inf), weights[2:] @ pricing.capacity
        cut, _ = pricing.solve(*weights[:2], weights[2:])
        assert cut.least <= least - allowed
        assert cut.least == pytest.approx(least - allowed, abs=1e-10 * (least + allowed))


@settings(max_examples=40)
@given(instances(max_boxes=3))
def test_pricing_finds_the_least_weight_of_all_plans(case):
    assert_prices_as_enumeration(case, np.random.default_rng(0))


def test_pricing_does_so_under_a_planners_rules():
    for seed in range(50):
        assert_prices_as_enumeration(with_rules(seed), np.random.default_rng(seed))


def test_the_cap_on_stock_changes_no_cut(monkeypatch):
    for seed in range(60):
        case, cuts = with_rules(seed, periods=10, max_boxes=20), []
        for cap in (0, 1000):
            monkeypatch.setattr("lotfront.models.engines.bracket.pricing._FIRST_CAP", cap)
            pricing, rng = PricingProblem(case, np.inf, lambda: None), np.random.default_rng(seed)
            weights = rng.choice([0, 0, 0.02, 0.3, 25], (4, 1 + len(pricing.capacity)))
            cuts.append([pricing.solve(k > 0, w[0], w[1:])[0].least for k, w in enumerate(weights)])
        assert cuts[0] == pytest.approx(cuts[1], rel=1e-9, abs=1e-6)


def stages(case, events):
    """The front after each of a bracket's events, which is given the task."""
    state = FrontState(case)
    for event in events(Task(case, state)):
        state.record(event)
        yield state.front("interrupted")


def assert_every_stage_holds(case, events, path, most=12):
    """Each checkpoint holds the true front, and its file loads. The last one verifies."""
    truth, loaded = enumerated(case), None
    for front in itertools.islice(stages(case, events), most):
        save_front(front, path)
        loaded = load_front(path, case)
        assert loaded.gap == front.gap
        assert_inside(loaded, truth)
    assert loaded is None or verify_front(case, loaded)


@settings(max_examples=15)
@given(instances())
def test_every_checkpoint_holds_the_front_and_loads_and_verifies(tmp_path_factory, case):
    path = tmp_path_factory.getbasetemp() / "stage.json"
    assert_every_stage_holds(case, lambda task: bracket.narrow(task, 0.01), path)


@pytest.mark.parametrize("long_horizon", [1, 100])
def test_that_is_so_under_a_planners_rules_by_either_method(folder, monkeypatch, long_horizon):
    monkeypatch.setattr(bracket, "_LONG_HORIZON", long_horizon)
    for seed in range(long_horizon, long_horizon + 6):
        case = with_rules(seed, products=2, periods=3, max_boxes=3)
        assert_every_stage_holds(case, lambda task: bracket.narrow(task, 0.01), "f.json")


def test_staircases_follow_the_dents_that_a_budget_leaves(folder):
    items = [
        product(name=f"p{n}", demand=(n, 5, 4), box_size=1, price_breaks=(0, 9), prices=(40, 25))
        for n in (3, 4)
    ]
    case = instance(*items, max_boxes=13, backlog="forbid", inflation=0, budget=800)
    truth = solve_front(case)

    def both(task):
        yield from bracket.narrow(task, 1e-4)
        assert task.state.front("interrupted").gap > 0.01
        yield from bracket.follow_dents(task, 1e-4)

    *_, front = stages(case, both)
    save_front(front, "f.json")
    assert_inside(front, truth)
    assert front.gap <= 1e-4
    assert verify_front(case, load_front("f.json", case))
    steps = [cut for cut in front.certificate if cut.high < np.inf]
    for per_cost in (0, 1):
        cut = next(cut for cut in steps if cut.per_cost == per_cost)
        raised = (*front.certificate, dataclasses.replace(cut, least=cut.least + 0.01))
        assert not verify_front(case, dataclasses.replace(front, certificate=raised))


@pytest.mark.parametrize(
    ("seed", "variant"),
    [
        (0, {}),
        (1, {"backlog": "deliver", "warehouse": 0.6}),
        (2, {"backlog": "ignore", "discount": "incremental", "opening_stock": 0.3}),
    ],
)
def test_any_gap_is_reached_where_few_products_leave_a_duality_gap(seed, variant):
    case = generate_instance(3, 2, seed, demand_scale=0.2, **TIGHT, **variant)
    truth = solve_front(case)
    for gap in (0.01, 1e-6):
        front = solve_front(case, "dp", gap=gap)
        assert front.gap <= gap
        assert_inside(front, truth)
        assert relative_excess(front.known.objectives, truth.proved.objectives).max() <= front.gap
    assert_same_front(solve_front(case, gap=0), truth)


@pytest.mark.parametrize("seed", range(2))
def test_keeping_few_corners_does_not_widen_the_gap(seed):
    case = generate_instance(6, 3, seed, demand_scale=30, **TIGHT)
    state = FrontState(case)
    for event in bracket.narrow(Task(case, state), 0.004):
        state.record(event)
    bound = state.bound()
    fine = bound.stretches()
    floor = np.column_stack((fine.cost, fine.starts))[np.isfinite(fine.cost)]
    assert len(bound.corners) < len(floor) / 4
    finest = relative_excess(bound.known.objectives, floor).max()
    assert state.front("interrupted").gap == pytest.approx(finest, rel=1e-9)


@pytest.mark.parametrize("seed", [100067, 100108])
def test_no_corner_rests_on_a_tied_point_that_the_front_leaves_out(folder, seed):
    case = soak.draw(seed)
    solve_front(case, "dp", gap=0.01, output="f.json")
    assert_inside(load_front("f.json", case), enumerated(case))


@pytest.mark.parametrize("seed", [100063, 100096, 100559, 100603, 100773])
def test_a_bracket_refuses_space_that_is_too_large_to_count(seed):
    with pytest.raises(InputError, match="too large to count"):
        solve_front(soak.draw(seed), "dp", gap=1e-4)


def test_a_bracket_resumes_narrows_and_ends_as_the_complete_front(folder):
    case, truth = with_front("paper-1-delivered")
    wide = solve_front(case, "dp", gap=0.01, output="f.json")
    assert (wide.status, load_front("f.json", case).stop_reason) == ("partial", "gap")
    assert load_front("f.json").gap == wide.gap
    narrow = solve_front(case, "dp", gap=0.002, output="f.json")
    assert narrow.gap <= 0.002 < wide.gap <= 0.01
    assert_inside(narrow, truth)
    assert len(improved(case, narrow, truth.plans).known) == len(truth)
    whole = solve_front(case, output="f.json")
    assert_same_front(whole, truth)
    assert (len(whole.best_known), len(whole.lower_bound), whole.gap) == (0, 0, 0)


def test_an_end_is_shown_as_a_range_only_while_it_is_open(lotfront):
    save_instance(generate_instance(30, 6, **TIGHT), "big.toml")
    assert "least cost is from " in lotfront("front big.toml --engine dp --gap 5%").out
    assert "least space is 22099\n" in lotfront("front paper-1 --engine dp --gap 5%").out


def test_no_time_at_all_still_leaves_a_bracket():
    case, truth = with_front("paper-3-delivered")
    front = solve_front(case, time_limit=0)
    assert (front.stop_reason, front.gap is None) == ("time_limit", False)
    assert_inside(front, truth)


def test_ctrl_c_before_any_work_leaves_a_bracket_too(folder, monkeypatch):
    def interrupted(task):
        signal.raise_signal(signal.SIGINT)
        task.cancelled.wait(60)
        yield from ()

    case, truth = with_front("paper-3-delivered")
    monkeypatch.setattr("lotfront.models.engines.dp.solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve_front(case, output="f.json")
    front = load_front("f.json", case)
    assert (front.stop_reason, front.gap is None) == ("interrupted", False)
    assert_inside(front, truth)


def test_demand_too_large_to_list_is_bounded_by_the_relaxation_as_it_narrows(folder):
    items = generate_instance(2, 2, 1, demand_scale=1e6).products
    odd = [dataclasses.replace(item, space=item.space / 3 // 0.01 / 100) for item in items]
    case = instance(*odd, max_boxes=10**8)
    for gap in (0.05, 0.02):
        solve_front(case, gap=gap, output="f.json")
        front = load_front("f.json", case)
        assert front.gap <= gap
    assert {cut.multipliers for cut in front.certificate} == {None}
    assert any(cut.high < np.inf for cut in front.certificate)
    assert verify_front(case, front)

    # Release 0.2.0 could leave out a cut that the corners rested on.
    file = json.loads((folder / "f.json").read_text())
    del file["certificate"][-1]
    (folder / "f.json").write_text(json.dumps(file))
    assert "too high" in verify_front(case, load_front("f.json")).reasons[0]
    del file["written_by"]
    (folder / "f.json").write_text(json.dumps(file))
    assert "computed the lower bound again" in verify_front(case, load_front("f.json")).checks[0]
    with pytest.warns(InputWarning, match="has been computed again"):
        mended = solve_front(case, gap=0.5, output="f.json")
    assert mended.known.plans.tolist() == front.known.plans.tolist()
    assert verify_front(case, load_front("f.json", case))


def test_a_bound_of_zero_needs_no_certificate(folder):
    case = instance(product(demand=(0, 0)))
    assert solve_front(case, "dp", gap=0.1, output="f.json").certificate == ()
    assert verify_front(case, load_front("f.json", case))


def test_any_other_bound_without_one_is_not_used(bracket_file, folder):
    file = json.loads(bracket_file.read_text())
    del file["certificate"]
    (folder / "f.json").write_text(json.dumps(file))
    with pytest.warns(InputWarning, match="has no certificate"):
        front = load_front("f.json", load_instance("paper-3-delivered"))
    assert (front.gap, len(front.known)) == (None, len(file["best_known"]))


def test_a_long_horizon_with_trucks_and_a_budget_is_bracketed():
    case = generate_instance(3, 40, demand_scale=0.3, **TIGHT)
    *_, front = stages(case, lambda task: bracket.narrow(task, 0.02))
    assert front.gap <= 0.02
    assert verify_front(case, front)


def test_a_rough_bracket_is_not_given_a_gap_in_billions_of_percent(lotfront, monkeypatch):
    monkeypatch.setattr(Front, "gap", 1.6e7)
    assert "bracketed to over 100%" in lotfront("front small-basic --engine dp --gap 5%").out


@pytest.mark.parametrize("scale", [0.1, 20])
def test_no_order_of_a_polished_plan_can_be_dropped_or_cut_to_save_money(scale):
    rules = {"min_order": 0.3, "constraints": {"shortage": 0.9}, "backlog": "deliver"}
    case = generate_instance(2, 4, demand_scale=scale, **rules)
    start = serving(case, 1.4)
    plan = polished(case, start)
    before, after = evaluate(case, start), evaluate(case, plan)
    assert (after.feasible[0], after.cost < before.cost, after.space <= before.space) == (1, 1, 1)
    for i, t in np.argwhere(plan):
        smaller = np.repeat(plan[None], plan[i, t], axis=0)
        smaller[:, i, t] = np.arange(plan[i, t])
        scores = evaluate(case, smaller)
        assert not (scores.feasible & (scores.cost < after.cost * (1 - 2e-9))).any()


def test_an_order_sheet_from_a_bracket_is_polished(lotfront):
    case, truth = with_front("small-basic")
    wasteful = truth.plans[-1:].copy()
    wasteful[0, 0, -1] += 3
    save_front(improved(case, FrontState(case).front("time_limit"), wasteful), "f.json")
    assert lotfront("order small-basic --front f.json --json").json["cost"] == truth.cost[-1]


def test_the_relaxation_holds_the_true_front_too(monkeypatch):
    monkeypatch.setattr(bracket, "_LEAST_BOXES", 0)
    case = generate_instance(2, 2, **TIGHT)
    *_, front = stages(case, lambda task: bracket.narrow_by_relaxation(task, 0.03))
    assert front.gap < 0.1
    assert_inside(front, solve_front(case))


def raise_the_corners(file):
    for corner in file["lower_bound"][:-9]:
        corner["cost"] *= 1 + 1e-6


def raise_the_cuts(file):
    for line in file["certificate"]:
        line["least"] *= 1 + 1e-9


TAMPERINGS = {
    "the lower bound is too high: at space": raise_the_corners,
    "cut 2 of its certificate states": raise_the_cuts,
    "that no plan fits": lambda file: file["lower_bound"].pop(0),
    "too high: at space": lambda file: file["lower_bound"].pop(-2),
    "no certificate": lambda file: file.pop("certificate"),
    "a multiplier for each": lambda file: file["certificate"][0]["multipliers"].pop(),
    "best known point 2: states cost": lambda file: file["best_known"][1].update(cost=1.0),
    "gap: is stated as": lambda file: file.update(gap=1e-5),
}


@pytest.fixture(scope="module")
def bracket_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("bracket") / "f.json"
    solve_front("paper-3-delivered", "dp", gap=0.005, output=path)
    return path


def test_a_true_bracket_is_verified(bracket_file, lotfront):
    done = lotfront(f"verify paper-3-delivered {bracket_file}")
    assert done.status == 0
    assert "re-proved the lower bound" in done.out


@pytest.mark.parametrize("reason", TAMPERINGS)
def test_verify_catches_a_bracket_that_was_tampered_with(bracket_file, folder, lotfront, reason):
    file = json.loads(bracket_file.read_text())
    TAMPERINGS[reason](file)
    (folder / "f.json").write_text(json.dumps(file))
    done = lotfront("verify paper-3-delivered f.json")
    assert done.status == 1
    assert reason in done.out


def test_a_bracket_keeps_to_format_1(bracket_file):
    file = json.loads(bracket_file.read_text())
    assert (file["format"], file["status"], file["stop_reason"]) == (1, "partial", "finished")
    assert (file["points"], file["open_intervals"]) == ([], [[0, None]])


def test_points_and_a_gap_exclude_each_other_and_a_complete_front_has_no_bracket(bracket_file):
    with pytest.raises(InputError, match="not both"):
        solve_front("small-basic", points=3, gap=0.1)
    with pytest.raises(InputError, match="bracket"):
        dataclasses.replace(load_front(bracket_file), status="complete", open_intervals=())


@given(st.data())
def test_relative_excess_is_its_definition(data):
    rows = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=1, max_size=9)
    reference, run = np.array(data.draw(rows), float), np.array(data.draw(rows), float)
    front = run[[not ((run <= p).all(1) & (run < p).any(1)).any() for p in run]]
    front, scale = np.unique(front, axis=0)[::-1], np.array([7.0, 3.0])
    expected = [
        max(0, min(max((p - r) / np.where(r > 0, r, scale)) for p in run)) for r in reference
    ]
    assert relative_excess(front, reference, scale).tolist() == expected


def test_the_commands_on_the_manuals_page_work(lotfront):
    for line in blocks("brackets.md", "sh")[0].splitlines():
        # What `auto` proves in its first second depends on the machine.
        engine = ["--engine", "dp"] if line.startswith("lotfront front") else []
        done = lotfront(line.removeprefix("lotfront").partition("#")[0], *engine)
        assert done.status == 0, done.err
    assert "of optimal: no plan within this space costs less" in done.out
