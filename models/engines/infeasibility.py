"""Which limit makes an instance infeasible."""

import dataclasses
import threading
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..problem.evaluate import evaluate
from ..problem.explain import explain
from ..problem.instance import Backlog, Instance
from ..problem.inventory import serving
from ..problem.sizes import MAX_AMOUNT
from ..problem.terms import Resource, shared_limits
from .events import ProvedSegment
from .milp.rules import Goal
from .milp.subproblem import Solver
from .state import FrontState
from .task import Task, run_engine

_LEAST_SECONDS = 0.5  # enough for a small instance, even when the time limit is spent


def why_infeasible(instance: Instance, seconds: float) -> str:
    """The cause in words, as far as lifting limits one at a time finds it within `seconds`."""
    if cause := _plain_cause(instance):
        return cause
    causes = [_rough_cause(instance)]

    def search(task: Task) -> Iterator[ProvedSegment]:
        for cause in _ever_sharper_causes(instance, task.cancelled):
            causes.append(cause)
        yield from ()

    run_engine(
        search, Task(instance, FrontState(instance), time_limit=max(seconds, _LEAST_SECONDS))
    )
    return causes[-1]


def _plain_cause(instance: Instance) -> str | None:
    """The causes that need no solver."""
    # Ordering nothing holds the least stock in every period: what is left of the opening stock.
    nothing = np.zeros(instance.shape)
    for limit in shared_limits(instance):
        if limit.resource is Resource.STEPS and evaluate(instance, nothing).excess(limit).item():
            taken = explain(instance, nothing).space_used[:, limit.period].sum()
            return (
                f"opening_stock alone overfills the warehouse: it takes a space of {taken:.15g}, "
                f"and the {limit} is {limit.stated:.15g}"
            )
    # Ordering all that is allowed leaves the least shortage, so it meets what is owed if any does.
    for violation in explain(instance, nothing + instance.max_boxes).violations:
        if violation.constraint in ("owed", "shortage"):
            return f"max_boxes = {instance.max_boxes} is too few: at best, {violation.message}"
    return None


def _rough_cause(instance: Instance) -> str:
    """What can be said even if the solver gets no time."""
    if evaluate(dataclasses.replace(instance, budget=None), serving(instance, 0)).feasible.item():
        return f"budget = {instance.budget:.12g} is too small: the other limits can be kept"
    return "no plan keeps all the limits together"


def _ever_sharper_causes(instance: Instance, cancelled: threading.Event) -> Iterator[str]:
    unbudgeted = dataclasses.replace(instance, budget=None)
    solver = partial(Solver, cancelled=cancelled)
    if instance.budget is not None and (lean := solver(unbudgeted).minimise(Goal.SPEND)):
        yield (
            f"budget = {instance.budget:.12g} is too small: the least that a plan spends is "
            f"{lean.spend:.12g}"
        )
        return

    def fails(**capacities: tuple[float, ...] | None) -> bool:
        changed = dataclasses.replace(unbudgeted, **dict.fromkeys(stated) | capacities)  # type: ignore[arg-type]
        return not (tried := solver(changed)).met and tried.minimise(Goal.SPACE) is None

    keys = ("truck_capacity", "warehouse_capacity")
    stated = {key: values for key in keys if (values := getattr(instance, key))}
    key = next((key for key in stated if len(stated) == 1 or fails(**{key: stated[key]})), None)
    if key is None:
        yield "truck_capacity and warehouse_capacity are too small together, but neither alone"
        return
    forbids, trucks = instance.backlog is Backlog.FORBID, key == keys[0]
    task = "carry" if trucks else "hold"
    need = 'the demand, under backlog = "forbid"' if forbids else "what is owed"
    yield f"{key} is too small to {task} {need}"
    for t in range(1, instance.periods + 1):
        if fails(**{key: stated[key][:t] + (MAX_AMOUNT,) * (instance.periods - t)}):
            sizes = ", ".join(f"{capacity:.12g}" for capacity in stated[key][:t])
            what = f"trucks of {sizes} units" if trucks else f"a space of {sizes}"
            periods = f"periods 1 to {t}" if t > 1 else "period 1"
            owed = explain(instance, np.zeros(instance.shape)).owed[:, t - 1].sum()
            amount = f" in period {t} (up to {owed} units)" * (not forbids)
            yield f"{key} is too small: {what} in {periods} cannot {task} {need}{amount}"
            return
