"""A running program's pipes. None of them ever blocks lotfront, and no wait is untimed."""

import contextlib
import os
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
from .activity import Activity, activity_under
from .chatter import Chatter

_KEEPER = str(Path(__file__).with_name("keeper.py"))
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
