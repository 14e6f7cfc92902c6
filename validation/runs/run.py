"""One run of a heuristic under the contract, and the ways in which it can break that contract."""

import contextlib
import dataclasses
import math
import os
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from ...heuristics.problem import BreachError, EvaluationLimitError, Heuristic, Problem
from ...models._arrays import Floats, Ints
from ...models.errors import InputError
from ...models.fronts.dominance import non_dominated
from ...models.fronts.front import Front
from ...models.problem.evaluate import as_plans, evaluate
from ...models.problem.explain import explain
from ...models.problem.instance import Instance
from ...models.problem.model import ModelError
from ..indicators import Indicators, compute_indicators
from .evaluations import Course, EvaluationLog, History

_OURS = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("models", "heuristics", "validation")
)
_LONGEST_MESSAGE = 500  # characters; an exception may quote a whole array
_LONGEST_TRACEBACK = 6_000  # characters, from its end: about a screenful of frames and causes
_LONGEST_PLAN_SHOWN = 60  # cells: about three lines of a terminal


class Breach(StrEnum):
    """The way in which a run broke the contract.

    Attributes:
        RAISED: The heuristic raised an exception, or called `sys.exit`.
        OVERDRAWN: It asked for more evaluations than were left.
        INVALID: What it returned or claimed is not plans of this instance.
        TOO_MANY_PLANS: It returned more different plans than it was allowed to evaluate.
        INFEASIBLE: It returned an infeasible plan.
        NOT_REPEATABLE: The same seed gave another result the second time.
        TIMED_OUT: It outlasted the run timeout, or a program hung.
        CRASHED: Its process ended.
        ADAPTER: An adapter says that the program or library behind it failed.
    """

    RAISED = "raised"
    OVERDRAWN = "overdrawn"
    INVALID = "invalid"
    TOO_MANY_PLANS = "too_many_plans"
    INFEASIBLE = "infeasible"
    NOT_REPEATABLE = "not_repeatable"
    TIMED_OUT = "timed_out"
    CRASHED = "crashed"
    ADAPTER = "adapter"


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """The distinct non-dominated points that a run returned, by rising space, and how they score.

    A run that breaks the contract has no points, and so the worst scores. Of a run that was made
    elsewhere and read from a file, only the points, their plans and their scores are known.

    Attributes:
        seed: The seed of the run's generator.
        points: Rows of (cost, space).
        plans: A plan for each point; `None` if only objective values were given.
        indicators: How the points compare with the reference front; `None` without one.
        breaches: A sentence for each way in which the run broke the contract.
        evaluations: The evaluations that it spent.
        seconds: The wall time of the heuristic's call.
        cpu_seconds: The CPU time of that call, with its threads and child processes.
        trace: Pairs of evaluations spent and the IGD+ of all that had been evaluated by then.
            It is empty unless `Execution.trace` is set.
        breach: The kind of the first of `breaches`.
        traceback: The heuristic's own part of the traceback, if it raised.
        unmetered: Whether it returned a plan that it never evaluated through its `Problem`.
        outside_work: The combinations that a grey-box heuristic weighed without counting them as
            evaluations.
        course: A summary of the search: how many `feasible` and how many `distinct` plans it
            evaluated, and how near the front they had come.
        history: Each of the `points` that entered the archive of all evaluated feasible plans,
            the `evaluations` at which they did, and with `Execution.archive` the final archive's
            `plans`. It is `None` for a run that release 0.2.0 or earlier put in a journal.

    Examples:
        >>> from lotfront.validation import compare
        >>> run = compare("random", "small-basic", seeds=1, evaluations=200).results[0].runs[0]
        >>> run.evaluations, run.breaches, run.points.shape[1]
        (200, (), 2)
    """

    seed: int
    points: Floats
    plans: Ints | None
    indicators: Indicators | None
    breaches: tuple[str, ...] = ()
    evaluations: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    trace: tuple[tuple[int, float], ...] = ()
    breach: Breach | None = None
    traceback: str = ""
    unmetered: bool | None = None
    outside_work: int | None = None
    course: Course | None = None
    history: History | None = None


@dataclass(frozen=True)
class Trial:
    """The conditions of a run. The last two are as `Execution.trace` and `Execution.archive`."""

    instance: Instance
    reference: Front | None
    seed: int
    evaluations: int
    traced: bool = False
    archived: bool = False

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


def cpu_time() -> float:
    """The CPU seconds so far of this process and of all its descendants, ended or still running."""
    seconds = time.process_time()
    if os.name == "posix":
        import resource

        ended = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds += ended.ru_utime + ended.ru_stime
    if hasattr(os, "waitid"):
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:  # there is no child, which saves a search of all processes
            return seconds
    import psutil

    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:4])
    return seconds


def perform(heuristic: Heuristic, trial: Trial, clock: Callable[[], float] = cpu_time) -> Run:
    """Run a heuristic. Whatever it does, short of Ctrl-C, ends in a `Run`.

    A fault of the user's model is not the heuristic's, and is raised. `clock` gives CPU seconds.
    """
    log = EvaluationLog(trial.instance.shape, keep_plans=trial.archived)
    problem = Problem(trial.instance, trial.evaluations, witness=log)
    rng, found, own_frames = np.random.default_rng(trial.seed), dict[Breach, str](), ""
    started_cpu, started = clock(), time.perf_counter()
    try:
        try:
            returned = heuristic(problem, rng)
        finally:
            seconds, cpu_seconds = time.perf_counter() - started, max(clock() - started_cpu, 0.0)
        plans, found = _checked(trial, returned)
    except (KeyboardInterrupt, ModelError):
        raise
    except BaseException as error:
        refused = isinstance(error, EvaluationLimitError)
        if not refused or problem.evaluations_asked <= trial.evaluations:
            found = {kind_of(error): describe(error)}
        own_frames = own_traceback(error)
    if problem.evaluations_asked > trial.evaluations:
        asked = f"asked for {problem.evaluations_asked:,} evaluations"
        found = {Breach.OVERDRAWN: f"{asked}, more than the {trial.evaluations:,} allowed", **found}
    run = trial.broken(*found.values(), kind=next(iter(found))) if found else trial.scored(plans)
    history, trace = log.history(), None
    if trial.traced and trial.reference is not None:
        trace = history.trace(trial.reference, trial.evaluations)
    course = log.course(history, run.points, trial.reference)
    if found:  # it must gain nothing from what it evaluated
        history = EvaluationLog(trial.instance.shape, trial.archived).history()
    return dataclasses.replace(
        run,
        evaluations=problem.evaluations_used,
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        traceback=own_frames,
        unmetered=not found and not log.saw(plans),
        outside_work=problem.outside_work,
        trace=trace or (),
        course=course,
        history=history,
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
    # Otherwise a heuristic could leave its search to the gate, which evaluates all that it returns.
    most = max(trial.evaluations, 0 if trial.reference is None else len(trial.reference.known))
    if len(plans) > most and len(np.unique(plans.reshape(len(plans), -1), axis=0)) > most:
        excess = f"returned {len(plans):,} plans, more than it was allowed to evaluate"
        return nothing, {Breach.TOO_MANY_PLANS: excess}
    wrong = infeasible_plans(trial.instance, plans)
    return plans, {Breach.INFEASIBLE: wrong[0]} if wrong else {}


def infeasible_plans(instance: Instance, plans: Ints) -> list[str]:
    """The breach, if some plans are infeasible. It names the first."""
    scores = evaluate(instance, plans)
    wrong = np.flatnonzero(~scores.feasible)
    if not len(wrong):
        return []
    plan = plans[wrong[0]]
    shown = f" {plan.tolist()}" if math.prod(plan.shape) <= _LONGEST_PLAN_SHOWN else ""
    if instance.model is None:
        cause = explain(instance, plan).violations[0].message
    else:
        cause = f"its violation under {instance.model.name} is {scores.violation[wrong[0]]:g}"
    others = f"; so are {len(wrong) - 1} more of the {len(plans)}" if len(wrong) > 1 else ""
    return [f"plan {wrong[0] + 1}{shown} is infeasible: {cause}{others}"]


class ProgramError(BreachError):
    """A program's breach, with the line of its output at which it arose."""

    def __init__(self, message: str, kind: Breach = Breach.ADAPTER) -> None:
        super().__init__(message)
        self.kind = kind


def kind_of(error: BaseException) -> Breach:
    """The breach that an exception from a heuristic is."""
    if isinstance(error, ProgramError):
        return error.kind
    return Breach.ADAPTER if isinstance(error, BreachError) else Breach.RAISED


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place outside any library that it passed."""
    if isinstance(error, BreachError):
        return str(error)
    if isinstance(error, SystemExit):
        return f"called sys.exit({error.code!r})"
    passed = traceback.extract_tb(error.__traceback__)[1:]
    own = [f for f in passed if _is_not_ours(f) and "site-packages" not in f.filename]
    place = "".join(f" ({Path(f.filename).name}, line {f.lineno})" for f in (own or passed)[-1:])
    text = " ".join("".join(traceback.format_exception_only(error)).split())
    return f"raised {text[:_LONGEST_MESSAGE]}{place}"


def own_traceback(error: BaseException) -> str:
    """The traceback without lotfront's frames, unless it has no others."""
    if isinstance(error, BreachError):
        return ""
    report = traceback.TracebackException.from_exception(error)
    passed = report.stack[1:]
    report.stack[:] = list(filter(_is_not_ours, passed)) or passed
    text = "".join(report.format()).rstrip()
    return text if len(text) <= _LONGEST_TRACEBACK else f"...{text[-_LONGEST_TRACEBACK:]}"


def frames(text: str) -> tuple[str, ...]:
    """The places in a traceback. Exceptions that passed the same ones are one fault."""
    return tuple(line for line in text.splitlines() if line.startswith("  File "))


def _is_not_ours(frame: traceback.FrameSummary) -> bool:
    return not frame.filename.startswith((*_OURS, "<frozen", "<string>"))
