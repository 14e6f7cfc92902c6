"""The suites, and finding an instance's reference front."""

import dataclasses
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from ..models.engines.solve import engine_named, solve_front
from ..models.errors import (
    InfeasibleError,
    InputError,
    InputWarning,
    LotfrontError,
    UnfinishedError,
    counted,
    require_choice,
    require_number,
)
from ..models.fronts.checks import require_sound
from ..models.fronts.front import Front, FrontStatus, Proof, StopReason
from ..models.io.files import AnyPath
from ..models.io.fronts import load_front, save_front, shipped_front
from ..models.io.instances import as_instance, shipped_instances
from ..models.problem.instance import Instance
from .formatting import as_share, span
from .runs.execution import Execution
from .runs.run import Trial


@dataclass(frozen=True)
class Suite:
    """`docs/gate.md` says how each limit was chosen."""

    name: str
    within: float | None
    """The limit on the median `relative_epsilon`; `None` where each instance has its own limits."""

    @property
    def instances(self) -> tuple[str, ...]:
        """The shipped instances whose names begin with the suite's."""
        return tuple(name for name in shipped_instances() if name.startswith(f"{self.name}-"))


SUITES = {
    suite.name: suite
    for suite in (Suite("small", None), Suite("paper", 0.02), Suite("large", 0.01))
}


def suite_named(name: str) -> Suite:
    """The suite, or an error that lists them."""
    require_choice("suite", name, SUITES)
    return SUITES[name]


Instances: TypeAlias = Instance | AnyPath | Iterable[Instance | AnyPath]
Fronts: TypeAlias = Front | AnyPath | Iterable[Front | AnyPath]

PATIENCE_SECONDS = 30.0
"""Several times what the paper's hardest front takes. After it, a bracket serves."""
_USEFUL_GAP = 0.005  # a quarter of the paper suite's limit; a wider bracket decides too little
_MOST_SECONDS = 300.0  # for that gap; it is over twice what 200 products by 12 periods need


@dataclass(frozen=True, eq=False)
class Reference:
    """An instance and its front. `origin` is `shipped`, `given` or `solved`."""

    instance: Instance
    front: Front
    origin: str

    @property
    def is_bracket(self) -> bool:
        """Whether the true front is only known to lie between plans and a bound."""
        return self.front.status is FrontStatus.PARTIAL and self.front.gap is not None

    def __str__(self) -> str:
        front, engines = self.front, " and ".join(self.front.engines) or "an unnamed engine"
        points = counted(len(front.known), "point")
        if self.is_bracket:
            return f"bracket of {points} with a gap of {span(front.gap or 0)}, {self.origin}"
        return f"{front.status} front of {points}, {self.origin}, proved by {engines}"

    def trials(self, seeds: Iterable[int], evaluations: int, traced: bool) -> list[Trial]:
        """A trial for each seed. Scoring needs neither the front's plans nor its certificate."""
        front, best = self.front, self.front.best_known
        best = dataclasses.replace(best, plans=best.plans[:, :0, :0])
        light = dataclasses.replace(
            front, plans=front.plans[:, :0, :0], best_known=best, certificate=()
        )
        return [Trial(self.instance, light, seed, evaluations, traced) for seed in seeds]


def as_instances(given: Instances | None, suite: str | None = None) -> list[Instance]:
    """The instances or the suite, by default `small`. Results go by name, so names must differ."""
    return list(with_sources(given, suite))


def with_sources(given: Instances | None, suite: str | None) -> dict[Instance, str | None]:
    """As `as_instances`, each with the name or path that it was given by, if any."""
    if given is None:
        given = suite_named("small" if suite is None else suite).instances
    elif suite is not None:
        raise InputError("give instances or a suite, not both; --within sets a limit for any")
    sources = [given] if isinstance(given, Instance | str | PathLike) else list(given)
    instances = {as_instance(x): None if isinstance(x, Instance) else str(x) for x in sources}
    names = [instance.name for instance in instances]
    if not names:
        raise InputError("instances: name at least one")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two different instances have the name {name!r}; rename one")
    return instances


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions:
    """How references are found: a given front, else a shipped one, else one that is solved now."""

    fronts: Fronts | None = None
    """Fronts or their files, matched to the instances by fingerprint."""
    engine: str | None = None
    """Solve every front afresh with this engine."""
    time_limit: float | None = None
    """Seconds for each front that has to be solved."""
    gap: float | str | None = None
    """A bracket this narrow will do. A given or shipped one that is wider is narrowed first."""

    def __post_init__(self) -> None:
        if self.engine is not None:
            engine_named(self.engine)
        if self.time_limit is not None:
            require_number("time_limit", self.time_limit, 0)
        if self.gap is not None:
            as_share("gap", self.gap)

    def find(self, instances: list[Instance], execution: Execution) -> list[Reference]:
        """The reference of each instance."""
        given = _given_fronts(instances, self.fronts)
        return [self._find(x, given.get(x.fingerprint), execution) for x in instances]

    def _find(self, instance: Instance, front: Front | None, execution: Execution) -> Reference:
        origin, gap = "given", None if self.gap is None else as_share("gap", self.gap)
        if self.engine is not None:
            front = None
        elif front is None:
            front, origin = shipped_front(instance), "shipped"
        if front is None or (gap is not None and _wider(front, gap)):
            front, origin = self._solved(instance, front, gap, execution), "solved"
        if front.status is FrontStatus.INFEASIBLE:
            raise InfeasibleError(f"{instance.name}: is infeasible: {front.message}")
        if not len(front.known):
            raise InputError(f"{instance.name}: the given front has no points yet")
        return Reference(instance, front, origin)

    def _solved(
        self, instance: Instance, start: Front | None, gap: float | None, execution: Execution
    ) -> Front:
        engine = self.engine or "auto"

        def solve(start: Front | None, **limits: Any) -> Front:
            def show(front: Front) -> None:
                news = f"gap {span(front.gap)}; " if front.gap else ""
                execution.progress(f"{news}front of {instance.name}", len(front), None)

            execution.progress(f"front of {instance.name}", 0, None)
            with TemporaryDirectory() as folder:  # work resumes from a file
                if start is not None:
                    save_front(start, path := Path(folder, "front.json"))
                    limits["output"] = path
                return solve_front(instance, engine, jobs=execution.jobs, progress=show, **limits)

        if engine == "auto" and gap is None and self.time_limit is None:
            front = solve(None, time_limit=PATIENCE_SECONDS)
            if _wider(front, _USEFUL_GAP):
                front = solve(front, time_limit=_MOST_SECONDS, gap=_USEFUL_GAP)
        else:
            front = solve(start, time_limit=self.time_limit, gap=gap)
        if front.gap is None:
            failed = front.stop_reason is StopReason.SOLVER_FAILED
            raise (LotfrontError if failed else UnfinishedError)(
                f"{instance.name}: its front is neither complete nor bracketed: {front.message}. "
                "Allow more time, or make a front with `lotfront front -o FILE` for --front FILE"
            )
        if front.status is FrontStatus.PARTIAL and (gap is None or _wider(front, gap)):
            _note(
                f"{instance.name}: the complete front is out of reach ({front.message}), so the "
                f"reference is a bracket with a gap of {span(front.gap)}. --gap and --time-limit "
                "choose another; `lotfront front -o FILE` keeps one for --front FILE"
            )
        return front


def _wider(front: Front, gap: float) -> bool:
    return front.gap is None or front.gap > gap


def _note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _given_fronts(instances: list[Instance], fronts: Fronts | None) -> dict[str, Front]:
    sources = [fronts] if isinstance(fronts, Front | str | PathLike) else list(fronts or ())
    owners = {instance.fingerprint: instance for instance in instances}
    given = {}
    for source in sources:
        front = source if isinstance(source, Front) else load_front(source)
        owner, name = (
            owners.get(front.fingerprint, instances[0]),
            "front" if front is source else source,
        )
        given[front.fingerprint] = require_sound(owner, front, name)
        if _rests_on_old_milp(front):
            _note(
                f"{name}: lotfront 0.1.0's milp engine proved this front, and could miss points "
                "where magnitudes are very uneven. Re-verify it with `lotfront verify INSTANCE "
                f"{'FILE' if front is source else name}`; if that fails, solve it afresh"
            )
    return given


def _rests_on_old_milp(front: Front) -> bool:
    """Whether some stretch has no other proof. Only 0.1.0 may have left its version unstated."""

    def doubtful(proof: Proof) -> bool:
        return proof.engine == "milp" and proof.versions.get("lotfront", "0.1.0") == "0.1.0"

    sound = [proof for proof in front.proofs if not doubtful(proof)]
    return any(
        not any(other.low <= proof.low and proof.high <= other.high for other in sound)
        for proof in filter(doubtful, front.proofs)
    )
