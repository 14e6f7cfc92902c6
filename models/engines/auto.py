"""The `auto` engine: the DP where it fits, the MILP for the rest, and a bracket in the meantime."""

import importlib
import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import require_choice
from .claims import Claim, Interval, Segment, SolverError, including
from .task import Engine, MemoryLimitError, Task

ENGINES = ("auto", "dp", "milp", "brute")

DEFAULT_GAP = 0.0005
"""What a bracket aims at where no gap is asked for."""

_HEAD_START_SECONDS = 1.0  # a complete front that takes no longer needs no bracket
_PATIENCE_SECONDS = 10.0  # with no gap: before this, the bracket takes no time from the DP
_PATIENCE_SHARE = 0.2  # the same, of a time limit; with none, the bracket's share of the time


def engine_named(name: str) -> Engine:
    """An engine's function. Only the engine in use is imported."""
    require_choice("engine", name, ENGINES)
    prove: Engine = importlib.import_module(f"{__package__}.{name}").prove
    return prove


def prove(task: Task) -> Iterator[Claim]:
    """Prove the open intervals. A bracket is made only once that turns out to take long."""
    bracket = _Bracket(task)
    with suppress(MemoryLimitError, MemoryError):
        yield from engine_named("dp")(replace(task, meanwhile=bracket.take_turn))
    if task.open and not (task.points and len(task.ledger) >= task.points):
        _advise(task, "dp has run out of memory, so milp goes on, which can take seconds a point")
        yield from bracket.claims
        yield from engine_named("milp")(task)


def prove_to(gap: float, engine: str, task: Task) -> Iterator[Claim]:
    """Bracket the front, and hand each stretch that stays wider than `gap` to an exact engine."""
    ledger, deadline = task.ledger, time.monotonic() + _HEAD_START_SECONDS

    def end_of_head_start() -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    if engine == "auto" and not ledger.lines:
        with suppress(TimeoutError, MemoryLimitError, MemoryError):
            yield from engine_named("dp")(replace(task, meanwhile=end_of_head_start))
    yield from _narrow(task, gap)
    if engine == "auto":
        with suppress(MemoryLimitError, MemoryError):
            yield from _close(task, gap, "dp")
        # Where one box is far less than the gap, little is lost by allowing fractions of it.
        if np.mean(task.instance.demand / task.instance.box_size[:, None]) * gap > 1:
            yield from _narrow(task, gap, relaxed=True)
    yield from _close(task, gap, "milp" if engine == "auto" else engine)


def _close(task: Task, gap: float, engine: str) -> Iterator[Claim]:
    """Closing a stretch spaces the bound's corners anew, which can leave another too wide."""
    ledger = task.ledger
    while wide := ledger.bound().wider_than(gap):
        within: list[Interval] = []
        for low, high in wide:
            within = including(within, ledger.steps(low), ledger.steps(high))
        before = ledger.open
        for claim in engine_named(engine)(replace(task, within=tuple(within))):
            yield claim
            if isinstance(claim, Segment) and not ledger.bound().wider_than(gap):
                return
        if ledger.open == before and ledger.bound().wider_than(gap):
            raise SolverError(f"{engine} proves nothing more where the bracket is too wide")


def _narrow(task: Task, gap: float, relaxed: bool = False) -> Iterator[Claim]:
    if task.ledger.bound().wider_than(gap):
        from .bracket import narrow

        yield from narrow(task, gap, relaxed)


class _Bracket:
    """The default bracket, made in the turns that the DP leaves it.

    Under a time limit it is finished in one turn, so that the exact work comes after it.
    """

    def __init__(self, task: Task) -> None:
        wanted = task.time_limit is not None or not task.points
        self.claims = _narrow(task, DEFAULT_GAP) if wanted else iter(())
        self._task, limit = task, math.inf if task.time_limit is None else task.time_limit
        self._share = _PATIENCE_SHARE if limit == math.inf else math.inf
        patience = max(_HEAD_START_SECONDS, min(_PATIENCE_SECONDS, _PATIENCE_SHARE * limit))
        self._start = time.monotonic() + patience
        self._spent = 0.0

    def take_turn(self) -> None:
        while (now := time.monotonic()) > self._start + self._spent / self._share:
            if not self._spent and self._task.time_limit is None:
                _advise(self._task, "this front is taking long")
            if (claim := next(self.claims, None)) is None:
                self._start = math.inf
            else:
                self._task.record(claim)
            self._spent += time.monotonic() - now


def _advise(task: Task, cause: str) -> None:
    """Tell of the quicker way while it can still save time."""
    if not task.cancelled.is_set() and task.time_limit is None:
        advice = "`--gap 0.1%` stops at a proved bracket, which takes seconds at most sizes"
        logging.getLogger("lotfront").warning("%s: %s. %s.", task.instance.name, cause, advice)
