"""The checks of a front that need no engine."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..problem.explain import explain
from ..problem.instance import Instance
from ..problem.inventory import SpaceGrid
from .dominance import Points, beating, cost_margin, least_cost_within, price
from .front import Front
from .lower_bound import Bound

MOST_NAMED = 3
"""Faults of one kind; more would bury the others."""


def front_faults(instance: Instance, front: Front) -> Iterator[str]:
    """What is wrong with `front` as a front of `instance`, in words. Points count from 1."""
    if front.fingerprint != instance.fingerprint:
        yield (
            f"the front belongs to another instance: it was made for {front.instance_name!r} "
            f"with fingerprint {front.fingerprint[:12]}, and the data of {instance.name!r} "
            f"has fingerprint {instance.fingerprint[:12]}"
        )
        return
    yield from _point_faults(instance, front.proved, "point")
    yield from _point_faults(instance, front.best_known, "best known point")
    if front.lower_bound:
        yield from _bound_faults(instance, front)


def _point_faults(instance: Instance, points: Points, word: str) -> Iterator[str]:
    try:
        priced, feasible = price(instance, points.plans)
    except InputError as error:
        yield str(error)
        return
    for k in np.flatnonzero(~feasible)[:MOST_NAMED]:
        cause = explain(instance, points.plans[k]).violations[0].message
        yield f"{word} {k + 1}: its plan is infeasible: {cause}"
    same = np.abs(priced.cost - points.cost) <= cost_margin(priced.cost)
    for k in np.flatnonzero(~same | (priced.space != points.space))[:MOST_NAMED]:
        yield (
            f"{word} {k + 1}: states cost {points.cost[k]:.12g} and space {points.space[k]:.15g}, "
            f"but its plan has cost {priced.cost[k]:.12g} and space {priced.space[k]:.15g}"
        )
    for k in np.flatnonzero(~(np.diff(points.space) > 0))[:MOST_NAMED]:
        yield f"{word} {k + 2}: is out of order: it needs no more space than point {k + 1}"
    for k in np.flatnonzero(~(np.diff(points.cost) < 0))[:MOST_NAMED]:
        yield f"{word} {k + 2}: is dominated: it is no cheaper than point {k + 1}"


def _bound_faults(instance: Instance, front: Front) -> Iterator[str]:
    """The corners against the known plans, and against the lines. `verify` proves the lines."""
    floor, known = front.proved.joined(front.lower_bound, 0), front.known
    for k in beating(known, floor)[:1]:
        yield (
            f"the lower bound is wrong: it is beaten by the plan with cost {known.cost[k]:.12g} "
            f"and space {known.space[k]:.15g}"
        )
    if front.certificate:
        unproved = front.open_intervals or [(0, np.inf)]
        bound = Bound(front.certificate, front.proved, known, unproved, SpaceGrid(instance))
        starts, _, proved, _ = bound.stretches(floor.space)
        stated = least_cost_within(floor.cost, floor.space, starts)
        for k in np.flatnonzero(stated > proved)[:1]:
            claim = f"a cost of {stated[k]:.12g}" if stated[k] < np.inf else "that no plan fits"
            yield (
                f"the lower bound is too high: at space {starts[k]:.15g} it states {claim}, "
                f"and its certificate gives only a cost of {proved[k]:.12g}"
            )
    if front.stated_gap is not None and front.stated_gap < (
        np.inf if front.gap is None else front.gap
    ) * (1 - 1e-6):
        yield f"gap: is stated as {front.stated_gap:.6g}, but the bracket is wider"


def require_sound(instance: Instance, front: Front, source: object) -> Front:
    """`front`, if it passes every check of `front_faults`."""
    for fault in front_faults(instance, front):
        raise InputError(f"{source}: {fault}")
    return front


@dataclass(frozen=True)
class Verification:
    """`checks` says what was done, and `reasons` what is wrong."""

    reasons: tuple[str, ...]
    checks: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether every check held."""
        return not self.reasons

    def __bool__(self) -> bool:
        return self.passed


def faults_of_the_front(listed: Points, found: Points, engine: str) -> Iterator[str]:
    """Where an engine's points beat the front's. The evaluator has priced the plans of both."""
    better = beating(found, listed)
    for k in better[:MOST_NAMED]:
        space = found.space[k]
        kind = "is not the cheapest" if space in listed.space else "is missing"
        yield (
            f"the point at space {space:.15g} {kind}, so the front is wrong: {engine} finds a plan "
            f"there that costs {found.cost[k]:.12g}, and the front has {_best(listed, space)}"
        )
    if len(better) > MOST_NAMED:
        yield f"{len(better) - MOST_NAMED} more points are missing or too dear"


def fault_of_a_point(point: Points, found: Points, engine: str) -> str | None:
    """Why a point that an engine does not list is not on the front, if a plan shows it."""
    (cost,), (space,) = point.cost, point.space
    better = found[(found.space < space) & (found.cost <= cost + cost_margin(cost) / 2)][-1:]
    if not better:
        return None
    return (
        f"the point at space {space:.15g} is dominated, so the front is wrong: it costs "
        f"{cost:.12g}, and {engine} finds a plan that costs {better.cost[0]:.12g} at space "
        f"{better.space[0]:.15g}"
    )


def fault_of_an_engine(point: Points, found: Points, engine: str) -> str:
    """What is said of an engine that proves there to be no plan as good as a front's point."""
    (cost,), (space,) = point.cost, point.space
    return (
        f"{engine} is wrong at space {space:.15g}, and the front is not: the front's plan is "
        f"feasible and costs {cost:.12g}, and {engine} has {_best(found, space)}"
    )


def _best(points: Points, space: float) -> str:
    cost = least_cost_within(points.cost, points.space, space)
    return f"none under {cost:.12g}" if cost < np.inf else "no plan within that space"
