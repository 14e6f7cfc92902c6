"""Instances, suites of them, and the reference fronts that runs are judged against.

A reference is found by its instance's fingerprint, which covers the data and any model of the
user's. It is the front that was given, or else the shipped one, or else one from the cache, or
else it is solved now.
"""

import dataclasses
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..models.engines.solve import ENGINES, improved, solve_front
from ..models.errors import (
    InfeasibleError,
    InputError,
    InputWarning,
    LotfrontError,
    UnfinishedError,
    counted,
    require_choice,
    require_number,
    require_path,
    require_type,
)
from ..models.fronts.checks import require_sound
from ..models.fronts.front import Front, FrontStatus, Proof, StopReason
from ..models.io.files import AnyPath, check_writable
from ..models.io.fronts import load_front, save_front, shipped_front
from ..models.io.instances import as_instance, shipped_instances
from ..models.problem.instance import Instance
from ..models.problem.model import ModelSource, as_model
from .formatting import as_share, span
from .runs.execution import Execution
from .runs.run import Trial

if TYPE_CHECKING:
    from .gate.result import Result

Instances: TypeAlias = Instance | AnyPath | Iterable[Instance | AnyPath]
Fronts: TypeAlias = Front | AnyPath | Iterable[Front | AnyPath]

PATIENCE_SECONDS = 30.0
"""Several times what the paper's hardest front takes. After it, a bracket serves."""
_USEFUL_GAP = 0.005  # a quarter of the paper suite's threshold; a wider bracket decides too little
_MOST_SECONDS = 300.0  # for that gap; it is over twice what 200 products by 12 periods need


class MismatchError(InputError):
    """The file that the argument `keyword` names was made for other instances or conditions."""

    keyword = ""
    path: object = None

    @classmethod
    def of(cls, keyword: str, path: object, cause: str) -> "MismatchError":
        """The error, with a message that names the file."""
        error = cls(f"{path}: {cause}")
        error.keyword, error.path = keyword, path
        return error


@dataclass(frozen=True)
class Suite:
    """Shipped instances that are judged together. `docs/gate.md` explains each threshold."""

    name: str
    within: float | None
    """The threshold on `relative_epsilon`; `None` where each instance has thresholds of its own."""

    @property
    def instances(self) -> tuple[str, ...]:
        """The shipped instances whose names begin with the suite's."""
        return tuple(name for name in shipped_instances() if name.startswith(f"{self.name}-"))


SUITES = {
    "small": Suite("small", None),
    "paper": Suite("paper", 0.02),
    "large": Suite("large", 0.01),
    "edges": Suite("edges", 0.0),
}


def suite_named(name: str) -> Suite:
    """The suite, or an error that lists them."""
    require_choice("suite", name, SUITES)
    return SUITES[name]


def load_instances(
    given: Instances | None, suite: str | None = None, model: ModelSource | None = None
) -> dict[Instance, str | None]:
    """The instances or the suite, by default `small`, each with the name or path that gave it.

    Results go by the instance's name, so the names must differ.
    """
    if given is None:
        given = suite_named("small" if suite is None else suite).instances
    elif suite is not None:
        raise InputError("give instances or a suite, not both; --within sets a threshold for any")
    sources = _listed("instances", given, Instance, "an Instance, a shipped name or a path")
    loaded = None if model is None else as_model(model)
    instances = {
        as_instance(source, loaded): None if isinstance(source, Instance) else str(source)
        for source in sources
    }
    names = [instance.name for instance in instances]
    if not names:
        raise InputError("instances: name at least one")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two different instances have the name {name!r}; rename one")
    return instances


def _listed(name: str, given: Any, kind: type, wanted: str) -> list[Any]:
    """One object or path, or several, as a list."""
    several = isinstance(given, Iterable) and not isinstance(given, str | kind)
    items = list(given) if several else [given]
    for item in items:
        require_type(name, item, (kind, str, PathLike), f"{wanted}, or a list of those")
    return items


@dataclass(frozen=True, eq=False)
class Reference:
    """An instance, and the front that runs on it are judged against.

    Attributes:
        instance: The instance, with the user's model if there is one.
        front: A complete front, or as much of it as is known.
        origin: `shipped`, `given`, `cached` or `solved`.
    """

    instance: Instance
    front: Front
    origin: str

    @property
    def is_bracket(self) -> bool:
        """Whether the true front is only known to lie between plans and a bound."""
        return self.front.is_bracket

    @property
    def verified(self) -> bool:
        """Whether the front records a proof for every point that it calls proved."""
        if self.is_bracket and not len(self.front):
            return True
        return self.front.provenance != "unverified"

    def __str__(self) -> str:
        front, points = self.front, counted(len(self.front.known), "point")
        if self.is_bracket:
            text = f"bracket of {points} with a gap of {span(front.gap or 0)}, {self.origin}"
        else:
            text = f"{front.status} front of {points}, {self.origin}"
        if not self.verified:
            text += ", unverified"
        elif self.origin == "shipped" and not self.is_bracket:
            text += f", {front.provenance}"
        elif not self.is_bracket:
            text += f", proved by {' and '.join(sorted({proof.method for proof in front.proofs}))}"
        if self.instance.model is not None:
            text += f", under the model {self.instance.model.name}"
        return text

    def trials(self, seeds: Iterable[int], evaluations: int, traced: bool) -> list[Trial]:
        """The conditions of some runs, without the plans and certificate that scoring can spare.

        Args:
            seeds: One for each run.
            evaluations: The evaluation budget of each run.
            traced: Whether to record quality against evaluations.

        Returns:
            A trial for each seed.
        """
        front, best = self.front, self.front.best_known
        best = dataclasses.replace(best, plans=best.plans[:, :0, :0])
        light = dataclasses.replace(
            front, plans=front.plans[:, :0, :0], best_known=best, certificate=()
        )
        return [Trial(self.instance, light, seed, evaluations, traced) for seed in seeds]


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions:
    """How references are found. `validate` describes each field."""

    fronts: Fronts | None = None
    front_cache: AnyPath | None = None
    engine: str | None = None
    time_limit: float | None = None
    gap: float | str | None = None

    def __post_init__(self) -> None:
        if self.engine is not None:
            require_choice("engine", self.engine, ENGINES)
        if self.time_limit is not None:
            require_number("time_limit", self.time_limit, 0)
        if self.gap is not None:
            as_share("gap", self.gap)
        if self.front_cache is not None:
            require_path("front_cache", self.front_cache)

    def find(self, instances: list[Instance], execution: Execution) -> list[Reference]:
        """The reference of each instance."""
        given = _given_fronts(instances, self.fronts)
        return [self._find(x, given.get(x.fingerprint), execution) for x in instances]

    def _find(self, instance: Instance, given: Front | None, execution: Execution) -> Reference:
        gap = None if self.gap is None else as_share("gap", self.gap)
        front, origin = self._stored(instance, given)
        # A given front without a bound is used as it stands, unless a gap is asked for.
        if front is None or (gap is not None and _wider(front, gap)):
            cache = self._cache_file(instance, create=True)
            front, origin = self._solved(instance, front, gap, execution), "solved"
            if cache is not None:
                _keep_in_cache(instance, front, cache)
        if front.status is FrontStatus.INFEASIBLE:
            raise InfeasibleError(f"{instance.name}: is infeasible: {front.message}")
        if not len(front.known):
            raise InputError(f"{instance.name}: the given front has no points yet")
        return Reference(instance, front, origin)

    def _stored(self, instance: Instance, given: Front | None) -> tuple[Front | None, str]:
        """The front that exists already, and its origin. A cached one may narrow a bracket."""
        if self.engine is not None:
            return None, "solved"
        front, origin = given, "given"
        if front is None:
            front, origin = shipped_front(instance), "shipped"
        if front is None or (self.gap is not None and _wider(front, 0)):
            cached = _read_cache(instance, self._cache_file(instance))
            settled_for_less = self.gap is not None or self.time_limit is not None
            if cached is None or (_wider(cached, _USEFUL_GAP) and not settled_for_less):
                return front, origin
            if front is None or _wider(front, cached.gap or 0):
                return cached, "cached"
        return front, origin

    def _cache_file(self, instance: Instance, create: bool = False) -> Path | None:
        if self.front_cache is None:
            return None
        path = Path(self.front_cache, f"{instance.fingerprint}.front.json")
        if create:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                cause = f"cannot be a folder for fronts: {error.strerror}"
                raise InputError(f"{self.front_cache}: {cause}") from None
            check_writable(path)
        return path

    def _solved(
        self, instance: Instance, start: Front | None, gap: float | None, execution: Execution
    ) -> Front:
        engine, label = self.engine or "auto", f"front of {instance.name}"

        def show(front: Front) -> None:
            so_far = f"gap {span(front.gap)}; " if front.gap and front.gap < 1 else ""
            execution.progress(so_far + label, len(front), None)

        def solve(**settings: Any) -> Front:
            execution.progress(label, 0, None)
            return solve_front(instance, engine, jobs=execution.jobs, progress=show, **settings)

        if engine == "auto" and gap is None and self.time_limit is None:
            front = solve(time_limit=PATIENCE_SECONDS)
            if _wider(front, _USEFUL_GAP):
                front = solve(start=front, time_limit=_MOST_SECONDS, gap=_USEFUL_GAP)
        else:
            front = solve(start=start, time_limit=self.time_limit, gap=gap)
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
                "choose another; --front-cache FOLDER keeps it for the next time"
            )
        return front


def _wider(front: Front, gap: float) -> bool:
    return front.gap is None or front.gap > gap


def _note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _read_cache(instance: Instance, path: Path | None) -> Front | None:
    """The cached front, if it is sound, and complete or a bracket."""
    if path is None or not path.is_file():
        return None
    try:
        front = load_front(path, instance)
    except InputError as error:
        _note(f"{error}. This cached front is not used")
        return None
    return None if front.gap is None else front


def _keep_in_cache(instance: Instance, front: Front, path: Path) -> None:
    with warnings.catch_warnings(action="ignore"):  # a damaged file has had its note
        cached = _read_cache(instance, path)
    if cached is None or _wider(cached, front.gap or 0):
        save_front(front, path)


def _given_fronts(instances: list[Instance], fronts: Fronts | None) -> dict[str, Front]:
    """The fronts by fingerprint. Each must be that of one of the instances."""
    owners = {instance.fingerprint: instance for instance in instances}
    given = {}
    for source in _listed("fronts", () if fronts is None else fronts, Front, "a Front or a path"):
        front = source if isinstance(source, Front) else load_front(source)
        name = "front" if front is source else source
        if front.fingerprint not in owners:
            raise MismatchError.of(
                "fronts",
                name,
                f"the front belongs to another instance or model: it was made for "
                f"{front.instance_name!r} with fingerprint {front.fingerprint[:12]}, and "
                f"{instances[0].name!r} has fingerprint {instances[0].fingerprint[:12]}",
            )
        given[front.fingerprint] = require_sound(owners[front.fingerprint], front, name)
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


def save_fronts(results: Iterable["Result"], path: AnyPath) -> None:
    """Write the references of some results, with each plan of their runs that beats the best known.

    A front that is there already loses no plan, and keeps its own bound and proofs if it is the
    narrower.

    Args:
        results: Those of a verdict, a comparison or a tuning.
        path: A file, or an existing folder for several, which receives `NAME.front.json`.

    Raises:
        InputError: If a file cannot be written, or holds something else than that front.
    """
    require_type("results", results, Iterable, "the `results` of a verdict or a study")
    require_path("path", path)
    results = list(results)
    references = {result.reference.instance: result.reference for result in results}
    for instance, file in front_paths(references, path).items():
        fronts = [references[instance].front]
        if _has_content(file):
            fronts.append(load_front(file, instance))
        runs = (run for r in results if r.reference.instance == instance for run in r.runs)
        plans = [front.known.plans for front in fronts if len(front.known)]
        plans += [run.plans for run in runs if run.plans is not None]
        merged = [improved(instance, front, np.concatenate(plans)) for front in fronts]
        save_front(min(merged, key=lambda x: (x.gap is None, x.gap, -len(x))), file)


def front_paths(instances: Iterable[Instance], path: AnyPath) -> dict[Instance, Path]:
    """Where `save_fronts` puts each front. A file that is there must be of the same instance."""
    instances, path = list(instances), Path(path)
    if path.is_dir():
        paths = {x: path / (re.sub(r"[^\w-]", "_", x.name) + ".front.json") for x in instances}
    elif len(instances) > 1:
        raise InputError(f"{path}: must be an existing folder, to hold several instances' fronts")
    else:
        paths = dict.fromkeys(instances, path)
    if len(set(paths.values())) < len(paths):
        raise InputError(f"{path}: two instances' names give the same file; rename one")
    for instance, file in paths.items():
        check_writable(file)
        try:
            if _has_content(file):
                load_front(file, instance)
        except InputError as error:
            raise InputError(f"{error}. The file is left as it is") from None
    return paths


def _has_content(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0
