"""The Pyomo model for other solvers and other drivers."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from ...errors import InputError, require_number, require_path
from ...io.files import AnyPath, write_file
from ...io.instances import as_instance
from ...problem.data import problem_data
from ...problem.instance import Instance
from ...problem.model import ModelSource
from .bounds import model_data
from .matrix import Model
from .model import build_model
from .user_model import Formulated

_MOST_SECANTS = 1_000_000  # Pyomo takes about a gigabyte to write so many
_BUDGET_SIZE = 1e5  # makes a solver's absolute tolerance finer than the budget's relative one


def pyomo_model(instance: Instance | AnyPath, *, model: ModelSource | None = None) -> Model:
    """The exact piecewise-linear MILP of an instance, as a Pyomo model with no objective.

    It admits exactly the feasible plans. Its variables `boxes[product, period]` count from 0, and
    its expressions `cost`, `space` and `spend` are in the instance's own units. `cost` is a plan's
    cost once it is minimised, and never below it.

    Args:
        instance: An instance, the path of its file, or a shipped name.
        model: A user's own `Model`, or its `file.py:name`. The result is then what that builds.

    Returns:
        A new `pyomo.environ.ConcreteModel`.

    Raises:
        InputError: If the demand needs more than a million secants, or a user's model is not a
            linear one with `boxes`, `cost` and `space`.

    Examples:
        >>> from lotfront.models import pyomo_model
        >>> m = pyomo_model("small-basic")
        >>> list(m.boxes)
        [(0, 0), (0, 1), (1, 0), (1, 1)]
    """
    instance = as_instance(instance, model)
    if instance.model is not None:
        return Formulated(instance).model
    problem = problem_data(instance)
    data = model_data(problem, range(len(instance.products)), efficient=False)
    if sum(data.cells[cell].shortage for cell in data.secants) > _MOST_SECANTS:
        raise InputError(
            f"{instance.name}: demand is so large that the exact model would need more than "
            f"{_MOST_SECANTS:,} secants; the piecewise engine adds only those that it needs"
        )
    for cell, starts in data.secants.items():
        own = data.cells[cell]
        starts.update(range(own.demand - own.shortage, own.demand))
    m = build_model(data, problem.constraints)
    for n, constraint in enumerate(problem.constraints):
        if not constraint.resource.exact:
            m.use_fits_the_limit[n].set_value(_scaled_money(m.use[n], constraint.capacity))
    m.space.expr = m.space.expr * problem.grid.unit
    return m


def _scaled_money(use: Any, most: float) -> Any:
    """`use` ≤ `most` as one Pyomo constraint, for a solver that is not ours to drive."""
    prices = filter(None, generate_standard_repn(use).linear_coefs)
    unit = (most or min(prices, default=1)) / _BUDGET_SIZE
    use.expr = use.expr / unit
    return use <= most / unit


def export_model(
    instance: Instance | AnyPath,
    path: AnyPath,
    max_space: float | None = None,
    *,
    model: ModelSource | None = None,
) -> None:
    """Write "least cost, within `max_space`" as an `.lp` or `.mps` file.

    The objective is `least_cost`. The variables `cost` and `space` hold the two objectives, so a
    bound on `space` is the ε-constraint. `docs/milp.md` has the loop that gives the whole front.

    Args:
        instance: An instance, the path of its file, or a shipped name.
        path: The file to write; its suffix gives the format.
        max_space: If given, the constraint `space_fits` holds the space to it.
        model: A user's own `Model`, or its `file.py:name`.

    Raises:
        InputError: For another suffix, a file that cannot be written, or as `pyomo_model` does.

    Examples:
        >>> from lotfront.models import export_model
        >>> export_model("small-basic", "small-basic.lp", max_space=300)
        >>> "least_cost:" in open("small-basic.lp").read().split()
        True
    """
    require_path("path", path)
    instance, suffix = as_instance(instance, model), Path(path).suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: a model is exported as .lp or .mps")
    if max_space is not None:
        require_number("max_space", max_space, 0 if instance.model is None else -float("inf"))
    m = pyomo_model(instance)

    def add(name: str, component: Any) -> None:
        m.add_component(unique_component_name(m, name), component)

    for objective in m.component_objects(pyo.Objective):
        objective.deactivate()
    add("least_cost", pyo.Objective(expr=1 * m.cost))
    for name in ("cost", "space"):
        if not isinstance(total := getattr(m, name), pyo.Var):
            delattr(m, name)
            m.add_component(name, variable := pyo.Var())
            add(f"total_{name}", pyo.Constraint(expr=variable == total))
    if instance.model is not None:
        add("boxes_fit", limits := pyo.ConstraintList())  # the sweep holds them to these too
        for cell in np.ndindex(instance.shape):
            if not pyo.is_fixed(m.boxes[cell]):
                limits.add((0, m.boxes[cell], instance.max_boxes))
    if max_space is not None:
        add("space_fits", pyo.Constraint(expr=m.space <= max_space))
    with TemporaryDirectory() as folder:
        draft = Path(folder, f"model{suffix}")
        # GLPK refuses the section that states the sense; without it, a reader minimises.
        sense = {"skip_objective_sense": True} if suffix == ".mps" else {}
        m.write(str(draft), io_options={"symbolic_solver_labels": True, **sense})
        write_file(path, draft.read_bytes())
