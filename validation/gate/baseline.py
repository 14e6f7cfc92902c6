"""Baselines: the earlier runs that a heuristic is compared with, and the files that keep them.

A file has an entry for each heuristic and instance, with the figures of each seed and the
conditions that they were made under. It refuses a comparison under any other conditions.
"""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field

from ...models.errors import InputError, counted, require_path
from ...models.fronts.front import FrontStatus
from ...models.io.documents import check_format, parse, read_json, to_json
from ...models.io.files import AnyPath, check_writable, write_file
from ...models.problem.instance import Instance
from ..formatting import versions
from ..indicators import CHEAPEST, INDICATORS, NO_PLAN, WrongReferenceError, compute_indicators
from ..references import MismatchError
from ..runs.run import Run
from .result import Result, cheapest_value, least_cost_of
from .verdict import Verdict

FORMAT = 1

REPEATS = "repeats"
"""The share of a run's evaluations that went to plans which it had evaluated before."""

_Share = Annotated[float, Field(ge=0, le=1 + 1e-9)]
_Finite = Annotated[float, Field(allow_inf_nan=False)]
_Distance = Annotated[float, Field(ge=0)] | None  # null is infinite


@dataclass(frozen=True)
class CheckPath:
    """The path of a baseline, as one call of the pytest fixture uses it.

    Such a check reads its own entries if there are any, and saving replaces no other's.
    """

    file: Path
    check: str

    def __fspath__(self) -> str:
        return str(self.file)

    __str__ = __fspath__


def check_of(path: AnyPath) -> str | None:
    """The pytest check that a path is for, if any."""
    return path.check if isinstance(path, CheckPath) else None


@dataclass(frozen=True)
class BaselineRuns:
    """The figures of each run of a baseline on one instance, against today's reference."""

    heuristic: str
    seeds: tuple[int, ...]
    figures: tuple[dict[str, float | None], ...]
    same_run: bool
    borrowed: bool = False
    """Whether the runs are those of another heuristic, or of another pytest check."""

    @classmethod
    def of(cls, result: Result) -> Self:
        """From runs that have just been made."""
        columns = {name: result.values(name) for name in (*INDICATORS, CHEAPEST, NO_PLAN)}
        columns[REPEATS] = [share_of_repeats(run) for run in result.runs]
        columns["cpu_seconds"] = [run.cpu_seconds for run in result.runs]
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        seeds = tuple(run.seed for run in result.runs)
        return cls(result.heuristic, seeds, tuple(rows), result.same_run)

    def values(self, name: str) -> list[float] | None:
        """A figure for each run, unless it is unknown for some."""
        values = [figures.get(name) for figures in self.figures]
        return None if None in values else [value or 0.0 for value in values]

    def samples(self, name: str) -> list[float] | None:
        """The same for a test of significance: copies of one run count once."""
        values = self.values(name)
        return values[:1] if values and self.same_run else values


def share_of_repeats(run: Run) -> float | None:
    """Of a run's evaluations, if they were seen."""
    if run.course is None or not run.evaluations:
        return None
    return round(1 - run.course.distinct / run.evaluations, 4)


class _Run(BaseModel):
    seed: int
    error_ratio: _Share | None
    igd_plus: _Distance
    hypervolume_ratio: Annotated[_Finite, Field(ge=0)]
    coverage: _Share
    relative_epsilon: _Distance = None
    """Release 0.1.0 did not store it."""
    least_cost: _Finite | None = None
    """Release 0.2.0 stored neither this nor the next."""
    repeats: _Share | None = None
    points: list[tuple[_Finite, _Finite]] | None = None
    """Stored where the reference may change, so that the run can be scored again."""

    def scores(self) -> dict[str, Any]:
        stored = self.model_dump(exclude={"seed", "points", REPEATS}, exclude_unset=True)
        return {k: math.inf if v is None and k != "error_ratio" else v for k, v in stored.items()}


class _Entry(BaseModel):
    instance: str
    heuristic: str
    fingerprint: str
    reference_status: str
    reference_points: int
    same_run: bool | None = None
    evaluations: int | None = None
    """Where it differs from the file's."""
    check: str | None = None
    """The call of the pytest fixture that saved it."""
    runs: Annotated[list[_Run], Field(min_length=1)]


class _BaselineFile(BaseModel):
    evaluations: int
    results: Annotated[list[_Entry], Field(min_length=1)]


class Baseline:
    """A baseline file, read for runs of so many `evaluations`."""

    def __init__(self, path: AnyPath, evaluations: int = 0) -> None:
        require_path("baseline", path)
        self._path, self._evaluations, self._check = path, evaluations, check_of(path)
        self.document = check_format(read_json(path), FORMAT, "a baseline", path)
        stored = parse(_BaselineFile, self.document, path)
        self.entries = stored.results
        for entry in self.entries:
            entry.evaluations = entry.evaluations or stored.evaluations

    def require_covers(self, instances: Sequence[Instance], heuristics: Iterable[str]) -> None:
        """Check the conditions that are known before any front is."""
        for heuristic in heuristics:
            for instance in instances:
                self.entry(instance, heuristic)

    def entry(self, instance: Instance, heuristic: str) -> _Entry:
        """The entry that serves a heuristic: its own, or else that of its original."""
        entries = [x for x in self.entries if x.evaluations == self._evaluations]
        if not entries:
            made, now = self.entries[0].evaluations, self._evaluations
            cause = f"evaluations: the baseline was made with {made:,}, and this run has {now:,}"
            raise MismatchError.of("baseline", self._path, cause)
        name = self._serving_name(heuristic)
        entries = [x for x in entries if x.heuristic == name]
        found = [x for x in entries if x.fingerprint == instance.fingerprint]
        if not found:
            cause = f"has no such instance for {name!r}"
            if any(x.instance == instance.name for x in entries):
                cause = "was made for other data or another model (another fingerprint)"
            raise MismatchError.of("baseline", self._path, f"{instance.name}: the baseline {cause}")
        found = [x for x in found if x.check == self._check] or found
        if any(x.runs != found[0].runs for x in found):
            checks = ", ".join(str(x.check) for x in found)
            raise InputError(
                f"{self._path}: {instance.name}: the baseline has different entries for {name!r}, "
                f"from {checks}, and none from this check; save it again"
            )
        return found[0]

    def _serving_name(self, heuristic: str) -> str:
        """A baseline of one heuristic serves any, so that a variant can be set against it."""
        names = list(dict.fromkeys(entry.heuristic for entry in self.entries))
        for matches in (
            [name for name in names if name == heuristic],
            [name for name in names if _without_folder(name) == _without_folder(heuristic)],
            [name for name in names if heuristic.startswith(f"{name}:") or len(names) == 1],
        ):
            if matches:
                return matches[0]
        cause = f"the baseline has no {heuristic!r}, only {', '.join(names)}"
        raise MismatchError.of("baseline", self._path, cause)

    def runs_for(self, result: Result) -> BaselineRuns:
        """The runs of the entry that serves a result, scored against that result's reference."""
        entry = self.entry(result.reference.instance, result.heuristic)
        same_run = entry.same_run
        if same_run is None:  # release 0.1.0 did not say
            alike = all(run.scores() == entry.runs[0].scores() for run in entry.runs)
            same_run = result.same_run and alike
        figures = tuple(self._figures(entry, run, result) for run in entry.runs)
        other_check = bool(entry.check and self._check) and entry.check != self._check
        name = f"{entry.heuristic} in {entry.check}" if other_check else entry.heuristic
        borrowed = _without_folder(name) != _without_folder(result.heuristic)
        seeds = tuple(run.seed for run in entry.runs)
        return BaselineRuns(name, seeds, figures, same_run, borrowed)

    def _figures(self, entry: _Entry, run: _Run, result: Result) -> dict[str, float | None]:
        front, figures = result.reference.front, run.scores()
        if run.points is not None:
            try:
                figures = dataclasses.asdict(compute_indicators(run.points, front))
            except WrongReferenceError as error:
                raise WrongReferenceError(f"{error}, if {self._path} is to be believed") from None
            figures["least_cost"] = min((cost for cost, _ in run.points), default=math.inf)
        elif (entry.reference_status, entry.reference_points) != (front.status, len(front)) or (
            result.reference.is_bracket
        ):
            size = counted(entry.reference_points, "point")
            raise InputError(
                f"{self._path}: {entry.instance}: the baseline was scored against another "
                f"reference: a {entry.reference_status} front of {size}"
            )
        if "least_cost" in figures:
            figures[CHEAPEST] = cheapest_value(figures["least_cost"], result.reference)
        return {**figures, NO_PLAN: float(math.isinf(figures["igd_plus"])), REPEATS: run.repeats}


def _without_folder(heuristic: str) -> str:
    """`mine.py:search`, though it was named from a folder further down."""
    return re.sub(r"^(\.\.?/)+", "", heuristic)


def check_replaceable(path: AnyPath) -> None:
    """Refuse to save a baseline over a file that is something else."""
    check_writable(path)
    if _has_content(path):
        try:
            Baseline(path)
        except InputError as error:
            raise InputError(f"{error}. It is no baseline, and is left as it is") from None


def write_baseline(verdict: Verdict, path: AnyPath) -> None:
    """Write a verdict's runs. A pytest check replaces its own entries, and keeps all others."""
    if any(result.breached for result in verdict.results):
        raise InputError(f"{path}: is not written: runs that break the contract are no baseline")
    check = check_of(path)
    records = [_record(result, verdict.evaluations, check) for result in verdict.results]
    if check is not None and _has_content(path):
        stored = Baseline(path)
        saved = {(result.heuristic, result.instance) for result in verdict.results}
        for entry, record in zip(stored.entries, stored.document["results"], strict=True):
            superseded = entry.check is None and (entry.heuristic, entry.instance) in saved
            if entry.check != check and not superseded:
                records.append({**record, "evaluations": entry.evaluations})
        records.sort(key=lambda record: record.get("check") or "")  # whichever test ran first
    conditions = {"format": FORMAT, "evaluations": records[0]["evaluations"]}
    write_file(path, to_json({**conditions, "versions": versions(), "results": records}))


def _record(result: Result, evaluations: int, check: str | None) -> dict[str, Any]:
    front = result.reference.front
    lasting = result.reference.origin == "shipped" and front.status is FrontStatus.COMPLETE
    runs = []
    for run in result.runs:
        record = {"seed": run.seed, **{key: getattr(run.indicators, key) for key in INDICATORS}}
        record |= {"least_cost": least_cost_of(run), REPEATS: share_of_repeats(run)}
        runs.append(record if lasting else {**record, "points": run.points})
    return {
        "instance": result.instance,
        "heuristic": result.heuristic,
        "check": check,
        "evaluations": evaluations,
        "fingerprint": front.fingerprint,
        "reference_status": front.status,
        "reference_points": len(front),
        "same_run": result.same_run,
        "runs": runs,
    }


def _has_content(path: AnyPath) -> bool:
    return Path(path).is_file() and Path(path).stat().st_size > 0
