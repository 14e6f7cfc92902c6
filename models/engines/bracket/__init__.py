"""A bracket around the front: real plans above it, and a proved bound below.

The bound is Lagrangian (`pricing`). Its multipliers come from `column_generation` or, over a long
horizon, from `subgradient`; and `rounding` turns what they find into plans. Where that leaves the
bracket too wide, `dents` and `relaxation` give bounds that are not convex. `certificate` proves
stored cuts again. `docs/brackets.md` has the method.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...generator import generate_instance
from ...problem.data import serving
from ..events import EngineEvent, Incumbents
from ..master import FIRST_CONSTRAINT
from ..task import MemoryLimitError, Task
from .column_generation import ColumnGeneration, price
from .dents import follow_dents
from .pricing import PricingProblem, capacities, evaluate_columns
from .relaxation import RelaxedPricing
from .subgradient import dichotomic_search

__all__ = ["compile_pricing", "follow_dents", "narrow", "narrow_by_relaxation"]

_FIRST_SHARES = (0.0, 0.5, 1.0)  # of the demand: the plans that the first mix is made of
_LONG_HORIZON = 36  # periods; from here whole schedules make poor columns
_LEAST_BOXES = 5  # within the gap, over all orders: fractions of a box then cost the bound little


def narrow(task: Task, gap: float) -> Iterator[EngineEvent]:
    """Narrow the bracket to `gap`, or until multipliers can do no more."""
    try:
        yield from _narrow(task, gap, PricingProblem(task.instance, task.table_bytes, task.check))
        return
    except MemoryLimitError:
        pass  # leaving the handler frees the tables
    yield from _narrow(task, gap, RelaxedPricing(task))


def narrow_by_relaxation(task: Task, gap: float) -> Iterator[EngineEvent]:
    """Go on with the MILP's relaxation, if one box is far less than the gap."""
    if np.sum(task.instance.demand / task.instance.box_size[:, None]) * gap > _LEAST_BOXES:
        yield from _narrow(task, gap, RelaxedPricing(task))


def compile_pricing() -> None:
    """Load the pricing's compiled loop. On its first use after installing, that takes seconds."""
    PricingProblem(generate_instance(1, 1), math.inf, lambda: None).solve(1, 0, np.empty(0))


def _narrow(
    task: Task, gap: float, pricing: PricingProblem | RelaxedPricing
) -> Iterator[EngineEvent]:
    """A rough bracket at once, from the least space and the least cost with no multipliers."""
    instance = task.instance
    plans = np.array([serving(instance, share) for share in _FIRST_SHARES])
    for weights in np.eye(FIRST_CONSTRAINT, FIRST_CONSTRAINT + len(capacities(instance)))[::-1]:
        cut, found = price(pricing, weights, gap)
        if cut.least == math.inf:  # there is no plan, and saying so is an exact engine's job
            return
        plans = np.concatenate((plans, found))
        yield from (Incumbents(plans), cut)
    if isinstance(pricing, PricingProblem) and instance.periods >= _LONG_HORIZON:
        yield from dichotomic_search(task, pricing, gap)
        if not task.state.bound().wider_than(gap):
            return
    first = evaluate_columns(instance, plans)
    if len(np.unique(first.product)) == len(instance.products):
        yield from ColumnGeneration(task, pricing, first).narrow(gap)
