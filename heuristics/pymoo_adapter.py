"""Any pymoo algorithm as a lotfront heuristic. pymoo is an optional extra."""

import contextlib
import copy
import sys
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..models._arrays import Floats, Ints
from ..models.errors import InputError, require_extra, require_flag
from .operators.constraints import cover_owed, penalised
from .operators.selection import Archive
from .problem import BreachError, Problem

_PENALTY_EXPONENT = 10  # of Eq. 19, as in the paper
_LIBRARIES = {"pymoo", "numpy", "scipy", "numba", "moocore", "sklearn", *sys.stdlib_module_names}
"""pymoo, and what it calls."""


class _SpentError(Exception):
    """The evaluations ran out inside pymoo's own loop."""


@dataclass(frozen=True)
class Pymoo:
    """A pymoo algorithm as a heuristic. A fresh copy of it runs until the evaluations are spent.

    pymoo sees one variable from 0 to `max_boxes` for each cell, product by product. Its vectors go
    through `cover_owed` before they are evaluated. The result is the feasible part of the
    algorithm's own optimum.

    Attributes:
        algorithm: Such as `pymoo.algorithms.moo.nsga2.NSGA2()`.
        constraints: Whether pymoo is given the total violation as a constraint. If not, or if the
            algorithm takes no constraints, infeasible plans are penalised.

    Raises:
        InputError: If pymoo is not installed, or `algorithm` is not one of its algorithms.
    """

    algorithm: Any
    constraints: bool = True

    def __post_init__(self) -> None:
        require_extra("pymoo", "pymoo")
        from pymoo.core.algorithm import Algorithm

        require_flag("constraints", self.constraints)
        if not isinstance(self.algorithm, Algorithm):
            raise InputError(
                f"Pymoo takes a pymoo algorithm such as NSGA2(), not {self.algorithm!r}"
            )
        if getattr(self.algorithm, "automated_dm", ...) is None:
            raise InputError(
                f"pymoo's {type(self.algorithm).__name__} stops to ask a person for preferences, "
                "which no run can repeat; give it an `automated_dm`"
            )

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        interactive = hasattr(self.algorithm, "automated_dm")  # it fails while nothing is feasible
        target = _Target(problem, self.constraints and not interactive, self._names_variables())
        seed, algorithm = int(rng.integers(2**31)), None
        with self._blaming_pymoo(), _all_chance_from(rng), contextlib.suppress(_SpentError):
            try:
                algorithm = self._set_up(target, seed)
            except AssertionError:  # how MOEAD, DNSGA2 and KGB refuse constraints
                target = _Target(problem, constrained=False, named=target.named)
                algorithm = self._set_up(target, seed)
            while problem.evaluations_left and algorithm.has_next():
                algorithm.next()
                target.has_optimum = algorithm.opt is not None
        if algorithm is None or algorithm.opt is None:  # not one generation was finished
            return target.early.plans
        feasible = np.flatnonzero(algorithm.opt.get("feasible_plan"))
        return target.plans(algorithm.opt.get("X"))[feasible]

    def _names_variables(self) -> bool:
        """Whether it has the operators for mixed variables, whose solutions are dictionaries."""
        from pymoo.core.mixed import MixedVariableSampling

        sampling = getattr(getattr(self.algorithm, "initialization", None), "sampling", None)
        return isinstance(sampling, MixedVariableSampling)

    def _set_up(self, target: "_Target", seed: int) -> Any:
        """RVEA plans its course by the termination. It is set a generation late."""
        from pymoo.termination.max_eval import MaximumFunctionCallTermination

        algorithm = copy.deepcopy(self.algorithm)
        evaluations = target.problem.evaluations_left + (getattr(algorithm, "pop_size", 0) or 0)
        end = MaximumFunctionCallTermination(evaluations)
        algorithm.setup(target.for_pymoo(), termination=end, seed=seed, verbose=False)
        return algorithm

    @contextlib.contextmanager
    def _blaming_pymoo(self) -> Iterator[None]:
        """An exception that passed through no code of the user's is not called theirs."""
        try:
            with np.errstate(all="ignore"):  # pymoo divides by a range that is 0 on a small front
                yield
        except Exception as error:
            frames = traceback.walk_tb(error.__traceback__)
            places = [(frame.f_globals.get("__name__", ""), line) for frame, line in frames]
            packages = [module.partition(".")[0] for module, _ in places]
            if "pymoo" not in packages or set(packages[packages.index("pymoo") :]) - _LIBRARIES:
                raise
            module, line = [place for place in places if place[0].startswith("pymoo.")][-1]
            cause = " ".join(traceback.format_exception_only(error)[0].split())
            raise BreachError(
                f"pymoo's {type(self.algorithm).__name__} failed in pymoo's own code, with these "
                f"settings on this instance: {cause} ({module}, line {line})"
            ) from error


@contextlib.contextmanager
def _all_chance_from(rng: np.random.Generator) -> Iterator[None]:
    """Where pymoo forgets to hand on its generator, it makes an unseeded one, always in one place.

    CMOPSO does, as do NSGA3 and others among infeasible plans. That place gets `rng` meanwhile.
    """
    from pymoo import util

    def default_rng(seed: int | None = None) -> np.random.Generator:
        return rng if seed is None else np.random.default_rng(seed)

    util.np = SimpleNamespace(random=SimpleNamespace(default_rng=default_rng))
    try:
        yield
    finally:
        util.np = np


class _Target:
    """A `Problem` as pymoo sees it."""

    def __init__(self, problem: Problem, constrained: bool, named: bool) -> None:
        self.problem, self._constrained, self.named = problem, constrained, named
        self._names = [f"x{k}" for k in range(problem.shape[0] * problem.shape[1])]
        self.has_optimum = False
        self.early = Archive(problem.shape)
        """The best that was evaluated before the algorithm had an optimum of its own."""

    def for_pymoo(self) -> Any:
        from pymoo.core.problem import Problem as PymooProblem
        from pymoo.core.variable import Integer

        most = self.problem.instance.max_boxes
        variables: dict[str, Any] = {"n_var": len(self._names), "xl": 0, "xu": most, "vtype": int}
        if self.named:
            variables = {"vars": {name: Integer(bounds=(0, most)) for name in self._names}}
        target = PymooProblem(**variables, n_obj=2, n_ieq_constr=int(self._constrained))
        # A function, since pymoo's history would copy a bound method, and the counter with it.
        target._evaluate = lambda x, out, *_, **__: out.update(self._outputs(x))
        return target

    def plans(self, x: Any) -> Ints:
        problem = self.problem
        if self.named:
            x = [[solution[name] for name in self._names] for solution in x]
        return cover_owed(problem.instance, np.asarray(x, dtype=float).reshape(-1, *problem.shape))

    def _outputs(self, x: Floats) -> dict[str, Any]:
        plans = self.plans(x[: self.problem.evaluations_left])
        scores = self.problem.evaluate(plans)
        if not self.has_optimum:
            self.early.add(plans, scores)
        if len(plans) < len(x):
            raise _SpentError
        outputs = {"F": scores.objectives, "feasible_plan": scores.feasible.astype(float)}
        if self._constrained:
            return {**outputs, "G": scores.violation[:, None]}
        return {**outputs, "F": penalised(scores, _PENALTY_EXPONENT)}
