"""`stress`: search for the smallest instance on which a heuristic breaks the contract."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import hypothesis
from hypothesis import strategies as st

from ..heuristics.problem import Heuristic
from ..models import strategies
from ..models.engines.solve import solve_front
from ..models.errors import InputError, require_flag, require_whole
from ..models.fronts.front import Front, FrontStatus
from ..models.io.files import AnyPath
from ..models.io.instances import as_instance
from ..models.problem.instance import Instance
from ..models.problem.model import ModelError, ModelSource, as_model
from .checks.search import ShrinkError, search_quietly
from .gate.result import breach_reasons
from .references import Reference
from .runs.execution import Execution, Runner
from .runs.run import Breach
from .runs.spec import NamedHeuristic

_MOST_HANGS = 8  # each takes a whole timeout, so shrinking stops early
_MOST_SECONDS = 20  # for a front that takes milliseconds: only so that no draw can hang the search


@dataclass(frozen=True)
class Stress:
    """What `stress` found. It is true if the heuristic passed.

    Attributes:
        heuristic: Its name.
        examples: The feasible instances that were tried, shrinking included.
        evaluations: The evaluation budget of each run.
        reasons: How it broke the contract, if it did.
        instance: The smallest instance on which it did.
        seed: The seed of that run.
        traceback: The heuristic's own, if the failure is an exception.
    """

    heuristic: str
    examples: int
    evaluations: int
    reasons: tuple[str, ...] = ()
    instance: Instance | None = None
    seed: int | None = None
    traceback: str = ""

    @property
    def passed(self) -> bool:
        """Whether every run kept the contract."""
        return not self.reasons

    def __bool__(self) -> bool:
        return self.passed


def stress(
    heuristic: Heuristic | AnyPath,
    *,
    model: ModelSource | None = None,
    rules: bool = False,
    without: Iterable[str] = (),
    examples: int = 200,
    evaluations: int = 500,
    seed: int = 0,
    execution: Execution | None = None,
) -> Stress:
    """Run a heuristic on tiny feasible instances from Hypothesis, and shrink the first breach.

    Args:
        heuristic: A callable, or its name as `-H` takes it.
        model: Search this user's model. The instances are then smaller, and are enumerated.
        rules: Also draw a planner's rules, such as minimum orders and lead times.
        without: The names of variants never to draw, as in `check_evaluator`.
        examples: The instances to try.
        evaluations: The evaluation budget of each run.
        seed: Another seed draws other instances.
        execution: Where and how the runs are made. Its journal is not used.

    Returns:
        The outcome, with the smallest failing instance and its seed if there is one.

    Raises:
        InputError: If an argument is wrong, or no drawn instance is feasible in the model.

    Examples:
        >>> from lotfront.validation import stress
        >>> stress("random", examples=5, evaluations=50).passed
        True
    """
    require_whole("examples", examples, 1)
    require_whole("evaluations", evaluations, 1)
    require_whole("seed", seed, 0)
    require_flag("rules", rules)
    named, progress = NamedHeuristic.of(heuristic), (execution or Execution()).progress
    quiet = dataclasses.replace(execution or Execution(), progress=lambda *_: None, journal=None)
    loaded = None if model is None else as_model(model)
    products, boxes = (3, 6) if model is None else (2, 3)
    drawn = strategies.instances(
        max_products=products, max_boxes=boxes, rules=rules, without=without
    )
    outcome, hangs = Stress(named.name, 0, evaluations), 0

    def keeps_the_contract(instance: Instance, run_seed: int) -> None:
        nonlocal outcome, hangs
        if hangs >= _MOST_HANGS:
            return
        instance = as_instance(dataclasses.replace(instance, name="stress-failure"), loaded)
        reference = Reference(instance, _complete_front(instance), "solved")
        (runs,) = runner.checked([(named, reference.trials([run_seed], evaluations, traced=False))])
        outcome = dataclasses.replace(outcome, examples=outcome.examples + 1)
        progress("instances" if outcome.passed else "shrinking", outcome.examples, None)
        if reasons := tuple(breach_reasons(instance.name, runs)):
            outcome = dataclasses.replace(
                outcome,
                reasons=reasons,
                instance=instance,
                seed=run_seed,
                traceback=runs[0].traceback,
            )
            hangs += runs[0].breach is Breach.TIMED_OUT
            raise ShrinkError

    with Runner(quiet) as runner:
        search_quietly(keeps_the_contract, drawn, st.integers(0, 9), examples=examples, seed=seed)
    if not outcome.examples:
        raise InputError(f"no drawn instance has a feasible plan, so {named.name} was not run")
    return outcome


def _complete_front(instance: Instance) -> Front:
    """An instance that is infeasible, or that the engines refuse, says nothing of a heuristic."""
    engine = "brute" if instance.model else "auto"
    try:
        front = solve_front(instance, engine, time_limit=_MOST_SECONDS)
    except ModelError:
        raise
    except InputError:
        hypothesis.reject()
    hypothesis.assume(front.status is FrontStatus.COMPLETE)
    return front
