import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lotfront.models import (
    InputError,
    Model,
    ModelError,
    evaluate,
    load_instance,
    pyomo_model,
    solve_front,
)
from lotfront.validation import check_model, stress

from samples import ROOT, assert_same_front, instance, product

SHOP = instance()
FILES = {
    "mine.py": """
from pathlib import Path
import helper
from lotfront.models import Model, evaluate, pyomo_model

def with_fee(fee):
    def score(instance, plans):
        import late
        base = evaluate(instance, plans)
        read = float(Path(__file__).with_name("fee.txt").read_text())
        rare = (plans == [[5, 3]]).all(axis=(1, 2))
        fees = rare * (1 + fee + helper.FEE + late.fee() + read)
        return base.cost + fees, base.space, base.violation
    return score

def unrelated():
    return 7  # a comment

model = Model(with_fee(2), pyomo_model)
""",
    "helper.py": "FEE = 3",
    "late.py": "def fee():\n    return 4",
    "fee.txt": "5",
}


@pytest.fixture
def files(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)

    def edit(name, old, new):
        """The size and the time stay, which is all that Python's own cache looks at."""
        before = (folder / name).stat()
        assert old in FILES[name]
        (folder / name).write_text(FILES[name].replace(old, new))
        os.utime(folder / name, ns=(before.st_atime_ns, before.st_mtime_ns))

    return edit


def fee(case):
    return evaluate(case, [[5, 3]]).cost[0] - evaluate(SHOP, [[5, 3]]).cost[0]


@pytest.mark.parametrize(
    "change",
    [
        ("mine.py", "(1 + fee", "(2 + fee"),
        ("mine.py", "with_fee(2)", "with_fee(3)"),
        ("helper.py", "3", "4"),
        ("late.py", "4", "5"),
        ("fee.txt", "5", "6"),
    ],
)
def test_an_edit_that_changes_a_single_plans_cost_changes_the_fingerprint(files, change):
    before = SHOP.with_model("mine.py:model")
    old = before.fingerprint, fee(before)
    files(*change)
    after = SHOP.with_model("mine.py:model")
    assert (old[1], fee(after)) == pytest.approx((15, 16))
    assert len({old[0], after.fingerprint, SHOP.fingerprint}) == 3
    assert not {"mine", "helper", "late"} & sys.modules.keys()


def test_comments_other_functions_and_the_way_it_is_given_leave_the_fingerprint(files, folder):
    before = SHOP.with_model("mine.py:model").fingerprint
    files("mine.py", "7  # a comment", "8  # another")
    assert SHOP.with_model("mine:model").fingerprint == before
    code = "import sys, pickle, mine; shop = pickle.load(sys.stdin.buffer)\n"
    code += "print(shop.with_model(mine.model).fingerprint)"
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(SHOP))
    assert printed.decode().strip() == before


def test_an_objects_settings_count_but_not_its_caches():
    calls, seen, settings = [], {}, {"fee": 1}

    def score(case, plans):
        calls.append(len(plans))
        base = evaluate(seen.setdefault(case, case), plans)
        return base.cost + settings["fee"] * (plans[:, 0, 0] == 99), base.space, base.violation

    model = Model(score, pyomo_model)
    first = SHOP.with_model(model).fingerprint
    assert load_instance("small-basic").with_model(model).fingerprint != first
    assert SHOP.with_model(model).fingerprint == first
    settings["fee"] = 2
    assert SHOP.with_model(model).fingerprint != first


def test_a_worker_gets_the_model_as_it_was_or_says_that_it_changed(files):
    extra = 9
    closure = Model(
        lambda case, plans: (evaluate(case, plans).cost + extra, *np.zeros((2, len(plans)))),
        pyomo_model,
    )
    cases = [SHOP.with_model(model) for model in ("mine.py:model", closure)]
    prints = [case.fingerprint for case in cases]
    files("helper.py", "3", "9")
    arrived = pickle.loads(pickle.dumps(cases))
    assert [case.fingerprint for case in arrived] == prints
    assert [fee(case) for case in arrived] == pytest.approx([15, 9])

    changing = Model(
        lambda case, plans: np.full((3, len(plans)), Path("fee.txt").stat().st_size), pyomo_model
    )
    case = SHOP.with_model(replace(changing, step=1))
    assert case.fingerprint
    files("fee.txt", "5", "55")
    with pytest.raises(ModelError, match="changed while it was in use"):
        fee(pickle.loads(pickle.dumps(case)))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (([1], [2]), "three arrays"),
        (None, "three arrays .* not NoneType"),
        (([[1]], [2], [0]), r"cost of the shape \(1, 1\) for 1 plan"),
        (([np.nan], [2], [0]), r"the cost NaN to the plan \[\[5, 3\]\]"),
        (([1], [2], [-1]), "the violation -1"),
        (([1], [3], [0]), "space 3 .* off the grid of 2; give Model"),
    ],
)
def test_a_wrong_answer_gets_one_clear_message(answer, cause):
    with pytest.raises(ModelError, match=cause):
        evaluate(SHOP, [[5, 3]], model=Model(lambda *_: answer, pyomo_model))


def test_a_step_of_a_third_negative_values_and_boxes_out_of_bounds():
    def score(case, plans):
        assert plans.max() <= case.max_boxes
        return -plans[:, 0, 0], -plans[:, 0, 1] * (1 / 3), np.zeros(len(plans))

    scores = evaluate(SHOP, [[[1, 5]], [[8, 0]]], model=Model(score, pyomo_model, step=1 / 3))
    assert (scores.objectives[0].tolist(), scores.violation.tolist()) == ([-1, -5 / 3], [0, 2])


def test_an_error_shows_the_users_frames_and_no_others(files):
    files("late.py", "4", "x")
    with pytest.raises(ModelError, match=r"(?s)mine\.py.*late\.py.*NameError") as caught:
        fee(SHOP.with_model("mine.py:model"))
    assert str(caught.value).count("File ") == 2


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("mine.py", "must be file.py:name"),
        ("absent.py:model", "cannot be read"),
        ("mine.py:modle", "did you mean 'model'"),
        ("mine.py:unrelated", r"must be a Model\(evaluate, build\), not function"),
        (evaluate, "must be a Model"),
    ],
)
def test_what_is_no_model_is_refused(files, source, cause):
    with pytest.raises(InputError, match=cause):
        SHOP.with_model(source)


@pytest.mark.parametrize("name", ["joint", "scenarios", "perishable"])
def test_each_example_passes_its_check_and_has_the_enumerated_front(name):
    model = f"{ROOT}/examples/models/{name}.py:{name}"
    check_model(model, examples=5)
    rye = product(name="rye", demand=(7, 4, 9), box_size=3, space=1, order_cost=30)
    tea = product(demand=(10, 12, 5), order_cost=25)
    case = instance(tea, rye, truck_capacity=30, max_boxes=5)
    expected = solve_front(case, "brute", model=model)
    assert len(expected) > 2
    assert_same_front(solve_front(case, model=model), expected)


def test_stress_searches_the_model():
    def orders_nothing(problem, rng):
        plan = np.zeros((1, *problem.shape))
        return plan[evaluate(problem.instance.without_model(), plan).feasible]

    def needs_an_order(case, plans):
        return plans.sum(axis=(1, 2)), np.zeros(len(plans)), ~plans.any(axis=(1, 2))

    outcome = stress(orders_nothing, model=Model(needs_an_order, pyomo_model), examples=5)
    assert "infeasible" in outcome.reasons[0]
    assert outcome.instance.shape == (1, 1)
