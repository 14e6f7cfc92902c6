"""The heuristics beside their peers, the evaluator, and growth with size.

Contenders take turns, so that a noisy machine slows them alike. Each figure is CPU time, the best
of seven.
"""

import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from lotfront.heuristics import MOPSO, NRGA, NRGASBX, NSGA2, NSGA2SBX, SMPSO, Heuristic, Problem
from lotfront.heuristics.operators import crowding_distance, pareto_rank
from lotfront.models import Instance, evaluate, generate_instance, load_instance

from harness import heading, row
from peers import genoxide_nsga2, pymoo_nsga2


def best_seconds(calls: Mapping[object, Callable[[], object]]) -> dict[object, float]:
    best = dict.fromkeys(calls, np.inf)
    for _ in range(7):
        for name, call in calls.items():
            started = time.process_time()
            call()
            best[name] = min(best[name], time.process_time() - started)
    return best


def run(heuristic: Heuristic, instance: Instance) -> None:
    heuristic(Problem(instance, 10_000), np.random.default_rng(0))


def sort_and_crowd(points: np.ndarray) -> None:
    crowding_distance(points, pareto_rank(points))


def main() -> None:
    rng = np.random.default_rng(0)
    contenders = {"`nsga2`": NSGA2(), "`nrga`": NRGA(), "`mopso`": MOPSO()}
    contenders |= {"`nsga2-sbx`": NSGA2SBX(), "`nrga-sbx`": NRGASBX(), "`smpso`": SMPSO()}
    contenders |= {"genoxide": genoxide_nsga2, "pymoo": pymoo_nsga2}
    heading("10,000 evaluations, ms", *contenders, "pymoo / `nsga2`")
    for name in ("paper-1", "paper-3"):
        took = best_seconds(
            {k: partial(run, h, load_instance(name)) for k, h in contenders.items()}
        )
        ratio = took["pymoo"] / took["`nsga2`"]
        row(f"`{name}`", *(f"{1000 * seconds:.0f}" for seconds in took.values()), f"{ratio:.1f}")

    heading("Work", "Size", "ms")
    paper = load_instance("paper-1")
    plans = rng.integers(0, 101, (10**6, *paper.shape))
    work = {("evaluating `paper-1` plans", "1,000,000"): partial(evaluate, paper, plans)}
    work["the same, one plan a call", "1,000"] = lambda: [evaluate(paper, x) for x in plans[:1000]]
    for size in (1_000, 10_000, 100_000):
        work["sorting and crowding", f"{size:,} points"] = partial(
            sort_and_crowd, rng.random((size, 2))
        )
    for size in (50, 500):
        work["`nsga2` on `paper-1`", f"population {size}"] = partial(
            run, NSGA2(population=size), paper
        )
    for size in (6, 60):
        work["`nsga2` on 3 periods", f"{size} products"] = partial(
            run, NSGA2(), generate_instance(size, 3)
        )
    for labels, seconds in best_seconds(work).items():
        row(*labels, f"{1000 * seconds:.3g}")


if __name__ == "__main__":
    main()
