"""One run of a heuristic, held to the contract."""

import dataclasses
import hashlib
import math
import time
import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from ...heuristics.problem import BreachError, EvaluationLimitError, Heuristic, Problem
from ...models._arrays import Floats, Ints
from ...models.errors import InputError
from ...models.fronts.dominance import non_dominated, relative_excess
from ...models.fronts.front import Front
from ...models.problem.evaluate import Evaluation, as_plans, evaluate
from ...models.problem.explain import explain
from ...models.problem.instance import Instance
from ..indicators import Indicators, compute_indicators, distinct_front, igd_plus

_OURS = tuple(
    str(Path(__file__).parents[2] / name / "_")[:-1]
    for name in ("models", "heuristics", "validation")
)
_LONGEST_MESSAGE = 500  # characters; an exception may quote a whole array
_LONGEST_TRACEBACK = 6_000  # characters, from its end: about a screenful of frames and causes


class Breach(StrEnum):
    """The kind of a breach of the contract."""

    RAISED = "raised"
    OVERDRAWN = "overdrawn"
    """It asked for more evaluations than were left."""
    INVALID = "invalid"
    """What it returned or claimed is not plans of this instance."""
    TOO_MANY_PLANS = "too_many_plans"
    INFEASIBLE = "infeasible"
    NOT_REPEATABLE = "not_repeatable"
    TIMED_OUT = "timed_out"
    CRASHED = "crashed"
    ADAPTER = "adapter"
    """An adapter says that the program or library behind it failed."""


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


_CHECKPOINTS = 24  # of a report's trace: enough for a smooth curve on a logarithmic axis
_SLICE = 2**16  # evaluations that are sorted at once, so that a long run needs little more memory


@dataclass(frozen=True)
class Course:
    """How a search went. Its fields are JSON's types, for the journal."""

    digest: str
    """Equal for two runs that evaluated the same plans in the same order, and ended alike."""
    feasible: int
    """The evaluations that found a plan feasible."""
    distinct: int
    """The different plans that were evaluated."""
    earlier: float | None
    """The `relative_epsilon` of all that had been evaluated before the last third, against the
    reference's known points; `None` with nothing feasible, or with no reference."""
    final: float | None
    """The same at the end."""
    nearest: list[list[int]] | None
    """If no plan was feasible, the one with the least violation."""


class EvaluationLog:
    """Sees each batch that a run evaluates. So as not to slow it, it only stores 25 bytes a plan.

    A plan is remembered by a 64-bit mark, the wrapped sum of its boxes times fixed random weights.
    Two plans share a mark with a chance of about 1e-18.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._weights = np.random.default_rng(0).integers(-(2**63), 2**63, math.prod(shape))
        self._marks, self._cost, self._space, self._feasible = (bytearray() for _ in range(4))
        self._least_violation = math.inf
        self._nearest: Ints | None = None

    def __call__(self, plans: Ints, scores: Evaluation) -> None:
        self._marks += self._marked(plans).tobytes()
        self._cost += scores.cost.tobytes()
        self._space += scores.space.tobytes()
        self._feasible += scores.feasible.tobytes()
        if self._least_violation and len(plans):
            violation = scores.violation
            if violation[k := violation.argmin()] < self._least_violation:
                self._least_violation = violation[k]
                self._nearest = plans[k].copy() if violation[k] else None

    def saw(self, plans: Ints) -> bool:
        """Whether each of these plans was evaluated."""
        marks = self._marked(plans)
        seen = np.sort(np.frombuffer(self._marks, np.int64))
        return bool((seen.searchsorted(marks) < seen.searchsorted(marks, "right")).all())

    def course(self, points: Floats, reference: Front | None) -> Course:
        """The course of the run that returned these points."""
        used, distances = len(self._feasible), list[float | None]((None, None))
        if reference is not None:
            distances = [
                float(relative_excess(found, reference.known.objectives).max())
                if len(found)
                else None
                for found in self._fronts([2 * used // 3, used])
            ]
        digest = hashlib.blake2b(self._marks, digest_size=8)
        digest.update(points.tobytes())
        marks = np.sort(np.frombuffer(self._marks, np.int64))
        return Course(
            digest=digest.hexdigest(),
            feasible=self._feasible.count(1),
            distinct=used - int((marks[1:] == marks[:-1]).sum()),
            earlier=distances[0],
            final=distances[1],
            nearest=None if self._nearest is None else self._nearest.tolist(),
        )

    def trace(self, reference: Front, allowance: int) -> tuple[tuple[int, float], ...]:
        """Pairs of evaluations and IGD+. A run that stopped early keeps its last value."""
        steps = np.geomspace(max(allowance // 200, 1), allowance, _CHECKPOINTS)
        counts = np.unique(steps.round().astype(int)).tolist()
        values = (igd_plus(found, reference) for found in self._fronts(counts))
        return tuple(zip(counts, values, strict=True))

    def _marked(self, plans: Ints) -> Ints:
        return plans.reshape(-1, len(self._weights)) @ self._weights

    def _fronts(self, counts: Iterable[int]) -> Iterator[Floats]:
        """The non-dominated points of all that was feasible, after each number of evaluations."""
        cost, space = np.frombuffer(self._cost), np.frombuffer(self._space)
        feasible, front, done = np.frombuffer(self._feasible, bool), np.empty((0, 2)), 0
        for count in counts:
            for start in range(done, min(count, len(cost)), _SLICE):
                part = slice(start, min(start + _SLICE, count))
                new = np.column_stack((cost[part], space[part]))[feasible[part]]
                front = distinct_front(np.concatenate((front, new)))
            done = count
            yield front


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
    witness = EvaluationLog(trial.instance.shape)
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
