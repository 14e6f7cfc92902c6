"""Column generation along the front: at each place, a cut and a real plan that is near it.

It works in sweeps from least space to most, each aiming at a smaller gap than the last, so that it
has a bracket over the whole range whenever it is stopped.
"""

from collections.abc import Generator, Iterator

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...fronts.dominance import least_cost_within
from ...fronts.lower_bound import LagrangianCut
from ...problem.terms import TOLERANCE
from ..events import EngineEvent, Incumbents
from ..master import COST, FIRST_CONSTRAINT, SPACE, Columns, Master, ReferenceDirection
from ..task import Task
from .pricing import PricingProblem, capacities, evaluate_columns
from .relaxation import RelaxedPricing
from .rounding import MasterSolution, rounded

_FIRST_GAP = 0.02  # a sweep for it takes a dozen plans or so
_SHRINKS = 4  # from one sweep's gap to the next, which then takes four times the plans
_KEPT_BACK = 0.12  # of the gap when a plan is sought, so that a near miss still serves
_MOST_EFFORT = 4  # past this, the exact engines close a stretch sooner
_LEAST_SUCCESS = 0.3  # where fewer attempts than this succeed, the duality gap is in the way
_BOUND_SHARE = 0.15  # of the gap: what stopping the column generation early may cost
_END_ROOM = (0.5, 0.05, 0.001)  # shares of the gap, above the bound on space
_WINDOW = 16  # in gaps; it shrinks as the effort grows
_MOST_ROUNDS = 200  # far more than it takes, unless the master's numbers have lost their digits
_SIZE = 1e3  # the master's objective is scaled to about this, which suits HiGHS's tolerances
_PENALTY = 1e3  # for passing a capacity by its own size, in multiples of the objective
_COLUMNS_PER_ROW = 30  # past this the worse half goes, since each slows every pivot


class _Goal:
    """The master problem for the least cost within a space, or else for the least space."""

    def __init__(self, task: Task, first: Columns, objective: int) -> None:
        self.objective, self._products = objective, len(task.instance.products)
        lean = first.least_of_each(first.labels[:, objective])
        extent = first.labels[:, :FIRST_CONSTRAINT].mean(axis=0) * self._products
        extent[objective] = lean.labels[:, objective].sum() or extent[objective]
        extent[extent == 0] = 1
        extent[objective] /= _SIZE
        self._unit, along = extent[objective], np.arange(FIRST_CONSTRAINT) == objective
        corner = np.append(np.where(along, 0, np.inf), capacities(task.instance))
        direction = ReferenceDirection(corner, extent, along)
        self._master = Master(self._products, direction, lean, [_PENALTY * _SIZE])
        self.add(first)

    def add(self, columns: Columns) -> bool:
        """Take in the columns that are new, and say whether there were any."""
        seen = set(self._keys(self._master.columns))
        new = {key: k for k, key in enumerate(self._keys(columns)) if key not in seen}
        self._master.add(columns[np.array(list(new.values()), dtype=int)])
        return bool(new)

    def solve(self, max_space: float = np.inf) -> MasterSolution | None:
        """The best mix, or `None` if HiGHS fails. It may overrun a capacity, at a high penalty."""
        master = self._master
        if self.objective == COST:
            master.limit_space(max_space)
        weights = master.solve()
        if weights is None or not weights[self.objective]:
            return None
        weights, columns = weights / weights[self.objective], master.columns
        solution = MasterSolution(
            master.objective() * self._unit, weights, columns, master.shares()
        )
        if len(columns) > _COLUMNS_PER_ROW * (len(weights) + self._products):
            reduced = columns.labels @ weights - master.least(weights)[columns.product]
            master.keep((reduced <= np.median(reduced)) | (solution.share > 0))
        return solution

    @staticmethod
    def _keys(columns: Columns) -> list[bytes]:
        rows = np.column_stack((columns.product, columns.boxes))
        return list(rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist())


class ColumnGeneration:
    """Keeps its columns, so that each place on the front starts from all that the others found."""

    def __init__(
        self, task: Task, pricing: PricingProblem | RelaxedPricing, first: Columns
    ) -> None:
        self._task, self._pricing, self._first = task, pricing, first
        self._cheapest = _Goal(task, first, COST)
        self._rng = np.random.default_rng(0)

    def narrow(self, gap: float) -> Iterator[EngineEvent]:
        """Narrow the bracket to `gap`, or until multipliers can do no more."""
        yield from self._ends(max(gap, _FIRST_GAP / 100))
        aim, effort = max(gap, _FIRST_GAP), 1
        while effort <= _MOST_EFFORT and self._task.state.bound().wider_than(gap):
            outcomes = yield from self._sweep(aim, effort)
            if len(outcomes) > 1 / _LEAST_SUCCESS**2 and np.mean(outcomes) < _LEAST_SUCCESS:
                return
            aim, effort = (max(gap, aim / _SHRINKS), 1) if aim > gap else (aim, 2 * effort)

    def _ends(self, gap: float) -> Iterator[EngineEvent]:
        leanest = _Goal(self._task, self._first, SPACE)
        yield from self._generate(leanest, np.inf, gap)
        if mix := leanest.solve():
            self._cheapest.add(mix.columns[mix.share > 0])
            # The indicators take their scale from the ends, so this one is sought more closely.
            for room in _END_ROOM:
                yield from self._near(mix.value, mix.value * (1 + room * gap), gap, 2)
        yield from self._generate(self._cheapest, np.inf, gap)
        if mix := self._cheapest.solve():
            space = float(mix.share @ mix.columns.labels[:, SPACE])
            yield from self._near(space, space * (1 + gap), gap, 1)

    def _sweep(self, gap: float, effort: int) -> Generator[EngineEvent, None, list[bool]]:
        """Seek a plan for each stretch that no known plan is near enough. Return which were found.

        The plan may take most of the space that the gap permits, so that it serves later stretches.
        """
        stretches = self._task.state.bound().stretches()
        starts, bound, reach = stretches.starts, stretches.cost, stretches.starts * (1 + gap)
        sought = gap * (1 - _KEPT_BACK)

        def too_wide() -> Bools:
            known = self._task.state.staircase()
            return np.asarray(least_cost_within(known.cost, known.space, reach) > bound * (1 + gap))

        outcomes, passed = [], -1.0
        while len(left := np.flatnonzero(too_wide() & (starts > passed))):
            k = left[0]
            passed = float(starts[k])
            for event in self._near(passed, passed * (1 + sought), sought, effort):
                if isinstance(event, LagrangianCut):
                    stretches.apply(event)
                yield event
            outcomes.append(not too_wide()[k])
            if not outcomes[-1]:  # skip all that is within the gap of this stretch
                passed = max(reach[k], starts[bound >= bound[k] / (1 + gap)].max())
        return outcomes

    def _near(
        self, space: float, max_space: float, gap: float, effort: int
    ) -> Iterator[EngineEvent]:
        """A bound at `space`, and a plan within `max_space` that costs at most `gap` more."""
        instance, goal = self._task.instance, self._cheapest
        yield from self._generate(goal, (space + max_space) / 2, gap)
        mix = goal.solve(max_space)
        if mix and effort > 1 and isinstance(self._pricing, RelaxedPricing):
            # Held to a window, the relaxation follows the front into a dent, where no mix can.
            high = max_space + _WINDOW * (max_space - space) / effort
            per_space = float(mix.weights[SPACE])
            cut, found = self._pricing.solve(1, per_space, _BOUND_SHARE * gap, space, high)
            goal.add(evaluate_columns(instance, found))
            yield from (Incumbents(found), cut)
            mix = goal.solve(max_space)
        if mix:
            room = self._bound(COST, space) * (1 + gap) - mix.value
            # A near miss serves few stretches.
            slack = max(room / 2, gap * mix.value / 8, TOLERANCE)
            plans = rounded(instance, mix, max_space, slack, effort, self._rng)
            goal.add(evaluate_columns(instance, plans[-1:]))
            yield Incumbents(plans)

    def _generate(self, goal: _Goal, max_space: float, gap: float) -> Iterator[LagrangianCut]:
        """Add columns until the cuts are as high as the mix, or no new column turns up."""
        for _ in range(_MOST_ROUNDS):
            self._task.check()
            mix = goal.solve(max_space)
            enough = self._bound(goal.objective, max_space) * (1 + _BOUND_SHARE * gap)
            if mix is None or mix.value <= enough:
                return
            cut, found = price(self._pricing, mix.weights, gap)
            yield cut
            if not goal.add(evaluate_columns(self._task.instance, found)):
                return

    def _bound(self, objective: int, space: float) -> float:
        """What the cuts prove of the cost within a space, or of space itself."""
        per_cost, space = (1, space) if objective == COST else (0, 0)
        return max(
            cut.least - (cut.per_space * space if cut.per_space else 0)
            for cut in self._task.state.cuts
            if cut.per_cost == per_cost and cut.low <= space <= cut.high
        )


def price(
    pricing: PricingProblem | RelaxedPricing, weights: Floats, gap: float
) -> tuple[LagrangianCut, Ints]:
    """The cut that some weights for the labels prove, and plans that lie on it or near it."""
    per_cost, per_space = weights[:FIRST_CONSTRAINT].tolist()
    if isinstance(pricing, PricingProblem):
        return pricing.solve(per_cost, per_space, weights[FIRST_CONSTRAINT:])
    return pricing.solve(per_cost, per_space, _BOUND_SHARE * gap / 2)
