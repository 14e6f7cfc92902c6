"""Hypothesis strategies for instances and plans, for our property tests and for yours.

They go where bugs are, by construction. A plan is drawn first; then each price break, limit and
rounding is put exactly at it, one unit under or one unit over. Inflation may be zero, tiny or
negative, a backorder share 0, 1 or of ten digits, and demand zero. Some instances have uneven
magnitudes: spaces from 0.0001 to 1e6 and costs from 1e-4 to 1e9, side by side.

`instances` is small enough to enumerate. `boundary_cases` has the wide reach.
"""

import random
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from ._arrays import Ints
from .boundaries import (
    EXTENSIONS,
    READINGS,
    RULES,
    Chance,
    Outline,
    allowed_variants,
    draw_instance,
)
from .errors import UnfinishedError, require_whole
from .fronts.front import FrontStatus
from .problem.instance import Instance, require_instance
from .sampling import batch_around, sample_feasible, some_feasible_plans

__all__ = ["Case", "boundary_cases", "feasible_plans", "instances", "plans"]

_MOST_DRAWN_CELLS = 48  # Hypothesis draws each number up to here; beyond, a seed for them all
_SOLVING_SECONDS = 60
_SEEDS = st.integers(0, 2**32 - 1)
_SIZE_LIMITS = st.integers(1, 10**6)
_SHAPES = {
    ((1, 2), (1, 3)): 26,
    ((1, 4), (2, 6)): 34,
    ((1, 2), (12, 26)): 5,
    ((1, 1), (53, 70)): 2,
    ((1, 1), (257, 300)): 1,
    ((5, 33), (1, 3)): 4,
    ((66, 80), (1, 1)): 4,
    ((257, 300), (1, 1)): 1,
    ((5, 20), (6, 14)): 3,
}
"""Ranges of products and of periods, each with its weight in the draw."""
_MAX_BOXES = (1, 2, 4, 4, 6, 9, 20, 20, 100, 100, 300, 40_000, 10**5, 10**7, 10**9)
_TIERS = (1, 2, 3, 3, 4, 6, 12, 20)


class Case(NamedTuple):
    """An instance, with plans on its boundaries.

    Attributes:
        instance: The instance.
        plans: Whole boxes (k, products, periods), within the bounds. The instance was fitted to
            the first; most others are its neighbours.
    """

    instance: Instance
    plans: Ints


def instances(
    *,
    max_products: int = 2,
    max_periods: int = 3,
    max_boxes: int = 4,
    uneven: bool | None = None,
    variants: bool | Iterable[str] = True,
    rules: bool = False,
    without: Iterable[str] = (),
    max_tiers: int = 3,
    feasible: bool = False,
) -> st.SearchStrategy[Instance]:
    """Valid instances, some of them infeasible. By default they are small enough to enumerate.

    Args:
        max_products: The most products.
        max_periods: The most periods.
        max_boxes: The largest `max_boxes`.
        uneven: Draw uneven magnitudes always, or never. By default, half of the time.
        variants: Whether to mix in opening stock, incremental discounts, a warehouse and forbidden
            shortage. Or the names of all the variants to draw besides the paper's model.
        rules: Also draw minimum orders, lead times, stock on order, safety stock, prices by period
            and `constraints`.
        without: The names of variants never to draw.
        max_tiers: The most price tiers of a product.
        feasible: Draw only instances that have a feasible plan.

    Returns:
        A strategy. Up to 48 cells, every number shrinks; in a larger instance only the sizes do.

    Raises:
        InputError: If a size is not a whole number from 1, or a variant is unknown.
    """
    _require_sizes(max_products, max_periods, max_boxes, max_tiers)
    if isinstance(variants, bool):
        variants = (*READINGS, *EXTENSIONS) if variants else READINGS
    allowed = allowed_variants(variants, without)
    if rules:
        allowed |= {*RULES} & allowed_variants(True, without)

    @st.composite
    def instance(draw: st.DrawFn) -> Instance:
        chance = Chance(
            lambda least, most: draw(st.integers(least, most)) if least < most else most
        )
        outline = Outline(
            periods=chance.integer(1, max_periods),
            max_boxes=chance.integer(1, max_boxes),
            products=chance.integer(1, max_products),
            max_tiers=max_tiers,
            allowed=allowed,
            uneven=chance.one_in(2) if uneven is None else uneven,
            breaking=0 if feasible else 1,
            free_demand=not feasible and not chance.one_in(2),
        )
        if outline.products * outline.periods > _MOST_DRAWN_CELLS:
            chance = Chance.seeded(random.Random(draw(_SEEDS)))
        return draw_instance(chance, outline)[0]

    return instance()


def boundary_cases(
    *,
    max_products: int = 300,
    max_periods: int = 300,
    max_boxes: int = 10**9,
    uneven: bool | None = None,
    variants: bool | Iterable[str] = True,
    without: Iterable[str] = (),
    max_tiers: int = 20,
    feasible: bool = False,
    extreme: bool = True,
) -> st.SearchStrategy[Case]:
    """Instances of the whole model, each with the plan that it was fitted to and some others.

    Most are small. The rest have many products, a long horizon, many tiers or very large orders.
    The first plan meets many limits exactly. About half of the time it also breaks one constraint,
    by one unit.

    Args:
        max_products: The most products.
        max_periods: The most periods.
        max_boxes: The largest `max_boxes`.
        uneven: Draw uneven magnitudes always, or never. By default, a quarter of the time.
        variants: As in `instances`, but `True` includes the rules.
        without: The names of variants never to draw.
        max_tiers: The most price tiers of a product.
        feasible: Make the first plan feasible always.
        extreme: Also draw large boxes, huge shortages, and budgets at the very edge of their
            tolerance. A MILP solver cannot decide those.

    Returns:
        A strategy. It shrinks the sizes, and draws the other numbers from a seed.

    Raises:
        InputError: If a size is not a whole number from 1, or a variant is unknown.
    """
    _require_sizes(max_products, max_periods, max_boxes, max_tiers)
    allowed = allowed_variants(variants, without)

    def case(choices: tuple[int, int, int]) -> Case:
        # Hypothesis varies earlier examples more often than it draws new ones. So the sizes come
        # from the seed too, and it draws only limits on them, which it can shrink.
        generator, (most_products, most_periods, _) = random.Random(str(choices)), choices
        chance = Chance.seeded(generator)
        ((products, periods),) = generator.choices(list(_SHAPES), list(_SHAPES.values()))
        outline = Outline(
            products=min(chance.integer(*products), most_products, max_products),
            periods=min(chance.integer(*periods), most_periods, max_periods),
            max_boxes=min(chance.pick(_MAX_BOXES), max_boxes),
            max_tiers=min(chance.pick(_TIERS), max_tiers),
            allowed=allowed,
            uneven=chance.one_in(4) if uneven is None else uneven,
            extreme=extreme,
            breaking=0 if feasible else 4,
        )
        instance, plan = draw_instance(chance, outline)
        rng = np.random.default_rng(generator.getrandbits(64))
        return Case(instance, batch_around(instance, plan[None], rng))

    return st.tuples(_SIZE_LIMITS, _SIZE_LIMITS, _SEEDS).map(case)


def _require_sizes(products: int, periods: int, boxes: int, tiers: int) -> None:
    require_whole("max_products", products, 1)
    require_whole("max_periods", periods, 1)
    require_whole("max_boxes", boxes, 1)
    require_whole("max_tiers", tiers, 1)


@st.composite
def plans(draw: st.DrawFn, instance: Instance) -> Ints:
    """Plans of whole boxes within the bounds, feasible or not.

    Half of the orders are the fewest boxes that reach a price break, the minimum order or a
    demand, or are one box less.

    Args:
        instance: Whose plans to draw.

    Returns:
        A strategy of arrays (products, periods).
    """
    require_instance(instance)
    plan = np.zeros(instance.shape, dtype=np.int64)
    chance = Chance(lambda least, most: draw(st.integers(least, most)))
    if plan.size > 10 * _MOST_DRAWN_CELLS:
        chance = Chance.seeded(random.Random(draw(_SEEDS)))
    for i, product in enumerate(instance.products):
        for t in range(instance.periods):
            units = [
                *product.price_breaks,
                product.min_order,
                *product.demand[max(t - 1, 0) : t + 1],
            ]
            if chance.one_in(2):
                plan[i, t] = -(-chance.pick(units) // product.box_size) - chance.one_in(4)
            else:
                plan[i, t] = chance.integer(0, instance.max_boxes)
    return plan.clip(0, instance.max_boxes)


@st.composite
def feasible_plans(draw: st.DrawFn, instance: Instance) -> Ints:
    """Feasible plans, of a drawn instance or of a real one, with or without a user's model.

    They come from a random walk among feasible plans, and many are one box from breaking a
    constraint. No draw is filtered out, unless the instance has no feasible plan at all.

    Args:
        instance: Whose plans to draw.

    Returns:
        A strategy of arrays (products, periods). It shrinks to a plan that orders little.

    Examples:
        >>> from hypothesis import given, settings, strategies as st
        >>> from lotfront.models import evaluate
        >>> from lotfront.models.strategies import feasible_plans, instances
        >>> @settings(max_examples=5, deadline=None)
        ... @given(instances(feasible=True), st.data())
        ... def test_no_truck_is_overloaded(instance, data):
        ...     plan = data.draw(feasible_plans(instance))
        ...     assert not evaluate(instance, plan).truck_excess.any()
        >>> test_no_truck_is_overloaded()
    """
    require_instance(instance)
    starts = some_feasible_plans(instance, solved_plans)
    if not len(starts):
        reject()
    if seed := draw(_SEEDS):
        starts, _ = sample_feasible(instance, starts, 2, np.random.default_rng(seed))
    return np.array(starts[0])


def solved_plans(instance: Instance) -> Ints:
    """Any feasible plans that an engine finds; none if it proves that there are none."""
    from .engines.solve import solve_front

    front = solve_front(instance, gap=1.0, time_limit=_SOLVING_SECONDS)
    if not len(front.known) and front.status is not FrontStatus.INFEASIBLE:
        raise UnfinishedError(f"{instance.name}: no feasible plan was found to start from")
    return np.array(front.known.plans, dtype=np.int64).reshape(-1, *instance.shape)
