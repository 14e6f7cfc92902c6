"""The Pyomo model for other solvers and other drivers."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pyomo.environ as pyo

from ...errors import InputError, require_number
from ...io.files import AnyPath, write_file
from ...problem.instance import Instance
from ...problem.inventory import SpaceGrid
from ...problem.terms import Resource, shared_limits
from .highs import scaled_budget
from .model import build_model
from .rules import Model
from .subproblem import period_data

_MOST_SECANTS = 1_000_000  # Pyomo takes about a gigabyte to write so many


def pyomo_model(instance: Instance) -> Model:
    """The exact MILP of an instance, as a Pyomo model with no objective.

    It admits exactly the feasible plans. Its variables `boxes[product, period]` count from 0, and
    its expressions `cost`, `space` and `spend` are in the instance's own units.
    """
    data = period_data(instance, range(len(instance.products)), efficient=False)
    if sum(data.bounds[cell].shortage for cell in data.secants) > _MOST_SECANTS:
        raise InputError(
            f"{instance.name}: demand is so large that the exact model would need more than "
            f"{_MOST_SECANTS:,} secants; the milp engine adds only those that it needs"
        )
    for cell, starts in data.secants.items():
        starts.update(range(data.bounds[cell].shortage))
    limits = shared_limits(instance)
    model = build_model(data, limits)
    for limit, use, fits in zip(
        limits, model.use.values(), model.use_fits_the_limit.values(), strict=True
    ):
        if limit.resource is Resource.SPEND:
            fits.set_value(scaled_budget(use, limit.capacity))
    model.space.expr = model.space.expr * SpaceGrid(instance).space(1.0)
    return model


def export_model(instance: Instance, path: AnyPath, max_space: float | None = None) -> None:
    """Write "least cost, within `max_space`" as an `.lp` or `.mps` file."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: a model is exported as .lp or .mps")
    model = pyomo_model(instance)
    model.least_cost = pyo.Objective(expr=model.cost)
    if max_space is not None:
        require_number("max_space", max_space, 0)
        model.space_fits = pyo.Constraint(expr=model.space <= max_space)
    with TemporaryDirectory() as folder:
        draft = Path(folder, f"model{suffix}")
        # GLPK refuses the section that states the sense; without it, a reader minimises.
        sense = {"skip_objective_sense": True} if suffix == ".mps" else {}
        model.write(str(draft), io_options={"symbolic_solver_labels": True, **sense})
        write_file(path, draft.read_bytes())
