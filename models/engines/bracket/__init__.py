"""A bracket around the front: real plans above it, and a proved bound below. `docs/brackets.md`
has the method.

It works in sweeps along the front, each aiming at a smaller gap than the last, so that it has a
bracket over the whole range whenever it is stopped.
"""

from collections.abc import Iterator

import numpy as np

from ...fronts.dominance import least_cost_within
from ...fronts.lower_bound import Line
from ..claims import Claim
from ..task import Task
from .search import Search

_FIRST_GAP = 0.02  # a sweep for it takes a dozen plans or so
_SHRINKS = 4  # from one sweep's gap to the next, which then takes four times the plans
_KEPT_BACK = 0.12  # of the gap when a plan is sought, so that a near miss still serves
_MOST_EFFORT = 4  # past this, the exact engines close a stretch sooner
_LEAST_SUCCESS = 0.3  # where fewer aims than this succeed, the duality gap is in the way


def narrow(task: Task, gap: float, relaxed: bool = False) -> Iterator[Claim]:
    """Narrow the bracket to `gap`, or until multipliers can do no more."""
    ledger, search = task.ledger, Search(task, relaxed)
    yield from search.ends(max(gap, _FIRST_GAP / 100))
    aim, effort = max(gap, _FIRST_GAP), 1
    while search.started and effort <= _MOST_EFFORT and ledger.bound().wider_than(gap):
        outcomes: list[bool] = []
        yield from _sweep(task, search, aim, effort, outcomes)
        if sum(outcomes) < _LEAST_SUCCESS * len(outcomes) and len(outcomes) > 1 / _LEAST_SUCCESS**2:
            return
        aim, effort = (max(gap, aim / _SHRINKS), 1) if aim > gap else (aim, 2 * effort)


def _sweep(
    task: Task, search: Search, gap: float, effort: int, done: list[bool]
) -> Iterator[Claim]:
    """From least space to most, seek a plan for each stretch that no known plan is near enough.

    The plan may take most of the space that the gap permits, so that it serves later stretches.
    """
    stretches = task.ledger.bound().stretches()
    floor, reach = stretches.cost.copy(), stretches.starts * (1 + gap)
    sought = gap * (1 - _KEPT_BACK)

    def too_wide() -> np.ndarray:
        known = task.ledger.staircase()
        return np.asarray(least_cost_within(known.cost, known.space, reach) > floor * (1 + gap))

    passed = -1.0
    while len(left := np.flatnonzero(too_wide() & (stretches.starts > passed))):
        k = left[0]
        space = float(stretches.starts[k])
        for claim in search.near(space, space * (1 + sought), sought, effort):
            if isinstance(claim, Line):
                np.maximum(floor, claim.cost_within(stretches.starts, stretches.ends), out=floor)
            yield claim
        done.append(not too_wide()[k])
        passed = space
        if not done[-1]:  # leave what lies within the gap of this stretch, in cost and in space
            passed = max(reach[k], stretches.starts[floor >= floor[k] / (1 + gap)].max())
