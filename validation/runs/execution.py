"""How batches of runs are carried out: where they happen, and which come from the journal."""

import dataclasses
import os
import secrets
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Self, TypeAlias

import numpy as np

from ...heuristics.catalogue import GREY_BOX
from ...models._importer import ImportScope
from ...models._user_code import ChangedCodeError, Code
from ...models._workers import DYING_SECONDS
from ...models.errors import (
    InputError,
    require_callable,
    require_extra,
    require_flag,
    require_number,
    require_path,
    require_type,
    require_whole,
)
from ...models.io.files import AnyPath
from ...models.problem.instance import require_built_in_model
from .external import Program
from .fingerprint import OWN_DIGEST
from .journal import Job, Journal
from .loader import Loader
from .run import Breach, Run, Trial
from .spec import NamedHeuristic
from .workers import Arrivals, Outcome, Request, WorkersByCode, on_dask, set_numba_cache

Batch: TypeAlias = tuple[NamedHeuristic, Sequence[Trial]]

_MOST_SEEDS = 100_000  # more is surely a slip of the keyboard


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where runs happen, and what is told and kept meanwhile. Results do not depend on it.

    By default, a built-in or a Python object runs in your own process, where a debugger can follow.
    A heuristic that is named as `file.py:name` or `module:name` always runs in a fresh worker, and
    so does an object that reaches a function with Numba's `cache=True`.

    Attributes:
        jobs: The number of local worker processes.
        run_timeout: Seconds after which a run is stopped, and counts as a breach.
        isolate: Use a worker even for one job with no timeout, so that a crash loses one run only.
        scheduler: The address of a Dask scheduler, to use instead of local workers.
        journal: A file that receives each finished run. A run that it already holds, under the same
            conditions and of the same code, is not repeated.
        trace: Record quality against evaluations spent, for a report.
        progress: Called with a description, the steps that are done and, if known, their total.
        archive: Keep in `Run.history` the non-dominated plans of all that each run evaluated.

    Raises:
        InputError: If a setting has the wrong type or range, or `scheduler` lacks the `dask` extra.

    Examples:
        >>> from lotfront.validation import Execution, compare
        >>> steps = []
        >>> kept = Execution(journal="runs.jsonl", progress=lambda *step: steps.append(step))
        >>> first = compare("random", "small-basic", seeds=2, evaluations=100, execution=kept)
        >>> again = compare("random", "small-basic", seeds=2, evaluations=100, execution=kept)
        >>> [done for _, done, _ in steps]
        [0, 1, 2, 2]
    """

    jobs: int = 1
    run_timeout: float | None = None
    isolate: bool = False
    scheduler: str | None = None
    journal: AnyPath | None = None
    trace: bool = False
    progress: Callable[[str, int, int | None], None] = lambda *_: None
    archive: bool = False

    def __post_init__(self) -> None:
        require_whole("jobs", self.jobs, 1, 1024)
        require_callable("progress", self.progress)
        require_flag("archive", self.archive)
        if self.run_timeout is not None:
            require_number("run_timeout", self.run_timeout, 0.001)
        if self.journal is not None:
            require_path("journal", self.journal)
        if self.scheduler is not None:
            require_type("scheduler", self.scheduler, str, "an address such as 'tcp://host:8786'")
            require_extra("distributed", "dask")


class Runner:
    """Carries out batches of runs. Its workers last until the `with` block ends.

    A run depends on its job alone, so the results are the same wherever it happens.
    """

    def __init__(self, execution: Execution) -> None:
        require_type("execution", execution, Execution, "an Execution, such as Execution(jobs=4)")
        self._execution = execution
        self._journal = None if execution.journal is None else Journal(execution.journal)
        self._workers = WorkersByCode(execution.jobs)
        self._loaders: set[Loader] = set()
        self._session = secrets.token_hex()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.close()
        for loader in self._loaders:
            if loader.workers:
                loader.workers.close()

    def __call__(self, batches: Sequence[Batch], label: str = "runs") -> list[list[Run]]:
        """The runs of each batch, in the order of its trials."""
        jobs = [job for batch in batches for job in self._jobs_of(*batch)]
        journal, progress = self._journal, self._execution.progress
        runs = {}
        if journal:
            runs = {k: run for k, job in enumerate(jobs) if (run := journal.find(job))}
        left = [k for k in range(len(jobs)) if k not in runs]
        progress(label, len(runs), len(jobs))
        with closing(self._carry_out([jobs[k] for k in left])) as arrivals:
            for index, outcome in arrivals:
                job = jobs[left[index]]
                _require_current(job.heuristic, outcome)
                runs[left[index]] = outcome.run
                if journal:
                    journal.add(job, outcome)
                progress(label, len(runs), len(jobs))
        in_order = (runs[k] for k in range(len(jobs)))
        return [[next(in_order) for _ in trials] for _, trials in batches]

    def checked(self, batches: Sequence[Batch]) -> list[list[Run]]:
        """As a call, but each batch's first trial is run again, and must give the same points."""
        outcomes = self([(heuristic, [*trials, trials[0]]) for heuristic, trials in batches])
        for (heuristic, trials), runs in zip(batches, outcomes, strict=True):
            first, again = runs[0], runs.pop()
            if not first.breaches and (breaches := _differences(heuristic, first, again)):
                runs[0] = trials[0].broken(*breaches, kind=again.breach or Breach.NOT_REPEATABLE)
        return outcomes

    def _jobs_of(self, heuristic: NamedHeuristic, trials: Sequence[Trial]) -> list[Job]:
        self._loaders.add(heuristic.loader)
        jobs = []
        for k, trial in enumerate(trials):
            if heuristic.built_in in GREY_BOX:
                require_built_in_model(trial.instance, str(heuristic.built_in))
            is_repeat = k > 0 and trial is trials[0]
            if self._execution.archive:
                trial = dataclasses.replace(trial, archived=True)
            jobs.append(Job(heuristic, trial, is_repeat))
        return jobs

    def _carry_out(self, jobs: Sequence[Job]) -> Arrivals:
        """The jobs go in groups: those of one heuristic here, those of one code in its workers."""
        execution = self._execution
        if jobs and execution.scheduler is not None:
            yield from on_dask(execution.scheduler, self._session, list(map(self._request, jobs)))
            return
        isolate = execution.jobs > 1 or execution.isolate or execution.run_timeout is not None
        groups: dict[Loader | Code, list[int]] = {}
        for index, job in enumerate(jobs):
            loader = job.heuristic.loader
            place = loader.code if isolate or loader.needs_worker else loader
            groups.setdefault(place, []).append(index)
        for place, indices in groups.items():
            group = [jobs[index] for index in indices]
            if isinstance(place, Code):
                workers = self._workers.of(place, group[0].heuristic.loader.workers)
                arrivals = workers.carry_out(list(map(self._request, group)))
            else:
                arrivals = self._in_process(place, group)
            with closing(arrivals):
                for k, outcome in arrivals:
                    yield indices[k], outcome

    def _in_process(self, loader: Loader, jobs: Sequence[Job]) -> Arrivals:
        scope, before = ImportScope(Code()), os.environ.get("NUMBA_CACHE_DIR")
        set_numba_cache(self._workers.of(Code()).folder)
        try:
            with scope.opened():
                for index, job in enumerate(jobs):
                    yield index, Outcome(loader.perform(job.trial, None), scope.imports)
        finally:
            set_numba_cache(before)

    def _request(self, job: Job) -> Request:
        loader, timeout = job.heuristic.loader, self._execution.run_timeout
        grace = 2 * DYING_SECONDS if isinstance(loader, Program) else 0
        return Request(loader.payload, loader.code, job.trial, timeout, grace, OWN_DIGEST)


def _require_current(heuristic: NamedHeuristic, outcome: Outcome) -> None:
    if outcome.imports and (stale := heuristic.loader.code.differing(outcome.imports)):
        raise ChangedCodeError(
            f"{heuristic.name}: a run loaded {stale.path}, which is not the module {stale.name} as "
            "it is here now: it changed meanwhile, or a worker has another copy. Bring the copies "
            "into line, and start again"
        )


def _differences(heuristic: NamedHeuristic, first: Run, again: Run) -> list[str]:
    if again.breaches or np.array_equal(first.points, again.points):
        return [f"when run again, {breach}" for breach in again.breaches]
    chance = "the SEED of the first line" if isinstance(heuristic.loader, Program) else "`rng`"
    shared = min(len(first.points), len(again.points))
    differs = (first.points[:shared] != again.points[:shared]).any(axis=1)
    return [
        "is not deterministic: the same seed gave another result the second time, from plan "
        f"{np.append(differs, True).argmax() + 1} on; take all chance from {chance}, and keep no "
        "state between runs"
    ]


def as_seeds(seeds: int | Iterable[int]) -> tuple[int, ...]:
    """A count, which means the seeds from 0, or the seeds themselves."""
    if isinstance(seeds, Integral) or not isinstance(seeds, Iterable):
        require_whole("seeds", seeds, 1, _MOST_SEEDS)
        return tuple(range(seeds))
    listed = tuple(seeds)
    for seed in listed:
        require_whole("a seed", seed, 0)
    if not listed or len(set(listed)) < len(listed):
        raise InputError("seeds: give at least one, and none twice")
    return tuple(map(int, listed))
