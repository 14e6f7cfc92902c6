"""Saved runs: a line of JSON for each, added as it finishes."""

import dataclasses
import hashlib
import json
import math
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from ...models.errors import InputError
from ...models.io.documents import check_format, parse, parse_json, plain
from ...models.io.files import AnyPath, append_to_file, check_writable, read_text, write_file
from ...models.problem.evaluate import as_plans
from ...models.problem.sizes import MAX_RESULT_BYTES
from .code.scope import Import
from .code.sources import OWN_DIGEST
from .evaluations import Course, History
from .executors import Job
from .loader import Named, Outcome
from .run import Run, Trial, infeasible_plans

FORMAT = 1
_KIND = "lotfront runs"

_UNCHANGED = frozenset({"nsga2", "nrga", "mopso", "random"})
"""The built-ins whose seeded runs are still those of release 0.1.0. That release did not look at
what a user's heuristic imports, so its other runs stay in the file but are never used."""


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
    history: _History | None = None
    key: str
    imports: list[Import] = []
    reference: str | None = None
    """A hash of the points that `trace` and `course` were measured against."""
    course: Course | None = None
    trace: list[tuple[int, float | None]]
    plans: list[list[list[int]]]


class Journal:
    """A run is found again only under the same instance, seed, allowance, settings and code.

    Runs that broke the contract are not kept: a timeout or a crash deserves another try.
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

    def find(self, job: Job, repeat: bool) -> Run | None:
        """The saved run, priced and scored afresh. A `repeat` is a run of its own."""
        entrant, trial = job
        entry = self._entries.get(self._key(job, repeat))
        entry = entry or self._entries.get(_first_release_key(job, repeat))
        if entry is None or entrant.maker.differing(entry.imports):
            return None
        trace = tuple((n, math.inf if value is None else value) for n, value in entry.trace)
        course = entry.course
        if entry.reference not in (None, _reference_digest(trial)):  # a bracket has narrowed
            trace, course = (), course and dataclasses.replace(course, earlier=None, final=None)
        plans = as_plans(trial.instance, entry.plans)
        if (trial.traced and not trace) or infeasible_plans(trial.instance, plans):
            return None
        kept = {field: getattr(entry, field) for field in _Effort.model_fields}
        if trial.archived and (not entry.history or entry.history.plans is None):
            return None
        if h := entry.history:
            points = np.reshape(h.points, (-1, 2))
            best = None if h.plans is None else as_plans(trial.instance, h.plans)
            kept["history"] = History(np.array(h.evaluations, np.int64), points, best)
        return dataclasses.replace(trial.scored(plans), **kept, trace=trace, course=course)

    def add(self, job: Job, repeat: bool, outcome: Outcome) -> None:
        """Save a run."""
        run = outcome.run
        if not run.breaches:
            entry = {
                "key": self._key(job, repeat),
                "instance": job.trial.instance.name,
                "heuristic": job.entrant.name,
                "seed": run.seed,
                **{field: getattr(run, field) for field in _Effort.model_fields},
                "imports": outcome.imports,
                "reference": _reference_digest(job.trial),
                "course": run.course and dataclasses.asdict(run.course),
                "trace": run.trace,
                "history": run.history and vars(run.history),
                "plans": run.plans,
            }
            append_to_file(self._path, json.dumps(plain(entry)) + "\n")

    def _key(self, job: Job, repeat: bool) -> str:
        return _hashed(job, repeat, job.entrant.maker.identity, self._version, OWN_DIGEST)


def _hashed(job: Job, repeat: bool, *code: object) -> str:
    trial = job.trial
    text = json.dumps([trial.instance.fingerprint, trial.seed, trial.evaluations, repeat, *code])
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _first_release_key(job: Job, repeat: bool) -> str:
    """The key under which release 0.1.0 stored this run, if that run can be trusted."""
    maker, reference = job.entrant.maker, job.trial.reference
    if not isinstance(maker, Named) or maker.recipe.module or maker.recipe.name not in _UNCHANGED:
        return ""
    made = repr((maker.recipe.name, maker.recipe.settings, None)).encode()
    points = 0 if reference is None else len(reference)
    return _hashed(job, repeat, hashlib.sha256(made).hexdigest(), "0.1.0", points)


def _reference_digest(trial: Trial) -> str:
    points = b"" if trial.reference is None else trial.reference.known.objectives.tobytes()
    return hashlib.sha256(points).hexdigest()[:16]
