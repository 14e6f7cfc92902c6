"""The true front lies inside the bracket, at every stage and in every file."""

import dataclasses
import itertools
import json
import signal
import subprocess
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import (
    InputError,
    evaluate,
    generate_instance,
    load_front,
    save_instance,
    solve_front,
    verify_front,
)
from lotfront.models.engines import solve as auto
from lotfront.models.engines.bracket import narrow
from lotfront.models.engines.bracket.pricing import Paths
from lotfront.models.engines.solve import improved
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import Task
from lotfront.models.fronts.checks import front_faults
from lotfront.models.fronts.dominance import least_cost_within, relative_excess
from lotfront.models.problem.evaluate import evaluator_for
from lotfront.models.problem.terms import shared_limits
from lotfront.models.strategies import instances

import soak
from processes import eventually
from samples import LOTFRONT, assert_same_front, enumerated, with_front

TIGHT = {"budget": 0.5, "truck": 0.5}


def assert_inside(front, truth):
    if front.floor is not None:
        floor = least_cost_within(front.floor.cost, front.floor.space, truth.space)
        assert (floor <= truth.cost * (1 + 1e-9)).all()
    least = least_cost_within(truth.cost, truth.space, front.known.space)
    assert (front.known.cost >= least * (1 - 2e-9) - 2e-9).all()


@settings(max_examples=100)
@given(instances(max_boxes=3), st.data())
def test_the_shortest_paths_find_the_least_weight_of_all_plans(case, data):
    limits, weight = shared_limits(case), st.sampled_from([0.0, 0.3, 1.0, 25.0])
    per_cost, per_space = data.draw(st.sampled_from([0, 1])), data.draw(weight)
    multipliers = np.array([data.draw(weight) for _ in limits])
    cells = itertools.product(range(case.max_boxes + 1), repeat=np.prod(case.shape))
    plans = np.array(list(cells)).reshape(-1, *case.shape)
    scores, usage = evaluate(case, plans), evaluator_for(case).usage(plans)
    weights = per_cost * scores.cost + per_space * scores.space
    for multiplier, limit in zip(multipliers, limits, strict=True):
        weights += multiplier * limit.use(usage).sum(axis=0)
    trucks = np.array(case.truck_capacity or [np.inf])
    each_fits = (plans * case.box_size[:, None] <= trucks).all(axis=(1, 2))
    least = weights[each_fits & ~scores.shortfall.any(axis=1)].min(initial=np.inf)
    allowed = multipliers @ [limit.capacity for limit in limits]
    line, _ = Paths(case, 100, lambda: None).lightest(per_cost, per_space, multipliers)
    assert line.least <= least - allowed
    assert line.least == pytest.approx(least - allowed, abs=1e-10 * (least + allowed))


@settings(max_examples=40)
@given(instances())
def test_the_enumerated_front_lies_inside_the_bracket_at_every_stage(case):
    truth, state = enumerated(case), FrontState(case)
    for claim in itertools.islice(narrow(Task(case, state), 0.01), 25):
        state.record(claim)
        assert_inside(state.front("interrupted"), truth)
    assert list(front_faults(case, state.front("interrupted"))) == []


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


@pytest.mark.parametrize("seed", range(3))
def test_keeping_few_corners_does_not_widen_the_gap(seed):
    case = generate_instance(6, 3, seed, demand_scale=30, **TIGHT)
    state = FrontState(case)
    for claim in narrow(Task(case, state), 0.004):
        state.record(claim)
    bound = state.bound()
    fine = bound.stretches()
    floor = np.column_stack((fine.cost, fine.starts))[np.isfinite(fine.cost)]
    assert len(bound.corners) < len(floor) / 4
    finest = relative_excess(bound.known.objectives, floor).max()
    assert state.front("interrupted").gap == pytest.approx(finest, rel=1e-9)


@pytest.mark.parametrize("seed", [100067, 100108])
def test_no_corner_rests_on_a_tied_point_that_the_front_leaves_out(seed):
    (line,) = soak.trials([seed], ["dp"], by_period=False, gap=0.01)
    assert line["outcomes"] == {"dp": soak.Outcome.BRACKETED}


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


@pytest.mark.parametrize(
    ("limit", "taken", "bracketed"),
    [(1.5, 0.9, False), (1.5, 1.1, True), (20, 3.9, False), (20, 4.1, True), (600, 10.1, True)],
)
def test_under_a_time_limit_the_dp_has_a_head_start(limit, taken, bracketed, monkeypatch):
    clock = itertools.chain([0], itertools.repeat(taken))
    monkeypatch.setattr(auto, "time", Mock(monotonic=clock.__next__))
    case, _ = with_front("small-basic")
    state = FrontState(case)
    task = Task(case, state, time_limit=limit, record=Mock(wraps=state.record))
    for claim in auto.solve_automatically(task):
        state.record(claim)
    assert (task.record.called, state.open) == (bracketed, [])


def test_an_end_is_shown_as_a_range_only_while_it_is_open(lotfront):
    save_instance(generate_instance(30, 6, **TIGHT), "big.toml")
    assert "least cost is from " in lotfront("front big.toml --engine dp --gap 5%").out
    assert "least space is 22099\n" in lotfront("front paper-1 --engine dp --gap 5%").out


def test_no_time_at_all_still_leaves_a_bracket():
    case, truth = with_front("paper-3-delivered")
    front = solve_front(case, time_limit=0)
    assert (front.stop_reason, front.gap is None) == ("time_limit", False)
    assert_inside(front, truth)


def test_ctrl_c_leaves_a_bracket(folder):
    case = generate_instance(40, 5, **TIGHT)
    save_instance(case, "big.toml")
    with subprocess.Popen([LOTFRONT, "front", "big.toml", "-o", "f.json"]) as process:
        try:
            assert eventually((folder / "f.json").exists, seconds=60)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert load_front("f.json", case).gap > 0


def test_ctrl_c_before_any_work_leaves_a_bracket_too(folder, monkeypatch):
    def interrupted(task):
        signal.raise_signal(signal.SIGINT)
        task.cancelled.wait(60)
        yield from ()

    case, truth = with_front("paper-3-delivered")
    monkeypatch.setattr("lotfront.models.engines.solve.engine_named", lambda name: interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve_front(case, output="f.json")
    front = load_front("f.json", case)
    assert (front.stop_reason, front.gap is None) == ("interrupted", False)
    assert_inside(front, truth)


def test_demand_too_large_for_the_paths_is_bounded_by_the_relaxation():
    case = generate_instance(2, 2, demand_scale=1e6, **TIGHT)
    front = solve_front(case, gap=0.01)
    assert front.gap <= 0.01
    assert {line.multipliers for line in front.certificate} == {None}
    assert verify_front(case, front)


def test_the_relaxation_holds_the_true_front_too():
    case = generate_instance(2, 2, **TIGHT)
    state = FrontState(case)
    for claim in narrow(Task(case, state), 0.03, relaxed=True):
        state.record(claim)
    assert state.front("interrupted").gap < 0.1
    assert_inside(state.front("interrupted"), solve_front(case))


def raise_the_corners(file):
    for corner in file["lower_bound"][:-9]:
        corner["cost"] *= 1 + 1e-6


def raise_the_lines(file):
    for line in file["certificate"]:
        line["least"] *= 1 + 1e-9


TAMPERINGS = {
    "the lower bound is too high: at space": raise_the_corners,
    "line 2 of its certificate states": raise_the_lines,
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
