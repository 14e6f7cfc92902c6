"""`stress`: hunt for the smallest instance on which a heuristic breaks the contract."""

import contextlib
import dataclasses
from dataclasses import dataclass

import hypothesis
from hypothesis import strategies as st

from ..heuristics.problem import Heuristic
from ..models import strategies
from ..models.engines.solve import solve_front
from ..models.errors import InputError, require_whole
from ..models.fronts.front import Front, FrontStatus
from ..models.io.files import AnyPath
from ..models.problem.instance import Instance
from .gate.reasons import breach_reasons
from .references import Reference
from .runs.execution import Execution, Runner
from .runs.run import Breach
from .runs.spec import NamedHeuristic

_MOST_HANGS = 8  # each takes a whole timeout, so shrinking stops early
_MOST_SECONDS = 20  # for a front that takes milliseconds: only so that no draw can hang the hunt


@dataclass(frozen=True)
class Stress:
    """`instance` and `seed` replay the smallest failure, if there was one."""

    heuristic: str
    examples: int
    """The feasible instances that were tried, shrinking included."""
    evaluations: int
    reasons: tuple[str, ...] = ()
    instance: Instance | None = None
    seed: int | None = None
    traceback: str = ""
    """The heuristic's own, if the failure is an exception."""

    @property
    def passed(self) -> bool:
        """Whether every run kept the contract."""
        return not self.reasons

    def __bool__(self) -> bool:
        return self.passed


class _BreachError(Exception):
    """Tells Hypothesis to shrink."""


def _complete_front(instance: Instance) -> Front:
    """An instance that is infeasible, or that the engines refuse, says nothing of a heuristic."""
    try:
        front = solve_front(instance, time_limit=_MOST_SECONDS)
    except InputError:
        hypothesis.reject()
    hypothesis.assume(front.status is FrontStatus.COMPLETE)
    return front


def stress(
    heuristic: Heuristic | AnyPath,
    *,
    examples: int = 200,
    evaluations: int = 500,
    seed: int = 0,
    execution: Execution | None = None,
) -> Stress:
    """Run a heuristic on tiny feasible instances from Hypothesis, and shrink the first breach."""
    require_whole("examples", examples, 1)
    require_whole("evaluations", evaluations, 1)
    require_whole("seed", seed, 0)
    entrant, told = NamedHeuristic.of(heuristic), (execution or Execution()).progress
    quiet = dataclasses.replace(execution or Execution(), progress=lambda *_: None, journal=None)
    outcome, hangs = Stress(entrant.name, 0, evaluations), 0

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        suppress_health_check=list(hypothesis.HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(strategies.instances(max_products=3, max_boxes=6), st.integers(0, 9))
    def hunt(instance: Instance, run_seed: int) -> None:
        nonlocal outcome, hangs
        instance = dataclasses.replace(instance, name="stress-failure")
        if hangs >= _MOST_HANGS:
            return
        front = _complete_front(instance)
        trials = Reference(instance, front, "solved").trials([run_seed], evaluations, traced=False)
        (runs,) = runner.checked([(entrant, trials)])
        outcome = dataclasses.replace(outcome, examples=outcome.examples + 1)
        told("instances" if outcome.passed else "shrinking", outcome.examples, None)
        if reasons := tuple(breach_reasons(instance.name, runs)):
            outcome = dataclasses.replace(
                outcome,
                reasons=reasons,
                instance=instance,
                seed=run_seed,
                traceback=runs[0].traceback,
            )
            hangs += runs[0].breach is Breach.TIMED_OUT
            raise _BreachError

    # A breach that does not come again is flaky to Hypothesis, and still a breach.
    with Runner(quiet) as runner, contextlib.suppress(_BreachError, hypothesis.errors.Flaky):
        hunt()
    return outcome
