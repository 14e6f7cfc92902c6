"""The contract between lotfront and a heuristic."""

import copy
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..models._arrays import Ints
from ..models.errors import LotfrontError, require_callable, require_whole
from ..models.problem.evaluate import Evaluation, as_plans, evaluator_for
from ..models.problem.instance import Instance, require_instance
from ..models.problem.model import ModelSource

DEFAULT_EVALUATIONS = 10_000  # about what the paper gives NSGA-II: 200 generations of 50


class EvaluationLimitError(LotfrontError):
    """A heuristic asked for more evaluations than it had left."""


class BreachError(LotfrontError):
    """The search behind an adapter broke the contract. A run reports the message as it is."""


class Problem:
    """What a heuristic is given: an instance, and a counted way to evaluate its plans.

    Args:
        instance: The instance, as from `load_instance`.
        evaluations: The evaluation budget: how many plans may be evaluated.
        observer: Is shown each batch of scores before the heuristic is.
        witness: The same, with the plans as its first argument.
        model: A user's `Model`, or `"file.py:name"`, to evaluate by in place of lotfront's.

    Raises:
        InputError: If an argument is of the wrong type, or `evaluations` is below 1.

    Examples:
        >>> import numpy as np
        >>> from lotfront.heuristics import NSGA2, Problem
        >>> from lotfront.models import evaluate, load_instance
        >>> problem = Problem(load_instance("small-basic"), evaluations=500)
        >>> plans = NSGA2()(problem, np.random.default_rng(1))
        >>> problem.evaluations_left, bool(evaluate(problem.instance, plans).feasible.all())
        (0, True)
    """

    __slots__ = (
        *("_allowed", "_asked", "_used", "_outside"),
        *("_instance", "_private", "_evaluator", "_observer", "_witness"),
    )

    def __init__(
        self,
        instance: Instance,
        evaluations: int = DEFAULT_EVALUATIONS,
        *,
        observer: Callable[[Evaluation], None] | None = None,
        witness: Callable[[Ints, Evaluation], None] | None = None,
        model: ModelSource | None = None,
    ) -> None:
        require_instance(instance)
        require_whole("evaluations", evaluations, 1)
        for name, callback in (("observer", observer), ("witness", witness)):
            if callback is not None:
                require_callable(name, callback)
        if model is not None:
            instance = instance.with_model(model)
        self._private, self._instance = instance, copy.deepcopy(instance)
        self._evaluator, self._observer, self._witness = evaluator_for(instance), observer, witness
        self._allowed, self._used, self._asked = int(evaluations), 0, 0
        self._outside: int | None = None

    @property
    def instance(self) -> Instance:
        """The data. It is a frozen copy: nothing done to it reaches the scores."""
        return self._instance

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one plan: products by periods."""
        return self._private.shape

    @property
    def evaluations_allowed(self) -> int:
        """The evaluation budget of the whole run."""
        return self._allowed

    @property
    def evaluations_used(self) -> int:
        """The plans evaluated so far."""
        return self._used

    @property
    def evaluations_left(self) -> int:
        """The plans that may still be evaluated."""
        return self._allowed - self._used

    @property
    def evaluations_asked(self) -> int:
        """The highest total that was asked for. It is above the budget after a refusal."""
        return self._asked

    @property
    def outside_work(self) -> int | None:
        """The sum of what `report_outside_work` was told; `None` if it was never called."""
        return self._outside

    def report_outside_work(self, combinations: int) -> None:
        """Declare combinations of known costs that were weighed without `evaluate`.

        They are not charged to the evaluation budget. Results show them, and call the heuristic
        grey-box.
        """
        require_whole("combinations", combinations, 0)
        self._outside = (self._outside or 0) + int(combinations)

    def evaluate(self, plans: ArrayLike) -> Evaluation:
        """Evaluate plans as `lotfront.models.evaluate` does, at one evaluation each.

        Args:
            plans: Whole boxes, shaped (k, products, periods), or one plan.

        Returns:
            Their scores.

        Raises:
            EvaluationLimitError: If there are more than `evaluations_left`. The batch is refused
                whole, and the run fails.
            InputError: If the plans have another shape, or are not whole numbers.
        """
        batch = as_plans(self._private, plans)
        self._asked = max(self._asked, self._used + len(batch))
        if len(batch) > self.evaluations_left:
            raise EvaluationLimitError(
                f"asked for {len(batch)} evaluations with {self.evaluations_left} left"
            )
        self._used += len(batch)
        scores = self._evaluator(batch)
        if self._witness:
            self._witness(batch, scores)
        if self._observer:
            self._observer(scores)
        return scores


class Heuristic(Protocol):
    """Any callable that takes a `Problem` and a random generator, and returns plans."""

    def __call__(self, problem: Problem, rng: np.random.Generator, /) -> ArrayLike:
        """Return feasible plans (k, products, periods); k is 0 if none was found.

        All chance must come from `rng`.
        """
        ...
