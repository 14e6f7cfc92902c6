"""lotfront's own evaluator, repairs and operators, under the checks that users get.

`make fuzz` runs this file on fresh draws, and for longer.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from lotfront.heuristics import operators as op
from lotfront.models import evaluate, explain
from lotfront.models.strategies import boundary_cases
from lotfront.validation import check_evaluator, check_operator

from simulation import simulate, violations

EXAMPLES = settings.default.max_examples
SEED = 0 if settings.default.derandomize else None
LINKING = ["budget", "truck_capacity", "warehouse_capacity", "constraints"]
BACKLOGS = ["cover", "deliver"]  # under these, repair_limits can miss a feasible plan


def simulated(instance, plans):
    results = [simulate(instance, plan) for plan in plans]
    cost, space, feasible = zip(*results, strict=True)
    return [sum(kinds.values()) for kinds in cost], space, np.logical_not(feasible)


def test_the_evaluator_agrees_with_the_simulation():
    check_evaluator(simulated, examples=EXAMPLES // 2, seed=SEED)


@given(boundary_cases(max_products=6, max_periods=13))
def test_each_violation_has_the_size_that_the_simulation_gives(case):
    plans = case.plans[:3]
    for plan, total in zip(plans, evaluate(case.instance, plans).violation, strict=True):
        expected = {key: float(size) for key, size in violations(case.instance, plan).items()}
        found = explain(case.instance, plan)
        sizes = {(v.constraint, v.product, v.period): v.amount for v in found.violations}
        assert sizes.keys() == expected.keys()
        # An excess is the difference of two floats, and has the error of the larger.
        largest = {"budget": 1e-13 * (case.instance.budget or 0)}
        for key, size in sizes.items():
            assert size == pytest.approx(expected[key], rel=1e-9, abs=largest.get(key[0], 2e-5))
        assert total == pytest.approx(sum(sizes.values()), rel=1e-9)


def repaired(make):
    return lambda instance, plans, rng: op.repair_limits(instance, make(instance, plans, rng))


@pytest.mark.parametrize(
    "make",
    [
        lambda instance, plans, rng: op.uniform_plans(instance, len(plans), rng),
        lambda instance, plans, rng: op.graded_plans(instance, len(plans), rng),
        lambda _, plans, rng: op.blend_crossover(plans, plans[::-1], rng)[: len(plans)],
        lambda _, plans, rng: op.sbx_crossover(plans, plans[::-1], rng)[: len(plans)],
        op.uniform_mutation,
        op.polynomial_mutation,
    ],
    ids=["uniform", "graded", "blend", "sbx", "mutation", "polynomial"],
)
def test_each_operator_gives_feasible_plans_once_they_are_repaired(make):
    check_operator(
        repaired(make), repair=True, without=BACKLOGS, examples=EXAMPLES // 10, seed=SEED
    )


def test_the_repair_of_all_constraints():
    repair = repaired(lambda _, plans, rng: plans)
    check_operator(repair, repair=True, without=BACKLOGS, examples=EXAMPLES // 2, seed=SEED)


def test_under_any_backlog_the_repair_keeps_feasible_plans_feasible():
    check_operator(repaired(lambda _, plans, rng: plans), examples=EXAMPLES // 4, seed=SEED)


def test_the_repair_of_each_products_own_rules():
    def cover(instance, plans, rng):
        return op.cover_owed(instance, plans)

    # It looks no further back than one period, so it needs room for any backlog in one order.
    drawn = boundary_cases(
        without=LINKING, feasible=True, max_boxes=20, max_products=4, extreme=False
    )
    roomy = drawn.map(lambda case: replace(case.instance, max_boxes=10**5))
    check_operator(cover, repair=True, instances=roomy, examples=EXAMPLES // 3, seed=SEED)
