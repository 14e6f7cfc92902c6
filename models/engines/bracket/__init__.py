"""A bracket around the front, by column generation. `docs/brackets.md` has the method.

It works in sweeps along the front, each aiming at a smaller gap than the last, so that it has a
bracket over the whole range whenever it is stopped.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.dominance import least_cost_within
from ...fronts.lower_bound import LagrangianCut
from ...problem.inventory import serving
from ...problem.terms import TOLERANCE
from ..events import EngineEvent, Incumbents
from ..task import MemoryLimitError, Task
from .master import Master, Pricing
from .pricing import Paths
from .rounding import rounded

if TYPE_CHECKING:
    from .relaxed import Relaxed

_FIRST_SHARES = (0.0, 0.5, 1.0)  # of the demand: the plans that the first mix is made of
_BOUND_SHARE = 0.15  # of the gap: what stopping the column generation early may cost
_END_ROOM = (0.5, 0.05, 0.001)  # shares of the gap, above the bound on space
_WINDOW = 16  # in gaps; it shrinks as the effort grows
_MOST_ROUNDS = 200  # far more than it takes, unless the master's numbers have lost their digits


def _source_of_lines(task: Task, relaxed: bool) -> "Paths | Relaxed":
    if not relaxed:
        with suppress(MemoryLimitError):
            return Paths(task.instance, task.memory_limit, task.check)
    from .relaxed import Relaxed  # it brings in Pyomo

    return Relaxed(task)


class Search:
    """Keeps its columns and lines, so that each place starts from all that the others found.

    Its lines come from shortest paths or, if `relaxed` or those do not fit, from the MILP.
    """

    def __init__(self, task: Task, relaxed: bool) -> None:
        self._task, self._pricing = task, Pricing(task.instance)
        self._rng = np.random.default_rng(0)
        self._source = _source_of_lines(task, relaxed)
        self.started = False
        """Whether every product has a schedule, so that `near` can be asked."""

    def ends(self, gap: float) -> Iterator[EngineEvent]:
        """A rough bracket at once, and then both of its ends."""
        capacity, instance = self._pricing.capacity, self._task.instance
        plans = np.array([serving(instance, share) for share in _FIRST_SHARES])
        for weights in ((0.0, 1.0), (1.0, 0.0)):
            line, found = self._lightest(*weights, np.zeros(len(capacity)), gap)
            if line.least == np.inf:  # there is no plan, and saying so is an exact engine's job
                return
            plans = np.concatenate((plans, found))
            yield from (Incumbents(plans), line)
        first = self._pricing(plans)
        if len(np.unique(first.owner)) < len(instance.products):
            return
        narrowest, self._master = Master(first, capacity, 0), Master(first, capacity, 1)
        self.started = True
        yield from self._generate(narrowest, np.inf, gap)
        if mix := narrowest.solve():
            self._master.add(mix.columns[mix.share > 0])
            # The indicators take their scale from the ends, so this one is sought more closely.
            for room in _END_ROOM:
                yield from self.near(mix.value, mix.value * (1 + room * gap), gap, 2)
        yield from self._generate(self._master, np.inf, gap)
        if mix := self._master.solve():
            space = float(mix.share @ mix.columns.use[:, 0])
            yield from self.near(space, space * (1 + gap), gap, 1)

    def near(
        self, space: float, max_space: float, gap: float, effort: int
    ) -> Iterator[EngineEvent]:
        """A bound at `space`, and a plan within `max_space` that costs at most `gap` more."""
        yield from self._generate(self._master, (space + max_space) / 2, gap)
        mix = self._master.solve(max_space)
        if mix and effort > 1 and not isinstance(self._source, Paths):
            # Held to a window, the relaxation follows the front into a dent, where no mix can.
            high = max_space + _WINDOW * (max_space - space) / effort
            line, found = self._source.lightest(
                1, mix.multipliers[0], _BOUND_SHARE * gap, space, high
            )
            self._master.add(self._pricing(found))
            yield from (Incumbents(found), line)
            mix = self._master.solve(max_space)
        if mix:
            room = self._floor(1, space) * (1 + gap) - mix.value
            slack = max(
                room / 2, gap * mix.value / 8, TOLERANCE
            )  # a near miss serves few stretches
            plans = rounded(mix, max_space, slack, self._pricing, effort, self._rng)
            self._master.add(self._pricing(plans[-1:]))
            yield Incumbents(plans)

    def _generate(self, master: Master, max_space: float, gap: float) -> Iterator[LagrangianCut]:
        """Add columns until the lines are as high as the mix, or no new column turns up."""
        for _ in range(_MOST_ROUNDS):
            self._task.check()
            mix = master.solve(max_space)
            enough = self._floor(master.per_cost, max_space) * (1 + _BOUND_SHARE * gap)
            if mix is None or mix.value <= enough:
                return
            per_space = float(mix.multipliers[0]) if master.per_cost else 1.0
            line, found = self._lightest(master.per_cost, per_space, mix.multipliers[1:], gap)
            yield line
            if not master.add(self._pricing(found)):
                return

    def _lightest(
        self, per_cost: float, per_space: float, multipliers: Floats, gap: float
    ) -> tuple[LagrangianCut, Ints]:
        if isinstance(self._source, Paths):
            return self._source.lightest(per_cost, per_space, multipliers)
        return self._source.lightest(per_cost, per_space, _BOUND_SHARE * gap / 2)

    def _floor(self, per_cost: float, space: float) -> float:
        """The lines' bound on the cost within a space or, if `per_cost` is 0, on space itself."""
        space = space if per_cost else 0
        lines = (
            x for x in self._task.state.lines if x.per_cost == per_cost and x.low <= space <= x.high
        )
        return max(x.least - (x.per_space * space if x.per_space else 0) for x in lines)


_FIRST_GAP = 0.02  # a sweep for it takes a dozen plans or so
_SHRINKS = 4  # from one sweep's gap to the next, which then takes four times the plans
_KEPT_BACK = 0.12  # of the gap when a plan is sought, so that a near miss still serves
_MOST_EFFORT = 4  # past this, the exact engines close a stretch sooner
_LEAST_SUCCESS = 0.3  # where fewer aims than this succeed, the duality gap is in the way


def narrow(task: Task, gap: float, relaxed: bool = False) -> Iterator[EngineEvent]:
    """Narrow the bracket to `gap`, or until multipliers can do no more."""
    state, search = task.state, Search(task, relaxed)
    yield from search.ends(max(gap, _FIRST_GAP / 100))
    aim, effort = max(gap, _FIRST_GAP), 1
    while search.started and effort <= _MOST_EFFORT and state.bound().wider_than(gap):
        outcomes: list[bool] = []
        yield from _sweep(task, search, aim, effort, outcomes)
        if sum(outcomes) < _LEAST_SUCCESS * len(outcomes) and len(outcomes) > 1 / _LEAST_SUCCESS**2:
            return
        aim, effort = (max(gap, aim / _SHRINKS), 1) if aim > gap else (aim, 2 * effort)


def _sweep(
    task: Task, search: Search, gap: float, effort: int, done: list[bool]
) -> Iterator[EngineEvent]:
    """From least space to most, seek a plan for each stretch that no known plan is near enough.

    The plan may take most of the space that the gap permits, so that it serves later stretches.
    """
    stretches = task.state.bound().stretches()
    floor, reach = stretches.cost.copy(), stretches.starts * (1 + gap)
    sought = gap * (1 - _KEPT_BACK)

    def too_wide() -> np.ndarray:
        known = task.state.staircase()
        return np.asarray(least_cost_within(known.cost, known.space, reach) > floor * (1 + gap))

    passed = -1.0
    while len(left := np.flatnonzero(too_wide() & (stretches.starts > passed))):
        k = left[0]
        space = float(stretches.starts[k])
        for claim in search.near(space, space * (1 + sought), sought, effort):
            if isinstance(claim, LagrangianCut):
                np.maximum(floor, claim.cost_within(stretches.starts, stretches.ends), out=floor)
            yield claim
        done.append(not too_wide()[k])
        passed = space
        if not done[-1]:  # leave what lies within the gap of this stretch, in cost and in space
            passed = max(reach[k], stretches.starts[floor >= floor[k] / (1 + gap)].max())
