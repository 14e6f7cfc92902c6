"""Where a heuristic loses quality, in two sentences that its runs bear out."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence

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
from .result import Result

# These only choose which sentence is said. Each sentence gives its figures.
_MOST = 0.5  # of the greatest excess, or of the evaluations: enough to be "the" cause
_SOME = 0.25  # enough to be named as a second cause
_NEARLY_ALL = 0.9  # of the allowance, of a front, or of the distance that a slow search leaves
_ALL_BUT_NOISE = 0.98  # of the distance, which a stalled search leaves
_FEWEST_EVALUATIONS = 30  # a third of fewer shows no trend
_MOST_TARGETS = 200  # of a stretch that may have tens of thousands of points
_MOST_NAMED = 3  # periods or broken limits in one sentence


def diagnose(result: Result, allowance: int) -> tuple[str, ...]:
    """Where a run of median quality loses and how the search went; then its worst plan.

    If half of the runs have no plan, that is said first, and the worst plan is left out.
    """
    reference, known = result.reference, result.reference.front.known.objectives
    losses = {run: relative_excess(run.points, known) for run in result.runs if len(run.points)}
    ranked = sorted(losses, key=lambda run: (losses[run].max(), losses[run].mean()))
    if not ranked:
        return ()
    empty = [run for run in result.runs if run not in losses]
    lost = f"{len(empty)} of {len(result.runs)} runs have no plan"
    cause = why_nothing(reference.instance, empty)
    sentences = [f"{lost}; {cause}."] if cause else []
    flawed = {run: float(losses[run].max()) for run in ranked if losses[run].any()}
    if not flawed:
        return tuple(sentences)

    mostly_empty = len(empty) >= len(ranked)
    run, which = ranked[min(len(result.runs) // 2, len(ranked) - 1)], "A typical run"
    if mostly_empty or run not in flawed:
        run, which = ranked[-1], "The worst run with a plan" if empty else "The worst run"
    name = f"{which} ({'seed' if run.course else 'run'} {run.seed})"
    clauses = [f"{name} {_place(run.points, known, losses[run])}"]
    if facts := list(_search(flawed, allowance)):
        listed = ", ".join([*facts[:-1], "and " * (len(facts) > 1) + facts[-1]])
        clauses.append(f"{'in the median, ' * (len(flawed) > 1)}the search {listed}")
    if mostly_empty:
        return (*sentences, f"{'; '.join(clauses)}.")
    sentences = [f"{'; '.join([*clauses, lost] if cause else clauses)}."]
    if run.plans is not None:
        sentences.append(_worst_plan(reference, run.points, run.plans, int(losses[run].argmax())))
    return tuple(sentences)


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
    seed = list(nearest)[evaluate(instance, list(nearest.values())).violation.argmin()]
    broken = sorted(explain(instance, nearest[seed]).violations, key=lambda v: -v.amount)
    more = f"; and {len(broken) - _MOST_NAMED} more" * (len(broken) > _MOST_NAMED)
    causes = "; ".join(violation.message for violation in broken[:_MOST_NAMED])
    return f"in the nearest plan (seed {seed}), {causes}{more}"


def _place(points: Floats, known: Floats, loss: Floats) -> str:
    """The stretch of the front with the greatest excess, and whether points are missing or dear."""
    bad, worst = loss >= _MOST * loss.max(), int(loss.argmax())
    good = np.flatnonzero(~bad)
    first, last = good[good < worst].max(initial=-1) + 1, good[good > worst].min(initial=len(bad))
    stretch = known[first:last]
    low, high = (f"{space:,.15g}" for space in stretch[[0, -1], 1])
    spaces = f"(space {low})" if low == high else f"(space {low} to {high})"
    if len(known) == 1:
        where = "the front's only point"
    elif bad.mean() >= _NEARLY_ALL:
        where, stretch = "the whole front", known
    elif first == 0 or last == len(known):
        where = f"the least-{'space' if first == 0 else 'cost'} end {spaces}"
    else:
        where = f"a middle {'point' if low == high else 'stretch'} {spaces}"

    # Were each point as cheap as its space allows, what is left would be for want of points.
    ideal = known[np.maximum(np.searchsorted(known[:, 1], points[:, 1], "right") - 1, 0)]
    left = relative_excess(np.unique(ideal, axis=0)[::-1], stretch, objective_scale(known)).max()
    serving = np.union1d(_nearest(points, stretch, known), _nearest(ideal, stretch, known))
    dearness = cost_gaps(points[serving, 0], ideal[serving, 0]).max()
    causes = []
    if few := left >= _MOST * loss.max():
        inside = int(((stretch[0, 1] <= points[:, 1]) & (points[:, 1] <= stretch[-1, 1])).sum())
        scarce = f"too few there ({inside:,} for the front's {len(stretch):,})"
        causes.append(scarce if inside < len(stretch) else "bunched together there")
    if dearness >= _SOME * loss.max() or (dearness and not few):
        causes.append(f"too dear for their space (by up to {span(dearness)})")
    faults = " and ".join(causes) or "cheap enough, but take too much space"
    return f"misses {where} by up to {span(loss.max())}: its points are {faults}"


def _nearest(points: Floats, targets: Floats, known: Floats) -> Ints:
    """For some targets from end to end, the point with the least excess over each."""
    spread = targets[:: -(-len(targets) // _MOST_TARGETS)]
    return np.array([_excess(points, x, known).max(axis=1).argmin() for x in spread])


def _excess(points: Floats, target: Floats, known: Floats) -> Floats:
    return np.asarray((points - target) / np.where(target > 0, target, objective_scale(known)))


def _search(losses: Mapping[Run, float], allowance: int) -> Iterator[str]:
    """What the evaluations show, as medians over the runs that fall short."""
    rows = [
        (run.evaluations, loss, c.feasible, c.distinct, _or_far(c.earlier), _or_far(c.final))
        for run, loss in losses.items()
        if (c := run.course) and run.evaluations and not run.unmetered
    ]
    if not rows:
        return
    used, returned, feasible, distinct, earlier, final = map(
        statistics.median_high, zip(*rows, strict=True)
    )
    if used < _NEARLY_ALL * allowance:
        yield f"stopped after {used:,} of its {allowance:,} evaluations"
    if final <= (1 - _SOME) * returned:
        yield f"evaluated better plans ({within(final)}) than it returned"
    if feasible < _SOME * used:
        yield f"spent {1 - feasible / used:.0%} of its evaluations on infeasible plans"
    elif distinct < _MOST * used and final > 0:
        yield f"spent {1 - distinct / used:.0%} of its evaluations on repeats"
    if 0 < final < math.inf and used >= _FEWEST_EVALUATIONS:
        yield _trend(earlier, final)


def _trend(earlier: float, final: float) -> str:
    """From the distance before the last third of the evaluations, and after it."""
    when = "in the last third of its evaluations"
    if math.isinf(earlier):
        return f"was still improving (its first feasible plan came {when})"
    if final >= _ALL_BUT_NOISE * earlier:
        return f"had stalled at {span(final)} {when}"
    pace = ", but slowly" * (final >= _NEARLY_ALL * earlier)
    return f"was still improving{pace} (from {100 * earlier:.3g}% to {100 * final:.3g}% {when})"


def _or_far(distance: float | None) -> float:
    return math.inf if distance is None else distance


def _worst_plan(reference: Reference, points: Floats, plans: Ints, worst: int) -> str:
    """The product that adds most to the excess at the worst point, and where its orders differ."""
    instance, known = reference.instance, reference.front.known
    excess = _excess(points, known.objectives[worst], known.objectives)
    nearest = int(excess.max(axis=1).argmin())
    pair = np.stack((plans[nearest], known.plans[worst]))
    scores = evaluate(instance, pair)
    more = np.array([own - other for own, other in (scores.product_cost, scores.product_space)])
    i = int(more[excess[nearest].argmax()].argmax())
    own, other = pair[:, i]
    periods = sorted(np.flatnonzero(own != other), key=lambda t: -abs(own[t] - other[t]))
    orders = [f"{own[t]}, not {other[t]}, in period {t + 1}" for t in sorted(periods[:_MOST_NAMED])]
    if rest := len(periods[_MOST_NAMED:]):
        orders.append(f"and differ in {rest} more")
    kind = "best known" if reference.is_bracket else "exact"
    point = f"cost {_amount(known.cost[worst])}, space {known.space[worst]:,.15g}"
    return (
        f"At the worst point ({point}), product {instance.products[i].name!r} differs most from "
        f"the {kind} plan, by {_amount(more[0, i], '+')} in cost and {_amount(more[1, i], '+')} "
        f"in space: its boxes are {'; '.join(orders)}."
    )


def _amount(value: float, sign: str = "") -> str:
    return f"{value:{sign},.0f}" if abs(value) >= 1000 else f"{value:{sign}.4g}"
