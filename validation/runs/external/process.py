"""A program's process: its pipes and its log output."""

import codecs
import contextlib
import os
import re
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from ....models._workers import DYING_SECONDS, POLL_SECONDS
from ....models.errors import InputError


class Activity(NamedTuple):
    """Of all the processes under a keeper."""

    cpu_seconds: float
    blocked: bool
    """Whether each surely waits for a pipe or a child. Otherwise one may wake by itself."""


def activity_under(keeper: int) -> Activity:
    """As it is now."""
    import psutil

    seconds, blocked = 0.0, True
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(keeper).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                seconds += sum(process.cpu_times()[:4])
                blocked &= process.status() == psutil.STATUS_ZOMBIE or _is_blocked(process.pid)
    return Activity(seconds, blocked)


def _is_blocked(pid: int) -> bool:
    """Only Linux says where in the kernel a process's main thread waits."""
    try:
        threads = list(Path(f"/proc/{pid}/task").iterdir())
        is_java = (threads[0] / "comm").read_text() == "java\n"  # its `main` has the second thread
        place = (threads[is_java] / "wchan").read_text()
    except (OSError, IndexError):
        return False
    return place in ("pipe_read", "anon_pipe_read", "pipe_wait", "do_wait")


_MOST_SHOWN = 2**24  # bytes of one run: far more than anyone reads, and no disk is filled
_END_BYTES, _END_LINES = 600, 5  # enough for an exception and where it came from
_LONGEST_QUOTE = 60  # characters; enough to know a line by
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text that cannot upset a terminal or an XML file."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def quoted(line: bytes) -> str:
    """The start of a line, for a reason."""
    text = printable(line.strip()[: _LONGEST_QUOTE + 1].decode(errors="replace"))
    return f"'{text[:_LONGEST_QUOTE]}{'...' * (len(text) > _LONGEST_QUOTE)}'"


class Chatter:
    """Passes it on to standard error, and remembers how it ended."""

    def __init__(self) -> None:
        self.size = 0
        self._ends = {True: b"", False: b""}
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def add(self, data: bytes, *, from_stderr: bool = False) -> None:
        """Take in some more."""
        if data and self.size <= _MOST_SHOWN:
            text = printable(self._decoder.decode(data))
            if self.size + len(data) > _MOST_SHOWN:
                text += "\nlotfront: the rest of what this run prints is not shown\n"
            print(text, end="", file=sys.stderr, flush=True)
        self.size += len(data)
        self._ends[from_stderr] = (self._ends[from_stderr] + data)[-_END_BYTES:]

    def ending(self) -> str:
        """The last lines of its standard error, or else of its other chatter, to end a reason."""
        for from_stderr, name in ((True, "standard error"), (False, "chatter")):
            lines = printable(self._ends[from_stderr].decode(errors="replace")).splitlines()
            if lines := [" ".join(line.split()) for line in lines if line.strip()]:
                return f"; its {name} ends: {' | '.join(lines[-_END_LINES:])}"
        return ""


_KEEPER = str(Path(__file__).with_name("supervisor.py"))
_CHUNK = 2**16  # a pipe's usual capacity
_IDLE_SHARE = 0.02  # of a core; a Java or Node runtime that only keeps house uses less
_DOUBT = 20  # times the patience, where a thread or an event loop may read while the rest sleeps
_PROBE_SECONDS = 0.05  # for a program that is blocked in reading to wake
_LEAVING_SECONDS = 1.0  # for a program to finish its logs and end, once it has nothing more to say


class Silence(Enum):
    """Why no more comes from a program."""

    ENDED = auto()
    DEADLOCK = auto()
    """It waits for input, and has been sent all that it asked for."""
    TIMEOUT = auto()


class Waits(NamedTuple):
    """How long a program is waited for, in seconds."""

    timeout: float | None
    patience: float
    """For silence without work, before asking whether each side waits for the other."""


class Process:
    """A program under its keeper. `close` ends it, and all that it started."""

    def __init__(
        self,
        command: Sequence[str],
        folder: str,
        scratch: Path,
        variables: Mapping[str, str],
        waits: Waits,
    ) -> None:
        self.chatter = Chatter()
        self.status: int | None = None
        """Set by `close`, if the program ended of itself."""
        self.cpu_seconds = 0.0
        self.unsent = bytearray()
        self._command = command
        self._deadline = time.monotonic() + (waits.timeout or float("inf"))
        self._patience = waits.patience
        # A named pipe, so that lotfront has a reading end of its own that does not block.
        os.mkfifo(fifo := scratch / "input")
        with contextlib.ExitStack() as held, contextlib.ExitStack() as lent:
            self._unread = _open(held, fifo, os.O_RDONLY)
            self._input = held.enter_context(open(_open(None, fifo, os.O_WRONLY), "wb", 0))
            os.set_blocking(stdin := _open(lent, fifo, os.O_RDONLY), True)
            self._line, theirs = socket.socketpair()
            held.enter_context(self._line)
            line = lent.enter_context(theirs).fileno()
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", "-S", _KEEPER, str(line), str(scratch), *command],
                stdin=stdin,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env={**os.environ, **variables},
                pass_fds=[line],
                start_new_session=True,
            )
            assert self._keeper.stdout
            assert self._keeper.stderr
            self._output = held.enter_context(self._keeper.stdout).fileno()
            self._errors = held.enter_context(self._keeper.stderr).fileno()
            self._held = held.pop_all()
        self._poll, self._open = select.poll(), {self._output, self._errors}
        for pipe in self._open:
            self._poll.register(pipe, select.POLLIN)

    def send(self, data: bytes) -> None:
        """Write what the pipe takes now. `receive` writes the rest."""
        self.unsent += data
        del self.unsent[: self._input.write(self.unsent) or 0]
        if self.unsent:
            self._poll.register(self._input, select.POLLOUT)
        elif not data:
            self._poll.unregister(self._input)

    def receive(self) -> bytes | Silence:
        """The next piece of its standard output; empty, if only its other pipes stirred."""
        quiet_since = looked = time.monotonic()
        seen: Activity | None = None
        while self._output in self._open:
            if (now := time.monotonic()) > self._deadline:
                return Silence.TIMEOUT
            ended = self._keeper.returncode is not None  # before the last look at its output
            if (data := self._step(min(POLL_SECONDS, self._deadline - now))) is not None:
                return data
            if ended:
                break
            if self._keeper.poll() is None and (not seen or now - looked > self._patience):
                before, seen = seen, activity_under(self._keeper.pid)
                idle = _IDLE_SHARE * (now - looked)
                if not before or seen.cpu_seconds - before.cpu_seconds > idle:
                    quiet_since = now
                # One look proves nothing: a child may end between its parent's turn and its own.
                blocked = before and before.blocked and seen.blocked
                if now - quiet_since > self._patience * (1 if blocked else _DOUBT):
                    if self.is_reading():
                        return Silence.DEADLOCK
                    quiet_since = now  # a space is offered as seldom as can be
                looked = now
        return Silence.ENDED

    def is_reading(self) -> bool:
        """Whether it waits for input: it takes a space that is offered, and stays silent.

        One that has spoken is offered none, since the space would begin its next reply.
        """
        waiting = select.poll()
        waiting.register(self._unread, select.POLLIN)
        waiting.register(self._output, select.POLLIN)
        if self.unsent or waiting.poll(0):
            return False
        self._input.write(b" ")
        waiting.unregister(self._unread)
        spoke = waiting.poll(1000 * _PROBE_SECONDS)
        try:
            os.read(self._unread, 1)
        except BlockingIOError:
            return not spoke
        return False

    def let_end(self) -> None:
        """Close its input, and give it a moment to end. What it still prints is chatter."""
        with contextlib.suppress(KeyError):
            self._poll.unregister(self._input)
        self._input.close()
        until = time.monotonic() + _LEAVING_SECONDS
        while self._open and time.monotonic() < until:
            self.chatter.add(self._step(POLL_SECONDS) or b"")
        self._wait_for_keeper(max(until - time.monotonic(), 0))

    def close(self) -> None:
        """End all of it. Raise if the program never started."""
        with self._held:
            with contextlib.suppress(OSError):
                self._line.shutdown(socket.SHUT_WR)
            report = self._line.recv(_CHUNK).split() if self._wait_for_keeper(DYING_SECONDS) else []
            if not report:  # the keeper was killed, and its group may live on
                with contextlib.suppress(OSError):
                    os.killpg(self._keeper.pid, signal.SIGKILL)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._keeper.wait(DYING_SECONDS)
            if self._errors in self._open:
                os.set_blocking(self._errors, False)
                with contextlib.suppress(BlockingIOError):
                    self.chatter.add(os.read(self._errors, _CHUNK), from_stderr=True)
        how, number, seconds = report or (b"ended", self._keeper.returncode or 0, 0)
        self.status, self.cpu_seconds = int(number) if how == b"ended" else None, float(seconds)
        if how == b"unstarted":
            raise InputError(
                f"{self._command[0]}: cannot be started: {os.strerror(int(number))}; a script "
                "needs its interpreter, in the command or in a first line that begins with #!"
            )

    def _step(self, seconds: float) -> bytes | None:
        """Serve each pipe that is ready, and give what came on the output; `None` if none was."""
        data = None
        for pipe, _ in self._poll.poll(1000 * seconds):
            data = data or b""
            if pipe not in self._open:
                self.send(b"")
            elif not (chunk := os.read(pipe, _CHUNK)):
                self._open.remove(pipe)
                self._poll.unregister(pipe)
            elif pipe == self._errors:
                self.chatter.add(chunk, from_stderr=True)
            else:
                data = chunk
        return data

    def _wait_for_keeper(self, seconds: float) -> bool:
        waiting = select.poll()
        waiting.register(self._line, select.POLLIN)
        return bool(waiting.poll(1000 * seconds))


def _open(stack: contextlib.ExitStack | None, path: Path, mode: int) -> int:
    descriptor = os.open(path, mode | os.O_NONBLOCK)
    if stack is not None:
        stack.callback(os.close, descriptor)
    return descriptor
