import contextlib
import importlib.util
import inspect
import pkgutil
from unittest import mock

import numpy as np
import pytest
from pymoo.algorithms import moo
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.pinsga2 import PINSGA2, AutomatedDM
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.core.algorithm import Algorithm
from pymoo.core.mixed import MixedVariableGA
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from lotfront.heuristics import Problem, Pymoo
from lotfront.heuristics.problem import BreachError
from lotfront.models import InputError, evaluate, load_instance
from lotfront.validation import validate

from samples import instance, product

EVERY_VARIANT = instance(
    product(opening_stock=7, discount="incremental"),
    product(name="rice", demand=(9, 14)),
    backlog="forbid",
    warehouse_capacity=75,
)


class Thrifty(AutomatedDM):
    def makeDecision(self, points):
        return "a" if points[0, 0] < points[1, 0] else "b"


def uncompiled():
    """Numba would spend seconds on AGEMOEA's functions, which then run for milliseconds."""
    has_numba = importlib.util.find_spec("numba")
    return mock.patch("numba.config.DISABLE_JIT", True) if has_numba else contextlib.nullcontext()


def shipped_by_pymoo():
    for found in pkgutil.iter_modules(moo.__path__):
        try:
            with uncompiled():
                module = importlib.import_module(f"{moo.__name__}.{found.name}")
        except ImportError as error:
            yield pytest.param(None, id=found.name, marks=pytest.mark.skip(reason=str(error)))
            continue
        for name, kind in inspect.getmembers(module, inspect.isclass):
            if issubclass(kind, Algorithm) and kind.__module__ == module.__name__:
                yield pytest.param(kind, id=name)


def made(kind, size=12):
    shares = np.linspace(0, 1, size)
    known = {
        "ref_dirs": np.column_stack((shares, 1 - shares)),
        "ref_points": np.array([[0.5, 0.5]]),
        "pop_per_ref_point": size - 2,
        "automated_dm": Thrifty(),
    }
    given = {key: known[key] for key in inspect.signature(kind).parameters if key in known}
    return kind(
        **given, **({} if {"ref_dirs", "pop_per_ref_point"} & set(given) else {"pop_size": size})
    )


@pytest.mark.parametrize("kind", list(shipped_by_pymoo()))
def test_every_algorithm_spends_its_evaluations_and_repeats(kind, monkeypatch):
    """On `paper-3` every plan is infeasible at first, which is where pymoo forgets its seed."""

    def run(case, evaluations):
        seen = []
        problem = Problem(case, evaluations, observer=lambda scores: seen.extend(scores.cost))
        plans = Pymoo(made(kind))(problem, np.random.default_rng(3))
        assert len(seen) == evaluations
        assert evaluate(case, plans).feasible.all()
        return seen, plans.tolist()

    if kind.__name__.startswith("AGEMOEA"):  # uncompiled, it needs NumPy's types
        for name, numpys in {"intp": np.intp, "boolean": bool, "float64": float}.items():
            monkeypatch.setattr(f"numba.{name}", numpys)
    if kind.__name__ == "GDE32NN":  # it cannot rank a front whose points are all alike
        with pytest.raises(BreachError, match=r"in pymoo's own code.*compiled\.mnn"):
            run(instance(max_boxes=3, backlog="forbid"), 65)
        return
    first = run(EVERY_VARIANT, 65)
    assert first[1]
    assert first == run(EVERY_VARIANT, 65)
    assert run(load_instance("paper-3"), 40) == run(load_instance("paper-3"), 40)
    run(EVERY_VARIANT, 5)


def test_operators_for_mixed_variables_get_one_integer_a_cell():
    case, search = (
        load_instance("small-basic"),
        Pymoo(MixedVariableGA(20, survival=RankAndCrowding())),
    )
    plans, again = (search(Problem(case, 100), np.random.default_rng(0)) for _ in range(2))
    assert len(plans) > 3
    assert evaluate(case, plans).feasible.all()
    np.testing.assert_array_equal(plans, again)


def test_a_failure_is_blamed_on_whoever_raised_it():
    def reason(algorithm):
        return validate(algorithm, "small-basic", seeds=1, evaluations=50).reasons[0]

    assert "pymoo's RVEA failed in pymoo's own code" in reason(RVEA(np.eye(3)))
    mine = reason(NSGA2(pop_size=10, callback=lambda algorithm: 1 / 0))
    assert "raised ZeroDivisionError: division by zero (test_pymoo_adapter.py" in mine
    with pytest.raises(InputError, match="ask a person"):
        Pymoo(PINSGA2())


@pytest.mark.parametrize("kind", [NSGA2, ParallelMOEAD, RVEA])
def test_real_algorithms_keep_the_contract_and_come_near_the_front(kind):
    loose = {"max_error_ratio": 1, "max_igd_plus": 0.3}
    verdict = validate(made(kind, 30), "small-budget", seeds=2, evaluations=1010, **loose)
    assert verdict.passed, verdict
    assert [run.evaluations for run in verdict.results[0].runs] == [1010, 1010]


@pytest.mark.parametrize("evaluations", [5, 60])
def test_nothing_feasible_is_a_result(evaluations):
    (result,) = validate(
        Pymoo(NSGA2(pop_size=20)), "paper-3", seeds=1, evaluations=evaluations
    ).results
    (reason,) = result.reasons
    assert reason.startswith("paper-3: found no feasible plan in any run")


def test_something_else_than_an_algorithm_and_a_missing_extra_are_told(monkeypatch):
    with pytest.raises(InputError, match="takes a pymoo algorithm"):
        Pymoo(instance())
    monkeypatch.setattr("lotfront.models.errors.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install.*\[pymoo\]"):
        Pymoo(NSGA2())
