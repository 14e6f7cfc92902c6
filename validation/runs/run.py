"""One run of a heuristic, held to the contract."""

import dataclasses
import math
import time
from dataclasses import dataclass

import numpy as np

from ...heuristics.problem import EvaluationLimitError, Heuristic, Problem
from ...models._arrays import Floats, Ints
from ...models.errors import InputError
from ...models.fronts.dominance import non_dominated
from ...models.fronts.front import Front
from ...models.problem.evaluate import as_plans, evaluate
from ...models.problem.explain import explain
from ...models.problem.instance import Instance
from ..indicators import Indicators, compute_indicators
from .breaches import Breach, describe, kind_of, own_traceback
from .trace import Course, Witness

_LONGEST_PLAN_SHOWN = 60  # cells: about three lines of a terminal


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """The distinct non-dominated points of a run, by rising space, and how they score.

    A run that breaks the contract has no points, and so the worst scores.
    """

    seed: int
    points: Floats
    """Rows of (cost, space)."""
    plans: Ints | None
    """A plan for each point; `None` if only objective values were given."""
    indicators: Indicators | None
    """`None` without a reference front."""
    breaches: tuple[str, ...] = ()
    evaluations: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    trace: tuple[tuple[int, float], ...] = ()
    """The IGD+ of all that had been evaluated, by evaluations spent."""
    breach: Breach | None = None
    """The kind of the first of `breaches`."""
    traceback: str = ""
    """The heuristic's own part of the traceback, if it raised."""
    unmetered: bool | None = None
    """Whether it returned a plan that it never evaluated through its `Problem`."""
    outside_work: int | None = None
    """The combinations that a grey-box heuristic weighed outside the meter."""
    course: Course | None = None
    """How the search went. Like `unmetered`, it is unknown for a run that was made elsewhere."""


@dataclass(frozen=True)
class Trial:
    """The conditions of a run."""

    instance: Instance
    reference: Front | None
    seed: int
    evaluations: int
    traced: bool = False

    def scored(self, plans: Ints) -> Run:
        """The run that returned these feasible plans."""
        scores = evaluate(self.instance, plans)
        kept = non_dominated(scores.cost, scores.space)
        points = scores.objectives[kept]
        quality = None if self.reference is None else compute_indicators(points, self.reference)
        return Run(seed=self.seed, points=points, plans=plans[kept], indicators=quality)

    def broken(self, *breaches: str, kind: Breach = Breach.INVALID) -> Run:
        """The run that broke the contract in these ways."""
        nothing = np.empty((0, *self.instance.shape), dtype=np.int64)
        return dataclasses.replace(self.scored(nothing), breaches=breaches, breach=kind)


def perform(heuristic: Heuristic, trial: Trial) -> Run:
    """Run a heuristic. Whatever it does, short of Ctrl-C, ends in a `Run`."""
    witness = Witness(trial.instance.shape)
    problem = Problem(trial.instance, trial.evaluations, witness=witness)
    rng, found, traceback = np.random.default_rng(trial.seed), dict[Breach, str](), ""
    started, started_cpu = time.perf_counter(), time.process_time()
    try:
        try:
            returned = heuristic(problem, rng)
        finally:
            seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - started_cpu
        plans, found = _checked(trial, returned)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        refused = isinstance(error, EvaluationLimitError)
        if not refused or problem.evaluations_asked <= trial.evaluations:
            found = {kind_of(error): describe(error)}
        traceback = own_traceback(error)
    if problem.evaluations_asked > trial.evaluations:
        asked = f"asked for {problem.evaluations_asked:,} evaluations"
        found = {Breach.OVERDRAWN: f"{asked}, more than the {trial.evaluations:,} allowed", **found}
    run = trial.broken(*found.values(), kind=next(iter(found))) if found else trial.scored(plans)
    traced = trial.reference if trial.traced else None
    return dataclasses.replace(
        run,
        evaluations=problem.evaluations_used,
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        trace=() if traced is None else witness.trace(traced, trial.evaluations),
        traceback=traceback,
        unmetered=not found and not witness.saw(plans),
        outside_work=problem.outside_work,
        course=witness.course(run.points, trial.reference),
    )


def _checked(trial: Trial, returned: object) -> tuple[Ints, dict[Breach, str]]:
    nothing = np.empty((0, *trial.instance.shape), dtype=np.int64)
    if returned is None:
        advice = "return an empty array if none is feasible"
        return nothing, {Breach.INVALID: f"returned None, not plans; {advice}"}
    try:
        plans = as_plans(trial.instance, returned).copy()
    except InputError as error:
        return nothing, {Breach.INVALID: f"returned something invalid: {error}"}
    # Otherwise a heuristic could leave its search to the gate, which prices all that it returns.
    most = max(trial.evaluations, 0 if trial.reference is None else len(trial.reference.known))
    if len(plans) > most and len(np.unique(plans.reshape(len(plans), -1), axis=0)) > most:
        excess = f"returned {len(plans):,} plans, more than it was allowed to evaluate"
        return nothing, {Breach.TOO_MANY_PLANS: excess}
    wrong = infeasible_plans(trial.instance, plans)
    return plans, {Breach.INFEASIBLE: wrong[0]} if wrong else {}


def infeasible_plans(instance: Instance, plans: Ints) -> list[str]:
    """The breach, if some plans are infeasible. It names the first."""
    wrong = np.flatnonzero(~evaluate(instance, plans).feasible)
    if not len(wrong):
        return []
    plan = plans[wrong[0]]
    shown = f" {plan.tolist()}" if math.prod(plan.shape) <= _LONGEST_PLAN_SHOWN else ""
    cause = explain(instance, plan).violations[0].message
    others = f"; so are {len(wrong) - 1} more of the {len(plans)}" if len(wrong) > 1 else ""
    return [f"plan {wrong[0] + 1}{shown} is infeasible: {cause}{others}"]
