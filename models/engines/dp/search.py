"""One search, steps 2, 5 and 6: the plans under a ceiling, as far as a given effort reaches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.dominance import non_dominated
from ...problem.evaluate import evaluate
from ...problem.terms import shared_limits
from ..claims import SolverError
from .ceiling import Ceiling
from .graph import Paths
from .halves import Merger
from .labels import COST, FIRST_LIMIT, SPACE, whole_steps
from .meeting import meet
from .meter import Meter
from .multipliers import Relaxation
from .parts import first_parts
from .schedules import Bound, schedules_within
from .staircase import Staircase

_LABELS_PER_SCHEDULE = 4
"""A schedule takes about as long to make as this many labels of a half."""

_TESTS_PER_LABEL, _LEAST_TESTS = 8, 2**17
"""With so many tests of the meeting, it takes about as long as the halves did."""


@dataclass(frozen=True)
class Carried:
    """Pruning 12: labels carry only the limits with a multiplier, or that a plan has broken."""

    columns: frozenset[int] = frozenset({COST, SPACE})
    sift: bool = True
    """Whether dominance is used. It is not once rounding has let a plan past a carried limit."""

    def with_columns(self, columns: Ints | list[int]) -> Self:
        """These as well."""
        return replace(self, columns=self.columns.union(map(int, columns)))


def search(
    known: Staircase, relaxed: Relaxation, spans: Ints, carried: Carried, effort: int, meter: Meter
) -> tuple[float, Carried]:
    """Add to `known` all better plans for some steps whose excess is below the returned reach."""
    carried = carried.with_columns(np.flatnonzero(relaxed.floor.weights))
    while True:
        columns = np.array(sorted(carried.columns))
        ceiling = Ceiling(known.steps(spans).corners, relaxed.floor, columns)
        paths = relaxed.paths.carrying(columns)
        broken: list[int] = []
        for cost, space, plans in _candidates(paths, ceiling, effort, meter, sift=carried.sift):
            broken = _learn(known, cost, space, plans)
            if broken and (carried.sift or not carried.columns.issuperset(broken)):
                break
            broken = []
            ceiling.sink_to(known.steps(spans).corners)
        if not broken:
            return ceiling.reach, carried
        wider = carried.with_columns(broken)
        carried = wider if wider != carried else replace(carried, sift=False)


def _candidates(
    paths: Paths, ceiling: Ceiling, effort: int, meter: Meter, *, sift: bool
) -> Iterator[tuple[Floats, Ints, Ints]]:
    """Batches of plans under the ceiling: cost, space and boxes."""
    if ceiling.gap < 0:
        return
    products = paths.graph.products
    bound = Bound(paths, np.full(products, ceiling.gap))
    most = effort // _LABELS_PER_SCHEDULE + products
    schedules, excess, reach = schedules_within([bound], meter, most, sift=sift)
    ceiling.give_up_from(reach)
    parts = first_parts(schedules, excess, products, ceiling)
    if not (halves := parts and Merger(ceiling, effort, meter, sift=sift).halves(parts)):
        return
    first, second = halves
    tests = max(_TESTS_PER_LABEL * effort, _LEAST_TESTS)
    for i, j, labels in meet(first.labels, second.labels, ceiling, tests, meter):
        cost, space = labels[COST], whole_steps(labels[SPACE])
        best = non_dominated(cost, space, 0) if sift else np.arange(len(cost))
        picks = np.column_stack((first.schedules(i[best]), second.schedules(j[best])))
        yield cost[best], space[best], schedules.boxes[np.sort(picks, axis=1)]


def _learn(known: Staircase, cost: Floats, space: Ints, plans: Ints) -> list[int]:
    """Enter the plans that the evaluator finds feasible. Return the limits that the rest break."""
    scores = evaluate(known.instance, plans)
    known.add(cost[scores.feasible], space[scores.feasible], plans[scores.feasible])
    if scores.feasible.all():
        return []
    limits = enumerate(shared_limits(known.instance), FIRST_LIMIT)
    if broken := [column for column, limit in limits if scores.excess(limit).any()]:
        return broken
    raise SolverError("the dp engine and the evaluator disagree on whether a plan is feasible")
