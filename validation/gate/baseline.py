"""Baseline files: the indicators of each seed, with the conditions that they were made under."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from ...models.errors import InputError
from ...models.fronts.front import FrontStatus
from ...models.io.documents import check_format, parse, read_json, to_json
from ...models.io.files import AnyPath, check_writable, write_file
from ...models.problem.instance import Instance
from ..formatting import versions
from ..indicators import INDICATORS, WrongReferenceError, compute_indicators
from .result import Result
from .verdict import Verdict

FORMAT = 1

_Share = Annotated[float, Field(ge=0, le=1 + 1e-9)]
_Finite = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Distance = Annotated[float, Field(ge=0)] | None  # null is infinite


class _Run(BaseModel):
    seed: int
    error_ratio: _Share | None
    igd_plus: _Distance
    hypervolume_ratio: _Finite
    coverage: _Share
    relative_epsilon: _Distance = None
    """Release 0.1.0 did not store it."""
    points: list[tuple[_Finite, _Finite]] | None = None
    """Stored where the reference may change, so that the run can be scored again."""

    def scores(self) -> dict[str, Any]:
        stored = self.model_dump(exclude={"seed", "points"}, exclude_unset=True)
        return {k: math.inf if v is None and k != "error_ratio" else v for k, v in stored.items()}


class _Result(BaseModel):
    instance: str
    heuristic: str
    fingerprint: str
    reference_status: str
    reference_points: int
    same_run: bool | None = None
    runs: Annotated[list[_Run], Field(min_length=1)]


class _BaselineFile(BaseModel):
    evaluations: int
    results: Annotated[list[_Result], Field(min_length=1)]


def write_baseline(verdict: Verdict, path: AnyPath) -> None:
    """Write the file."""
    if any(run.breaches for result in verdict.results for run in result.runs):
        raise InputError(f"{path}: is not written: runs that break the contract are no baseline")
    conditions = {"format": FORMAT, "evaluations": verdict.evaluations, "versions": versions()}
    write_file(path, to_json({**conditions, "results": list(map(_record, verdict.results))}))


def _record(result: Result) -> dict[str, Any]:
    front = result.reference.front
    lasting = result.reference.origin == "shipped" and front.status is FrontStatus.COMPLETE
    return {
        "instance": result.instance,
        "heuristic": result.heuristic,
        "fingerprint": front.fingerprint,
        "reference_status": front.status,
        "reference_points": len(front),
        "same_run": result.same_run,
        "runs": [
            {
                "seed": run.seed,
                **{key: getattr(run.indicators, key) for key in INDICATORS},
                **({} if lasting else {"points": run.points}),
            }
            for run in result.runs
        ],
    }


def check_replaceable(path: AnyPath) -> None:
    """Refuse to save a baseline over a file that is something else."""
    check_writable(path)
    if Path(path).exists() and Path(path).stat().st_size:
        try:
            Baseline(path)
        except InputError as error:
            raise InputError(f"{error}. It is no baseline, and is left as it is") from None


class Baseline:
    """A baseline file. It refuses any comparison under other conditions than its own."""

    def __init__(self, path: AnyPath) -> None:
        self._path = path
        document = check_format(read_json(path), FORMAT, "a baseline", path)
        stored = parse(_BaselineFile, document, path)
        self.evaluations, self._results = stored.evaluations, stored.results

    def require_covers(
        self, instances: Iterable[Instance], heuristics: Iterable[str], evaluations: int
    ) -> None:
        """Check the conditions that are known before any front is."""
        if evaluations != self.evaluations:
            raise InputError(
                f"{self._path}: evaluations: the baseline was made with "
                f"{self.evaluations:,}, and this run has {evaluations:,}"
            )
        instances = list(instances)
        for heuristic in heuristics:
            for instance in instances:
                self._entry(instance, heuristic)

    def holds(self, result: Result) -> bool:
        """Whether it has an entry for a result."""
        try:
            return bool(self._entry_of(result))
        except InputError:
            return False

    def left_out_of(self, results: Sequence[Result]) -> list[str]:
        """Its entries that serve none of the results."""
        used = [self._entry_of(result) for result in results if self.holds(result)]
        return [f"{x.heuristic} on {x.instance}" for x in self._results if x not in used]

    def same_run(self, result: Result) -> bool:
        """Whether a result's entry is copies of one run. Release 0.1.0 did not say; then it is
        if the entry's scores are all equal, and the heuristic ignores its seed today."""
        entry = self._entry_of(result)
        if entry.same_run is not None:
            return entry.same_run
        return result.same_run and all(run.scores() == entry.runs[0].scores() for run in entry.runs)

    def scores(self, result: Result) -> list[dict[str, Any]]:
        """The indicators of each independent run in a result's entry, against its reference."""
        entry, front = self._entry_of(result), result.reference.front
        runs = entry.runs[:1] if self.same_run(result) else entry.runs
        if all(run.points is not None for run in runs):
            try:
                return [dataclasses.asdict(compute_indicators(r.points or (), front)) for r in runs]
            except WrongReferenceError as error:
                raise WrongReferenceError(f"{error}, if {self._path} is to be believed") from None
        same = (entry.reference_status, entry.reference_points) == (front.status, len(front))
        if not same or result.reference.is_bracket:
            raise InputError(
                f"{self._path}: {entry.instance}: the baseline was scored against another "
                f"reference: a {entry.reference_status} front of {entry.reference_points} points"
            )
        return [run.scores() for run in runs]

    def _entry_of(self, result: Result) -> _Result:
        return self._entry(result.reference.instance, result.heuristic)

    def _entry(self, instance: Instance, heuristic: str) -> _Result:
        """A baseline of one heuristic serves any, so a variant can be held to its original."""
        names = list(dict.fromkeys(result.heuristic for result in self._results))
        matches = (
            [heuristic]
            if heuristic in names
            else [name for name in names if len(names) == 1 or heuristic.startswith(f"{name}:")]
        )
        if not matches:
            only = ", ".join(names)
            raise InputError(f"{self._path}: the baseline has no {heuristic!r}, only {only}")
        results = [result for result in self._results if result.heuristic == matches[0]]
        fingerprint = instance.fingerprint
        for result in results:
            if result.fingerprint == fingerprint:
                return result
        known = any(result.instance == instance.name for result in results)
        cause = "was made for other data (another fingerprint)" if known else "has no such instance"
        raise InputError(f"{self._path}: {instance.name}: the baseline {cause}")
