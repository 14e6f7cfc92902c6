"""Property checks of a user's own evaluator, operator or model, each in one call.

`properties` says what is asked, `search` draws the examples, `shrinking` makes a failing one small,
and `diagnosis` finds where two evaluators part.
"""

from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from ...models.errors import InputError
from ...models.io.files import AnyPath
from ...models.problem.model import ModelSource
from ...models.problem.terms import TOLERANCE
from .properties import EvaluatorAgrees, ModelAgrees, OperatorKeepsFeasibility
from .search import Instances, Search


def check_evaluator(
    evaluator: Callable[..., Any] | str,
    *,
    instances: Instances | None = None,
    variants: bool | Iterable[str] = True,
    without: Iterable[str] = (),
    tolerance: float = TOLERANCE,
    model: ModelSource | None = None,
    examples: int | None = None,
    seed: int | None = 0,
    plans: ArrayLike | AnyPath | None = None,
    output: AnyPath | None = None,
) -> None:
    """Check that an evaluator agrees with lotfront on cost, space and feasibility.

    Args:
        evaluator: A function `(instance, plans)`, or its `file.py:name`. It takes whole boxes
            (k, products, periods), leaves them unchanged, and returns three arrays: cost, space and
            violation, which is zero exactly where a plan is feasible.
        instances: A Hypothesis strategy, or your real instances or their names or paths. By
            default, `boundary_cases` draws them from the whole model.
        variants: The names of the variants that your code supports besides the paper's model.
            `False` stands for `deliver`, `ignore` and `single`.
        without: The names of variants never to draw.
        tolerance: Costs and spaces must agree to this, relative, and absolute below 1.
        model: Compare with this model's evaluator instead of lotfront's.
        examples: The batches to try. By default 700 drawn ones, and fewer of given instances.
        seed: Another seed draws other examples, and `None` fresh ones each time.
        plans: Try only these plans of the one given instance: an array, JSON text or a JSON file.
        output: Where the instance of a counterexample is written; by default a temporary file.

    Raises:
        CounterexampleError: An `AssertionError`, if they disagree or the evaluator raises.
        InputError: If an argument is wrong.

    Examples:
        >>> from lotfront.models import evaluate
        >>> from lotfront.validation import check_evaluator
        >>> def lenient(instance, plans):
        ...     scores = evaluate(instance, plans)
        ...     return scores.cost, scores.space, 0 * scores.violation
        >>> try:
        ...     check_evaluator(lenient, output="failure.toml")
        ... except AssertionError as error:
        ...     print(error.reason)
        lenient calls an infeasible plan feasible
    """
    __tracebackhide__ = True
    agrees = EvaluatorAgrees(evaluator, tolerance)
    Search(agrees, instances, variants, without, model, examples, seed, output).run(plans)


def check_operator(
    operator: Callable[..., Any] | str,
    *,
    repair: bool = False,
    instances: Instances | None = None,
    variants: bool | Iterable[str] = True,
    without: Iterable[str] = (),
    model: ModelSource | None = None,
    examples: int | None = None,
    seed: int | None = 0,
    plans: ArrayLike | AnyPath | None = None,
    output: AnyPath | None = None,
) -> None:
    """Check that a crossover, a mutation or a repair returns feasible plans.

    It must also return whole boxes of the right shape, leave its input unchanged, and give the same
    result for the same seed.

    Args:
        operator: A function `(instance, plans, rng)`, or its `file.py:name`. It is given an even
            number of feasible plans (k, products, periods), and may return any number.
        repair: Give it any plans instead, also out of bounds. It must return one for each.
        instances: As in `check_evaluator`. Those with no feasible plan are passed over.
        variants: As in `check_evaluator`.
        without: As in `check_evaluator`.
        model: Feasible means feasible in this model.
        examples: The batches to try. By default 300 drawn ones, and fewer of given instances.
        seed: As in `check_evaluator`. With `plans`, it is the seed of `rng`.
        plans: As in `check_evaluator`.
        output: As in `check_evaluator`.

    Raises:
        CounterexampleError: An `AssertionError`, if a property fails or the operator raises.
        InputError: If an argument is wrong, or nothing could be checked.

    Examples:
        >>> from lotfront.validation import check_operator
        >>> def shuffle(instance, plans, rng):
        ...     return rng.permutation(plans)
        >>> check_operator(shuffle, instances="small-truck", examples=5)
    """
    __tracebackhide__ = True
    keeps = OperatorKeepsFeasibility(operator, repair)
    Search(keeps, instances, variants, without, model, examples, seed, output).run(plans)
    if not keeps.returned:
        raise InputError(f"{keeps.name}: never returned a plan, so nothing was checked")


def check_model(
    model: ModelSource,
    *,
    instances: Instances | None = None,
    variants: bool | Iterable[str] = True,
    without: Iterable[str] = (),
    solver: str = "highs",
    examples: int | None = None,
    seed: int | None = 0,
    plans: ArrayLike | AnyPath | None = None,
    output: AnyPath | None = None,
) -> None:
    """Check that a model's evaluator and its Pyomo formulation agree.

    With the boxes fixed, the formulation must be feasible exactly when the evaluator says so, and
    its least cost and its least space must be the evaluator's.

    Args:
        model: A `Model`, or its `file.py:name`.
        instances: As in `check_evaluator`. By default they are drawn small and of even magnitudes,
            so that a solver's tolerances decide nothing.
        variants: As in `check_evaluator`.
        without: As in `check_evaluator`.
        solver: The MILP solver, by its name in Pyomo.
        examples: The batches to try. By default 80 drawn ones, and fewer of given instances.
        seed: As in `check_evaluator`.
        plans: As in `check_evaluator`.
        output: As in `check_evaluator`.

    Raises:
        CounterexampleError: An `AssertionError`, if the two disagree.
        ModelError: If the model cannot be used, as for a nonlinear term or an error in its code.
        InputError: If an argument is wrong.

    Examples:
        >>> from lotfront.models import Model, evaluate, pyomo_model
        >>> from lotfront.validation import check_model
        >>> check_model(Model(evaluate, pyomo_model), instances="small-truck", examples=2)
    """
    __tracebackhide__ = True
    agrees = ModelAgrees(model, solver)
    Search(agrees, instances, variants, without, agrees.model, examples, seed, output).run(plans)
