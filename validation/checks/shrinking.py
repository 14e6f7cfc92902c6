"""Making a counterexample small enough to read.

Hypothesis shrinks the choices that led to an example. That cannot drop a product from a user's real
instance, and it loses a boundary as soon as a number on one side of it changes. So the instance and
its plans are edited here directly. An edit is kept if the fault stays, either as it is or with each
capacity moved so that the plans are as far from it as before.
"""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...models.boundaries import capacities, uses, with_capacities
from ...models.problem.explain import explain
from ...models.problem.instance import CAPACITIES, PERIOD_CAPACITIES, Backlog, Discounting
from .properties import Trial

Edit: TypeAlias = Callable[[Trial], Trial]
Edits: TypeAlias = Callable[[Trial], Iterator[Edit]]

_BY_PERIOD = (
    "demand",
    "order_cost",
    "backorder_cost",
    "lost_sale_cost",
    "on_order",
    "safety_stock",
)
_QUANTITIES = ("demand", "price_breaks", "opening_stock", "min_order", "on_order", "safety_stock")
_NUMBERS = (
    *("opening_stock", "min_order", "lead_time", "on_order", "safety_stock"),
    *("holding_cost", "order_cost", "backorder_cost", "lost_sale_cost", "prices"),
    *("space", "backorder_share", "demand", "box_size", "price_breaks"),
)


def shrink(
    trial: Trial,
    failing: Callable[[Trial], Trial | None],
    allowed: Collection[str] | None,
    out_of_time: Callable[[], bool],
) -> Trial:
    """The smallest trial that was found to fail in the time that there is.

    `failing` returns a trial if it fails in the same way, perhaps with another seed. The instance
    is simplified within the `allowed` variants; with `None` it only loses products and periods.
    """

    def attempt(edit: Edit) -> Trial | None:
        with contextlib.suppress(ValueError):  # the edit may give an invalid instance
            edited = edit(trial)
            return failing(edited) or _refitted(trial, edit, edited, failing)
        return None

    def improved(edits: Edits) -> bool:
        nonlocal trial
        start, options, position = trial, list(edits(trial)), 0
        while position < len(options) and not out_of_time():
            if smaller := attempt(options[position]):
                trial, options = smaller, list(edits(smaller))
            else:
                position += 1
        return trial is not start

    sizes: list[Edits] = [
        _fewer_plans,
        _fewer_products,
        partial(_fewer_periods, allowed is not None),
    ]
    values: list[Edits] = [_fewer_boxes]
    if allowed is not None:
        values = [partial(_plainer_settings, allowed), _fewer_tiers, _smaller_quantities]
        values += [_plainer_numbers, _fewer_boxes]
    while any(map(improved, sizes)) or sum(map(improved, values)):
        pass
    return trial


def _refitted(
    trial: Trial, edit: Edit, edited: Trial, failing: Callable[[Trial], Trial | None]
) -> Trial | None:
    """Try the edit again, with each capacity as far from the plans' use as it was before."""
    before, after = trial.instance, edited.instance
    if edited.instance is trial.instance and len(edited.plans) != len(trial.plans):
        return None
    if not (stated := capacities(after)):
        return None
    # The same edit of an instance whose capacities are the uses says which old use is whose.
    at_use = trial._replace(instance=with_capacities(before, uses(before, trial.plans)))
    old, new = capacities(edit(at_use).instance), uses(after, edited.plans)
    moved = {key: stated[key] - old[key] + new[key] for key in stated}
    if old.get(key := ("budget", None)):
        moved[key] = stated[key] / old[key] * new[key]
    if moved == stated:
        return None
    return failing(edited._replace(instance=with_capacities(edited.instance, moved)))


def _subsets(count: int) -> Iterator[list[int]]:
    """Some of `count` things: a half, then runs from the shortest, and then all but a run."""
    everything = list(range(count))
    lengths = [2**n for n in range(count.bit_length()) if 2**n < count]
    for length in lengths if count < 8 else [count // 2, *lengths]:
        for start in [*range(0, count - length, max(length // 2, 1)), count - length]:
            yield everything[start : start + length]
    for length in reversed(lengths):
        for start in reversed(range(0, count, length)[-32:]):
            yield everything[:start] + everything[start + length :]


def _fewer_plans(trial: Trial) -> Iterator[Edit]:
    count = len(trial.plans)
    pairs = itertools.combinations(range(count), 2) if 2 < count <= 24 else []
    for kept in itertools.chain(_subsets(count), map(list, pairs)):
        yield partial(lambda kept, trial: trial._replace(plans=trial.plans[kept]), kept)


def _fewer_products(trial: Trial) -> Iterator[Edit]:
    for kept in _subsets(len(trial.instance.products)):
        yield partial(_keep_products, kept)


def _keep_products(kept: list[int], trial: Trial) -> Trial:
    instance = trial.instance
    constraints = [replace(c, weights=_some(c.weights, kept)) for c in instance.constraints]
    products = _some(instance.products, kept)
    instance = replace(instance, products=products, constraints=tuple(constraints))
    return trial._replace(instance=instance, plans=trial.plans[:, kept])


def _some(values: Any, kept: Sequence[int]) -> Any:
    """Those of a key's values; a key that has one value for all, or none, stays."""
    return (
        tuple(values[n] for n in kept) if isinstance(values, tuple) and len(values) > 1 else values
    )


def _fewer_periods(may_change_demand: bool, trial: Trial) -> Iterator[Edit]:
    for kept in _subsets(trial.instance.periods):
        yield partial(_keep_periods, kept, False)
        if may_change_demand and kept[-1] >= len(kept):
            yield partial(_keep_periods, kept, True)


def _keep_periods(kept: list[int], same_stock: bool, trial: Trial) -> Trial:
    """With `same_stock`, demand makes up for the stock that the dropped periods passed on."""
    instance, products = trial.instance, []
    if same_stock:
        flow = explain(instance.without_model(), trial.plans[0])
        left = np.maximum(flow.level - instance.demand, 0)
        before = np.column_stack((instance.opening_stock, left))
        if instance.backlog is Backlog.DELIVER:
            before[:, :-1] -= flow.owed
        lost = before[:, kept] - before[:, [0, *(t + 1 for t in kept[:-1])]]
    for i, product in enumerate(instance.products):
        keys = {key: _some(getattr(product, key), kept) for key in _BY_PERIOD}
        keys["lead_time"] = sum(t < product.lead_time for t in kept)
        if np.ndim(product.prices) > 1:
            keys["prices"] = _some(product.prices, kept)
        if same_stock:
            keys["demand"] = np.maximum(keys["demand"] - lost[i], 0).tolist()
        products.append(replace(product, **keys))
    instance = replace(
        instance,
        products=tuple(products),
        **{key: _some(getattr(instance, key), kept) for key in PERIOD_CAPACITIES},
        constraints=tuple(
            replace(c, capacity=_some(c.capacity, kept)) for c in instance.constraints
        ),
    )
    return trial._replace(instance=instance, plans=trial.plans[:, :, kept])


def _set(changes: dict[str, Any], trial: Trial) -> Trial:
    return trial._replace(instance=replace(trial.instance, **changes))


def _set_product(i: int, changes: dict[str, Any], trial: Trial) -> Trial:
    products = list(trial.instance.products)
    products[i] = replace(products[i], **changes)
    return _set({"products": tuple(products)}, trial)


def _set_constraint(n: int, changes: dict[str, Any] | None, trial: Trial) -> Trial:
    """With `None`, drop it."""
    constraints = list(trial.instance.constraints)
    constraints[n : n + 1] = [replace(constraints[n], **changes)] if changes else []
    return _set({"constraints": tuple(constraints)}, trial)


def _plainer_settings(allowed: Collection[str], trial: Trial) -> Iterator[Edit]:
    instance = trial.instance
    for key in CAPACITIES:
        if getattr(instance, key) is not None:
            yield partial(_set, {key: None})
    for n, constraint in enumerate(instance.constraints):
        yield partial(_set_constraint, n, None)
        if np.any(np.not_equal(constraint.weights, 1)):
            yield partial(_set_constraint, n, {"weights": 1})
    for key, options in (("backlog", Backlog), ("discounting", Discounting)):
        for option in itertools.takewhile(getattr(instance, key).__ne__, options):
            if option in allowed:
                yield partial(_set, {key: option})
    for value in _plainer(instance.inflation, (0, 0.1, -0.1)):
        yield partial(_set, {"inflation": value})
    if instance.period_length != 1:
        yield partial(_set, {"period_length": 1})
    for boxes in (int(trial.plans.max()) - 1, int(trial.plans.max()) + 1, int(trial.plans.max())):
        if 0 < boxes < instance.max_boxes:
            yield partial(_set, {"max_boxes": boxes})
    for i, product in enumerate(instance.products):
        if product.name != f"product {i + 1}":
            yield partial(_set_product, i, {"name": f"product {i + 1}"})
        if product.discount != "all-units":
            yield partial(_set_product, i, {"discount": "all-units"})
        if np.ndim(product.prices) > 1:
            for prices in (product.prices[0], product.prices[-1]):
                yield partial(_set_product, i, {"prices": prices})


def _fewer_tiers(trial: Trial) -> Iterator[Edit]:
    for i, product in enumerate(trial.instance.products):
        for kept in _subsets(len(product.price_breaks)):
            breaks = [0, *(product.price_breaks[n] for n in kept[1:])]
            prices = np.array(product.prices)[..., kept].tolist()
            yield partial(_set_product, i, {"price_breaks": breaks, "prices": prices})


def _smaller_quantities(trial: Trial) -> Iterator[Edit]:
    """Move a product's orders together with the numbers that lie at them or next to them."""
    for i, product in enumerate(trial.instance.products):
        if product.box_size > 1:
            yield partial(_map_quantities, i, np.asarray)
        units = trial.plans[:, i] * product.box_size
        numbers = [0, *units.flat, *(x for k in _QUANTITIES for x in np.ravel(getattr(product, k)))]
        values = sorted({int(x) for x in numbers if x >= 0})
        if values[-1] > 1:
            for divisor in (1000, 10, 2):
                yield partial(_map_quantities, i, partial(lambda d, x: x // d, divisor))
        for low, high in itertools.pairwise(values[:16]):
            gap = high - low
            for cut in sorted({gap - 1, gap - 2, gap // 2, gap // 8} - {-1, 0}, reverse=True):
                lowered = partial(lambda high, cut, x: x - cut * (x >= high), high, cut)
                yield partial(_map_quantities, i, lowered)


def _map_quantities(i: int, function: Callable[[Any], Any], trial: Trial) -> Trial:
    """Apply a function to every number of units of a product, whose boxes become single units."""
    product, plans, most = trial.instance.products[i], trial.plans.copy(), trial.instance.max_boxes
    plans[:, i] = function(plans[:, i] * product.box_size)
    keys = {key: function(np.array(getattr(product, key), int)).tolist() for key in _QUANTITIES}
    trial = _set_product(i, {**keys, "box_size": 1}, trial)
    return _set({"max_boxes": max(most, int(plans.max()))}, trial._replace(plans=plans))


def _plainer(value: float, first: Sequence[float] = (0, 1, 2)) -> list[float]:
    """Numbers that are shorter than this one, or as short and smaller."""

    def size(number: float) -> tuple[int, float]:
        return len(f"{abs(number):.15g}"), abs(number)

    options = [*first, float(f"{value:.1g}"), float(f"{value:.2g}"), value // 2]
    if value <= 100:  # a larger one would creep down for a long time
        options.append(value // 1 - 1)
    return [x for x in dict.fromkeys(options) if size(x) < size(value) and x * value >= 0]


def _plainer_numbers(trial: Trial) -> Iterator[Edit]:
    """Each key of each product: first all its numbers at once, and then one at a time."""
    for i, product in enumerate(trial.instance.products):
        for key in _NUMBERS:
            values = np.array(getattr(product, key), dtype=float)
            options = []
            if values.size > 1 and values.any():
                options.append(values * 0)
                if not np.isin(values, (0, 1)).all():
                    options.append(np.sign(values))
            for cell, value in itertools.islice(np.ndenumerate(values), 24):
                for plainer in _plainer(value):
                    options.append(values.copy())
                    options[-1][cell] = plainer
            yield from (partial(_set_product, i, {key: x.tolist()}) for x in options)


def _fewer_boxes(trial: Trial) -> Iterator[Edit]:
    def lowered(cell: Any, boxes: int, trial: Trial) -> Trial:
        plans = trial.plans.copy()
        plans[cell] = np.minimum(plans[cell], boxes)
        return trial._replace(plans=plans)

    for boxes in (0, 1):
        if trial.plans.max() > boxes:
            yield partial(lowered, ..., boxes)
    for cell in map(tuple, np.argwhere(trial.plans > 0)[:200]):
        for plainer in _plainer(trial.plans[cell]):
            if plainer < trial.plans[cell]:
                yield partial(lowered, cell, int(plainer))
