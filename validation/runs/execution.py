"""How a batch of runs is carried out."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Self, TypeAlias

import numpy as np

from ...models._workers import Pool
from ...models.errors import InputError, require_extra, require_number, require_whole
from ...models.io.files import AnyPath
from .code.sources import ChangedCodeError
from .executors import Executor, Job, in_process, in_workers, on_dask
from .external import Program
from .journal import Journal
from .loader import Outcome
from .run import Breach, Run, Trial
from .spec import NamedHeuristic

Batch: TypeAlias = tuple[NamedHeuristic, Sequence[Trial]]

_MOST_SEEDS = 100_000  # more is surely a slip of the keyboard


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where runs happen, and what is told and kept meanwhile. Results do not depend on it."""

    jobs: int = 1
    """Local worker processes."""
    run_timeout: float | None = None
    """Seconds after which a run is stopped, and counts as a breach."""
    isolate: bool = False
    """Use a worker even for one job with no timeout, so that a crash loses one run only."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use instead of local workers."""
    journal: AnyPath | None = None
    """A file that receives each finished run. Runs that it already holds are not repeated."""
    trace: bool = False
    """Record quality against evaluations spent, for a report."""
    progress: Callable[[str, int, int | None], None] = lambda *_: None
    """Called with a description, the steps that are done and, if known, their total."""
    archive: bool = False

    def __post_init__(self) -> None:
        require_whole("jobs", self.jobs, 1, 1024)
        if self.run_timeout is not None:
            require_number("run_timeout", self.run_timeout, 0.001)
        if self.scheduler is not None:
            require_extra("distributed", "dask")


class Runner:
    """Carries out batches of runs. Its workers last until the `with` block ends."""

    def __init__(self, execution: Execution) -> None:
        self._progress, self._archive = execution.progress, execution.archive
        self._journal = None if execution.journal is None else Journal(execution.journal)
        self._pool = Pool(execution.jobs)
        self._executor: Executor = in_process
        if execution.scheduler is not None:
            self._executor = on_dask(execution.scheduler, execution.run_timeout)
        elif execution.jobs > 1 or execution.isolate or execution.run_timeout is not None:
            self._executor = in_workers(self._pool, execution.run_timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def __call__(self, batches: Sequence[Batch], label: str = "runs") -> list[list[Run]]:
        """The runs of each batch, in the order of its trials."""
        jobs = [Job(entrant, trial) for entrant, trials in batches for trial in trials]
        repeats = [k > 0 and t is trials[0] for _, trials in batches for k, t in enumerate(trials)]
        if self._archive:
            jobs = [Job(h, dataclasses.replace(trial, archived=True)) for h, trial in jobs]
        journal = self._journal
        found = map(journal.find, jobs, repeats) if journal else ()
        runs = {k: run for k, run in enumerate(found) if run is not None}
        left = [k for k in range(len(jobs)) if k not in runs]
        self._progress(label, len(runs), len(jobs))
        if left:
            with closing(self._executor([jobs[k] for k in left])) as arrivals:
                for index, outcome in arrivals:
                    _require_current(jobs[k := left[index]].entrant, outcome)
                    runs[k] = outcome.run
                    if journal:
                        journal.add(jobs[k], repeats[k], outcome)
                    self._progress(label, len(runs), len(jobs))
        in_order = (runs[k] for k in range(len(jobs)))
        return [[next(in_order) for _ in trials] for _, trials in batches]

    def checked(self, batches: Sequence[Batch]) -> list[list[Run]]:
        """As a call, but each batch's first trial is run again, and must give the same points."""
        outcomes = self([(entrant, [*trials, trials[0]]) for entrant, trials in batches])
        for (entrant, trials), runs in zip(batches, outcomes, strict=True):
            first, again = runs[0], runs.pop()
            if not first.breaches and (breaches := _differences(entrant, first, again)):
                runs[0] = trials[0].broken(*breaches, kind=again.breach or Breach.NOT_REPEATABLE)
        return outcomes


def _require_current(entrant: NamedHeuristic, outcome: Outcome) -> None:
    if stale := entrant.maker.differing(outcome.imports):
        raise ChangedCodeError(
            f"{entrant.name}: a run loaded {stale.path}, which is not the module {stale.name} as "
            "it is here now: it changed meanwhile, or a worker has another copy. Bring the copies "
            "into line, and start again"
        )


def _differences(entrant: NamedHeuristic, first: Run, again: Run) -> list[str]:
    if again.breaches or np.array_equal(first.points, again.points):
        return [f"when run again, {breach}" for breach in again.breaches]
    chance = "the SEED of the first line" if isinstance(entrant.maker, Program) else "`rng`"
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
