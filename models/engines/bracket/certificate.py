"""Proving a stored bracket's lines again, from the instance alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice

import numpy as np

from ...fronts.checks import MOST_NAMED
from ...fronts.lower_bound import LagrangianCut
from ...problem.terms import shared_limits
from ..task import Task
from .pricing import Paths

_NOISE = 1e-13  # another machine's exponentials may differ in the last digits


def unproved_lines(
    task: Task, lines: Sequence[LagrangianCut], done: Callable[[int], None]
) -> Iterator[str]:
    """The first few lines that are higher than can be proved. `done` is told of the progress."""
    paths = cache(lambda: Paths(task.instance, math.inf, task.check))
    limits = shared_limits(task.instance)

    def faults() -> Iterator[str]:
        for k, line in enumerate(lines, 1):
            task.check()
            if line.multipliers is None:
                from .relaxed import Relaxed

                least = Relaxed(task).least_again(line)
            elif len(line.multipliers) != len(limits):
                yield f"line {k} of the certificate: needs a multiplier for each shared limit"
                continue
            else:
                multipliers = np.array(line.multipliers)
                least = paths().lightest(line.per_cost, line.per_space, multipliers)[0].least
                least += _NOISE * (abs(least) + multipliers @ [x.capacity for x in limits])
            if not line.least <= least:
                yield (
                    f"the lower bound is too high: line {k} of its certificate states "
                    f"{line.least:.12g}, and only {least:.12g} can be proved"
                )
            done(k)

    return islice(faults(), MOST_NAMED)
