"""Directions of search: a weight for space, and the limits' multipliers that go with it."""

import numpy as np

from ...models._arrays import Floats
from .pool import COST, SPACE, UNUSABLE, USES, SchedulePool

_STEPS = 40  # of one ascent; the next goes on from where it ended
_DEAREST = 1e3  # times the typical multiplier: a limit that nothing keeps must not drown the cost
_GROWTH, _SHRINKAGE = 1.3, 0.6  # of a step that keeps its sign or turns; the product is below 1


class Multipliers:
    """`weights` is (direction, column), over the columns of the pool's totals."""

    def __init__(self, capacity: Floats, directions: int) -> None:
        self._capacity = capacity
        # Relative to the slope of the whole front: nearly cost alone, a fan, nearly space alone.
        self._slopes = np.array([1e-5, *np.geomspace(1 / 20, 20, directions - 2), 1e3])
        self.weights: Floats = np.zeros((directions, 2 + len(capacity)))
        self.weights[:, COST] = 1
        self.typical: Floats = np.zeros((directions, len(capacity)))
        """The size that each limit's multiplier would have if it bound firmly."""

    def update(self, pool: SchedulePool) -> None:
        """Fit the multipliers to the schedules that are known now."""
        totals = pool.totals
        products = np.arange(len(totals))
        space = np.where(totals[:, :, COST] < UNUSABLE, totals[:, :, SPACE], np.inf)
        cheapest = totals[products, totals[:, :, COST].argmin(axis=1)].sum(axis=0)
        smallest = totals[products, space.argmin(axis=1)].sum(axis=0)
        if cheapest[COST] >= UNUSABLE:
            return
        # The floors give a front of one point a slope too.
        dearer = max(smallest[COST] - cheapest[COST], 1e-3 * cheapest[COST], 1e-12)
        wider = max(cheapest[SPACE] - smallest[SPACE], 1e-3 * cheapest[SPACE], 1e-4)
        self.weights[:, SPACE] = self._slopes * dearer / wider
        stake = smallest[COST] + dearer + self.weights[:, SPACE] * cheapest[SPACE]
        self.typical = stake[:, None] / np.maximum(np.maximum(self._capacity, cheapest[USES]), 1e-9)
        if len(self._capacity):
            self._ascend(pool)

    def _ascend(self, pool: SchedulePool) -> None:
        """Raise a limit's multiplier while the best schedules overfill it: a dual ascent."""
        totals = pool.totals
        products, by_column = np.arange(len(totals))[:, None], totals.swapaxes(1, 2).copy()
        weights, best = self.weights.copy(), np.full(len(self.weights), -np.inf)
        step, last = 0.02 * self.typical + 0.1 * weights[:, USES], np.zeros(self.typical.shape)
        for _ in range(_STEPS):
            chosen = totals[products, (weights @ by_column).argmin(axis=2)].sum(axis=0)
            pool.combinations += len(chosen)
            chosen[:, USES] -= self._capacity
            bound = (chosen * weights).sum(axis=1)
            self.weights[bound > best] = weights[bound > best]
            best = np.maximum(best, bound)
            push = np.sign(chosen[:, USES]) * ((chosen[:, USES] > 0) | (weights[:, USES] > 0))
            if not push.any():
                return
            step *= np.where(push * last > 0, _GROWTH, np.where(push * last < 0, _SHRINKAGE, 1.0))
            weights[:, USES] = np.clip(weights[:, USES] + push * step, 0, _DEAREST * self.typical)
            last = push
