"""`nsga2-sbx` beside genoxide's and pymoo's NSGA-II, with the same evaluator, taking turns.

Each cell is the median distance from the front and the median CPU time, of ten seeds (three for
pymoo, which is slow). The last column is the least evaluation budget with which `nsga2-sbx` is
as near as genoxide is after 10,000 evaluations.
"""

import time
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np

from lotfront.heuristics import NSGA2SBX, Heuristic, Problem
from lotfront.models import Instance, evaluate, generate_instance
from lotfront.validation.indicators import compute_indicators
from lotfront.validation.references import Reference, ReferenceOptions, load_instances
from lotfront.validation.runs.execution import Execution

from harness import heading, row
from peers import genoxide_nsga2, pymoo_nsga2

FIRST_FRESH_SEED = 9_100  # no setting was chosen on these instances
BUDGETS = (1_000, 2_000, 3_000, 4_000, 6_000, 8_000, 10_000, 15_000, 20_000)
SMALLEST = 1e-4  # a distance of 0 counts as this much in the geometric mean


class Reached(NamedTuple):
    distance: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.distance:.2%}, {1000 * self.seconds:.0f} ms"


def fresh(k: int) -> Instance:
    return generate_instance(
        6 + k % 5,
        3 + k // 5,
        FIRST_FRESH_SEED + k,
        backlog=("cover", "deliver")[k % 2],
        budget=0.5 if k % 3 else None,
        truck=None if k % 4 else 0.7,
    )


def run(
    heuristic: Heuristic, reference: Reference, seed: int, evaluations: int = 10_000
) -> Reached:
    started = time.process_time()
    plans = heuristic(Problem(reference.instance, evaluations), np.random.default_rng(seed))
    seconds = time.process_time() - started
    points = evaluate(reference.instance, plans).objectives
    return Reached(compute_indicators(points, reference.front).relative_epsilon, seconds)


def middle(runs: list[Reached]) -> Reached:
    return Reached(*map(median, zip(*runs, strict=True)))


def measure(reference: Reference) -> tuple[list[Reached], str]:
    turns = [[run(h, reference, seed) for h in (NSGA2SBX(), genoxide_nsga2)] for seed in range(10)]
    ours, genoxide = map(middle, zip(*turns, strict=True))
    pymoo = middle([run(pymoo_nsga2, reference, seed) for seed in range(3)])
    for evaluations in BUDGETS:
        level = middle([run(NSGA2SBX(), reference, seed, evaluations) for seed in range(10)])
        if level.distance <= genoxide.distance:
            return [ours, genoxide, pymoo, level], f"{evaluations:,}"
    return [ours, genoxide, pymoo, level], f"not within {evaluations:,}"


def main() -> None:
    instances = [*load_instances(None, "paper"), *map(fresh, range(10))]
    heading("Instance", "`nsga2-sbx`", "genoxide", "pymoo", "As near as genoxide", "Evaluations")
    table = []
    for instance in instances:
        (reference,) = ReferenceOptions(gap=SMALLEST, time_limit=20).find([instance], Execution())
        cells, evaluations = measure(reference)
        row(f"`{instance.name}`", *cells, evaluations)
        table.append(np.maximum(cells, SMALLEST))
    row("geometric mean", *(Reached(*x) for x in np.apply_along_axis(geometric_mean, 0, table)), "")


if __name__ == "__main__":
    main()
