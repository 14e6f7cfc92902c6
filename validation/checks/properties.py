"""What is asked of an evaluator, an operator and a model, on one instance and a batch of plans."""

import contextlib
import inspect
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models._importer import NamedObject
from ...models._user_code import describe_error, spec_of
from ...models.boundaries import VARIANTS, capacities, uses, with_capacities
from ...models.errors import InputError, counted, require_flag, require_number
from ...models.problem.data import serving
from ...models.problem.evaluate import evaluate
from ...models.problem.instance import Instance
from ...models.problem.model import ModelError, ModelSource, Scores, as_model, as_scores, show_plan
from ...models.problem.terms import TOLERANCE
from ...models.sampling import batch_around, batch_size, sample_feasible, some_feasible_plans
from ...models.strategies import solved_plans
from . import diagnosis

_LARGE_BATCH = 1100  # plans; past the size of most chunks
_SOLVED_PLANS = 8
_ROUNDING = 1e-12  # relative; a sum of floats that is this near the budget may fall on either side


class Trial(NamedTuple):
    """What a property is tried on. `seed` is that of the generator that an operator is given."""

    instance: Instance
    plans: Ints
    seed: int = 0


@dataclass(frozen=True)
class Fault:
    """How a trial failed. While it is shrunk, `kind` must stay the same.

    `reason` follows the name of the user's code. `details` gives the plans and the answers, and may
    call that code again. A model that is `unusable` counts as bad input.
    """

    kind: str
    reason: str
    details: Callable[[], str]
    unusable: bool = False


class Property(ABC):
    """One of the three checks."""

    name: str
    """That of the user's code."""
    flags: dict[str, Any]
    """What a command needs to repeat a failure. `None` is code that has no `file.py:name`."""
    examples: ClassVar[int]
    drawing: ClassVar[dict[str, Any]] = {}
    """The arguments of `boundary_cases`."""
    uses_chance = False
    needs = "there must be at least one"
    """What makes a trial fair, in words."""
    drawn = True
    """Whether the instances are the check's own, and so may be changed."""
    allowed: Collection[str] = VARIANTS

    @abstractmethod
    def trial(self, instance: Instance, fitted: Ints | None, seed: int) -> Trial | None:
        """Choose the plans, or decline the instance. A `Case` brings `fitted` plans."""

    @abstractmethod
    def fault(self, trial: Trial) -> Fault | None:
        """Run the user's code."""

    def is_fair(self, trial: Trial) -> bool:
        """Whether sound code must succeed on a trial."""
        return True


class _OfFunction(Property):
    """A check of a function, which is given as an object or as `file.py:name`."""

    def __init__(self, source: Any, kind: str, parameters: tuple[str, ...]) -> None:
        named = NamedObject.parse(source, kind) if isinstance(source, str) else None
        self._function = named.load() if named else source
        self._scope = named.scope.entered if named else contextlib.nullcontext
        self.flags = {kind: source if named else spec_of(source, source)}
        self.name = self.flags[kind] or getattr(source, "__name__", f"the {kind}")
        try:
            with contextlib.suppress(ValueError):  # compiled code has no signature to read
                inspect.signature(self._function).bind(*parameters)
        except TypeError as error:
            wanted = f"a function of ({', '.join(parameters)}), or its file.py:name"
            raise InputError(f"{kind}: must be {wanted}; {error}") from None

    def _call(self, trial: Trial, *more: Any) -> Any:
        """What the function returns; or a `Fault`, if it raises or changes its input."""
        plans = trial.plans.copy()
        try:
            with self._scope():
                answer = self._function(trial.instance.without_model(), plans, *more)
        except (Exception, SystemExit) as error:
            name, line = type(error).__name__, traceback.extract_tb(error.__traceback__)[-1].lineno
            text = f"{_listed(trial.plans)}\n{describe_error(error)}"
            return Fault(f"{name} {line}", f"raised {name}", lambda: text)
        if not np.array_equal(plans, trial.plans):
            return Fault(
                "input", "changed the plans that it was given", lambda: _listed(trial.plans)
            )
        return answer


def _listed(plans: Ints, title: str = "Given") -> str:
    if len(plans) > 4:
        return f"{title}: {counted(len(plans), 'plan')}"
    return f"{title}, in boxes: {', '.join(map(show_plan, plans))}"


def _starts(instance: Instance, fitted: Ints | None, solve: bool = False) -> Ints:
    """Those of the fitted plans that are feasible, or else any feasible plans."""
    if fitted is not None and (feasible := evaluate(instance, fitted).feasible).any():
        return fitted[feasible]
    return some_feasible_plans(instance, solved_plans if solve else None)


def _around_the_feasible(instance: Instance, starts: Ints, rng: np.random.Generator) -> Ints:
    """Plans on both sides of an instance's constraints, and some that are far from them."""
    if not len(starts):
        return batch_around(instance, serving(instance.without_model(), 1)[None], rng)
    inside, outside = sample_feasible(instance, starts, batch_size(instance) // 2, rng)
    return batch_around(instance, np.concatenate((inside, outside)), rng)


def _with_one_cell(plan: Ints, boxes: int, rng: np.random.Generator) -> Ints:
    changed = plan[None].copy()
    changed.flat[rng.integers(plan.size)] = boxes
    return changed


class EvaluatorAgrees(_OfFunction):
    """A user's evaluator gives lotfront's cost, space and feasibility."""

    examples = 700

    def __init__(self, source: Any, tolerance: float) -> None:
        super().__init__(source, "evaluator", ("instance", "plans"))
        require_number("tolerance", tolerance, 0, 1)
        self.tolerance = tolerance
        if tolerance != TOLERANCE:
            self.flags["tolerance"] = tolerance

    def trial(self, instance: Instance, fitted: Ints | None, seed: int) -> Trial:
        rng = np.random.default_rng(seed)
        plans = fitted
        if plans is None:
            plans = _around_the_feasible(instance, _starts(instance, None), rng)
        chance = rng.random()
        if chance < 0.1:
            return Trial(instance, plans[:1])
        if chance < 0.3 and "max_boxes" in self.allowed:
            over = _with_one_cell(plans[0], instance.max_boxes + 1, rng)
            if self.drawn and plans[0].max() > 1 and chance < 0.2:  # nothing else is broken then
                instance, over = replace(instance, max_boxes=int(plans[0].max()) - 1), plans[:1]
            plans = np.concatenate((plans.clip(0, instance.max_boxes), over))
        if chance > 0.93 and plans[0].size <= 2:
            plans = plans[np.arange(rng.integers(_LARGE_BATCH, _LARGE_BATCH + 200)) % len(plans)]
        return Trial(instance, rng.permutation(plans))

    def fault(self, trial: Trial) -> Fault | None:
        if isinstance(answer := self._call(trial), Fault):
            return answer
        try:
            theirs = as_scores(answer, len(trial.plans))
        except ValueError as error:
            return Fault("form", str(error), lambda: _listed(trial.plans))
        for kind, differs in self._differences(trial, theirs).items():
            if differs.any():
                return self._disagreement(trial, kind, int(differs.argmax()), theirs)
        return None

    def _differences(self, trial: Trial, theirs: Scores) -> dict[str, Bools]:
        instance, ours = trial.instance, evaluate(trial.instance, trial.plans)
        decided = np.ones(len(ours), dtype=bool)
        if instance.budget and not instance.model:
            doubt = _ROUNDING if self.tolerance <= TOLERANCE else self.tolerance
            decided = np.abs(ours.spend / instance.budget - (1 + TOLERANCE)) > doubt
        # In floats, 1 − β has few right digits where β is nearly 1.
        lost = 1 - instance.backorder_share
        cost_tolerance = max(self.tolerance, 4e-16 / lost[lost > 0].min(initial=1))
        in_bounds = ours.box_excess == 0
        return {
            "cost": in_bounds & _differ(theirs.cost, ours.cost, cost_tolerance),
            "space": in_bounds & _differ(theirs.space, ours.space, self.tolerance),
            "violation": ~(theirs.violation >= 0),
            "feasible": decided & (theirs.violation == 0) & ~ours.feasible,
            "infeasible": decided & (theirs.violation != 0) & ours.feasible,
        }

    def _disagreement(self, trial: Trial, kind: str, k: int, theirs: Scores) -> Fault:
        def persists(instance: Instance) -> bool:
            fault = self.fault(trial._replace(instance=instance))
            return fault is not None and fault.kind == kind

        def details() -> str:
            instance, plan = trial.instance, trial.plans[k]
            ours = evaluate(instance, plan)
            rows = {"lotfront": (ours.cost[0], ours.space[0], ours.violation[0])}
            rows["yours"] = (theirs.cost[k], theirs.space[k], theirs.violation[k])
            lines = [_listed(plan[None], "The plan"), diagnosis.answers(rows)]
            if len(trial.plans) > 1:
                lines.append(f"It is plan {k + 1} in a batch of {len(trial.plans)}.")
            if not instance.model:
                lines += diagnosis.likely_cause(instance, plan, kind, persists)
            return "\n".join(lines)

        reason = {
            "cost": "gives another cost than lotfront",
            "space": "gives another space than lotfront",
            "violation": "gives a violation that is negative or NaN",
            "feasible": "calls an infeasible plan feasible",
            "infeasible": "calls a feasible plan infeasible",
        }
        return Fault(kind, reason[kind], details)


def _differ(theirs: Floats, ours: Floats, tolerance: float) -> Bools:
    """Relative, and absolute below 1. NaN differs from everything."""
    return np.asarray(~(np.abs(theirs - ours) <= tolerance * np.maximum(np.abs(ours), 1)))


class OperatorKeepsFeasibility(_OfFunction):
    """An operator returns feasible plans, from feasible plans or, if it is a `repair`, from any.

    Finding a feasible plan can be a hard problem. So if the instances are `drawn` here, a repair
    gets only those on which it is feasible to order no more than each period forces.
    """

    examples, uses_chance = 300, True
    drawing: ClassVar = {"feasible": True, "max_products": 70, "max_periods": 30}
    needs = "an operator needs an even number of feasible plans, and a repair a feasible instance"

    def __init__(self, source: Any, repair: bool) -> None:
        super().__init__(source, "operator", ("instance", "plans", "rng"))
        require_flag("repair", repair)
        self.repair, self.returned = repair, 0
        if repair:
            self.flags["repair"] = True

    def trial(self, instance: Instance, fitted: Ints | None, seed: int) -> Trial | None:
        rng = np.random.default_rng(seed)
        if self.repair and self.drawn:
            needed = uses(instance, serving(instance.without_model(), 0)[None])
            stated = capacities(instance)
            stated = {key: max(stated[key], needed[key]) for key in stated}
            instance = with_capacities(instance, stated)
        starts = _starts(instance, None if fitted is None else fitted[:1], solve=not self.drawn)
        if not len(starts):
            return None
        if not self.repair:
            parents, _ = sample_feasible(instance, starts, batch_size(instance), rng)
            return Trial(instance, parents, seed)
        plans = _around_the_feasible(instance, starts, rng)
        if "max_boxes" in self.allowed:
            wild = [_with_one_cell(plans[0], n, rng) for n in (-1, instance.max_boxes + 1)]
            plans = np.concatenate((plans, *wild))
        trial = Trial(instance, rng.permutation(plans)[: 1 if rng.random() < 0.05 else None], seed)
        return trial if self.is_fair(trial) else None

    def is_fair(self, trial: Trial) -> bool:
        instance, plans = trial.instance, trial.plans
        if not self.repair:
            return len(plans) % 2 == 0 and bool(evaluate(instance, plans).feasible.all())
        if self.drawn:
            return bool(evaluate(instance, serving(instance.without_model(), 0)).feasible[0])
        return len(_starts(instance, None, solve=True)) > 0

    def fault(self, trial: Trial) -> Fault | None:
        instance, plans, results = trial.instance, trial.plans, []
        for _ in range(2):
            if isinstance(answer := self._call(trial, np.random.default_rng(trial.seed)), Fault):
                return answer
            if fault := self._fault_of_form(answer, trial):
                return fault
            results.append(np.array(answer))
        first, second = results
        self.returned += len(first)
        if not np.array_equal(first, second):
            lines = [_listed(plans), _listed(first, "Returned"), _listed(second, "Then")]
            lines.append("All chance must come from rng.")
            return Fault("seed", "gave two results for the same seed", lambda: "\n".join(lines))
        # Clipped, a plan that is far out of bounds can still be evaluated.
        boxes = first.astype(float).clip(-1, instance.max_boxes + 1)
        if not (feasible := evaluate(instance, boxes).feasible).all():
            k = int(feasible.argmin())

            def details() -> str:
                lines = [_listed(plans), _listed(first[k : k + 1], f"Returned as plan {k + 1}")]
                return "\n".join([*lines, *diagnosis.violations(instance, boxes[k])])

            return Fault("infeasible", "returned an infeasible plan", details)
        return None

    def _fault_of_form(self, answer: Any, trial: Trial) -> Fault | None:
        plans, shape = trial.plans, trial.instance.shape
        try:
            result = np.asarray(answer)
        except ValueError:
            result = np.asarray(None)
        wanted = (len(plans) if self.repair else "k", *shape)
        kind, reason = "shape", None
        if result.dtype.kind not in "iufb":
            reason = f"returned {type(answer).__name__}, not a regular array of numbers"
        elif result.shape[1:] != shape or (self.repair and len(result) != len(plans)):
            reason = f"returned the shape {result.shape}, not ({', '.join(map(str, wanted))})"
        elif (broken := ~np.isfinite(result) | (result != np.floor(result * 1.0))).any():
            kind, reason = "whole", f"returned {result[broken][0]} boxes, not a whole number"
        return Fault(kind, reason, lambda: _listed(plans)) if reason else None


class ModelAgrees(Property):
    """With the boxes fixed, a model's formulation gives its evaluator's answers."""

    examples = 80
    drawing: ClassVar = {"max_products": 5, "max_periods": 13, "max_boxes": 30, "max_tiers": 5}
    drawing.update(uneven=False, extreme=False)
    needs = "a solver cannot decide a plan that is only just over the budget"

    def __init__(self, source: ModelSource, solver: str) -> None:
        self.model, self.solver = as_model(source), solver
        self.name, self.flags = self.model.spec or self.model.name, {"model": self.model.spec}
        if solver != "highs":
            self.flags["solver"] = solver

    def trial(self, instance: Instance, fitted: Ints | None, seed: int) -> Trial:
        rng = np.random.default_rng(seed)
        try:
            plans = _around_the_feasible(instance, _starts(instance, fitted), rng)
        except ModelError:  # `fault` meets it again, and reports it with the instance
            plans = batch_around(instance, serving(instance.without_model(), 1)[None], rng)
        # A solve takes long. The last two plans are far from the others, and stay.
        plans = np.concatenate((rng.permutation(plans[:-2])[:_SOLVED_PLANS], plans[-2:]))
        if fitted is not None:
            plans = np.concatenate((fitted[:1], plans))
        plans = plans[np.sort(np.unique(plans, axis=0, return_index=True)[1])]
        return Trial(instance, plans[_solver_can_decide(instance, plans)])

    def is_fair(self, trial: Trial) -> bool:
        return bool(_solver_can_decide(trial.instance, trial.plans).all())

    def fault(self, trial: Trial) -> Fault | None:
        from ...models.engines.milp.user_model import Formulated

        try:
            together = evaluate(trial.instance, trial.plans)
            for k, plan in enumerate(trial.plans):
                alone = evaluate(trial.instance, plan)
                differs = _differ(alone.objectives, together.objectives[k], TOLERANCE).any()
                if differs or alone.feasible[0] != together.feasible[k]:
                    reason = "evaluates a plan differently in a batch and alone"
                    return Fault("batch", reason, lambda: _listed(trial.plans))
            formulated = Formulated(trial.instance, self.solver)
            with contextlib.closing(formulated.solver):
                for plan in trial.plans:
                    if text := formulated.disagreement(plan):
                        return _formulation_differs(plan, text)
        except ModelError as error:
            words = "".join(filter(str.isalpha, str(error).partition("[")[0]))
            return Fault(words, "cannot be used", error.__str__, unusable=True)
        return None


def _formulation_differs(plan: Ints, message: str) -> Fault:
    """The message's first line names the model and the plan; the others give both answers."""
    lines = [_listed(plan[None], "The plan"), *message.splitlines()[1:]]
    reason = "has a formulation that disagrees with its evaluator"
    return Fault("disagreement", reason, lambda: "\n".join(lines))


def _solver_can_decide(instance: Instance, plans: Ints) -> Bools:
    """Not for a plan that passes the budget by less than a solver's tolerance."""
    spend = evaluate(instance.without_model(), plans).spend
    budget = np.inf if instance.budget is None else instance.budget
    return ~((spend > budget * (1 + _ROUNDING)) & (spend < budget * (1 + 1e-5) + 1e-5))
