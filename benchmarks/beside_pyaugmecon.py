"""The front of an instance by lotfront and by pyaugmecon 2, one after the other.

pyaugmecon gets lotfront's Pyomo model by periods, the same HiGHS, a gap of 0 and one worker. It
needs Python 3.12: `pip install . pyaugmecon`. With `--tuned` it also gets lotfront's HiGHS options.
"""

import argparse
import json
import time
from tempfile import TemporaryDirectory

import numpy as np
import pyomo.environ as pyo
from pyaugmecon import PyAugmecon, PyAugmeconConfig

from lotfront.models import load_instance
from lotfront.models.engines.milp.model import build_model
from lotfront.models.engines.milp.subproblem import FAST, period_data
from lotfront.models.problem.terms import shared_limits

from harness import heading, lotfront, row


def by_pyaugmecon(name: str, tuned: bool) -> np.ndarray:
    """Rows of (cost, space) by rising space."""
    instance = load_instance(name)
    data = period_data(instance, range(len(instance.products)))
    model = build_model(data, shared_limits(instance))
    model.obj_list = pyo.ObjectiveList()
    model.obj_list.add(expr=model.cost)
    model.obj_list.add(expr=model.space)
    with TemporaryDirectory() as folder:
        config = PyAugmeconConfig(
            mode="exact",
            workers=1,
            objective_order="given",
            nadir_strategy="payoff",
            nadir_undercut=1.0,
            solver_options={**(FAST if tuned else {}), "mip_rel_gap": 0.0, "mip_abs_gap": 0.0},
            artifact_folder=folder,
            write_csv=False,
            progress_bar=False,
            log_to_console=False,
        )
        points = np.array(PyAugmecon(model, config).solve().points)
    return points[points[:, 1].argsort()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?", default="paper-1")
    parser.add_argument("--tuned", action="store_true")
    options = parser.parse_args()

    started = time.perf_counter()
    theirs = by_pyaugmecon(options.instance, options.tuned)
    seconds = time.perf_counter() - started
    heading("Method", "Points", "Same as pyaugmecon's", "Seconds", "Times faster")
    row("pyaugmecon", len(theirs), "", f"{seconds:.1f}", "")
    for engine in ("auto", "milp"):
        run = lotfront("front", options.instance, "--engine", engine, "--jobs", 1, "--json")
        ours = np.array([(p["cost"], p["space"]) for p in json.loads(run.output)["points"]])
        same = ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-7)
        row(f"`{engine}`", len(ours), same, f"{run.seconds:.2f}", f"{seconds / run.seconds:.1f}")


if __name__ == "__main__":
    main()
