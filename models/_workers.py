"""A pool of worker processes that stream results and can be killed one at a time.

The pools of `multiprocessing` and `concurrent.futures` can do neither, and they run the caller's
main script again. These workers are fresh interpreters that end when their parent does.
"""

import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from enum import Enum, auto
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from .errors import LotfrontError

DYING_SECONDS = 5
"""How long a killed process is waited for. Only one that is stuck in the kernel takes that long."""

_ROOT = Path("/")
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import _serve; _serve()"
)


def ending(status: int) -> str:
    """How a process ended, in words."""
    if status >= 0:
        return f"exit status {status}"
    names = {int(known): f" ({known.name})" for known in signal.Signals}
    return f"signal {-status}{names.get(-status, '')}"


class WorkerDiedError(LotfrontError):
    """A worker process ended in the middle of a call."""


class WorkerTimeoutError(WorkerDiedError):
    """A worker process was killed, because its call outlasted its timeout."""


class Call(NamedTuple):
    """A generator function that a worker can import, and its arguments."""

    function: Callable[..., Iterable[Any]]
    arguments: tuple[Any, ...] = ()
    timeout: float | None = None
    """Seconds from the call's first item to its end, so that it can load before the clock runs."""


class Reply(Enum):
    """The kind of what comes back from a call."""

    ITEM = auto()
    END = auto()
    ERROR = auto()
    LOST = auto()


class Worker:
    """One process. A thread does all reading and writing, since a pipe cannot be timed."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,  # Ctrl-C is the parent's to answer
        )
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._ready = self._killed = False
        self._talking = threading.Lock()

    def begin(self, index: int, call: Call, arrivals: "queue.SimpleQueue[Any]") -> None:
        """Start a call. Its replies go to `arrivals`, under `index`."""

        def relay() -> None:
            with self._talking:
                try:
                    last = self._converse(
                        call, lambda item: arrivals.put((index, Reply.ITEM, item))
                    )
                except Exception as error:
                    last = Reply.ERROR, error
            arrivals.put((index, *last))

        threading.Thread(target=relay, daemon=True).start()

    def kill_orphans(self) -> None:
        """If the process has ended, end its children, which would hold its pipes open."""
        if self._process.poll() is not None:
            self._kill()

    def close(self) -> None:
        """End the process, and any that it started."""
        self._kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(DYING_SECONDS)
        if self._talking.acquire(timeout=DYING_SECONDS):
            for pipe in (self._requests, self._replies):
                with contextlib.suppress(OSError):
                    pipe.close()
            self._talking.release()

    def _converse(self, call: Call, deliver: Callable[[Any], None]) -> tuple[Reply, Any]:
        request = pickle.dumps((call.function, call.arguments))
        late = threading.Event()

        def stop() -> None:
            late.set()
            self._kill()

        clock = threading.Timer(min(call.timeout or 0, threading.TIMEOUT_MAX), stop)
        clock.daemon = True
        try:
            if not self._ready:  # a call sent earlier could be lost in the start-up's read-ahead
                _write(self._requests, sys.path)
                self._ready = pickle.load(self._replies)
            _write(self._requests, request)
            while (last := pickle.load(self._replies))[0] is Reply.ITEM:
                if call.timeout is not None and clock.ident is None:
                    clock.start()
                deliver(last[1])
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(DYING_SECONDS)
            how = ending(self._process.returncode) if self._process.poll() is not None else None
            cause = f"its process ended with {how}" if how else "its process stopped answering"
            last = Reply.LOST, WorkerDiedError(cause)
        finally:
            clock.cancel()
            if clock.is_alive():
                clock.join(DYING_SECONDS)
        if late.is_set():
            return Reply.LOST, WorkerTimeoutError(f"it was stopped after {call.timeout:g} s")
        return last[0], last[1]

    def _kill(self) -> None:
        if not self._killed:  # once only, since the group's number may be given to another
            self._killed = True
            with contextlib.suppress(AttributeError, OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()


def _write(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve() -> None:
    """The worker's main loop. The pipes move aside, so that prints and reads cannot touch them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(requests))
        finally:  # the parent is gone
            with contextlib.suppress(AttributeError, OSError):
                os.killpg(os.getpid(), signal.SIGKILL)
            os._exit(0)

    _write(replies, True)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(calls.get())
            for item in function(*arguments):
                _write(replies, (Reply.ITEM, item))
        except Exception as error:
            _write(replies, (Reply.ERROR, error))
        else:
            _write(replies, (Reply.END, None))


__all__ = ["POLL_SECONDS", "Call", "Pool", "WorkerDiedError", "available_cores"]

POLL_SECONDS = 0.1
"""The longest that a main thread waits at a time: on Windows, Ctrl-C breaks no untimed wait."""


def available_cores() -> int:
    """The cores that this process may use, within a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [cores or 1]
    for folder in _control_groups("cpu"):
        numbers = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(numbers) == 2:  # a quota and its period; no quota is written as "max" or -1
            quotas.append(math.ceil(numbers[0] / numbers[1]))
    return min(quotas)


def available_memory() -> float:
    """The megabytes that a container allows this process, or infinity."""
    names = "memory.max", "memory.limit_in_bytes"
    limits = [size for folder in _control_groups("memory") for size in _numbers(folder, *names)]
    return min(limits, default=math.inf) / 1e6


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of Linux's control groups, version 1 or 2, that this process is in or under."""
    with contextlib.suppress(OSError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                for group in (own, *own.parents):
                    yield _ROOT / "sys/fs/cgroup" / controllers / group


def _numbers(folder: Path, *names: str) -> list[int]:
    """The positive whole numbers in those of some files that can be read."""
    words = []
    for name in names:
        with contextlib.suppress(OSError):
            words += (folder / name).read_text().split()
    return [int(word) for word in words if word.isdigit() and int(word)]


class Pool:
    """Up to `size` workers. They start when they are needed, and last until `close`."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._idle: list[Worker] = []
        weakref.finalize(self, _close_all, self._idle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def stream(
        self, calls: Iterable[Call], check: Callable[[], object] = lambda: None
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield each item with the index of its call, as it arrives. Raise what a call raises.

        A call that loses its worker has a `WorkerDiedError` as its last item, and the others go on.
        `check` is called between waits, and may raise. Closing the stream kills the busy workers.
        """
        waiting, busy = deque(enumerate(calls)), dict[int, Worker]()
        arrivals: queue.SimpleQueue[tuple[int, Reply, Any]] = queue.SimpleQueue()
        try:
            while waiting or busy:
                while waiting and len(busy) < self.size:
                    index, call = waiting.popleft()
                    busy[index] = self._idle.pop() if self._idle else Worker()
                    busy[index].begin(index, call, arrivals)
                check()
                try:
                    index, reply, content = arrivals.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    for worker in busy.values():
                        worker.kill_orphans()
                    continue
                if reply is Reply.ERROR:
                    raise content
                if reply is Reply.END:
                    self._idle.append(busy.pop(index))
                    continue
                if reply is Reply.LOST:
                    busy.pop(index).close()
                yield index, content
        finally:
            for worker in busy.values():
                worker.close()

    def close(self) -> None:
        """End the idle workers. A later stream starts fresh ones."""
        _close_all(self._idle)


def _close_all(workers: list[Worker]) -> None:
    while workers:
        workers.pop().close()
