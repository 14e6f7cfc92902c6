"""The contract between lotfront and a heuristic."""

import copy
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..models._arrays import Ints
from ..models.errors import LotfrontError, require_whole
from ..models.problem.evaluate import Evaluation, as_plans, evaluator_for
from ..models.problem.instance import Instance

DEFAULT_EVALUATIONS = 10_000  # about what the paper gives NSGA-II: 200 generations of 50


class EvaluationLimitError(LotfrontError):
    """A heuristic asked for more evaluations than it had left."""


class BreachError(LotfrontError):
    """An adapter's word that the search behind it broke the contract. A run reports it verbatim."""


class Problem:
    """An instance, and a counted way to price its plans.

    `observer` is shown each batch of scores before the heuristic is, and `witness` the plans too.
    """

    __slots__ = (
        *("_allowed", "_asked", "_used", "_outside"),
        *("_instance", "_private", "_price", "_observer", "_witness"),
    )

    def __init__(
        self,
        instance: Instance,
        evaluations: int = DEFAULT_EVALUATIONS,
        *,
        observer: Callable[[Evaluation], None] | None = None,
        witness: Callable[[Ints, Evaluation], None] | None = None,
    ) -> None:
        require_whole("evaluations", evaluations, 1)
        self._private, self._instance = instance, copy.deepcopy(instance)
        self._price, self._observer, self._witness = evaluator_for(instance), observer, witness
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
        """The allowance of the whole run."""
        return self._allowed

    @property
    def evaluations_used(self) -> int:
        """The plans priced so far."""
        return self._used

    @property
    def evaluations_left(self) -> int:
        """The plans that may still be priced."""
        return self._allowed - self._used

    @property
    def evaluations_asked(self) -> int:
        """The highest total that was asked for. It is above the allowance after a refusal."""
        return self._asked

    @property
    def outside_work(self) -> int | None:
        """The sum of what `report_outside_work` was told; `None` if it was never called."""
        return self._outside

    def report_outside_work(self, combinations: int) -> None:
        """Own up to combinations of known costs that were weighed without `evaluate`.

        They are not charged to the allowance. Results show them, and call the heuristic grey-box.
        """
        require_whole("combinations", combinations, 0)
        self._outside = (self._outside or 0) + int(combinations)

    def evaluate(self, plans: ArrayLike) -> Evaluation:
        """Price plans as `lotfront.models.evaluate` does, at one evaluation each.

        A batch that is larger than `evaluations_left` is refused whole, and fails the run.
        """
        batch = as_plans(self._private, plans)
        self._asked = max(self._asked, self._used + len(batch))
        if len(batch) > self.evaluations_left:
            raise EvaluationLimitError(
                f"asked for {len(batch)} evaluations with {self.evaluations_left} left"
            )
        self._used += len(batch)
        scores = self._price(batch)
        if self._witness:
            self._witness(batch, scores)
        if self._observer:
            self._observer(scores)
        return scores


class Heuristic(Protocol):
    """Any callable of this shape."""

    def __call__(self, problem: Problem, rng: np.random.Generator, /) -> ArrayLike:
        """Return feasible plans (k, products, periods); k is 0 if none was found.

        All chance must come from `rng`.
        """
        ...
