"""The heuristics under a user's model, which shares nothing with ours but the boxes."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.repair.rounding import RoundingRepair

from lotfront import heuristics
from lotfront.heuristics import Memetic, Problem, Pymoo
from lotfront.heuristics.catalogue import BUILT_IN, GREY_BOX
from lotfront.heuristics.operators import cover_owed, repair_limits
from lotfront.models import InputError, Model, evaluate, explain, load_instance, save_instance

from samples import all_plans, instance, product

SHOP = instance(product(demand=(20, 20, 20)), truck_capacity=4, max_boxes=4)
"""Under our model no plan is feasible: what is owed never fits the truck."""


def knapsack(instance, plans):
    """Both objectives are negative, and to pass the capacity pays far more than its violation."""
    boxes = plans[:, 0]
    over = np.maximum(boxes.sum(axis=1) - 4, 0)
    return -1000.0 * (boxes @ [3, 1, 2]), -(boxes @ [1, 3, 2.5]), over / 1000


MODEL = Model(knapsack, print, step=0.5)
MODELLED = SHOP.with_model(MODEL)
FRONT = {(-12000 + 1000 * n, -4 - 1.5 * n) for n in range(5)}
FRONT |= {(-8000 + 1000 * n, -10 - 0.5 * n) for n in range(5)}
SEARCHES = {name: getattr(heuristics, kind)() for name, kind in BUILT_IN.items()}
SEARCHES["repair"] = heuristics.NSGA2(constraint_handling="repair")
SEARCHES["pymoo"] = Pymoo(NSGA2(30, repair=RoundingRepair()))
SEARCHES["unconstrained pymoo"] = Pymoo(NSGA2(30, repair=RoundingRepair()), constraints=False)


@pytest.mark.parametrize("name", sorted(SEARCHES.keys() - GREY_BOX))
def test_each_black_box_finds_the_models_front(name):
    problem = Problem(SHOP, 300 if "pymoo" in name else 1000, model=MODEL)
    plans = SEARCHES[name](problem, np.random.default_rng(0))
    scores = evaluate(MODELLED, plans)
    assert scores.feasible.all()
    assert len(FRONT & set(map(tuple, scores.objectives))) >= 8


def test_a_decomposition_can_square_the_penalty():
    shares = np.linspace(0, 1, 20)
    search = Pymoo(ParallelMOEAD(np.column_stack((shares, 1 - shares))))
    assert len(search(Problem(MODELLED, 200), np.random.default_rng(0)))


def test_the_repairs_change_no_plan_within_bounds():
    for repair in (cover_owed, repair_limits):
        np.testing.assert_array_equal(repair(MODELLED, all_plans(SHOP) + 0.2), all_plans(SHOP))


def test_the_scores_are_the_models():
    scores = evaluate(SHOP, [[[1, 0, 0]], [[4, 4, 0]], [[0, 0, -2]]], model=MODEL)
    assert scores.objectives[0].tolist() == [-3000, -1]
    assert (scores.violation.tolist(), scores.box_excess.tolist()) == ([0, 0.004, 2], [0, 0, 2])
    assert scores.feasible.tolist() == [True, False, False]
    assert np.isnan(scores.product_cost).all()


def test_what_rests_on_our_model_is_refused_by_name():
    with pytest.raises(InputError, match=r"memetic.* the model .*MODEL"):
        Memetic()(Problem(MODELLED), np.random.default_rng(0))
    with pytest.raises(InputError, match=r"explain.* the model .*MODEL"):
        explain(MODELLED, [[0, 0, 0]])


def test_the_model_goes_wherever_the_instance_does_but_into_a_file(folder):
    assert MODELLED.fingerprint != SHOP.fingerprint
    assert MODELLED != SHOP == MODELLED.without_model()
    renamed = dataclasses.replace(MODELLED, name="other")
    for same in (pickle.loads(pickle.dumps(MODELLED)), copy.deepcopy(MODELLED), renamed):
        assert same.fingerprint == MODELLED.fingerprint
        assert evaluate(same, [[1, 0, 0]]).cost[0] == -3000
    save_instance(MODELLED, "a.toml")
    assert load_instance("a.toml") == SHOP
    (folder / "a.toml").write_text('attached = "m.py:m"\n' + (folder / "a.toml").read_text())
    with pytest.raises(InputError, match="attached: unknown key"):
        load_instance("a.toml")
