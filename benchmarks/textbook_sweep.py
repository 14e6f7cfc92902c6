"""The `piecewise` engine beside two other drivers of the same Pyomo model, in CPU time.

Every side solves what `pyomo_model` gives for the instance, or what its user's model builds, with
HiGHS on one thread at a gap of 0. Building the model counts; importing libraries does not.

- The textbook sweep keeps one persistent solver with HiGHS's own options, and moves ε.
- pyaugmecon 2 runs in exact mode with one worker, and gets lotfront's HiGHS options. It needs
  Python 3.12: `pip install . pyaugmecon`.

A case is an instance, `INSTANCE@file.py:name` for a user's model, or `knapsack:FILE` for the
natural model of a knapsack that the file states as lot sizing.
"""

import argparse
import os
from collections.abc import Callable
from tempfile import TemporaryDirectory

import numpy as np
import pyomo.environ as pyo

from lotfront.models import Instance, load_instance, pyomo_model, solve_front
from lotfront.models.engines.milp.solvers import TUNED
from lotfront.models.fronts.dominance import non_dominated
from lotfront.models.io.instances import as_instance
from lotfront.models.problem.grid import space_grid
from lotfront.validation.references import suite_named

from harness import heading, row
from plain_sweep import natural_knapsack

EXACT = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "threads": 1}


def by_lotfront(instance: Instance) -> np.ndarray:
    """Rows of (cost, space) by rising space."""
    front = solve_front(instance, "piecewise")
    assert front.status == "complete", front.message
    return np.column_stack((front.cost, front.space))


def by_textbook(instance: Instance) -> np.ndarray:
    """Minimise the cost, put ε one grid unit under that plan's space, and repeat."""
    m, unit, points = pyomo_model(instance), space_grid(instance).unit, []
    m.epsilon = pyo.Param(mutable=True, initialize=1e9)
    m.space_fits = pyo.Constraint(expr=m.space <= m.epsilon)
    m.least_cost = pyo.Objective(expr=m.cost)
    solver = pyo.SolverFactory("highs")
    while pyo.check_optimal_termination(
        results := solver.solve(m, options=EXACT, load_solutions=False)
    ):
        m.solutions.load_from(results)
        points.append((pyo.value(m.cost), round(pyo.value(m.space) / unit) * unit))
        m.epsilon = points[-1][1] - unit / 2
    found = np.array(points)
    return found[non_dominated(*found.T, 1e-8)]


def by_pyaugmecon(instance: Instance) -> np.ndarray:
    """AUGMECON-R, with space in grid units, since its exact mode needs a whole objective."""
    from pyaugmecon import PyAugmecon, PyAugmeconConfig

    m, unit = pyomo_model(instance), space_grid(instance).unit
    m.obj_list = pyo.ObjectiveList()
    m.obj_list.add(expr=m.cost)
    m.obj_list.add(expr=m.space / unit)
    with TemporaryDirectory() as folder:
        config = PyAugmeconConfig(
            mode="exact",
            workers=1,
            objective_order="given",
            nadir_strategy="payoff",
            nadir_undercut=1.0,
            solver_options={**TUNED, **EXACT},
            artifact_folder=folder,
            write_csv=False,
            progress_bar=False,
            log_to_console=False,
        )
        found = np.array(PyAugmecon(m, config).solve().points) * [1, unit]
    return found[non_dominated(*found.T, 1e-8)]


PEERS = {"textbook": by_textbook, "pyaugmecon": by_pyaugmecon}


def timed(method: Callable[[Instance], np.ndarray], instance: Instance) -> tuple[np.ndarray, float]:
    """The CPU time includes that of any worker."""
    started = sum(os.times()[:4])
    return method(instance), sum(os.times()[:4]) - started


def case_named(text: str) -> Instance:
    if text.startswith("knapsack:"):
        return as_instance(*natural_knapsack(load_instance(text.removeprefix("knapsack:"))))
    source, _, model = text.partition("@")
    return as_instance(source, model or None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=suite_named("small").instances)
    parser.add_argument("--peer", choices=PEERS, default="textbook")
    options = parser.parse_args()
    peer, totals = PEERS[options.peer], np.zeros(2)
    for method in (by_lotfront, peer):  # this imports their libraries
        method(load_instance("variant-forbid"))

    heading("Case", "Points", "Same front", options.peer, "`piecewise`", "Times faster")
    for case in options.cases:
        instance = case_named(case)
        (theirs, slow), (ours, fast) = timed(peer, instance), timed(by_lotfront, instance)
        same = ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-7)
        row(f"`{case}`", len(ours), same, f"{slow:.2f}", f"{fast:.2f}", f"{slow / fast:.1f}")
        totals += slow, fast
    row("all", "", "", *(f"{total:.2f}" for total in totals), f"{totals[0] / totals[1]:.1f}")


if __name__ == "__main__":
    main()
