"""A running program: its pipes, which never block lotfront, its log output, and its waits."""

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

_SUPERVISOR = str(Path(__file__).with_name("supervisor.py"))
_CHUNK = 2**16  # a pipe's usual capacity
_IDLE_SHARE = 0.02  # of a core; a Java or Node runtime that only keeps house uses less
_DOUBT = 20  # times the patience, where a thread or an event loop may read while the rest sleeps
_LEAVING_SECONDS = 1.0  # for a program to finish its logs and end, once it has nothing more to say
_PIPE_WAITS = ("pipe_read", "anon_pipe_read", "pipe_wait")  # the kernel's names, by its version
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
    return f"'{text[:_LONGEST_QUOTE]}{'...' if len(text) > _LONGEST_QUOTE else ''}'"


class LogOutput:
    """What a program prints beside its requests. It is passed on to standard error."""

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
        """The last lines of its standard error, or else of the rest, to end a reason."""
        for from_stderr, name in ((True, "standard error"), (False, "log output")):
            lines = printable(self._ends[from_stderr].decode(errors="replace")).splitlines()
            if lines := [" ".join(line.split()) for line in lines if line.strip()]:
                return f"; its {name} ends: {' | '.join(lines[-_END_LINES:])}"
        return ""


class Silence(Enum):
    """Why no more comes from a program."""

    ENDED = auto()
    DEADLOCK = auto()
    """It waits for input, and has been sent all that it asked for."""
    TIMEOUT = auto()


class Activity(NamedTuple):
    """What the processes under a supervisor are doing.

    They are `blocked` if each surely waits for a pipe or a child; otherwise one may wake by itself.
    They are `reading` if a thread of one of them waits for the program's input.
    """

    cpu_seconds: float
    blocked: bool
    reading: bool


def activity_under(supervisor: int, pipe: int) -> Activity:
    """As it is now; `pipe` is the inode of the input. Only Linux tells what a thread waits for."""
    import psutil

    seconds, blocked, reading = 0.0, True, False
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(supervisor).children(recursive=True):
            with contextlib.suppress(psutil.Error, OSError):
                seconds += sum(process.cpu_times()[:4])
                if process.status() != psutil.STATUS_ZOMBIE:
                    threads = list(Path(f"/proc/{process.pid}/task").glob("*"))
                    main = threads[1:2] if process.name() == "java" else threads[:1]
                    blocked &= any(_wait_of(t) in (*_PIPE_WAITS, "do_wait") for t in main)
                    reading |= any(_waits_for(thread, pipe) for thread in threads)
    return Activity(seconds, blocked, reading)


def _wait_of(thread: Path) -> str:
    """The function of the kernel in which a thread sleeps."""
    try:
        return (thread / "wchan").read_text()
    except OSError:
        return ""


def _waits_for(thread: Path, pipe: int) -> bool:
    """Whether a thread is reading a pipe, or sleeps in an event loop that watches it."""
    wait = _wait_of(thread)
    try:
        descriptor = str(int((thread / "syscall").read_text().split()[1], 16))
    except (OSError, IndexError):  # some containers hide the call's arguments
        descriptor = "0"
    with contextlib.suppress(OSError):
        if wait in _PIPE_WAITS:
            return (thread / "fd" / descriptor).stat().st_ino == pipe
        if wait in ("ep_poll", "do_epoll_wait"):
            return f" ino:{pipe:x} " in (thread / "fdinfo" / descriptor).read_text()
    return False


class Process:
    """A program under its supervisor. `close` ends it, and all that it started.

    After `patience` seconds of silence without work, the system is asked whether each side waits
    for the other. Nothing is ever written to the program but its replies. `close` sets
    `cpu_seconds`, and `status` if the program ended of itself.
    """

    def __init__(
        self,
        command: Sequence[str],
        folder: str,
        scratch: Path,
        variables: Mapping[str, str],
        timeout: float | None,
        patience: float,
    ) -> None:
        self.log = LogOutput()
        self.status: int | None = None
        self.cpu_seconds = 0.0
        self.unsent = bytearray()
        self._command = command
        self._deadline = time.monotonic() + (timeout or float("inf"))
        self._patience, self._has_warned = patience, False
        with contextlib.ExitStack() as held, contextlib.ExitStack() as lent:
            stdin, writing = os.pipe()
            held.callback(os.close, stdin)  # while it is open, a write cannot fail
            os.set_blocking(writing, False)
            self._input = held.enter_context(os.fdopen(writing, "wb", 0))
            self._input_inode = os.fstat(writing).st_ino
            self._line, theirs = socket.socketpair()
            held.enter_context(self._line)
            line = lent.enter_context(theirs).fileno()
            self._supervisor = subprocess.Popen(
                [sys.executable, "-I", "-S", _SUPERVISOR, str(line), str(scratch), *command],
                stdin=stdin,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env={**os.environ, **variables},
                pass_fds=[line],
                start_new_session=True,
            )
            assert self._supervisor.stdout
            assert self._supervisor.stderr
            self._output = held.enter_context(self._supervisor.stdout).fileno()
            self._errors = held.enter_context(self._supervisor.stderr).fileno()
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
            ended = self._supervisor.returncode is not None  # before the last look at its output
            if (data := self._step(min(POLL_SECONDS, self._deadline - now))) is not None:
                return data
            if ended:
                break
            if self._supervisor.poll() is None and (not seen or now - looked > self._patience):
                before, seen = seen, activity_under(self._supervisor.pid, self._input_inode)
                idle = _IDLE_SHARE * (now - looked)
                if not before or seen.cpu_seconds - before.cpu_seconds > idle:
                    quiet_since = now
                elif self._is_deadlocked(before, seen, now - quiet_since):
                    return Silence.DEADLOCK
                looked = now
        return Silence.ENDED

    def is_reading(self) -> bool:
        """Whether it waits for input, though it has been sent all that it asked for."""
        return not self.unsent and activity_under(self._supervisor.pid, self._input_inode).reading

    def _is_deadlocked(self, before: Activity, now: Activity, quiet: float) -> bool:
        """One look proves nothing: a child may end between its parent's turn and its own."""
        is_overdue = quiet > self._patience * _DOUBT
        if before.reading and now.reading and not self.unsent:
            has_spoken = bool(self._poll.poll(0))
            return not has_spoken and (is_overdue or (before.blocked and now.blocked))
        if is_overdue and not self._has_warned:
            self._has_warned = True
            print(
                f"lotfront: {self._command[0]} has been silent and idle for {quiet:.0f} s. If it "
                "waits for a reply, it must flush its output; --run-timeout limits the wait",
                file=sys.stderr,
            )
        return False

    def let_end(self) -> None:
        """Close its input, and give it a moment to end. What it still prints is log output."""
        with contextlib.suppress(KeyError):
            self._poll.unregister(self._input)
        self._input.close()
        until = time.monotonic() + _LEAVING_SECONDS
        while self._open and time.monotonic() < until:
            self.log.add(self._step(POLL_SECONDS) or b"")
        self._wait_for_supervisor(max(until - time.monotonic(), 0))

    def close(self) -> None:
        """End all of it. Raise if the program never started."""
        with self._held:
            with contextlib.suppress(OSError):
                self._line.shutdown(socket.SHUT_WR)
            report = (
                self._line.recv(_CHUNK).split() if self._wait_for_supervisor(DYING_SECONDS) else []
            )
            if not report:  # the supervisor was killed, and its group may live on
                with contextlib.suppress(OSError):
                    os.killpg(self._supervisor.pid, signal.SIGKILL)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._supervisor.wait(DYING_SECONDS)
            if self._errors in self._open:
                os.set_blocking(self._errors, False)
                with contextlib.suppress(BlockingIOError):
                    self.log.add(os.read(self._errors, _CHUNK), from_stderr=True)
        how, number, seconds = report or (b"ended", self._supervisor.returncode or 0, 0)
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
                self.log.add(chunk, from_stderr=True)
            else:
                data = chunk
        return data

    def _wait_for_supervisor(self, seconds: float) -> bool:
        waiting = select.poll()
        waiting.register(self._line, select.POLLIN)
        return bool(waiting.poll(1000 * seconds))
