"""Plans and scores as lines of text."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ....heuristics.operators.constraints import cover_owed
from ....heuristics.problem import Problem
from ....models._arrays import Floats, Ints
from ....models.errors import counted
from ....models.problem.scalar import ScalarEvaluator, scalar_evaluator_for
from .chatter import quoted

_FEW_CELLS = 200  # of one request; with more, NumPy is the faster
_METERED_AT_ONCE = 512  # plans; the cost of the call is then a small part of the whole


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


class Replies:
    """The lines that answer a run's requests. The meter is up to date only after `close`."""

    def __init__(self, problem: Problem) -> None:
        self.given = 0
        """The evaluations that have been answered."""
        self._problem, self._cells = problem, math.prod(problem.shape)
        self._answered: list[list[int]] = []

    def covered(self, text: bytes, count: int) -> bytes:
        """Each plan as `cover_owed` makes it."""
        plans = cover_owed(self._problem.instance, read_plans(text, count, self._problem.shape))
        line = b" ".join([b"%d"] * self._cells) + b"\n"
        return line * count % tuple(plans.ravel().tolist())

    def scores(self, text: bytes, count: int) -> bytes:
        """`COST SPACE VIOLATION` for each plan, in digits that read back as the same doubles."""
        self.given += count
        rows: Iterable[tuple[float, float, float]]
        if count * self._cells <= _FEW_CELLS and self._scalar and (plans := self._plain(text)):
            self._answered += plans
            rows = map(self._scalar, plans)
            if len(self._answered) >= _METERED_AT_ONCE:
                self.close()
        else:
            self.close()
            scores = self._problem.evaluate(read_plans(text, count, self._problem.shape))
            columns = scores.cost.tolist(), scores.space.tolist(), scores.violation.tolist()
            rows = zip(*columns, strict=True)
        return b"".join([b"%r %r %r\n" % row for row in rows])

    def close(self) -> None:
        """Put through the meter what has been answered without it."""
        plans, self._answered = self._answered, []
        if plans:
            self._problem.evaluate(np.array(plans).reshape(-1, *self._problem.shape))

    @cached_property
    def _scalar(self) -> ScalarEvaluator | None:
        return scalar_evaluator_for(self._problem.instance)

    def _plain(self, text: bytes) -> list[list[int]] | None:
        """The plans, if each is whole numbers within their bounds."""
        plans, most = [], self._problem.instance.max_boxes
        for line in text[:-1].split(b"\n"):
            try:
                plans.append(plan := list(map(int, line.split())))
            except ValueError:
                return None
            if len(plan) != self._cells or min(plan) < 0 or max(plan) > most:
                return None
        return plans
