"""Why an instance has no feasible plan.

Some causes show in a single plan: that which orders most, or that which orders nothing. For the
others a solver lifts one constraint after another, until those that are left cannot be spared, and
then looks for a product's rule without which they could be kept.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Ints
from ..problem.data import problem_data, relaxed, serving
from ..problem.evaluate import evaluate
from ..problem.explain import Violation, explain
from ..problem.instance import Instance, later_keys
from ..problem.terms import LinkingConstraint
from .events import ProvedSegment
from .milp.formulation import Goal
from .milp.lot_sizing import lot_sizing_solver
from .milp.solvers import MilpSolver, open_solver
from .phases import run_engine
from .state import FrontState
from .task import Task

_LEAST_SECONDS = 0.5  # enough for a small instance, even when the time limit is spent


def why_infeasible(instance: Instance, seconds: float, solver: str = "highs") -> str:
    """The cause in words, as far as it can be found within `seconds`. Not for a user's model."""
    if cause := _own_rule_cause(instance) or _unavoidable_use_cause(instance):
        return cause
    causes = [_rough_cause(instance)]

    def search(task: Task) -> Iterator[ProvedSegment]:
        with closing(open_solver(solver, task.cancelled)) as opened:
            for cause in _ever_sharper_causes(instance, opened):
                causes.append(cause)
        yield from ()

    seconds = max(seconds, _LEAST_SECONDS)
    run_engine(search, Task(instance, FrontState(instance), time_limit=seconds))
    return causes[-1]


def _first_broken_rule(instance: Instance, boxes: Ints) -> Violation | None:
    violations = explain(instance, boxes[:, :, 0].T).violations
    return next((violation for violation in violations if violation.product), None)


def _own_rule_cause(instance: Instance) -> str | None:
    """The largest allowed orders leave most stock, so they keep a product's rules if any do."""
    broken = _first_broken_rule(instance, problem_data(instance).inventory.max_boxes)
    if broken is None or broken.period is None:
        return None
    product = next(product for product in instance.products if product.name == broken.product)
    largest = instance.max_boxes * product.box_size
    if broken.period <= product.lead_time:
        cause = f"lead_time = {product.lead_time} is too long for opening_stock and on_order"
    elif product.min_order > largest:
        cause = f"min_order = {product.min_order} is more than max_boxes can bring ({largest})"
    elif product.lead_time:
        cause = f"max_boxes = {instance.max_boxes} is too few after lead_time = {product.lead_time}"
    else:
        cause = f"max_boxes = {instance.max_boxes} is too few"
    return f"{cause}: at best, {broken.message}"


def _unavoidable_use_cause(instance: Instance) -> str | None:
    """Ordering nothing leaves least stock, and ordering all that is allowed least shortage."""
    data = problem_data(instance)
    plans = data.inventory.max_boxes * np.array([0, 1])
    for constraint, use in zip(
        data.constraints, data.uses(data.inventory.flow(plans)), strict=True
    ):
        counts, (of_nothing, of_most) = constraint.resource.counts, use.sum(axis=0)
        capacity = f"the capacity of {constraint} is {constraint.stated:.15g}"
        if "shortage" not in counts and of_nothing > constraint.capacity:
            given = " and ".join(
                k for k in ("opening_stock", "on_order") if getattr(instance, k).any()
            )
            taken = constraint.resource.value(of_nothing)
            return f"{given} alone would use {taken:.15g}, and {capacity}"
        if counts == ("shortage",) and of_most > constraint.capacity:
            taken = constraint.resource.value(of_most)
            worst = instance.products[use[:, 1].argmax()].name
            return (
                f"the largest orders that max_boxes and any lead_time allow leave a shortage of "
                f"{taken:.15g}, most of it of product {worst!r}, and {capacity}"
            )
    return None


def _rough_cause(instance: Instance) -> str:
    """What can be said even if the solver gets no time."""
    data = problem_data(instance)
    scores = evaluate(instance, serving(instance, 0))
    broken = {c.label: c for c in data.constraints if scores.excess(c).item()}
    if len(broken) == 1 and not scores.shortfall.any():
        return f"{_too_small(*broken.values())}: the other constraints can be kept"
    names = _listed(dict.fromkeys(constraint.label for constraint in data.constraints))
    if rule := _first_broken_rule(instance, data.inventory.most_boxes):
        return f"even with all of {names} to itself, {rule.message}"
    return f"no plan keeps {names}"


def _ever_sharper_causes(instance: Instance, solver: MilpSolver) -> Iterator[str]:
    """Constraints are named by their places in the list; `kept` are some that no plan keeps."""
    data = problem_data(instance)
    constraints, kept = data.constraints, list(range(len(data.constraints)))

    def is_feasible(kept: list[int]) -> bool:
        return _feasible_plan(relaxed(instance, kept), solver) is not None

    lean = None
    if constraints[0].resource is data.spend:
        lean = lot_sizing_solver(relaxed(instance, kept[1:]), solver).minimise(Goal.SPEND)
        kept = kept if lean else kept[1:]
    if lean:
        cause = f"{_too_small(constraints[0])}: the least that a plan spends is {lean.spend:.12g}"
    else:
        for label in reversed(dict.fromkeys(constraints[n].label for n in kept)):
            others = [n for n in kept if constraints[n].label != label]
            if others and not is_feasible(others):
                kept = others
        labels, first = dict.fromkeys(constraints[n].label for n in kept), constraints[kept[0]]
        cause = f'{_too_small(first)} under backlog = "{instance.backlog}"'
        if len(labels) > 1:
            cause = f"{_listed(labels)} are too small together, but not if one is lifted"
        elif first.period is not None:
            yield cause
            count = next((n for n in range(1, len(kept)) if not is_feasible(kept[:n])), len(kept))
            kept, periods = kept[:count], f"periods 1 to {count}" if count > 1 else "period 1"
            sizes = ", ".join(f"{constraints[n].stated:.12g}" for n in kept)
            cause += f": no plan keeps within {sizes} in {periods}"
    yield cause
    for rule in data.inventory.rules:
        if broken := _breach_that_helps(relaxed(instance, kept), rule.name, solver):
            yield f"{cause}; that could be kept by breaking {rule.name}, as in {broken.message}"
            return


def _breach_that_helps(instance: Instance, key: str, solver: MilpSolver) -> Violation | None:
    """Lift a product's key, of as few products as will do, and see where a plan then breaks it."""

    def plan_without(lifted: set[str]) -> Ints | None:
        zero: dict[str, Any] = {key: 0}
        products = [replace(p, **zero) if p.name in lifted else p for p in instance.products]
        return _feasible_plan(replace(instance, products=tuple(products)), solver)

    lifted = {product.name for product in instance.products if key in later_keys(product)}
    if not lifted or (plan := plan_without(lifted)) is None:
        return None
    for name in sorted(lifted):
        if len(lifted) > 1 and (stricter := plan_without(lifted - {name})) is not None:
            plan, lifted = stricter, lifted - {name}
    violations = explain(instance, plan).violations
    return next((v for v in violations if v.constraint == key and v.product), None)


def _feasible_plan(instance: Instance, solver: MilpSolver) -> Ints | None:
    subproblems = lot_sizing_solver(instance, solver)
    found = next(iter(subproblems.incumbents), None) or subproblems.minimise(Goal.SPACE)
    return None if found is None else found.plan


def _too_small(constraint: LinkingConstraint) -> str:
    if constraint.period is None:
        return f"{constraint.label} = {constraint.stated:.12g} is too small"
    return f"{constraint.label} is too small"


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
