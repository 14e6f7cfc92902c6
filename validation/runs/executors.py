"""Where runs happen: in this process, in local workers, or on a Dask cluster."""

import pickle
import queue
import secrets
import threading
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, TypeAlias

from ...models._workers import (
    DYING_SECONDS,
    POLL_SECONDS,
    Call,
    Pool,
    WorkerDiedError,
    WorkerTimeoutError,
)
from ...models.errors import InputError, LotfrontError
from .code.sources import OWN_DIGEST, ChangedCodeError
from .external import Program
from .loader import Loader, Outcome
from .run import Breach, Trial, describe
from .spec import NamedHeuristic

_CONNECT_SECONDS = 10  # a scheduler that is there answers at once, even across a slow link

Arrivals: TypeAlias = Generator[tuple[int, Outcome], None, None]


class Job(NamedTuple):
    """A run that is yet to happen."""

    entrant: NamedHeuristic
    trial: Trial


class Executor(Protocol):
    """A run depends on its job alone, so every executor gives the same results."""

    def __call__(self, jobs: Sequence[Job], /) -> Arrivals:
        """Yield each outcome with the index of its job, as it finishes."""
        ...


def in_process(jobs: Sequence[Job]) -> Arrivals:
    """One after another, where a debugger can follow."""
    for index, job in enumerate(jobs):
        yield index, job.entrant.maker.perform(job.trial, None)


def in_workers(pool: Pool, timeout: float | None) -> Executor:
    """Local processes. A run that hangs or crashes is a breach, and the others go on."""
    return lambda jobs: _carry_out(pool, [_Order.of(job, timeout) for job in jobs])


def on_dask(scheduler: str, timeout: float | None) -> Executor:
    """An existing cluster whose workers have lotfront. Dask repeats the runs of a lost worker."""
    session = secrets.token_hex()

    def execute(jobs: Sequence[Job]) -> Arrivals:
        from distributed import Client

        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot connect to {scheduler}: {error}") from None
        with client:
            index = {
                client.submit(_on_dask_worker, session, _Order.of(job, timeout), pure=False): k
                for k, job in enumerate(jobs)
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

    return execute


@dataclass(frozen=True)
class _Order:
    """A job as it travels."""

    parcel: bytes
    trial: Trial
    timeout: float | None
    grace: float
    """A program is stopped from inside its worker, which can then say what it was doing."""
    own_digest: str

    @classmethod
    def of(cls, job: Job, timeout: float | None) -> "_Order":
        grace = 2 * DYING_SECONDS if isinstance(job.entrant.maker, Program) else 0
        return cls(job.entrant.parcel, job.trial, timeout, grace, OWN_DIGEST)


def _carry_out(pool: Pool, orders: Sequence[_Order]) -> Arrivals:
    calls = [Call(_in_worker, (o,), o.timeout and o.timeout + o.grace) for o in orders]
    done = set()
    with closing(pool.stream(calls)) as items:
        for index, item in items:
            order = orders[index]
            if isinstance(item, WorkerTimeoutError):
                hang = f"timed out: it was stopped after the run timeout of {order.timeout:g} s"
                item = Outcome(order.trial.broken(hang, kind=Breach.TIMED_OUT))
            elif isinstance(item, WorkerDiedError):
                item = Outcome(order.trial.broken(f"crashed: {item}", kind=Breach.CRASHED))
            if item is not None and index not in done:
                done.add(index)
                yield index, item


_unpacked = lru_cache(maxsize=32)(pickle.loads)  # more heuristics than a study usually has


def _in_worker(order: _Order) -> Iterator[Outcome | None]:
    if order.own_digest != OWN_DIGEST:
        raise ChangedCodeError(
            "a worker's lotfront is not the one that this process loaded: install the same one on "
            "every worker or, if you have edited lotfront, start Python again"
        )
    try:
        maker: Loader = _unpacked(order.parcel)
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"it {describe(error)}"
        raise InputError(f"a worker cannot load the heuristic: {cause}") from None
    yield None  # loading is over, and the clock may start
    try:
        yield maker.perform(order.trial, order.timeout)
    except KeyboardInterrupt as error:  # a worker gets no Ctrl-C, so the heuristic raised it
        yield Outcome(order.trial.broken(describe(error), kind=Breach.RAISED))


_of_this_thread = threading.local()


def _on_dask_worker(session: str, order: _Order) -> Outcome:
    """A process of its own here too, so that a faulty heuristic cannot harm a shared cluster.

    Each session gets a new one, in which nothing that an earlier client imported lives on.
    """
    kept = vars(_of_this_thread)
    pool: Pool = kept.setdefault("pool", Pool(1))
    if kept.get("session") != session:
        pool.close()
        kept["session"] = session
    ((_, outcome),) = _carry_out(pool, [order])
    return outcome
