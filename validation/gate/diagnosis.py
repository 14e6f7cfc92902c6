"""Where a heuristic loses quality, in two sentences about one of its runs."""

import math
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from ...models._arrays import Floats, Ints
from ...models.errors import counted
from ...models.fronts.dominance import objective_scale, relative_excess
from ...models.problem.evaluate import evaluate
from ...models.problem.explain import explain
from ...models.problem.instance import Instance
from ..formatting import span, within
from ..indicators import cost_gaps
from ..references import Reference
from ..runs.run import Run
from .baseline import REPEATS
from .result import Result, least_cost_of

# These only choose which sentence is said. Each sentence gives its figures.
_MOST = 0.5  # of the greatest excess, or of the evaluations: enough to be "the" cause
_SOME = 0.25  # enough to be named as a second cause
_NEARLY_ALL = 0.9  # of the budget, of a front, or of the distance that a slow search leaves
_ALL_BUT_NOISE = 0.98  # of the distance, which a stalled search leaves
_FEWEST_EVALUATIONS = 30  # a third of fewer shows no trend
_MOST_NAMED = 3  # orders or broken constraints in one sentence


def diagnose(result: Result, budget: int) -> tuple[str, ...]:
    """Where a run of median quality loses and how its search went; then its worst plan.

    If half of the runs have no plan, that is said first, and the worst plan is left out.
    """
    reference, known = result.reference, result.reference.front.known.objectives
    losses = {run: relative_excess(run.points, known) for run in result.runs if len(run.points)}
    ranked = sorted(losses, key=lambda run: (losses[run].max(), losses[run].mean()))
    if not ranked:
        return ()
    empty = [run for run in result.runs if run not in losses]
    lost = f"there is no plan in {len(empty)} of {len(result.runs)} runs"
    cause = why_nothing(reference.instance, empty)
    sentences = [f"{lost.capitalize()}; {cause}."] if cause else []
    if not losses[ranked[-1]].any():
        return tuple(sentences)

    mostly_empty = len(empty) >= len(ranked)
    run, which = ranked[min(len(result.runs) // 2, len(ranked) - 1)], "A typical run"
    strict = result.limits is not None and result.limits.quantile > 0.5
    if mostly_empty or strict or not losses[run].any():
        run, which = ranked[-1], "The worst run with a plan" if empty else "The worst run"
    clauses = [f"{which} ({_name(run)}) {_place(run.points, known, losses[run])}"]
    if facts := list(_search(result, run, float(losses[run].max()), budget)):
        listed = facts[0] if len(facts) == 1 else f"{', '.join(facts[:-1])}, and {facts[-1]}"
        clauses.append(f"its search {listed}")
    if mostly_empty:
        return (*sentences, f"{'; '.join(clauses)}.")
    sentences = [f"{'; '.join([*clauses, lost] if cause else clauses)}."]
    if run.plans is not None:
        worst = int(losses[run].argmax())
        excess = _excess(run.points, known[worst], known)
        nearest = int(excess.max(axis=1).argmin())
        point = f"cost {amount(known[worst, 0])}, space {known[worst, 1]:,.15g}"
        text = _difference(reference, run.plans[nearest], worst, int(excess[nearest].argmax()))
        sentences.append(f"At the worst point ({point}), {text}.")
    return tuple(sentences)


def diagnose_cheapest(result: Result) -> tuple[str, ...]:
    """How the cheapest plan of a typical run differs from the reference's."""
    known = result.reference.front.known
    runs = [run for run in result.runs if known.cost[-1] < least_cost_of(run) < math.inf]
    if not runs:
        return ()
    run = sorted(runs, key=least_cost_of)[len(runs) // 2]
    if run.plans is None:
        return ()
    text = _difference(result.reference, run.plans[-1], len(known) - 1, 0)
    return (f"In the cheapest plan of {_name(run)}, {text}.",)


def why_nothing(instance: Instance, runs: Sequence[Run]) -> str:
    """What the evaluations of runs without a plan show, if anything."""
    courses = {run.seed: run.course for run in runs if run.course and not run.breaches}
    for seed, course in courses.items():
        if course.feasible:
            feasible = counted(course.feasible, "feasible plan")
            return f"seed {seed} evaluated {feasible}, and returned none"
    nearest = {seed: course.nearest for seed, course in courses.items() if course.nearest}
    if not nearest:
        return ""
    violations = evaluate(instance, list(nearest.values())).violation
    seed = list(nearest)[violations.argmin()]
    if instance.model is not None:
        return f"the nearest plan (seed {seed}) has a violation of {violations.min():.6g}"
    broken = sorted(explain(instance, nearest[seed]).violations, key=lambda v: -v.amount)
    causes = [violation.message for violation in broken[:_MOST_NAMED]]
    if len(broken) > _MOST_NAMED:
        causes.append(f"and {len(broken) - _MOST_NAMED} more")
    return f"in the nearest plan (seed {seed}), {'; '.join(causes)}"


def amount(value: float, sign: str = "") -> str:
    """A cost or a space, to the digits that tell."""
    return f"{value:{sign},.0f}" if abs(value) >= 1000 else f"{value:{sign}.4g}"


def _name(run: Run) -> str:
    return f"{'seed' if run.course else 'run'} {run.seed}"


def _place(points: Floats, known: Floats, loss: Floats) -> str:
    """The stretch of the front with the greatest excess, and what is wrong with the run there."""
    bad, worst = loss >= _MOST * loss.max(), int(loss.argmax())
    good = np.flatnonzero(~bad)
    first, last = good[good < worst].max(initial=-1) + 1, good[good > worst].min(initial=len(bad))
    stretch = known[first:last]
    low, high = (f"{space:,.15g}" for space in stretch[[0, -1], 1])
    spaces = f"(space {low})" if low == high else f"(space {low} to {high})"
    if len(known) == 1:
        where = "the front's only point"
    elif bad.mean() >= _NEARLY_ALL:
        where, stretch = "the whole front" if loss.all() else "nearly the whole front", known
    elif first == 0 or last == len(known):
        where = f"the least-{'space' if first == 0 else 'cost'} end {spaces}"
    else:
        where = f"a middle {'point' if low == high else 'stretch'} {spaces}"
    faults = " and ".join(_faults(points, known, stretch, float(loss.max())))
    return f"misses {where} by up to {span(loss.max())}: its points are {faults}"


def _faults(points: Floats, known: Floats, stretch: Floats, loss: float) -> Iterator[str]:
    """Whether the run's points in a stretch of the front are too few, or cost too much."""
    inside = (stretch[0, 1] <= points[:, 1]) & (points[:, 1] <= stretch[-1, 1])
    too_few = f"too few there ({inside.sum():,} for the front's {len(stretch):,})"
    if not inside.any():
        yield too_few
        return
    # Were each point as cheap as its space allows, what is left would be for want of points.
    ideal = known[np.maximum(np.searchsorted(known[:, 1], points[:, 1], "right") - 1, 0)]
    left = relative_excess(np.unique(ideal, axis=0)[::-1], stretch, objective_scale(known)).max()
    overspent = float(cost_gaps(points[inside, 0], ideal[inside, 0]).max())
    sparse = left >= _MOST * loss or not overspent
    if sparse:
        yield too_few if inside.sum() < len(stretch) else "bunched together there"
    if overspent >= _SOME * loss or not sparse:
        yield f"too expensive for their space (by up to {span(overspent)})"


def _excess(points: Floats, target: Floats, known: Floats) -> Floats:
    unit = np.where(target != 0, np.abs(target), objective_scale(known))
    return np.asarray((points - target) / unit)


def _search(result: Result, run: Run, loss: float, budget: int) -> Iterator[str]:
    """What the evaluations of a run show."""
    course, used = run.course, run.evaluations
    if not course or not used or run.unmetered:
        return
    earlier, final = (math.inf if x is None else x for x in (course.earlier, course.final))
    if used < _NEARLY_ALL * budget:
        yield f"stopped after {used:,} of its {counted(budget, 'evaluation')}"
    if final <= (1 - _SOME) * loss:
        yield f"evaluated better plans ({within(final)}) than it returned"
    if course.feasible < _SOME * used:
        yield f"spent {1 - course.feasible / used:.0%} of its evaluations on infeasible plans"
    elif course.distinct < _MOST * used and final > 0:
        text = f"spent {1 - course.distinct / used:.0%} of its evaluations on repeats"
        if result.baseline and (before := result.baseline.before.values(REPEATS)):
            text += f" (the baseline's median run: {statistics.median(before):.0%})"
        yield text
    if 0 < final < math.inf and used >= _FEWEST_EVALUATIONS:
        yield _trend(earlier, final)


def _trend(earlier: float, final: float) -> str:
    """From the distance before the last third of the evaluations, and after it."""
    when = "in the last third of its evaluations"
    if math.isinf(earlier):
        return f"was still improving (its first feasible plan came {when})"
    if final >= _ALL_BUT_NOISE * earlier:
        return f"had stalled at {span(final)} {when}"
    pace = "improving, but slowly" if final >= _NEARLY_ALL * earlier else "improving"
    return f"was still {pace} (from {100 * earlier:.3g}% to {100 * final:.3g}% {when})"


def _difference(reference: Reference, plan: Ints, point: int, objective: int) -> str:
    """The product that adds most to a plan's excess over a point, and where its orders differ.

    A user's model does not split its objectives by product, so there the boxes choose it.
    """
    instance, exact = reference.instance, reference.front.known.plans[point]
    kind = "best known" if reference.is_bracket else "exact"
    if instance.model is None:
        scores = evaluate(instance, np.stack((plan, exact)))
        more = np.array([own - other for own, other in (scores.product_cost, scores.product_space)])
        i = int(more[objective].argmax())
        how = (
            f"adds most to the excess over the {kind} plan, {amount(more[0, i], '+')} in cost "
            f"and {amount(more[1, i], '+')} in space"
        )
    else:
        i = int(np.abs(plan - exact).sum(axis=1).argmax())
        how = f"differs most from the {kind} plan"
    own, other = plan[i], exact[i]
    periods = sorted(np.flatnonzero(own != other), key=lambda t: -abs(own[t] - other[t]))
    orders = [f"{own[t]}, not {other[t]}, in period {t + 1}" for t in sorted(periods[:_MOST_NAMED])]
    if rest := len(periods[_MOST_NAMED:]):
        orders.append(f"and differ in {rest} more")
    return f"product {instance.products[i].name!r} {how}: its boxes are {'; '.join(orders)}"
