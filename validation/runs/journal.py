"""The journal: a line of JSON for each finished run, from which a stopped study goes on.

A run's key is a hash of its conditions, its heuristic's fingerprint, and lotfront's version and
code. A run that an earlier release stored is found under the key that that release gave it.
"""

import dataclasses
import hashlib
import json
import math
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from ...models._user_code import Import
from ...models._workers import Call, Pool
from ...models.errors import InputError
from ...models.io.documents import check_format, parse, parse_json, plain
from ...models.io.files import AnyPath, append_to_file, check_writable, read_text, write_file
from ...models.io.instances import load_instance
from ...models.problem.evaluate import as_plans
from ...models.problem.sizes import MAX_RESULT_BYTES
from .evaluations import Course, History
from .fingerprint import OWN_DIGEST
from .loader import Loader, Named, Spec
from .run import Run, Trial, infeasible_plans, perform
from .spec import NamedHeuristic
from .workers import Outcome

FORMAT = 1
_KIND = "lotfront runs"

_DIGEST_OF_0_2_0 = "dec3d30d4250f110907d6bc34cf4a5e4c49b8044e673c82b4dcedb20124d7874"
_RELEASED_RUNS = {
    "nsga2": "02939e2207df",
    "nrga": "cb58646431f6",
    "mopso": "d367c55d741b",
    "nsga2-sbx": "e0c9138b5734",
    "nrga-sbx": "c698586be3a7",
    "smpso": "c296b95af6f5",
    "memetic": "f36efb7b05b8",
    "random": "fe702621c331",
}
"""The digest of one seeded run of each built-in, as the earlier releases made it."""


class Job(NamedTuple):
    """A run that is yet to happen. The repeat of a seed, to check it, is a run of its own."""

    heuristic: NamedHeuristic
    trial: Trial
    is_repeat: bool = False


class _Effort(BaseModel):
    """The fields of a `Run` that come back as they were stored."""

    evaluations: int
    seconds: float
    cpu_seconds: float
    unmetered: bool | None = None
    outside_work: int | None = None


class _History(BaseModel):
    evaluations: list[int]
    points: list[tuple[float, float]]
    plans: list[list[list[int]]] | None


class _Entry(_Effort):
    """`reference` is a hash of the points that `trace` and `course` were measured against."""

    key: str
    imports: list[Import] = []
    reference: str | None = None
    course: Course | None = None
    trace: list[tuple[int, float | None]]
    history: _History | None = None
    plans: list[list[list[int]]]


class Journal:
    """A run is found again only under the same instance, seed, budget, settings and code.

    Runs that broke the contract are not kept: a timeout or a crash deserves another try. Nor are
    those of a heuristic whose fingerprint is in doubt.
    """

    def __init__(self, path: AnyPath) -> None:
        check_writable(path)
        self._path, self._entries = path, dict[str, _Entry]()
        self._version = version("lotfront")
        text = read_text(path, MAX_RESULT_BYTES) if Path(path).exists() else ""
        if not text:
            write_file(path, json.dumps({"format": FORMAT, "kind": _KIND}) + "\n")
            return
        first, *lines = text.split("\n")
        if _KIND not in first:
            raise InputError(f"{path}: is not a journal of runs, and is left as it is")
        check_format(parse_json(first, path), FORMAT, "a journal", path)
        for number, line in enumerate(lines, 2):
            try:
                document = json.loads(line)
            except (ValueError, RecursionError):
                continue  # a kill cut this line short
            entry = parse(_Entry, document, f"{path}: line {number}")
            self._entries[entry.key] = entry
        if not text.endswith("\n"):
            append_to_file(path, "\n")

    def find(self, job: Job) -> Run | None:
        """The saved run, evaluated and scored afresh, if it has all that the job asks for."""
        loader = job.heuristic.loader
        if loader.fingerprint is None:
            return None
        entry = self._entries.get(self._key(job)) or self._of_an_earlier_release(job)
        if entry is None or loader.code.differing(entry.imports):
            return None
        return _restored(entry, job.trial)

    def add(self, job: Job, outcome: Outcome) -> None:
        """Save a run."""
        run = outcome.run
        if not run.breaches and job.heuristic.loader.fingerprint is not None:
            entry = {
                "key": self._key(job),
                "instance": job.trial.instance.name,
                "heuristic": job.heuristic.name,
                "seed": run.seed,
                **{field: getattr(run, field) for field in _Effort.model_fields},
                "imports": outcome.imports,
                "reference": _reference_digest(job.trial),
                "course": run.course and vars(run.course),
                "trace": run.trace,
                "history": run.history and vars(run.history),
                "plans": run.plans,
            }
            append_to_file(self._path, json.dumps(plain(entry)) + "\n")

    def _key(self, job: Job) -> str:
        return _hashed(job, job.heuristic.loader.fingerprint, self._version, OWN_DIGEST)

    def _of_an_earlier_release(self, job: Job) -> _Entry | None:
        loader, reference = job.heuristic.loader, job.trial.reference
        entry = self._entries.get(_hashed(job, loader.fingerprint, "0.2.0", _DIGEST_OF_0_2_0))
        if entry is None and isinstance(loader, Named) and _was_in_0_1_0(loader.spec):
            made = repr((loader.spec.name, loader.spec.settings, None)).encode()
            points = 0 if reference is None else len(reference)
            key = _hashed(job, hashlib.sha256(made).hexdigest(), "0.1.0", points)
            entry = self._entries.get(key)
        return entry if entry and _can_be_trusted(entry, loader) else None


def _was_in_0_1_0(spec: Spec) -> bool:
    """That release did not look at what a user's heuristic imports, so only its built-ins count."""
    return not spec.module and spec.name in ("nsga2", "nrga", "mopso", "random")


def _restored(entry: _Entry, trial: Trial) -> Run | None:
    history, course = None, entry.course
    if stored := entry.history:
        best = None if stored.plans is None else as_plans(trial.instance, stored.plans)
        points = np.reshape(stored.points, (-1, 2))
        history = History(np.array(stored.evaluations, np.int64), points, best)
    trace = tuple((n, math.inf if value is None else value) for n, value in entry.trace)
    if entry.reference not in (None, _reference_digest(trial)):  # a bracket has narrowed
        trace, course = (), course and dataclasses.replace(course, earlier=None, final=None)
    if trial.traced and not trace and history and trial.reference is not None:
        trace = history.trace(trial.reference, trial.evaluations)
    plans = as_plans(trial.instance, entry.plans)
    lacks_archive = trial.archived and (history is None or history.plans is None)
    if lacks_archive or (trial.traced and not trace) or infeasible_plans(trial.instance, plans):
        return None
    kept = {field: getattr(entry, field) for field in _Effort.model_fields}
    run = trial.scored(plans)
    return dataclasses.replace(run, **kept, trace=trace, course=course, history=history)


def _can_be_trusted(entry: _Entry, loader: Loader) -> bool:
    """Whether an earlier release's run is what this one would make.

    Those releases let Numba use a stale cache. And their keys cannot show an edit of lotfront's own
    code, so that code is tried: the heuristic's built-in, or else all that are black boxes.
    """
    files = (Path(loaded.path) for loaded in entry.imports)
    if loader.may_use_numba_cache(*(file.read_bytes() for file in files if file.is_file())):
        return False
    if loader.built_in == "memetic" and not _runs_as_released(("memetic",)):
        return False
    return _runs_as_released(tuple(name for name in _RELEASED_RUNS if name != "memetic"))


@cache
def _runs_as_released(names: tuple[str, ...]) -> bool:
    with Pool(1) as pool:  # where the caller has patched nothing
        digests = [digest for _, digest in pool.stream([Call(_seeded_runs, (names,))])]
    return digests == [_RELEASED_RUNS[name] for name in names]


def _seeded_runs(names: tuple[str, ...]) -> Iterator[str]:
    trial = Trial(load_instance("small-budget"), None, 0, 300)
    for name in names:
        run = perform(Spec(name).build(), trial)
        assert run.course
        assert run.plans is not None
        summary = [run.course.distinct, run.course.feasible, run.plans.tolist()]
        yield hashlib.sha256(json.dumps(summary).encode()).hexdigest()[:12]


def _hashed(job: Job, *code: object) -> str:
    trial = job.trial
    conditions = [trial.instance.fingerprint, trial.seed, trial.evaluations, job.is_repeat]
    return hashlib.sha256(json.dumps([*conditions, *code]).encode()).hexdigest()[:32]


def _reference_digest(trial: Trial) -> str:
    points = b"" if trial.reference is None else trial.reference.known.objectives.tobytes()
    return hashlib.sha256(points).hexdigest()[:16]
