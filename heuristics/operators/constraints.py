"""Constraint handling: penalty and repair."""

from collections.abc import Sequence
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...models._arrays import Bools, Floats, Ints
from ...models.problem.evaluate import Evaluation, Evaluator, evaluator_for
from ...models.problem.instance import Instance
from ...models.problem.inventory import SpaceGrid, Stock
from ...models.problem.terms import Limit, Resource, shared_limits

_ABOVE_ANY_COST = 1e200  # far above the dearest plan, and far enough from overflow to be summed


class ConstraintHandling(StrEnum):
    """How a plan that breaks a shared limit is treated."""

    PENALTY = "penalty"
    """Both objectives are fined by a power of each excess (Eq. 19)."""
    FEASIBILITY_FIRST = "feasibility-first"
    """Any feasible plan dominates it, and so does any that breaks the limits by less."""
    REPAIR = "repair"
    """Its orders are scaled down before it is priced; what stays infeasible ranks last."""


def penalised(scores: Evaluation, exponent: float) -> Floats:
    """The objectives (k, 2), each with the fine of Eq. 19."""
    objectives = scores.objectives
    if not scores.feasible.all():
        excess = np.column_stack((scores.budget_excess, scores.truck_excess, scores.shortfall))
        if scores.warehouse_excess.any():  # columns of zeros would change how the sum rounds
            excess = np.column_stack((excess, scores.warehouse_excess))
        most = _ABOVE_ANY_COST ** (1 / exponent)
        objectives += (np.minimum(excess, most) ** exponent).sum(axis=1, keepdims=True)
    return objectives


def feasibility_first(scores: Evaluation) -> Floats:
    """Objectives (k, 2) under which plain dominance is Deb's constrained dominance."""
    if scores.feasible.all():
        return scores.objectives
    behind = _ABOVE_ANY_COST * (1 + scores.violation)
    return np.where(scores.feasible[:, None], scores.objectives, behind[:, None])


_BISECTIONS = 7  # to 1/128 of an order, which is under one of the paper's 100 boxes


def cover_owed(instance: Instance, plans: ArrayLike) -> Ints:
    """Round plans (k, products, periods), clip them, and raise each order to what is owed.

    Where shortage is forbidden, an order is raised to what avoids it, in that period and in later
    ones whose demand is more than the product could order then.
    """
    return _repairer(instance).walk(_in_bounds(instance, plans), ()).T


def repair_limits(instance: Instance, plans: ArrayLike) -> Ints:
    """As `cover_owed`, then scale orders down until the budget, trucks and warehouse hold.

    An order never falls below what is owed, and less stock means more is owed later. So a plan can
    stay infeasible; its scores tell. Of the costs, only the price list is read.
    """
    return _repairer(instance).within_limits(_in_bounds(instance, plans)).T


def _in_bounds(instance: Instance, plans: ArrayLike) -> Ints:
    """A copy with the axes (period, product, plan)."""
    boxes = np.asarray(plans).T
    boxes = np.maximum(np.rint(boxes) if boxes.dtype.kind == "f" else boxes, 0, order="C")
    return np.asarray(np.minimum(boxes, instance.max_boxes), dtype=np.int64)


class _Repairer:
    """Works on boxes (period, product, plan), and measures each limit as the instance states it."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self._stock, self._lattice = instance, Stock(instance), SpaceGrid(instance)
        limits = shared_limits(instance)
        self._by_period = [[x for x in limits if x.period == t] for t in range(instance.periods)]
        self._lasting = [limit for limit in limits if limit.resource is not Resource.UNITS]
        """The limits that an earlier order counts against, by its price or by its stock."""

    @cached_property
    def _evaluator(self) -> Evaluator:
        return evaluator_for(self.instance)

    def walk(self, boxes: Ints, limits: Sequence[Sequence[Limit]]) -> Ints:
        """Raise the orders in place, and fit what is optional to each period's `limits`."""
        stock = self._stock
        for t, carried, owed in stock.walk(boxes):
            order = boxes[t]
            fewest = np.minimum(stock.fewest_boxes(t, carried, owed), self.instance.max_boxes)
            np.maximum(order, fewest, out=order)
            for limit in limits[t] if limits else ():
                least, use = (self._use(limit, carried, n) for n in (fewest, order))
                room, optional = np.maximum(limit.stated - least, 0), use - least
                over = (use > limit.stated) & (optional > 0)
                share = np.divide(room, optional, np.ones(len(use)), where=over)
                order[:] = fewest + ((order - fewest) * share).astype(np.int64)
        return boxes

    def within_limits(self, wanted: Ints) -> Ints:
        """Where the walk is not enough, bisect the share of a plan's orders that can stay."""
        boxes = self.walk(wanted.copy(), self._by_period)
        if self._lasting and len(over := np.flatnonzero(~self._fits(boxes))):
            wanted, share = wanted[:, :, over], np.zeros(len(over))
            for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
                share += step * self._fits(self._scaled(wanted, share + step))
            boxes[:, :, over] = self._scaled(wanted, share)
        return boxes

    def _scaled(self, wanted: Ints, share: Floats) -> Ints:
        return self.walk((wanted * share).astype(np.int64), self._by_period)

    def _use(self, limit: Limit, carried: Ints, order: Ints) -> Floats:
        """What one period's orders take of its truck or its warehouse."""
        units = order * self._stock.box_size
        if limit.resource is Resource.UNITS:
            return np.asarray(units.sum(axis=0))
        steps: Floats = self._lattice.occupied(carried + units).sum(axis=0)
        return self._lattice.space(steps)

    def _fits(self, boxes: Ints) -> Bools:
        usage = self._evaluator.usage(boxes.T)
        totals = {
            Resource.SPEND: usage.spend.sum(axis=(0, 1))[None],
            Resource.STEPS: self._lattice.space(usage.steps.sum(axis=1)),
        }
        fits = [totals[x.resource][x.period or 0] <= x.stated for x in self._lasting]
        return np.asarray(np.all(fits, axis=0))


_last: _Repairer | None = None


def _repairer(instance: Instance) -> _Repairer:
    """The last is kept, and known by identity: to compare instances costs as much as a repair."""
    global _last
    repairer = _last
    if repairer is None or repairer.instance is not instance:
        repairer = _last = _Repairer(instance)
    return repairer
