"""One search, steps 4 to 6: the plans that improve on the incumbents in some zones.

A search lists each product's schedules within the gap (`paths`), adds them up into two halves
(`merge`), and pairs those (`join`). No step makes more labels than the *label limit*. Where there
would be more, it keeps those that take least of the gap, and the least that it leaves out is the
search's *cutoff*. So with a low limit it is a beam search, which finds good plans. With a high
one it is a proof: every zone whose gap is then below the cutoff is settled.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.dominance import non_dominated
from ...problem.evaluate import evaluate
from ..events import SolverError
from ..master import COST, FIRST_CONSTRAINT, SPACE
from .join import join
from .labels import whole_space
from .lagrangian import Relaxation
from .memory import MemoryBudget
from .merge import Merger, first_lists
from .paths import PathBound, ShortestPaths, list_schedules
from .search_region import IncumbentSet, SearchRegion

_LABELS_PER_SCHEDULE = 4  # a schedule takes as long to make as this many labels of a half
_TESTS_PER_LABEL, _LEAST_TESTS = 8, 2**17  # so the join takes about as long as the halves did
_MOST_EXPLORING = 2**14  # a larger search needs a narrow gap, or no completion bound bites


@dataclass(frozen=True)
class LabelForm:
    """Pruning 13: labels hold only the constraints with a multiplier, or that a plan has broken.

    Dominated labels are dropped until rounding lets a plan past a constraint that the labels do
    hold, since that plan may have hidden a feasible one.
    """

    columns: frozenset[int] = frozenset({COST, SPACE})
    dominance: bool = True

    def with_columns(self, columns: Iterable[int]) -> Self:
        """These as well."""
        return replace(self, columns=self.columns.union(map(int, columns)))


def search(
    incumbents: IncumbentSet,
    relaxation: Relaxation,
    spans: Ints,
    form: LabelForm,
    label_limit: int,
    memory: MemoryBudget,
) -> tuple[float, LabelForm]:
    """Add to the incumbents the better plans in some intervals of space, up to a cutoff.

    Returns the cutoff, and the form of labels that the search has turned out to need.
    """
    form = form.with_columns(np.flatnonzero(relaxation.bound.weights))
    while True:
        columns = np.array(sorted(form.columns))
        upper, explores = incumbents.zones(spans).upper, label_limit <= _MOST_EXPLORING
        region = SearchRegion(upper, relaxation.bound, columns, explores=explores)
        paths = relaxation.paths.with_columns(columns)
        for cost, space, plans in _candidates(paths, region, label_limit, form, memory):
            broken = _enter(incumbents, cost, space, plans)
            if not form.columns.issuperset(broken):
                form = form.with_columns(broken)
                break
            if broken and form.dominance:
                form = replace(form, dominance=False)
                break
            region.shrink_to(incumbents.zones(spans).upper)
        else:
            return region.cutoff, form


def _candidates(
    paths: ShortestPaths,
    region: SearchRegion,
    label_limit: int,
    form: LabelForm,
    memory: MemoryBudget,
) -> Iterator[tuple[Floats, Ints, Ints]]:
    """Batches of plans in the region: cost, space and boxes."""
    if region.gap < 0:
        return
    products = paths.network.products
    bound = PathBound(paths, np.full(products, region.gap))
    most = label_limit // _LABELS_PER_SCHEDULE + products
    schedules, reduced, cutoff = list_schedules([bound], memory, most, dominance=form.dominance)
    region.give_up_from(cutoff)
    if not (lists := first_lists(schedules, reduced, products, region)):
        return
    if not (halves := Merger(region, label_limit, memory, dominance=form.dominance).halves(lists)):
        return
    first, second = halves
    tests = max(_TESTS_PER_LABEL * label_limit, _LEAST_TESTS)
    for i, j, labels in join(first.labels, second.labels, region, tests, memory):
        cost, space = labels[COST], whole_space(labels[SPACE])
        best = non_dominated(cost, space, 0) if form.dominance else np.arange(len(cost))
        picks = np.column_stack((first.schedules(i[best]), second.schedules(j[best])))
        yield cost[best], space[best], schedules.boxes[np.sort(picks, axis=1)]


def _enter(incumbents: IncumbentSet, cost: Floats, space: Ints, plans: Ints) -> list[int]:
    """Enter the plans that the evaluator finds feasible. Return the columns that the rest break."""
    scores = evaluate(incumbents.data.instance, plans)
    incumbents.add(cost[scores.feasible], space[scores.feasible], plans[scores.feasible])
    if scores.feasible.all():
        return []
    constraints = enumerate(incumbents.data.constraints, FIRST_CONSTRAINT)
    if broken := [column for column, c in constraints if scores.excess(c).any()]:
        return broken
    raise SolverError("the dp engine and the evaluator disagree on whether a plan is feasible")
