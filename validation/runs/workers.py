"""Runs in other processes: in local workers, or in those that a Dask cluster's workers start."""

import os
import pickle
import queue
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from ...models._importer import dedicate_process
from ...models._user_code import ChangedCodeError, Code, Import
from ...models._workers import POLL_SECONDS, Call, Pool, WorkerDiedError, WorkerTimeoutError
from ...models.errors import InputError, LotfrontError
from .fingerprint import OWN_DIGEST
from .run import Breach, Run, Trial, describe

_CONNECT_SECONDS = 10  # a scheduler that is there answers at once, even across a slow link
_WARM_POOLS = 3  # enough for old and new code and the built-ins; each idle worker holds memory


class Outcome(NamedTuple):
    """A run, and the modules that it loaded beyond its heuristic's fingerprint."""

    run: Run
    imports: tuple[Import, ...] = ()


Arrivals: TypeAlias = Generator[tuple[int, Outcome], None, None]
"""Each outcome with the index of its job, as it finishes."""


@dataclass(frozen=True)
class Request:
    """A job as it travels. `own_digest` is that of the sender's lotfront.

    A program is stopped from inside its worker, which can then say what it was doing, and so gets
    some seconds of `grace` after the timeout.
    """

    payload: bytes
    code: Code
    trial: Trial
    timeout: float | None
    grace: float
    own_digest: str


class Workers:
    """Processes that load one `Code` and no other, and a temporary folder that they share."""

    def __init__(self) -> None:
        self.pool = Pool(1)
        self._folder: str | None = None

    @property
    def folder(self) -> str:
        """For Numba's cache. It is made when it is first needed."""
        if self._folder is None:
            self._folder = tempfile.mkdtemp(prefix="lotfront-")
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        return self._folder

    def carry_out(self, requests: Sequence[Request]) -> Arrivals:
        """Make some runs. One that hangs or crashes is a breach, and the others go on."""
        calls = [
            Call(_in_worker, (r, self.folder), r.timeout and r.timeout + r.grace) for r in requests
        ]
        done = set()
        with closing(self.pool.stream(calls)) as items:
            for index, item in items:
                trial, timeout = requests[index].trial, requests[index].timeout
                if isinstance(item, WorkerTimeoutError):
                    hang = f"timed out: it was stopped after the run timeout of {timeout:g} s"
                    item = Outcome(trial.broken(hang, kind=Breach.TIMED_OUT))
                elif isinstance(item, WorkerDiedError):
                    item = Outcome(trial.broken(f"crashed: {item}", kind=Breach.CRASHED))
                if item is not None and index not in done:
                    done.add(index)
                    yield index, item

    def close(self) -> None:
        """End the processes and remove the folder. Later runs get new ones."""
        self.pool.close()
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = None


class WorkersByCode:
    """The workers of each code. Only those of the last few codes keep their processes."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._by_code = jobs, dict[Code, Workers]()

    def of(self, code: Code, started: Workers | None = None) -> Workers:
        """The workers for some code: those that have `started` on it already, if it is new."""
        workers = self._by_code.pop(code, None) or started or Workers()
        if started and started is not workers:
            started.close()
        self._by_code[code] = workers
        for unused in list(self._by_code.values())[:-_WARM_POOLS]:
            unused.pool.close()
        workers.pool.size = self._jobs
        return workers

    def close(self) -> None:
        """End them all."""
        while self._by_code:
            self._by_code.popitem()[1].close()


def set_numba_cache(folder: str | None) -> None:
    """Have Numba cache in a folder, here and in child processes.

    Its cache misses an edit in another file, and freezes globals. So the user's code gets an empty
    one with each command.
    """
    os.environ.pop("NUMBA_CACHE_DIR", None)
    if folder is not None:
        os.environ["NUMBA_CACHE_DIR"] = folder
    if config := sys.modules.get("numba.core.config"):
        config.reload_config()


@lru_cache(maxsize=32)  # more heuristics than a study usually has
def _unpacked(payload: bytes) -> Any:
    return pickle.loads(payload)()


def _in_worker(request: Request, folder: str) -> Iterator[Outcome | None]:
    if request.own_digest != OWN_DIGEST:
        raise ChangedCodeError(
            "a worker's lotfront is not the one that this process loaded: install the same one on "
            "every worker or, if you have edited lotfront, start Python again"
        )
    set_numba_cache(folder)
    scope = dedicate_process(request.code)
    scope.serve_children(folder)
    sys.breakpointhook = _debug_on_the_terminal
    try:
        loaded = _unpacked(request.payload)
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"it {describe(error)}"
        raise InputError(f"a worker cannot load the heuristic: {cause}") from None
    yield None  # loading is over, and the clock may start
    try:
        run = loaded.perform(request.trial, request.timeout)
    except KeyboardInterrupt as error:  # a worker gets no Ctrl-C, so the heuristic raised it
        run = request.trial.broken(describe(error), kind=Breach.RAISED)
    yield Outcome(run, scope.imports)


def _debug_on_the_terminal() -> None:
    """`breakpoint()` in a worker, which has no input but shares its parent's standard error."""
    import pdb

    if not sys.stderr.isatty():
        raise RuntimeError("breakpoint() needs a terminal")
    terminal = open(sys.stderr.fileno(), closefd=False)  # noqa: SIM115
    pdb.Pdb(stdin=terminal, stdout=sys.stderr).set_trace(sys._getframe(1))


def on_dask(scheduler: str, session: str, requests: Sequence[Request]) -> Arrivals:
    """Make runs on a cluster whose workers have lotfront. Dask repeats those of a lost worker."""
    from distributed import Client

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {scheduler}: {error}") from None
    with client:
        index = {
            client.submit(_on_dask_worker, session, request, pure=False): k
            for k, request in enumerate(requests)
        }
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in index:
            future.add_done_callback(finished.put)
        while index:
            try:
                future = finished.get(timeout=POLL_SECONDS)
                outcome = future.result(timeout=_CONNECT_SECONDS)
            except queue.Empty:
                continue
            except TimeoutError:  # its worker was lost before the result was fetched
                finished.put(future)
                continue
            except LotfrontError:
                raise
            except Exception as error:
                raise LotfrontError(f"the cluster lost a run: {error!r}") from error
            yield index.pop(future), outcome


_of_this_thread = threading.local()


def _on_dask_worker(session: str, request: Request) -> Outcome:
    """A process of its own here too, so that a faulty heuristic cannot harm a shared cluster.

    Each session gets new ones, in which nothing that an earlier client imported lives on.
    """
    kept = vars(_of_this_thread)
    workers: WorkersByCode = kept.setdefault("workers", WorkersByCode(1))
    if kept.get("session") != session:
        workers.close()
        kept["session"] = session
    ((_, outcome),) = workers.of(request.code).carry_out([request])
    return outcome
