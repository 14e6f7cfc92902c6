"""The checks of a front that need no engine: its instance, its plans, its order and its bound.

They run whenever a front is used. `verify_front` adds those that take an engine.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, InputWarning
from ..problem.explain import explain
from ..problem.instance import Instance
from .dominance import Points, beating, cost_margin, evaluate_points, least_cost_within
from .front import Front
from .lower_bound import LowerBound, least_objective

MOST_NAMED = 3
"""Faults of one kind; more would bury the others."""


@dataclass(frozen=True)
class Verification:
    """The outcome of `verify_front`. It is true if the front passed.

    Attributes:
        reasons: What is wrong with the front.
        checks: What was done.
    """

    reasons: tuple[str, ...]
    checks: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether every check held."""
        return not self.reasons

    def __bool__(self) -> bool:
        return self.passed


def require_sound(instance: Instance, front: Front, source: object) -> Front:
    """The front to use for `front`, if it passes the checks: without any bound that it cannot show.

    Raises:
        InputError: With the first fault.
    """
    usable, cause = front, ""
    if has_stale_bound(instance, front):
        usable = with_bound_recomputed(instance, front)
        cause = "is higher than its certificate allows, as release 0.2.0 could write it, and has "
        cause += "been computed again"
    elif not front.certificate and _bound_too_high(instance, front):
        usable = replace(front, lower_bound=Points(), stated_gap=None)
        cause = "has no certificate, and is not used; `lotfront front --gap` computes one"
    for fault in front_faults(instance, usable):
        raise InputError(f"{source}: {fault}")
    if cause:
        warnings.warn(f"{source}: its lower bound {cause}", InputWarning, stacklevel=2)
    return usable


def has_stale_bound(instance: Instance, front: Front) -> bool:
    """Whether release 0.2.0 gave this front a bound that its certificate does not bear out."""
    return front.stale_bound and bool(_bound_too_high(instance, front))


def with_bound_recomputed(instance: Instance, front: Front) -> Front:
    """`front` with the lower bound that follows from its certificate."""
    corners = _certified(instance, front).corners
    return replace(front, lower_bound=corners, stated_gap=None, stale_bound=False)


def front_faults(instance: Instance, front: Front) -> Iterator[str]:
    """What is wrong with `front` as a front of `instance`, in words. Points count from 1."""
    if front.fingerprint != instance.fingerprint:
        hint = ""
        if front.instance_name == instance.name:
            hint = "; the data or the model (--model) is not what it was"
        yield (
            f"the front belongs to another instance: it was made for {front.instance_name!r} "
            f"with fingerprint {front.fingerprint[:12]}, and the data of {instance.name!r} "
            f"has fingerprint {instance.fingerprint[:12]}{hint}"
        )
        return
    yield from _point_faults(instance, front.proved, "point")
    yield from _point_faults(instance, front.best_known, "best known point")
    if front.lower_bound:
        known = front.known
        for k in beating(known, front.proved.joined(front.lower_bound, 0))[:1]:
            yield (
                f"the lower bound is wrong: it is beaten by the plan with cost "
                f"{known.cost[k]:.12g} and space {known.space[k]:.15g}"
            )
    if fault := _bound_too_high(instance, front):
        yield fault
    if front.stated_gap is not None:
        if front.gap is None:
            yield f"gap: is stated as {front.stated_gap:.6g}, but this partial front has no bracket"
        elif front.stated_gap < front.gap * (1 - 1e-6):
            yield f"gap: is stated as {front.stated_gap:.6g}, but the bracket is wider"


def _point_faults(instance: Instance, points: Points, word: str) -> Iterator[str]:
    if len(points) and points.plans.shape[1:] != instance.shape:
        yield f"{word} 1: its plan has the shape {points.plans.shape[1:]}, not {instance.shape}"
        return
    try:
        actual, feasible = evaluate_points(instance, points.plans)
    except InputError as error:
        if instance.model is not None:  # the fault is then the model's, and not the front's
            raise
        yield str(error)
        return
    for k in np.flatnonzero(~feasible)[:MOST_NAMED]:
        cause = "the model's evaluator gives it a violation"
        if instance.model is None:
            cause = explain(instance, points.plans[k]).violations[0].message
        yield f"{word} {k + 1}: its plan is infeasible: {cause}"
    same = np.abs(actual.cost - points.cost) <= cost_margin(actual.cost)
    for k in np.flatnonzero(~same | (actual.space != points.space))[:MOST_NAMED]:
        yield (
            f"{word} {k + 1}: states cost {points.cost[k]:.12g} and space {points.space[k]:.15g}, "
            f"but its plan has cost {actual.cost[k]:.12g} and space {actual.space[k]:.15g}"
        )
    for k in np.flatnonzero(~(np.diff(points.space) > 0))[:MOST_NAMED]:
        yield f"{word} {k + 2}: is out of order: it needs no more space than point {k + 1}"
    for k in np.flatnonzero(~(np.diff(points.cost) < 0))[:MOST_NAMED]:
        yield f"{word} {k + 2}: is dominated: it is no cheaper than point {k + 1}"


def _certified(instance: Instance, front: Front) -> LowerBound:
    unproved = front.open_intervals or [(least_objective(instance), np.inf)]
    return LowerBound(instance, front.certificate, front.proved, front.known, unproved)


def _bound_too_high(instance: Instance, front: Front) -> str | None:
    """Hold the corners to the certificate's cuts. It is for `verify_front` to prove the cuts."""
    if not front.lower_bound or front.fingerprint != instance.fingerprint:
        return None
    bound = front.proved.joined(front.lower_bound, 0)
    starts, _, certified, _ = _certified(instance, front).stretches(bound.space)
    stated = least_cost_within(bound.cost, bound.space, starts)
    for k in np.flatnonzero(stated > certified)[:1]:
        if not front.certificate:
            return "the lower bound has no certificate, so nothing shows that it holds"
        claim = f"a cost of {stated[k]:.12g}" if stated[k] < np.inf else "that no plan fits"
        return (
            f"the lower bound is too high: at space {starts[k]:.15g} it states {claim}, "
            f"and its certificate gives only a cost of {certified[k]:.12g}"
        )
    return None
