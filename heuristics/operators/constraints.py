"""What a search does about constraints: it penalises a plan that breaks one, or repairs it.

A repair reads the instance's data, and spends no evaluation. It knows nothing of a user's model,
whose feasible plans may be any at all, and so only rounds and clips that model's plans.
"""

from collections.abc import Callable
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...models._arrays import Bools, Floats, Ints
from ...models.errors import InputError
from ...models.problem.data import once_per_instance, problem_data, serving
from ...models.problem.evaluate import Evaluation
from ...models.problem.instance import Instance, require_instance
from ...models.problem.terms import Resource

_ABOVE_ANY_COST = 1e100  # and small enough to be squared, as a decomposition method does
_ABOVE_ANY_PENALTY = 1e200  # and far enough from overflow to be summed
_BISECTIONS = 7  # to 1/128 of an order, which is under one of the paper's 100 boxes
_SERVED_SHARES = (0, 0.25, 0.5, 0.75, 0.9, 1)
_PERIODS_AN_ORDER_LASTS = (1, 2, 3, 4, 6, 12)


class ConstraintHandling(StrEnum):
    """How a population algorithm treats a plan that breaks a linking constraint."""

    PENALTY = "penalty"
    """Both objectives are penalised by a power of each excess (Eq. 19)."""
    FEASIBILITY_FIRST = "feasibility-first"
    """Any feasible plan dominates it, and so does any with a smaller violation."""
    REPAIR = "repair"
    """It is repaired before it is evaluated; what stays infeasible ranks last."""


def penalised(scores: Evaluation, exponent: float) -> Floats:
    """The objectives (k, 2), each with the penalty of Eq. 19.

    That penalty suits an excess in money, units or space. Any other constraint, like the violation
    of a user's model, has a unit of its own, in which an excess of 1 may save a fortune. A plan
    that breaks such a one ranks behind all that do not.
    """
    objectives = scores.objectives
    if not scores.feasible.all():
        excess = np.column_stack((scores.budget_excess, scores.truck_excess, scores.shortfall))
        if scores.warehouse_excess.any():  # columns of zeros would change how the sum rounds
            excess = np.column_stack((excess, scores.warehouse_excess))
        most = _ABOVE_ANY_PENALTY ** (1 / exponent)
        objectives += (np.minimum(excess, most) ** exponent).sum(axis=1, keepdims=True)
        if scores.constraint_excess.any():
            breaks_another = scores.constraint_excess.any(axis=1)
            objectives[breaks_another] += _behind(scores, _ABOVE_ANY_COST)[breaks_another]
    return objectives


def feasibility_first(scores: Evaluation) -> Floats:
    """Objectives (k, 2) under which plain dominance is Deb's constrained dominance."""
    if scores.feasible.all():
        return scores.objectives
    return np.where(
        scores.feasible[:, None], scores.objectives, _behind(scores, _ABOVE_ANY_PENALTY)
    )


def _behind(scores: Evaluation, least: float) -> Floats:
    return np.asarray(least * (1 + np.minimum(scores.violation, _ABOVE_ANY_COST)))[:, None]


def cover_owed(instance: Instance, plans: ArrayLike) -> Ints:
    """Round and clip plans, and bring each order within its own product's rules.

    An order is raised to cover the backlog, and to avoid a forbidden shortage or keep the safety
    stock, ahead of time where a later order could not. One below `min_order` goes to the nearer of
    that and none, and one inside the `lead_time` is dropped. Under a user's model, plans are only
    rounded and clipped.

    Args:
        instance: The instance.
        plans: Boxes (k, products, periods), which need not be whole or within bounds.

    Returns:
        New plans. A feasible plan is left as it is.
    """
    boxes = _in_bounds(instance, plans)
    if instance.model is None:
        _repairer(instance).walk(boxes, fit=False)
    return boxes.T


def repair_limits(instance: Instance, plans: ArrayLike) -> Ints:
    """As `cover_owed`, and then move towards a lean plan until the linking constraints hold.

    An order never falls below the backlog, and less stock means more backlog later. So a plan can
    stay infeasible, even where the lean plan is not; its scores tell. Of the costs, only the price
    list is read.

    Args:
        instance: The instance.
        plans: Boxes (k, products, periods), which need not be whole or within bounds.

    Returns:
        New plans.
    """
    boxes = _in_bounds(instance, plans)
    if instance.model is None:
        boxes = _repairer(instance).within_constraints(boxes)
    return boxes.T


def _in_bounds(instance: Instance, plans: ArrayLike) -> Ints:
    """A copy with the axes (period, product, plan)."""
    require_instance(instance)
    boxes = np.asarray(plans).T
    if boxes.shape == (0,):
        boxes = boxes.reshape(0, *instance.shape).T
    if boxes.dtype.kind not in "iufbO" or boxes.shape[-2::-1] != instance.shape:
        products, periods = instance.shape
        raise InputError(f"plans must be an array of numbers, shaped (k, {products}, {periods})")
    boxes = np.maximum(np.rint(boxes) if boxes.dtype.kind == "f" else boxes, 0, order="C")
    return np.asarray(np.minimum(boxes, instance.max_boxes), dtype=np.int64)


class _Repairer:
    """Works on boxes (period, product, plan)."""

    def __init__(self, instance: Instance) -> None:
        self._data = data = problem_data(instance)
        self._inventory = data.inventory
        counts = {c: set(c.resource.counts) for c in data.constraints}
        self._counts_orders = any("orders" in counted for counted in counts.values())
        # These rise with the size of the period's own orders, so `walk` can scale those to fit.
        scalable = [c for c in counts if counts[c] and not counts[c] & {"orders", "shortage"}]
        self._by_period = [[c for c in scalable if c.period == t] for t in range(instance.periods)]
        # Seeded runs rest on what the paper's model and its variants get: a way towards no orders
        # at all, on which the trucks and the backlog are left to `walk`.
        self._checks_all = any(c.field == "constraint_excess" for c in counts) or any(
            rule.name not in ("owed", "shortage") for rule in data.inventory.rules
        )
        self._checked = [c for c in counts if self._checks_all or c.name != "truck_capacity"]

    def walk(self, boxes: Ints, *, fit: bool = True) -> Ints:
        """Bring orders within the rules, in place, and `fit` them to each period's constraints."""
        inventory = self._inventory
        for t, carried, backlog in inventory.walk(boxes):
            boxes[t] = inventory.within_rules(t, carried, backlog, boxes[t])
            if fit and self._by_period[t]:
                boxes[t] = self._scaled_to_fit(t, carried, backlog, boxes[t])
        return boxes

    def _scaled_to_fit(self, t: int, carried: Ints, backlog: Ints, order: Ints) -> Ints:
        """One period's orders, with what is optional in them scaled down to its constraints."""
        inventory = self._inventory
        fewest = np.minimum(inventory.fewest_boxes(t, carried, backlog), inventory.max_boxes[t])

        def used(resource: Resource, boxes: Ints) -> Floats:
            count = resource.count(inventory.flow_in(t, carried, backlog, boxes))
            return resource.value(resource.total(count, self._data.most_counted))

        for constraint in self._by_period[t]:
            use = used(constraint.resource, order)
            if np.count_nonzero(over := use > constraint.stated):
                least = used(constraint.resource, fewest)
                room, optional = np.maximum(constraint.stated - least, 0), use - least
                share = np.divide(room, optional, np.ones(len(use)), where=over & (optional > 0))
                order = fewest + ((order - fewest) * share).astype(np.int64)
                order[order < inventory.min_boxes] = 0
        return order

    def within_constraints(self, wanted: Ints) -> Ints:
        """Where the walk is not enough, bisect how much of a plan can stay."""
        boxes = self.walk(wanted.copy())
        if (self._checks_all or self._checked) and len(over := np.flatnonzero(~self._fits(boxes))):
            between, share = self._from_lean_to(wanted[:, :, over]), np.zeros(len(over))
            for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
                share += step * self._fits(between(share + step))
            boxes[:, :, over] = between(share)
        return boxes

    def _from_lean_to(self, wanted: Ints) -> Callable[[Floats], Ints]:
        """Plans on the way from the lean plan, at a share of 0, to those that are wanted, at 1."""
        change = wanted - self._lean
        size = np.abs(change) / np.abs(change).max(axis=(0, 1), initial=1)

        def between(share: Floats) -> Ints:
            if self._counts_orders:  # a smaller order is still an order, so keep whole changes
                return self.walk(self._lean + change * (size > 1 - share))
            return self.walk(self._lean + (change * share).astype(np.int64))

        return between

    @cached_property
    def _lean(self) -> Ints:
        """The first to fit of some plans that serve ever more demand, in ever fewer orders."""
        if not self._checks_all:
            return np.zeros_like(self._inventory.demand)
        plans = [
            serving(self._data.instance, share, periods)
            for periods in _PERIODS_AN_ORDER_LASTS
            for share in _SERVED_SHARES
        ]
        boxes = self.walk(np.array(plans).T)
        return boxes[:, :, [self._fits(boxes).argmax()]]

    def _fits(self, boxes: Ints) -> Bools:
        """Whether plans keep the constraints that the walk may have left broken."""
        fits, flow = np.ones(boxes.shape[2], bool), self._inventory.flow(boxes)
        used = {r: r.use(flow).sum(axis=1) for r in {c.resource for c in self._checked}}
        for constraint in self._checked:
            by_period = used[constraint.resource]
            use = (
                by_period.sum(axis=0) if constraint.period is None else by_period[constraint.period]
            )
            fits &= use <= constraint.capacity
        if self._checks_all:
            for rule in self._inventory.rules:
                fits &= ~rule.excess(flow).any(axis=(0, 1))
        return fits


_repairer = once_per_instance(_Repairer)
