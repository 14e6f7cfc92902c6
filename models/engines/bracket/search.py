"""Column generation at one place on the front, and a real plan for that place."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.lower_bound import Line
from ...problem.inventory import serving
from ...problem.terms import TOLERANCE
from ..claims import Claim, Sighting
from ..task import MemoryLimitError, Task
from .columns import Pricing
from .master import Master
from .paths import Paths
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

    def ends(self, gap: float) -> Iterator[Claim]:
        """A rough bracket at once, and then both of its ends."""
        capacity, instance = self._pricing.capacity, self._task.instance
        plans = np.array([serving(instance, share) for share in _FIRST_SHARES])
        for weights in ((0.0, 1.0), (1.0, 0.0)):
            line, found = self._lightest(*weights, np.zeros(len(capacity)), gap)
            if line.least == np.inf:  # there is no plan, and saying so is an exact engine's job
                return
            plans = np.concatenate((plans, found))
            yield from (Sighting(plans), line)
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

    def near(self, space: float, max_space: float, gap: float, effort: int) -> Iterator[Claim]:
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
            yield from (Sighting(found), line)
            mix = self._master.solve(max_space)
        if mix:
            room = self._floor(1, space) * (1 + gap) - mix.value
            slack = max(
                room / 2, gap * mix.value / 8, TOLERANCE
            )  # a near miss serves few stretches
            plans = rounded(mix, max_space, slack, self._pricing, effort, self._rng)
            self._master.add(self._pricing(plans[-1:]))
            yield Sighting(plans)

    def _generate(self, master: Master, max_space: float, gap: float) -> Iterator[Line]:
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
    ) -> tuple[Line, Ints]:
        if isinstance(self._source, Paths):
            return self._source.lightest(per_cost, per_space, multipliers)
        return self._source.lightest(per_cost, per_space, _BOUND_SHARE * gap / 2)

    def _floor(self, per_cost: float, space: float) -> float:
        """The lines' bound on the cost within a space or, if `per_cost` is 0, on space itself."""
        space = space if per_cost else 0
        lines = (
            x
            for x in self._task.ledger.lines
            if x.per_cost == per_cost and x.low <= space <= x.high
        )
        return max(x.least - (x.per_space * space if x.per_space else 0) for x in lines)
