"""Why an instance has no feasible plan.

Some causes show in a single plan: that which orders most, or that which orders nothing. For the
others a solver lifts one constraint after another, until those that are left cannot be spared, and
then looks for a product's rule without which they could be kept.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from .._arrays import Ints
from ..problem.data import problem_data, relaxed, serving
from ..problem.evaluate import evaluate
from ..problem.explain import Violation, explain
from ..problem.instance import Instance, Product, later_keys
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
            for cause in _Diagnosis(instance, opened).ever_sharper_causes():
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


class _Diagnosis:
    """Solves the instance with some of its constraints, which are named by their places."""

    def __init__(self, instance: Instance, solver: MilpSolver) -> None:
        self._instance, self._solver = instance, solver
        self._data = problem_data(instance)

    def ever_sharper_causes(self) -> Iterator[str]:
        cause, kept = "", list[int]()
        for cause, kept in self._conflicts():  # noqa: B007
            yield cause
        if kept and (rule := self._rule_to_blame(kept)):
            yield f"{cause}; {rule}"

    def _conflicts(self) -> Iterator[tuple[str, list[int]]]:
        """Causes, each with constraints that no plan keeps together."""
        constraints = self._data.constraints
        kept = list(range(len(constraints)))
        if kept and constraints[0].resource is self._data.spend:
            solver = lot_sizing_solver(relaxed(self._instance, kept[1:]), self._solver)
            if lean := solver.minimise(Goal.SPEND):
                least = f"the least that a plan spends is {lean.spend:.12g}"
                yield f"{_too_small(constraints[0])}: {least}", kept
                return
            kept = kept[1:]

        for label in reversed(dict.fromkeys(constraints[n].label for n in kept)):
            others = [n for n in kept if constraints[n].label != label]
            if others and self._feasible_plan(self._instance, others) is None:
                kept = others
        labels = dict.fromkeys(constraints[n].label for n in kept)
        if len(labels) > 1:
            yield f"{_listed(labels)} are too small together, but not if one is lifted", kept
        elif kept:
            first = constraints[kept[0]]
            yield f"{_too_small(first)} for {self._needs()}", kept
            if first.period is not None:
                yield self._first_periods(kept)

    def _first_periods(self, kept: list[int]) -> tuple[str, list[int]]:
        """The shortest start of the horizon in which a constraint by period cannot be kept."""
        count = 1
        while count < len(kept) and self._feasible_plan(self._instance, kept[:count]) is not None:
            count += 1
        constraints = [self._data.constraints[n] for n in kept[:count]]
        sizes = ", ".join(f"{constraint.stated:.12g}" for constraint in constraints)
        periods = f"periods 1 to {count}" if count > 1 else "period 1"
        cause = f"{sizes} in {periods} cannot allow for {self._needs()}"
        return f"{_too_small(constraints[0])}: {cause}", kept[:count]

    def _needs(self) -> str:
        needs = [rule.demands for rule in self._data.inventory.rules if rule.demands]
        return _listed(needs) if needs else "any plan"

    def _rule_to_blame(self, kept: Sequence[int]) -> str | None:
        """A rule that a product states by a key, without which the constraints could be kept."""
        products = self._instance.products
        for key in (rule.name for rule in self._data.inventory.rules):
            lifted = {product.name for product in products if key in later_keys(product)}
            plan = self._plan_without(key, lifted, kept) if lifted else None
            if plan is None:
                continue
            lifted = lifted & {violation.product for violation in self._violations(plan, key)}
            for name in [product.name for product in products if product.name in lifted]:
                if len(lifted) > 1:
                    stricter = self._plan_without(key, lifted - {name}, kept)
                    if stricter is not None:
                        plan, lifted = stricter, lifted - {name}
            broken = self._violations(plan, key)[0]
            return f"that could be kept by breaking {key}, as in {broken.message}"
        return None

    def _violations(self, plan: Ints, key: str) -> list[Violation]:
        violations = explain(self._instance, plan).violations
        return [v for v in violations if v.constraint == key and v.product is not None]

    def _plan_without(self, key: str, names: set[str], kept: Sequence[int]) -> Ints | None:
        default: Any = {field.name: field.default for field in dataclasses.fields(Product)}[key]
        products = tuple(
            dataclasses.replace(product, **{key: default}) if product.name in names else product
            for product in self._instance.products
        )
        return self._feasible_plan(dataclasses.replace(self._instance, products=products), kept)

    def _feasible_plan(self, instance: Instance, kept: Sequence[int]) -> Ints | None:
        solver = lot_sizing_solver(relaxed(instance, kept), self._solver)
        found = solver.incumbents[0] if solver.incumbents else solver.minimise(Goal.SPACE)
        return None if found is None else found.plan


def _too_small(constraint: LinkingConstraint) -> str:
    if constraint.period is None:
        return f"{constraint.label} = {constraint.stated:.12g} is too small"
    return f"{constraint.label} is too small"


def _listed(words: Iterable[str]) -> str:
    *first, last = [*words] or ["its constraints"]
    return f"{', '.join(first)} and {last}" if first else last
