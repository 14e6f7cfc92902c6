"""One solve of a matrix: by HiGHS, or by any other MILP solver that Pyomo can reach.

HiGHS is called directly. Pyomo's own interfaces to it add a callback at every solve, take over the
process's output streams, and ignore rejected options. Other solvers run through Pyomo in a worker
process, which can be killed at a time limit or at Ctrl-C, and whose crash loses nothing.
"""

import atexit
import logging
import math
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.expr import LinearExpression

from ..._arrays import Floats
from ..._workers import Call, Pool, WorkerDiedError
from ...errors import InputError, suggestion
from ..events import SolverError
from ..highs_setup import Options, new_highs
from ..task import CancelledError
from .matrix import Matrix, Model

HIGHS = "highs"

# On these models the search itself is short; primal heuristics take longer than it.
CAREFUL: Options = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
}
# Their LPs are small, so nodes are cheap, and cuts, restarts and strong branching are not.
TUNED: Options = {
    **CAREFUL,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_lp_age_limit": 0,
    "mip_pool_age_limit": 0,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
}
_EXIT_SECONDS = 10  # HiGHS looks up from its work at least this often
_running: set[threading.Event] = set()


class NumericalError(SolverError):
    """A solve that proves nothing. It may succeed under other settings."""


@dataclass(frozen=True)
class Settings:
    """How to solve. A solver other than HiGHS may ignore any of them."""

    cutoff: float = math.inf  # no solution above it is of use
    presolve: bool = False  # it is worth its time, and safe on these numbers
    second_opinion: bool = False  # take another way through the solver than before
    strict: bool = False  # only a value within 1e-9 of a whole number is whole
    thorough: bool = False  # the model is large, so cuts and strong branching are worth their time
    gap: float = 0.0
    seconds: float = math.inf


@dataclass(frozen=True, eq=False)
class SolveResult:
    """What a solver says: nothing is below `bound`, and `values` is its best solution, if any."""

    bound: float
    values: Floats | None = None
    duals: Floats | None = None  # of a linear relaxation


class MilpSolver(ABC):
    """A solver. Its methods raise `NumericalError` or `CancelledError` in place of an answer."""

    def __init__(self, name: str, cancelled: threading.Event) -> None:
        self.name, self._cancelled = name, cancelled
        self.title = "HiGHS" if name == HIGHS else name

    def minimise(self, matrix: Matrix, objective: Floats, settings: Settings) -> SolveResult:
        """One solve, of an objective that is bounded below."""
        self.check()
        if (matrix.low > matrix.high).any():
            return SolveResult(np.inf)
        kept = (matrix.low != 0) | (matrix.high != 0)
        matrix = matrix.only(kept)
        empty = np.bincount(matrix.rows, minlength=len(matrix.row_low)) == 0
        if (matrix.row_low[empty] > 1e-9).any() or (matrix.row_high[empty] < -1e-9).any():
            return SolveResult(np.inf)
        values = np.zeros(len(kept))
        if not kept.any():
            return SolveResult(0.0, values)
        result = self._solve(matrix, objective[kept], settings)
        if result.values is None:
            return result
        values[kept] = result.values
        return replace(result, values=values)

    def relax(self, matrix: Matrix, objective: Floats) -> SolveResult | None:
        """The linear relaxation with its duals, if the solver gives them. It is only a hint."""
        relaxed = replace(matrix, whole=np.zeros_like(matrix.whole))
        try:
            return self._solve(relaxed, objective, Settings()) if len(matrix) else None
        except NumericalError:
            return None

    def check(self) -> None:
        """Raise if the work is cancelled."""
        if self._cancelled.is_set():
            raise CancelledError

    def close(self) -> None:  # noqa: B027
        """End any process that the solver has started."""

    @abstractmethod
    def _solve(self, matrix: Matrix, objective: Floats, settings: Settings) -> SolveResult: ...


def open_solver(name: str, cancelled: threading.Event) -> MilpSolver:
    """The solver of this name."""
    return Highs(name, cancelled) if name == HIGHS else _PyomoSolver(name, cancelled)


class Highs(MilpSolver):
    """HiGHS, through highspy. Each linear relaxation starts from the basis of the last."""

    _basis: Any = None

    def _solve(self, matrix: Matrix, objective: Floats, settings: Settings) -> SolveResult:
        import highspy

        linear, statuses = not matrix.whole.any(), highspy.HighsModelStatus
        highs = new_highs(_highs_options(settings))
        starts = np.searchsorted(matrix.rows, np.arange(len(matrix.row_low)))
        passed = highs.passModel(
            *(len(matrix), len(starts), len(matrix.entries)),
            *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0, objective),
            *(matrix.low, matrix.high, matrix.row_low, matrix.row_high),
            *(starts.astype(np.int32), matrix.columns.astype(np.int32), matrix.entries),
            matrix.whole.astype(np.int32),
        )
        if passed == highspy.HighsStatus.kError:
            raise NumericalError("HiGHS refuses the numbers of this model")
        if linear and self._basis is not None:
            highs.setBasis(self._basis)  # refused, with no harm, if the shape has changed
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(self._cancelled.is_set()))
        _running.add(ended := threading.Event())
        try:
            failed, status = highs.run() == highspy.HighsStatus.kError, highs.getModelStatus()
        finally:
            _running.remove(ended)
            ended.set()
        self.check()
        none = (statuses.kInfeasible, statuses.kUnboundedOrInfeasible, statuses.kObjectiveBound)
        if not failed and status in none:
            return SolveResult(np.inf)
        if failed or status not in (statuses.kOptimal, statuses.kTimeLimit):
            raise NumericalError("HiGHS fails on this model")
        solution, info = highs.getSolution(), highs.getInfo()
        values = np.array(solution.col_value) if solution.value_valid else None
        if not linear:
            return SolveResult(info.mip_dual_bound, values)
        if status != statuses.kOptimal:
            return SolveResult(-np.inf)
        self._basis = highs.getBasis()
        return SolveResult(info.objective_function_value, values, np.array(solution.row_dual))


def _highs_options(settings: Settings) -> Options:
    return {
        **(CAREFUL if settings.second_opinion or settings.thorough else _tuned_options()),
        "presolve": "on" if settings.presolve != settings.second_opinion else "off",
        "objective_bound": float(settings.cutoff),
        "mip_feasibility_tolerance": 1e-9 if settings.strict else 1e-6,
        "mip_rel_gap": float(settings.gap),
        "time_limit": float(settings.seconds),
    }


@cache
def _tuned_options() -> Options:
    """Those of `TUNED` that the installed release has. They change only the speed."""
    highs = new_highs({})
    return {name: own for name, own in TUNED.items() if not highs.getOptionType(name)[0].value}


@atexit.register
def _let_solves_end() -> None:
    """A cancelled solve that outlives the interpreter aborts the process as it calls back."""
    for ended in list(_running):
        ended.wait(_EXIT_SECONDS)


class _Known(NamedTuple):
    """What is known of a family of Pyomo's solvers."""

    install: str
    gap: str  # the option for the relative gap
    options: Options = {}  # noqa: RUF012
    second_opinion: Options = {}  # noqa: RUF012
    has_duals: bool = True
    infeasible: str = ""  # words of its log that Pyomo does not read as such


_KNOWN = {
    "cbc": _Known(
        "`apt install coinor-cbc`, `brew install cbc` or `conda install -c conda-forge coincbc`",
        "ratioGap",
        {"allowableGap": 0, "increment": 1e-6, "preprocess": "off", "heuristicsOnOff": "off"},
        {"preprocess": "on"},
    ),
    "glpk": _Known(
        "`apt install glpk-utils`, `brew install glpk` or `conda install -c conda-forge glpk`",
        "mipgap",
        second_opinion={"nointopt": ""},
        infeasible="HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION",
    ),
    "scip": _Known(
        "`pip install pyscipopt` or `conda install -c conda-forge scip`",
        "limits/gap",
        second_opinion={"presolving/maxrounds": 0},
        has_duals=False,
    ),
    "highs": _Known("`pip install highspy`", "mip_rel_gap"),
    "gurobi": _Known("`pip install gurobipy`", "MIPGap"),
    "cplex": _Known("`pip install cplex`", "mip_tolerances_mipgap"),
    "xpress": _Known("`pip install xpress`", "miprelstop"),
}
_UNKNOWN = _Known("the instructions of its makers", "", has_duals=False)


def _known(name: str) -> _Known:
    return next((known for family, known in _KNOWN.items() if family in name), _UNKNOWN)


@cache
def _interface(name: str) -> Any:
    """Pyomo's interface to a solver: to its program, or else to its Python package."""
    registered = [own for own in pyo.SolverFactory if not own.startswith("_")]
    if name not in registered:
        raise InputError(f"solver: {name!r} is unknown to Pyomo; {suggestion(name, _KNOWN)}")
    for candidate in (name, f"{name}_direct"):
        with LoggingIntercept(module="pyomo"), suppress(Exception):
            interface = pyo.SolverFactory(candidate) if candidate in registered else None
            if interface is not None and interface.available(exception_flag=False):
                return interface
    raise InputError(f"solver: {name} is not installed. Install it with {_known(name).install}")


def require_solver(name: str) -> None:
    """Refuse a solver that Pyomo does not know, or cannot find, and say how to install it."""
    if name != HIGHS:
        _interface(name)


@cache
def solver_versions(name: str) -> dict[str, str]:
    """The version of a solver other than HiGHS under its name, if it tells one."""
    with suppress(Exception):
        if name != HIGHS:
            return {name: ".".join(map(str, _interface(name).version()[:3]))}
    return {}


class _PyomoSolver(MilpSolver):
    def __init__(self, name: str, cancelled: threading.Event) -> None:
        super().__init__(name, cancelled)
        self._pool, self._folder = Pool(1), TemporaryDirectory(ignore_cleanup_errors=True)

    def close(self) -> None:
        self._pool.close()
        self._folder.cleanup()

    def _solve(self, matrix: Matrix, objective: Floats, settings: Settings) -> SolveResult:
        call = Call(_solve_with_pyomo, (self.name, self._folder.name, matrix, objective, settings))
        with closing(self._pool.stream([call], self.check)) as replies:
            [(_, result)] = replies
        if isinstance(result, WorkerDiedError | str):
            raise NumericalError(f"{self.name} fails on this model: {result}")
        assert isinstance(result, SolveResult)
        return result


def _solve_with_pyomo(
    name: str, folder: str, matrix: Matrix, objective: Floats, settings: Settings
) -> Iterator[SolveResult | str]:
    """In the worker: the result, or why there is none."""
    TempfileManager.tempdir = folder
    logging.disable()
    known, stops = _known(name), pyo.TerminationCondition
    options = {**known.options, **(known.second_opinion if settings.second_opinion else {})}
    if known.gap:
        options[known.gap] = settings.gap
    # Near zero, a solver's relative tolerances on the objective do no harm. GLPK's is 1e-7.
    shift = settings.cutoff if math.isfinite(settings.cutoff) else 0.0
    model = _as_pyomo(matrix, objective, -shift)
    if known.has_duals and not matrix.whole.any():
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    limited, log = math.isfinite(settings.seconds), Path(folder, "log")
    keywords: dict[str, Any] = {"timelimit": math.ceil(settings.seconds)} if limited else {}
    if known.infeasible:
        keywords["logfile"] = str(log)
    try:
        results = _interface(name).solve(model, options=options, load_solutions=False, **keywords)
        stop, bound = results.solver.termination_condition, results.problem.lower_bound
        if known.infeasible and re.search(known.infeasible, log.read_text()):
            stop = stops.infeasible
        if stop in (stops.infeasible, stops.infeasibleOrUnbounded):
            yield SolveResult(np.inf)
        elif stop == stops.optimal and bound is not None and math.isfinite(bound):
            model.solutions.load_from(results)
            values = np.array([x.value or 0 for x in model.x.values()], float)
            duals = None
            if getattr(model, "dual", None):
                duals = np.zeros(len(matrix.row_low))
                duals[list(model.rows)] = [model.dual.get(row, 0) for row in model.rows.values()]
            yield SolveResult(bound + shift, values.clip(matrix.low, matrix.high), duals)
        elif limited:
            yield SolveResult(-np.inf)  # not all interfaces read the bound of a stopped solve right
        elif stop == stops.optimal:
            yield "it gives no bound"
        else:
            yield f'it ends with "{stop}"'
    except Exception as error:
        yield str(error).strip().partition("\n")[0] or type(error).__name__


def _as_pyomo(matrix: Matrix, objective: Floats, constant: float) -> Model:
    def finite(*ends: Any) -> list[float | None]:
        return [float(end) if math.isfinite(end) else None for end in ends]

    def linear(columns: Any, entries: Any) -> Any:
        terms = zip(columns.tolist(), entries.tolist(), strict=True)
        return LinearExpression([a * m.x[j] for j, a in terms])

    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(matrix)),
        within=lambda _, j: pyo.Integers if matrix.whole[j] else pyo.Reals,
        bounds=lambda _, j: tuple(finite(matrix.low[j], matrix.high[j])),
    )
    m.rows = pyo.Constraint(range(len(matrix.row_low)))
    starts = np.searchsorted(matrix.rows, np.arange(len(matrix.row_low) + 1))
    for row, (a, b) in enumerate(pairwise(starts)):
        low, high = finite(matrix.row_low[row], matrix.row_high[row])
        if a < b and (low, high) != (None, None):
            body = linear(matrix.columns[a:b], matrix.entries[a:b])
            m.rows[row] = body == low if low == high else (low, body, high)
    m.one = pyo.Var(bounds=(1, 1))  # it keeps the objective and the constraints from being empty
    m.one_is_one = pyo.Constraint(expr=m.one == 1)
    used = np.flatnonzero(objective)
    m.objective = pyo.Objective(expr=linear(used, objective[used]) + constant * m.one)
    return m
