import shlex

import numpy as np
import own_code
import pyomo.environ as pyo
import pytest
from planted_faults import CHECKS, FAULTS, planted

from lotfront.models import (
    InputError,
    Model,
    ModelError,
    evaluate,
    generate_instance,
    load_instance,
    pyomo_model,
)
from lotfront.models.strategies import instances
from lotfront.validation import CounterexampleError, check_evaluator, check_model, check_operator

from manual import blocks, write_python

pytestmark = pytest.mark.usefixtures("folder")


def failure(check, code, **settings):
    with pytest.raises(CounterexampleError) as caught:
        check(code, output="failure.toml", **settings)
    return caught.value


@pytest.mark.parametrize("function", CHECKS)
def test_sound_code_passes(function):
    calls = []

    def counted(*arguments):
        calls.append(1)
        return getattr(own_code, function)(*arguments)

    CHECKS[function](counted, examples=25)
    assert len(calls) >= 25


@pytest.mark.parametrize(
    ("function", "fault", "shape", "words"),
    [
        (
            "evaluate",
            "a price holds only above its break",
            (1, 1),
            "exactly at the break of tier 2",
        ),
        ("evaluate", "the fourth tier has the third's price", (1, 1), "part at the purchase cost"),
        ("evaluate", "a full truck is refused", (1, 1), "part at the truck_capacity"),
        ("evaluate", "the last period may run short", (1, 1), "1 short of the demand"),
        ("evaluate", "the backlog is a float's ceiling", (1, 2), "the backlog of 'product 1' is ⌈"),
        ("evaluate", "zero demand is divided by", (1, 1), "nan"),
        ("evaluate", "the plans are overwritten", (1, 1), "changed the plans"),
        ("crossover", "a crossover forgets all linking constraints", (2, 1), "breaks a constraint"),
        ("crossover", "a crossover returns half boxes", (1, 1), "not a whole number"),
        ("crossover", "a crossover swaps two axes", None, "returned the shape"),
        ("mutation", "a mutation changes its input", (1, 1), "changed the plans"),
        ("repair", "a repair drops a plan", (1, 1), "shape (1, 1, 1), not (2, 1, 1)"),
    ],
)
def test_a_fault_is_shrunk_explained_and_repeated(function, fault, shape, words):
    code = planted(function, *FAULTS[function][fault])
    error = failure(CHECKS[function], code)
    assert words in str(error)
    assert error.instance.shape == shape or (shape is None and error.plans[0].size == 2)
    assert load_instance("failure.toml") == error.instance
    if function == "evaluate":
        assert (
            failure(check_evaluator, code, instances="failure.toml", plans=error.plans).reason
            == error.reason
        )


def test_chance_that_does_not_come_from_rng_is_found():
    calls = iter(range(10**6))
    error = failure(check_operator, lambda _, plans, rng: plans[[next(calls) % 2]])
    assert "two results for the same seed" in error.reason


def test_tolerance_and_variants_are_the_users_to_set():
    def rough(instance, plans):
        assert instance.backlog != "deliver"
        cost, space, violation = own_code.evaluate(instance, plans)
        return cost.astype(np.float32), space, violation

    assert "another cost" in failure(check_evaluator, rough, variants=[]).reason
    assert "raised AssertionError" in failure(check_evaluator, rough, tolerance=1e-6).reason
    check_evaluator(rough, tolerance=1e-6, without=["deliver"], examples=20)


def test_a_real_instance_is_cut_down_but_keeps_its_numbers():
    real = generate_instance(40, 12, budget=0.3, truck=0.3)
    check_operator(own_code.crossover, instances=real, examples=2)
    code = planted("evaluate", *FAULTS["evaluate"]["a price holds only above its break"])
    (left,) = failure(check_evaluator, code, instances=[real]).instance.products
    assert len(left.demand) == 1
    assert left.prices in [product.prices for product in real.products]


def test_a_users_strategy_is_not_left_while_shrinking():
    strategy = instances(max_periods=1, max_products=1, variants=["single"], without=["double"])
    error = failure(check_evaluator, lambda _, plans: np.ones((3, len(plans))), instances=strategy)
    assert error.instance.discounting == "single"


def test_a_formulation_that_lacks_a_box_or_is_not_linear():
    def with_bound(instance):
        m = pyomo_model(instance)
        m.no_third_box = pyo.Constraint(expr=m.boxes[0, 0] <= 2)
        return m

    def squared(instance):
        m = pyomo_model(instance)
        m.cost += m.boxes[0, 0] ** 2
        return m

    error = failure(check_model, Model(evaluate, with_bound), variants=[])
    assert (error.plans.tolist(), "formulation: infeasible" in str(error)) == ([[[3]]], True)
    with pytest.raises(ModelError, match="cost is not linear"):
        check_model(Model(evaluate, squared), output="failure.toml")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"evaluator": 3}, r"must be a function of \(instance, plans\)"),
        ({"evaluator": own_code.repair}, "missing a required argument: 'rng'"),
        ({"instances": []}, "nothing was checked"),
        ({"instances": [3]}, "must be an Instance"),
        ({"plans": [[1]]}, "exactly one instance"),
        ({"examples": 0}, "at least 1"),
    ],
)
def test_bad_arguments(settings, cause):
    with pytest.raises(InputError, match=cause):
        check_evaluator(**{"evaluator": own_code.evaluate} | settings)


@pytest.mark.parametrize("page", ["checks.md", "models.md"])
def test_the_manual_shows_what_its_commands_print(page, lotfront, folder):
    write_python(page)
    for session in blocks(page, "console"):
        command, *shown = session.splitlines()
        # Which parents and which constraint show a crossover's fault depends on the draws.
        shown = shown[:1] if "--operator" in command else shown
        done = lotfront(*shlex.split(command)[2:])
        printed = " ".join(done.out.split())
        assert done.status == printed.startswith("FAILED")
        assert [line for line in shown if " ".join(line.split()).strip(".") not in printed] == []
        if "To repeat it" in printed:
            again = lotfront(*shlex.split(done.out.splitlines()[-1])[1:], "--json")
            assert (again.status, again.json["reasons"][0] in printed) == (1, True)
