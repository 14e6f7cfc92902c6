"""The lines that lotfront and a program exchange. docs/programs.md states them."""

import math
import re

import numpy as np

from ....heuristics.operators.constraints import cover_owed
from ....heuristics.problem import Problem
from ....models._arrays import Floats, Ints
from ....models.errors import InputError, counted
from ....models.problem.evaluate import as_plans
from ....models.problem.model import ModelError
from ..run import Breach, ProgramError
from .process import Process, Silence, quoted

_REQUEST = re.compile(
    rb"^(?:\xef\xbb\xbf)?"  # the byte-order mark with which .NET may begin
    rb"[ \t]*(evaluate|cover|return)[ \t]+([-+]?\.?\d[\d.eE+-]{0,30})[ \t\r]*\n",
    re.MULTILINE,
)
_NEAR_REQUEST = re.compile(
    rb"(?:evaluate|cover|return)(?:\W*\d|[ \t\r]*$)", re.MULTILINE | re.IGNORECASE
)
_NEAR_BYTES = 4096  # of the end of each piece of log output; searching all of a flood would be slow
_MOST_BYTES = 2**28  # of log output, of one request, or of unread replies: then it will never stop
_LONGEST_LINE = 2**20  # bytes without a line end, after which they cannot be a request


class WrongLineError(Exception):
    """A line is no plan. `number` counts from 1, and the message is the cause."""

    def __init__(self, number: int, line: bytes, cause: str) -> None:
        super().__init__(cause)
        self.number, self.line = number, line


def read_plans(text: bytes, count: int, shape: tuple[int, int]) -> Floats | Ints:
    """`count` lines as plans. Floats will do, since some languages have nothing else."""
    cells = math.prod(shape)
    if count and not text.translate(None, b"0123456789 \t\r\n"):
        # The usual case, in one call: each line end becomes a -1, which must close each row.
        numbers = np.fromstring(text.replace(b"\n", b" -1 "), dtype=np.int64, sep=" ")
        if len(numbers) == count * (cells + 1) and numbers[cells :: cells + 1].max() < 0:
            return numbers.reshape(count, -1)[:, :cells].reshape(count, *shape)
    rows = []
    for k, line in enumerate(text.split(b"\n")[:count], 1):
        rows.append(row := list(map(as_number, words := line.split())))
        if None in row:
            raise WrongLineError(
                k, line, f"{quoted(words[row.index(None)])} is not a finite number"
            )
        if len(row) != cells:
            raise WrongLineError(k, line, f"it has {counted(len(row), 'number')}")
    return np.array(rows, dtype=float).reshape(count, *shape)


def as_number(word: bytes) -> float | None:
    """A finite number, or `None`."""
    try:
        return number if math.isfinite(number := float(word)) else None
    except ValueError:
        return None


def _covered(problem: Problem, text: bytes, count: int) -> bytes:
    """Each plan as `cover_owed` makes it."""
    plans = cover_owed(problem.instance, read_plans(text, count, problem.shape))
    line = b" ".join([b"%d"] * math.prod(problem.shape)) + b"\n"
    return line * count % tuple(plans.ravel().tolist())


def _scores(problem: Problem, text: bytes, count: int) -> bytes:
    """`COST SPACE VIOLATION` for each plan, in digits that read back as the same doubles."""
    scores = problem.evaluate(read_plans(text, count, problem.shape))
    rows = zip(scores.cost.tolist(), scores.space.tolist(), scores.violation.tolist(), strict=True)
    return b"".join([b"%r %r %r\n" % row for row in rows])


class SilenceError(Exception):
    """The program said no more. `place` says after what."""

    def __init__(self, silence: Silence, place: str) -> None:
        self.silence, self.place = silence, place


class Conversation:
    """One run's requests and replies."""

    def __init__(self, process: Process, problem: Problem) -> None:
        self._process, self._problem = process, problem
        self._buffer = bytearray()
        self._lines = 0
        """The lines of output that have been taken from the buffer."""
        self._request: tuple[int, bytes] | None = None
        self._near_miss = ""

    def hold(self, seed: int) -> Ints:
        """Answer requests until the program returns its plans."""
        problem, allowed = self._problem, self._problem.evaluations_allowed
        first = (*problem.shape, problem.instance.max_boxes, allowed, seed)
        self._process.send(b"%d %d %d %d %d\n" % first)
        while True:
            word, count = self._next_request()
            if word == b"evaluate" and (asked := problem.evaluations_used + count) > allowed:
                cause = f"asked for {asked:,} evaluations, more than the {allowed:,} allowed"
                raise self._fault(cause, Breach.OVERDRAWN)
            text = self._take_lines(count)
            try:
                if word == b"return":
                    self._process.log.add(bytes(self._buffer))
                    return as_plans(problem.instance, read_plans(text, count, problem.shape))
                if count:
                    answer = _scores if word == b"evaluate" else _covered
                    self._process.send(answer(problem, text, count))
            except WrongLineError as error:
                raise self._wrong_line(error) from None
            except ModelError:
                raise
            except InputError as error:
                raise self._fault(str(error), Breach.INVALID) from None
            self._lines += count
            if len(self._process.unsent) > _MOST_BYTES:
                raise self._fault("it goes on asking, but reads none of the replies")

    def _next_request(self) -> tuple[bytes, int]:
        log, buffer = self._process.log, self._buffer
        before, mid_line = log.size, False
        while not (match := _REQUEST.search(buffer, mid_line)):
            if whole := buffer.rfind(b"\n") + 1:
                self._pass_on(whole)
                mid_line = False
            elif len(buffer) > _LONGEST_LINE:
                self._pass_on(len(buffer) - 1)
                mid_line = True
            if log.size - before > _MOST_BYTES:
                raise ProgramError(
                    f"printed {_MOST_BYTES >> 20} MiB of log output and no request {self._place()}"
                )
            self._fill()
        word, number, start, end = bytes(match[1]), bytes(match[2]), *match.span()
        if start:
            self._pass_on(start)
        del buffer[: end - start]
        self._lines += 1
        self._request, self._near_miss = (self._lines, word + b" " + number), ""
        count = as_number(number)
        if count is None or count < 0 or not count.is_integer():
            raise self._fault("the number of plans must be a whole number from 0")
        return word, int(count)

    def _pass_on(self, size: int) -> None:
        text = bytes(self._buffer[:size])
        del self._buffer[:size]
        if not self._near_miss and (near := _NEAR_REQUEST.search(text, max(size - _NEAR_BYTES, 0))):
            start = text.rfind(b"\n", 0, near.start()) + 1
            number = self._lines + text.count(b"\n", 0, start) + 1
            line = quoted(text[start:].partition(b"\n")[0])
            self._near_miss = (
                f" (line {number:,}, {line}, is no request, and was taken for log output)"
            )
        self._lines += text.count(b"\n")
        self._process.log.add(text)

    def _take_lines(self, count: int) -> bytes:
        buffer = self._buffer
        found = buffer.count(b"\n")
        while found < count:
            if (size := len(buffer)) > _MOST_BYTES:
                raise self._fault(f"one request may have {_MOST_BYTES >> 20} MiB at most")
            try:
                self._fill()
            except SilenceError as error:
                raise self._cut_short(error.silence, found, count) from None
            found += buffer.count(b"\n", size)
        size = buffer.rfind(b"\n") + 1
        if found > count:
            size = len(buffer) - len(buffer.split(b"\n", count)[-1])
        text = bytes(buffer[:size])
        del buffer[:size]
        return text

    def _cut_short(self, silence: Silence, found: int, count: int) -> Exception:
        """If one of the lines that came is wrong, that is the cause."""
        try:
            read_plans(self._take_lines(found), found, self._problem.shape)
        except WrongLineError as error:
            return self._wrong_line(error)
        place = f"after {found:,} of the {counted(count, 'plan')} of {self._last()}"
        return SilenceError(silence, place + self._unfinished())

    def _wrong_line(self, error: WrongLineError) -> ProgramError:
        return ProgramError(
            f"line {self._lines + error.number:,} of its output, {quoted(error.line)}, should be "
            f"plan {error.number:,} of {self._last()}, but {error}; a plan is "
            f"{math.prod(self._problem.shape):,} whole numbers with spaces between them",
            Breach.INVALID,
        )

    def _fill(self) -> None:
        data = self._process.receive()
        if data is Silence.ENDED and self._buffer and not self._buffer.endswith(b"\n"):
            data = b"\n"
        if isinstance(data, Silence):
            raise SilenceError(data, self._place() + self._near_miss + self._unfinished())
        self._buffer += data

    def _last(self) -> str:
        assert self._request
        return f"line {self._request[0]:,}, {quoted(self._request[1])}"

    def _place(self) -> str:
        return (
            f"after its request of {self._last()}" if self._request else "before its first request"
        )

    def _unfinished(self) -> str:
        rest = bytes(self._buffer.rpartition(b"\n")[2])
        return f" (its last line, {quoted(rest)}, has no line end)" if rest.strip() else ""

    def _fault(self, cause: str, kind: Breach = Breach.ADAPTER) -> ProgramError:
        assert self._request
        number, text = self._request
        return ProgramError(f"line {number:,} of its output, {quoted(text)}: {cause}", kind)
