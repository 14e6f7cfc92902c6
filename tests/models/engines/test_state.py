"""An engine that lies, in each way that it can, never gets a wrong front called complete."""

import dataclasses

import numpy as np
import pytest

from lotfront.models import InputError, LotfrontError, evaluate, solve_front
from lotfront.models.engines.events import Incumbents, ProvedSegment, SolverError
from lotfront.models.engines.state import FrontState
from lotfront.models.fronts.intervals import UNBOUNDED
from lotfront.models.fronts.lower_bound import LagrangianCut

from samples import assert_same_front, instance, product, with_front

CASE, TRUE = with_front("small-basic")
STEPS = TRUE.space.astype(int).tolist()
ALL = np.arange(len(TRUE))


def segment(points, low=0, high=UNBOUNDED, **changes):
    honest = ProvedSegment("dp", low, high, TRUE.plans[points], TRUE.cost[points])
    return dataclasses.replace(honest, **changes)


def with_a_dominated_plan():
    plans = np.concatenate((TRUE.plans, TRUE.plans[-1:] + 1))
    return segment(ALL, plans=plans, cost=evaluate(CASE, plans).cost)


def solve_with(monkeypatch, *claims):
    monkeypatch.setattr("lotfront.models.engines.dp.solve", lambda task: iter(claims))
    return solve_front(CASE, "dp")


def test_an_honest_engine_is_believed(monkeypatch):
    claims = segment(ALL[9:], STEPS[9]), Incumbents(TRUE.plans), segment(ALL[:9], 0, STEPS[9] - 1)
    assert_same_front(solve_with(monkeypatch, *claims), TRUE)


LIES = {
    "a false cost": [segment(ALL, cost=TRUE.cost * (1 - 1e-8))],
    "a cost that is no number": [segment(ALL, cost=TRUE.cost * np.nan)],
    "an infeasible plan": [
        segment([0], plans=0 * TRUE.plans[:1], cost=evaluate(CASE, 0 * TRUE.plans[:1]).cost)
    ],
    "a plan above its interval": [segment(ALL, high=STEPS[-1] - 1), segment([], STEPS[-1])],
    "a plan below its interval": [segment([], 0, STEPS[0]), segment(ALL, STEPS[0] + 1)],
    "a dominated point": [with_a_dominated_plan()],
    "a point left out, and met later": [segment(ALL != 7), Incumbents(TRUE.plans[7:8])],
    "a point met, and then left out": [Incumbents(TRUE.plans[7:8]), segment(ALL != 7)],
    "the first point left out": [segment(ALL[1:]), Incumbents(TRUE.plans[:1])],
    "the last point left out": [segment(ALL[:-1]), Incumbents(TRUE.plans[-1:])],
    "no plan at all": [segment([]), Incumbents(TRUE.plans[3:4])],
    "an end before the work is done": [segment(ALL[:5], 0, STEPS[4])],
}


@pytest.mark.parametrize("lie", LIES)
def test_a_lie_leaves_the_front_partial_with_its_cause(monkeypatch, lie):
    front = solve_with(monkeypatch, *LIES[lie])
    assert (front.status, front.stop_reason) == ("partial", "solver_failed")
    assert front.message
    assert set(front.space) <= set(TRUE.space)
    for space in set(TRUE.space) - set(front.space):
        assert any(low <= space <= high for low, high in front.open_intervals)


def test_a_refutation_withdraws_the_claims_that_it_touches_and_can_be_mended():
    state = FrontState(CASE)
    state.record(segment(ALL[:5], 0, STEPS[5] - 1))
    state.record(segment([5, 6, 9], STEPS[5], STEPS[10] - 1))
    state.record(segment(ALL[10:], STEPS[10]))
    state.record(Incumbents(TRUE.plans[7:8]))
    assert (state.open, len(state)) == ([(STEPS[5], STEPS[10] - 1)], len(TRUE) - 5)
    state.record(segment(ALL[5:10], *state.open[0]))
    assert_same_front(state.front("finished"), TRUE)


def test_an_engine_that_repeats_a_refuted_claim_is_stopped():
    state = FrontState(CASE)
    state.record(Incumbents(TRUE.plans[7:8]))
    state.record(segment(ALL != 7))
    with pytest.raises(SolverError, match="second time"):
        state.record(segment(ALL != 7))


def test_a_plan_in_a_proved_interval_refutes_nothing_while_a_better_one_may_lie_before_it():
    state = FrontState(CASE)
    state.record(segment([], STEPS[-1] + 1))
    state.record(Incumbents(TRUE.plans[-1:] + 1))
    assert state.open == [(0, STEPS[-1])]


def test_a_bound_that_a_plan_beats_is_an_error():
    state = FrontState(CASE)
    state.record(LagrangianCut(1, 0, TRUE.cost[-1] + 0.01, ()))
    state.record(Incumbents(TRUE.plans))
    with pytest.raises(LotfrontError, match="lower bound is wrong"):
        state.front("time_limit")


@pytest.mark.parametrize("engine", ["brute", "dp", "milp", "auto"])
def test_space_that_cannot_be_counted_is_refused_only_if_the_front_reaches_it(engine):
    speck = product(name="speck", demand=(1,), box_size=1, space=0.0001)
    huge = product(demand=(7 * 10**8,), box_size=7 * 10**8, space=900_000, holding_cost=0)
    case = instance(huge, speck, max_boxes=1)
    with pytest.raises(InputError, match=r"space: .* too large to count exactly"):
        solve_front(case, engine)
    unwanted = instance(dataclasses.replace(huge, demand=(0,)), speck, max_boxes=1)
    assert solve_front(unwanted, engine).space.tolist() == [0, 0.0001]
