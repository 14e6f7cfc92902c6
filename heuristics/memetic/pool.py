"""The schedules that are known for each product."""

import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.problem.evaluate import Evaluation, evaluator_for
from ...models.problem.instance import Instance
from ...models.problem.terms import Resource, shared_limits

COST, SPACE = 0, 1
USES = slice(2, None)
"""The columns of what a schedule takes from each shared limit."""

UNUSABLE = 1e250
"""The cost of a schedule that has a shortfall, or copies another."""

_NEAR = 20  # the schedule of this place, in some direction, has a regret of 1
_FRONT_REGRET = 0.5  # at most, on the product's own front: no direction finds its hollows


class SchedulePool:
    """Arrays whose first axes are (product, schedule); after `cut`, by rising regret."""

    def __init__(self, instance: Instance, size: int) -> None:
        self._size = size
        self._limits, self._usage = shared_limits(instance), evaluator_for(instance).usage
        # A truck keeps its fraction of a unit: that admits no more plans, but seeded runs see it.
        self.capacity: Floats = np.array(
            [x.stated if x.resource is Resource.UNITS else x.capacity for x in self._limits], float
        )
        self.combinations = 0
        """The plans whose totals have been summed from these schedules, outside the meter."""

        products, periods = instance.shape
        self.boxes: Ints = np.empty((products, 0, periods), dtype=np.int64)
        self.totals: Floats = np.empty((products, 0, 2 + len(self.capacity)))
        self.tries: Floats = np.empty((products, 0))
        """How often the schedule has been a parent."""
        self.regret: Floats = np.empty((products, 0))
        """How far the schedule is from being the best in any direction."""

    def add(self, plans: Ints, scores: Evaluation) -> None:
        """Learn one schedule for each product from each plan."""
        cost = np.where(scores.shortfall > 0, UNUSABLE, scores.product_cost)
        columns = [cost, scores.product_space]
        if self._limits:
            usage = self._usage(plans)._replace(spend=scores.product_spend.T[None])
            columns += [limit.use(usage).T for limit in self._limits]
        self.boxes = np.concatenate((self.boxes, plans.swapaxes(0, 1)), axis=1)
        self.totals = np.concatenate((self.totals, np.dstack(columns).swapaxes(0, 1)), axis=1)
        self.tries = np.concatenate((self.tries, np.zeros(cost.T.shape)), axis=1)

    def cut(self, weights: Floats) -> None:
        """Keep the best in each direction of `weights`, and those on their product's front."""
        self._strike_copies()
        values = weights @ self.totals.swapaxes(1, 2)
        values -= values.min(axis=2, keepdims=True)
        near = min(_NEAR, values.shape[2] - 1)
        scale = np.partition(values, near, axis=2)[:, :, near, None]
        usable = self.totals[:, :, COST] < UNUSABLE
        scale = np.where((scale > 1e-30) & (scale < UNUSABLE / 2), scale, 1.0)
        regret = (values / scale).min(axis=1)
        regret = np.where(self.on_own_front(), np.minimum(regret, _FRONT_REGRET), regret)
        regret = np.where(usable, regret, UNUSABLE)

        kept = np.arange(len(regret))[:, None], np.argsort(regret, kind="stable")[:, : self._size]
        self.boxes, self.totals = self.boxes[kept], self.totals[kept]
        self.tries, self.regret = self.tries[kept], regret[kept]

    def _strike_copies(self) -> None:
        """Schedules are tried again once new ones run out. Copies would crowd out the rest."""
        products = np.arange(len(self.totals))[:, None]
        order = self._by_space_then_cost()
        totals = self.totals[products, order]
        product, place = np.nonzero((totals[:, 1:] == totals[:, :-1]).all(axis=2))
        self.totals[product, order[product, place + 1], COST] = UNUSABLE

    def _by_space_then_cost(self) -> Ints:
        return np.argsort(self.totals[:, :, SPACE] + 1j * self.totals[:, :, COST], kind="stable")

    def on_own_front(self) -> Bools:
        """Whether no other schedule of the product beats the schedule in cost and space."""
        cost, order = self.totals[:, :, COST], self._by_space_then_cost()
        best = np.minimum.accumulate(np.take_along_axis(cost, order, axis=1), axis=1)
        on_front = np.empty(cost.shape, dtype=bool)
        np.put_along_axis(on_front, order, np.diff(best, prepend=np.inf) < 0, axis=1)
        return on_front
