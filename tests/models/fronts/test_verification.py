import dataclasses

import numpy as np
import pytest

from lotfront.models import LotfrontError, evaluate, solve_front, verify_front
from lotfront.models.engines.events import ProvedSegment
from lotfront.models.fronts.intervals import UNBOUNDED

from samples import instance, only, with_front

CASE, FRONT = with_front("small-basic")


def test_a_true_front_passes_and_the_checks_are_told():
    outcome = verify_front(CASE, FRONT, samples=3)
    assert outcome.passed
    assert outcome.checks[1] == "re-proved the whole front with dp"
    assert outcome.checks[2].startswith("re-proved 3 sampled intervals of 27 with milp")


def test_a_partial_and_an_infeasible_front_pass():
    assert verify_front(CASE, solve_front(CASE, points=4))
    hopeless = instance(truck_capacity=1)
    assert verify_front(hopeless, solve_front(hopeless))


@pytest.mark.parametrize("engine", [None, "milp"])
@pytest.mark.parametrize("dropped", [0, 11, 25])
def test_a_dropped_point_is_caught(engine, dropped):
    outcome = verify_front(CASE, only(FRONT, np.arange(26) != dropped), engine=engine, samples=None)
    assert outcome.reasons[0].startswith(f"the point at space {FRONT.space[dropped]:g} is missing")


@pytest.mark.parametrize(("gap", "reason"), [(None, "is missing"), (0.0, "has no bracket")])
def test_a_partial_front_with_nothing_open_is_held_to_its_proofs_and_gap(gap, reason):
    dropped = only(FRONT, np.arange(26) != 7, status="partial", stated_gap=gap)
    assert reason in verify_front(CASE, dropped, engine="dp").reasons[0]
    points_only = dataclasses.replace(dropped, proofs=(), stated_gap=None)
    checks = verify_front(CASE, points_only, engine="dp").checks
    assert checks[-1] == "re-proved all that the front claims with dp"


def test_a_changed_cost_a_swapped_plan_and_a_changed_instance_are_caught():
    cheaper = dataclasses.replace(FRONT, cost=FRONT.cost - 0.001 * (np.arange(26) == 4))
    assert "point 5: states cost" in verify_front(CASE, cheaper).reasons[0]
    swapped = dataclasses.replace(FRONT, plans=FRONT.plans[[1, 0, *range(2, 26)]])
    assert "point 1: states cost" in verify_front(CASE, swapped).reasons[0]
    assert (
        "another instance" in verify_front(dataclasses.replace(CASE, inflation=0), FRONT).reasons[0]
    )


def test_a_feasible_point_that_is_not_the_best_is_caught():
    plans = np.random.default_rng(0).integers(5, 15, (50, *CASE.shape))
    scores = evaluate(CASE, plans)
    k = np.flatnonzero(scores.feasible)[:1]
    poor = {"cost": scores.cost[k], "space": scores.space[k], "plans": plans[k]}
    lone = dataclasses.replace(FRONT, status="partial", open_intervals=((0.0, np.inf),), **poor)
    assert "is dominated, so the front is wrong" in verify_front(CASE, lone).reasons[0]


def test_a_false_claim_of_infeasibility_is_caught():
    assert not verify_front(CASE, only(FRONT, [], status="infeasible"))


def test_an_engine_that_misses_a_point_is_named_and_the_right_front_stands(monkeypatch):
    def short_of_one(task):
        kept = np.arange(26) != 11
        yield ProvedSegment("milp", 0, UNBOUNDED, FRONT.plans[kept], FRONT.cost[kept])

    monkeypatch.setattr("lotfront.models.engines.milp.solve", short_of_one)
    verdict = f"milp is wrong at space {FRONT.space[11]:g}, and the front is not"
    outcome = verify_front(CASE, dataclasses.replace(FRONT, proofs=()), samples=None)
    assert outcome.passed
    assert outcome.checks[-1].startswith(verdict)
    assert (
        f"{FRONT.cost[11]:.12g}, and milp has none under {FRONT.cost[10]:.12g}"
        in outcome.checks[-1]
    )
    with pytest.raises(LotfrontError, match=verdict):
        verify_front(CASE, FRONT, engine="milp", samples=None)
