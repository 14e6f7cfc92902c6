"""Property checks of a user's own evaluator, operator or model, each in one call.

`properties` says what is asked, `search` draws the examples, `shrinking` makes a failing one small,
and `diagnosis` finds where two evaluators part.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from hypothesis.strategies import SearchStrategy
from numpy.typing import ArrayLike

from ...models.boundaries import allowed_variants
from ...models.errors import InputError, require_flag, require_number
from ...models.io.files import AnyPath
from ...models.problem.instance import Instance
from ...models.problem.model import LoadedModel, Model, ModelSource, as_model
from ...models.problem.terms import TOLERANCE
from ...models.strategies import boundary_cases
from .properties import (
    EvaluatorAgrees,
    ModelAgrees,
    OperatorKeepsFeasibility,
    UserFunction,
    spec_of,
)
from .search import Checked, CounterexampleError, Search

__all__ = ["Checked", "CounterexampleError", "check_evaluator", "check_model", "check_operator"]

Instances: TypeAlias = SearchStrategy[Any] | Instance | AnyPath | Iterable[Instance | AnyPath]


def check_evaluator(
    evaluator: Callable[..., Any] | str,
    *,
    instances: Instances | None = None,
    variants: bool | Iterable[str] = True,
    rules: bool | None = None,
    without: Iterable[str] = (),
    tolerance: float = TOLERANCE,
    model: ModelSource | None = None,
    examples: int | None = None,
    seed: int | None = 0,
    plans: ArrayLike | AnyPath | None = None,
    shrink: bool = True,
    output: AnyPath | None = None,
) -> Checked:
    """Check that an evaluator agrees with lotfront on cost, space and feasibility.

    Args:
        evaluator: A function `(instance, plans)`, or its `file.py:name`. It takes whole boxes
            (k, products, periods), leaves them unchanged, and returns three arrays: cost, space and
            violation, which is zero exactly where a plan is feasible.
        instances: A Hypothesis strategy, or your real instances with their names or paths. By
            default, `boundary_cases` draws them from the whole model.
        variants: The names of the variants that your code supports besides the paper's model.
            `False` stands for `deliver`, `ignore` and `single`.
        rules: Whether to draw a planner's rules. By default they are, unless `variants` is given.
        without: The names of variants never to draw.
        tolerance: Costs and spaces must agree to this, relative, and absolute below 1.
        model: Compare with this model's evaluator instead of lotfront's.
        examples: The batches to try. By default 700 drawn ones, and fewer of given instances.
        seed: Another seed draws other examples, and `None` fresh ones each time.
        plans: Try only these plans of the one given instance: an array, JSON text or a JSON file.
        shrink: Whether to make a counterexample as small as it will go.
        output: Where the instance of a counterexample is written; by default a temporary file.

    Returns:
        How much was tried.

    Raises:
        CounterexampleError: An `AssertionError`, if they disagree or the evaluator raises.
        InputError: If an argument is wrong.

    Examples:
        >>> from lotfront.models import evaluate
        >>> def forgets_the_constraints(instance, plans):
        ...     scores = evaluate(instance, plans)
        ...     return scores.cost, scores.space, 0 * scores.violation
        >>> try:
        ...     check_evaluator(forgets_the_constraints, output="failure.toml")
        ... except AssertionError as error:
        ...     print(error.reason)
        forgets_the_constraints calls an infeasible plan feasible
    """
    __tracebackhide__ = True
    require_number("tolerance", tolerance, 0, 1)
    function = UserFunction(evaluator, "evaluator", ("instance", "plans"))
    allowed, loaded = allowed_variants(variants, rules, without), _loaded(model)
    flags = {"evaluator": function.spec, **_model_flag(model)}
    if tolerance != TOLERANCE:
        flags["tolerance"] = tolerance
    return Search(
        property=EvaluatorAgrees(function, tolerance, instances is None, allowed),
        check="check_evaluator",
        name=function.name,
        flags=flags,
        default=boundary_cases(**_only(allowed)),
        allowed=allowed,
        most=700,
        instances=instances,
        examples=examples,
        seed=seed,
        shrink=shrink,
        output=output,
        model=loaded,
    ).run(plans)


def check_operator(
    operator: Callable[..., Any] | str,
    *,
    repair: bool = False,
    instances: Instances | None = None,
    variants: bool | Iterable[str] = True,
    rules: bool | None = None,
    without: Iterable[str] = (),
    model: ModelSource | None = None,
    examples: int | None = None,
    seed: int | None = 0,
    plans: ArrayLike | AnyPath | None = None,
    shrink: bool = True,
    output: AnyPath | None = None,
) -> Checked:
    """Check that a crossover, a mutation or a repair returns feasible plans.

    It must also return whole boxes of the right shape, leave its input unchanged, and give the same
    result for the same seed.

    Args:
        operator: A function `(instance, plans, rng)`, or its `file.py:name`. It is given an even
            number of feasible plans (k, products, periods), and may return any number.
        repair: Give it any plans instead, also out of bounds. It must return one for each.
        instances: As in `check_evaluator`. Those with no feasible plan are passed over.
        variants: As in `check_evaluator`.
        rules: As in `check_evaluator`.
        without: The names of variants never to draw.
        model: Feasible means feasible in this model.
        examples: The batches to try. By default 300 drawn ones, and fewer of given instances.
        seed: As in `check_evaluator`. With `plans`, it is the seed of `rng`.
        plans: Try only these plans of the one given instance: an array, JSON text or a JSON file.
        shrink: Whether to make a counterexample as small as it will go.
        output: Where the instance of a counterexample is written; by default a temporary file.

    Returns:
        How much was tried.

    Raises:
        CounterexampleError: An `AssertionError`, if a property fails or the operator raises.
        InputError: If an argument is wrong, or nothing could be checked.

    Examples:
        >>> def shuffle(instance, plans, rng):
        ...     return rng.permutation(plans)
        >>> check_operator(shuffle, instances="small-truck", examples=5).examples
        5
    """
    __tracebackhide__ = True
    require_flag("repair", repair)
    function = UserFunction(operator, "operator", ("instance", "plans", "rng"))
    allowed, loaded = allowed_variants(variants, rules, without), _loaded(model)
    keeps = OperatorKeepsFeasibility(function, repair, instances is None, allowed)
    checked = Search(
        property=keeps,
        check="check_operator",
        name=function.name,
        flags={
            "operator": function.spec,
            **({"repair": True} if repair else {}),
            **_model_flag(model),
        },
        default=boundary_cases(**_only(allowed), feasible=True, max_products=70, max_periods=30),
        allowed=allowed,
        most=300,
        instances=instances,
        examples=examples,
        seed=seed,
        shrink=shrink,
        output=output,
        model=loaded,
    ).run(plans)
    if not keeps.returned:
        raise InputError(f"{function.name}: never returned a plan, so nothing was checked")
    return checked


def check_model(
    model: ModelSource,
    *,
    instances: Instances | None = None,
    variants: bool | Iterable[str] = True,
    rules: bool | None = None,
    without: Iterable[str] = (),
    solver: str = "highs",
    examples: int | None = None,
    seed: int | None = 0,
    plans: ArrayLike | AnyPath | None = None,
    shrink: bool = True,
    output: AnyPath | None = None,
) -> Checked:
    """Check that a model's evaluator and its Pyomo formulation agree.

    With the boxes fixed, the formulation must be feasible exactly when the evaluator says so, and
    its least cost and its least space must be the evaluator's.

    Args:
        model: A `Model`, or its `file.py:name`.
        instances: As in `check_evaluator`. By default they are drawn small and of even magnitudes,
            so that a solver's tolerances decide nothing.
        variants: As in `check_evaluator`.
        rules: As in `check_evaluator`.
        without: The names of variants never to draw.
        solver: The MILP solver, by its name in Pyomo.
        examples: The batches to try. By default 60 drawn ones, and fewer of given instances.
        seed: Another seed draws other examples, and `None` fresh ones each time.
        plans: Try only these plans of the one given instance: an array, JSON text or a JSON file.
        shrink: Whether to make a counterexample as small as it will go.
        output: Where the instance of a counterexample is written; by default a temporary file.

    Returns:
        How much was tried.

    Raises:
        CounterexampleError: An `AssertionError`, if the two disagree.
        ModelError: If the model cannot be used, as for a nonlinear term or an error in its code.
        InputError: If an argument is wrong.

    Examples:
        >>> from lotfront.models import Model, evaluate, pyomo_model
        >>> check_model(Model(evaluate, pyomo_model), instances="small-truck", examples=2).examples
        2
    """
    __tracebackhide__ = True
    allowed, loaded = allowed_variants(variants, rules, without), as_model(model)
    small: dict[str, Any] = {"max_products": 5, "max_periods": 13, "max_boxes": 30, "max_tiers": 5}
    return Search(
        property=ModelAgrees(solver),
        check="check_model",
        name=_model_flag(model)["model"] or loaded.name,
        flags={**_model_flag(model), **({"solver": solver} if solver != "highs" else {})},
        default=boundary_cases(**_only(allowed), **small, uneven=False, extreme=False),
        allowed=allowed,
        most=60,
        instances=instances,
        examples=examples,
        seed=seed,
        shrink=shrink,
        output=output,
        model=loaded,
    ).run(plans)


def _only(allowed: frozenset[str]) -> dict[str, Any]:
    """The arguments with which a strategy draws exactly these variants."""
    return {"variants": allowed, "without": allowed_variants(True, True) - allowed}


def _loaded(model: ModelSource | None) -> LoadedModel | None:
    return None if model is None else as_model(model)


def _model_flag(model: ModelSource | None) -> dict[str, Any]:
    if model is None:
        return {}
    if isinstance(model, Model):
        return {"model": spec_of(model, model.evaluate)}
    return {"model": model.spec if isinstance(model, LoadedModel) else str(model)}
