"""The evaluator: the cost, space and feasibility of a whole population at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import groupby, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Bools, Floats, Ints, read_only
from ..errors import InputError, counted
from .data import ProblemData, once_per_instance, problem_data
from .grid import space_grid
from .instance import Instance, require_instance
from .inventory import ALL, Flow
from .model import ModelSource
from .sizes import MAX_ORDER
from .terms import LinkingConstraint

_CHUNK_CELLS = 2**15  # a large batch is evaluated in pieces that stay in the processor's cache
_MAX_TABLE_ENTRIES = 2**21  # 16 MB; a larger table is slower to look up than the formulas
_CALL_ENTRIES = 2_000  # one call of the formulas takes as long as so many entries of a table
_LEAST_CHUNK = 16  # plans; with fewer, the calls cost more than the cache saves

_sum = np.add.reduce  # over the first axis; the method's wrapper is felt on small batches
_Fields: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The scores of k plans, as read-only arrays whose first axis is the plan.

    A user's model says only cost, space and violation. Its violation is then the one column of
    `constraint_excess`, the other excesses are zero, and `spend` and the totals by product are NaN.

    Attributes:
        cost: The first objective.
        space: The second objective.
        feasible: Whether the plan keeps every constraint.
        spend: The purchase cost, which the budget limits.
        product_cost: (k, products). Like the next two, it depends on that product's schedule alone.
        product_space: (k, products).
        product_spend: (k, products).
        budget_excess: The spend over the budget.
        truck_excess: (k, periods): units over each truck's capacity.
        shortfall: (k, products): the units by which a product breaks its own rules: the backlog
            that an order does not cover, forbidden shortage, `min_order`, `lead_time` and
            `safety_stock`.
        box_excess: Boxes below zero or above `max_boxes`.
        warehouse_excess: (k, periods): space over the warehouse's capacity.
        constraint_excess: (k, n): the excess over each capacity of the instance's `constraints`,
            in their order. One that holds per period has a column for each.
    """

    cost: Floats
    space: Floats
    feasible: Bools
    spend: Floats
    product_cost: Floats
    product_space: Floats
    product_spend: Floats
    budget_excess: Floats
    truck_excess: Floats
    shortfall: Floats
    box_excess: Floats
    warehouse_excess: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    constraint_excess: Floats = field(default_factory=lambda: np.zeros((1, 0)))

    def __post_init__(self) -> None:
        for array in vars(self).values():
            array.setflags(False)

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def objectives(self) -> Floats:
        """(k, 2): cost and space."""
        return np.column_stack((self.cost, self.space))

    @cached_property
    def violation(self) -> Floats:
        """The sum of all excesses and shortfalls: zero exactly when the plan is feasible."""
        total = np.zeros(len(self))
        if np.count_nonzero(self.feasible) < len(self):
            total += self.budget_excess + (_sum(self.truck_excess, 1) + _sum(self.shortfall, 1))
            total += self.box_excess
            total += _sum(self.warehouse_excess, 1)
            if self.constraint_excess.size:
                total += _sum(self.constraint_excess, 1)
        return read_only(total)

    def excess(self, limit: LinkingConstraint) -> Floats:
        """By how much each plan breaks a linking constraint, in the unit that it is stated in."""
        excess: Floats = getattr(self, limit.field)
        return excess if excess.ndim == 1 else excess[:, limit.column]


def evaluate(
    instance: Instance, plans: ArrayLike, *, model: ModelSource | None = None
) -> Evaluation:
    """Evaluate plans. One that breaks a constraint gets its cost and space too.

    Args:
        instance: The instance, as from `load_instance`.
        plans: Whole boxes, shaped (k, products, periods). One plan counts as a batch of one.
        model: A user's `Model`, or `"file.py:name"`, to evaluate by in place of lotfront's.

    Returns:
        The scores, which also say by how much each plan breaks each constraint.

    Raises:
        InputError: If the plans have another shape, or are not whole numbers.

    Examples:
        >>> from lotfront.models import evaluate, load_instance
        >>> plan = [[9, 23, 20], [34, 26, 0], [5, 33, 13], [13, 12, 5], [24, 21, 9], [23, 36, 13]]
        >>> scores = evaluate(load_instance("paper-1"), [plan])
        >>> scores.objectives.round(2).tolist(), scores.feasible.tolist()
        ([[31064.97, 25112.0]], [True])
    """
    require_instance(instance)
    if model is not None:
        instance = instance.with_model(model)
    return evaluator_for(instance)(as_plans(instance, plans))


@once_per_instance
def evaluator_for(instance: Instance) -> Callable[[Ints], Evaluation]:
    """The evaluator of an instance, built once. It takes plans that `as_plans` has passed."""
    if instance.model is None:
        return _Evaluator(problem_data(instance))
    users = instance.model.evaluator(instance.without_model(), space_grid(instance).exact_unit)

    def evaluator(plans: Ints) -> Evaluation:
        cost, space, violation = users(plans)
        box_excess = _box_excess(plans.T, instance.max_boxes)
        unknown = np.broadcast_to(np.nan, plans.shape[:2])
        fields = {
            "cost": cost,
            "space": space,
            "feasible": violation == 0,
            "spend": unknown[:, 0],
            **dict.fromkeys(("product_cost", "product_space", "product_spend"), unknown),
            "box_excess": box_excess,
            "constraint_excess": np.maximum(violation - box_excess, 0)[:, None],
        }
        return _evaluation(plans.shape, fields)

    return evaluator


class _Evaluator:
    """Works on arrays (period, product, plan). Costs are tabulated where the tables are small.

    Seeded runs rest on the order of its sums: over the periods first, and then over the products.
    """

    def __init__(self, data: ProblemData) -> None:
        self._data, inventory = data, data.inventory
        self._max_boxes, highest = data.instance.max_boxes, data.highest_level
        groups = groupby(data.constraints, lambda c: (c.field, c.resource, c.period is None))
        self._capacities = [_Capacities(list(group)) for _, group in groups]

        def order_costs(boxes: Ints) -> list[Floats]:
            units = boxes * inventory.box_size
            return [data.spend.of_order(units), data.order_cost(units)]

        self._order_costs = _Table(order_costs, inventory.demand.shape, self._max_boxes)
        # Past the demand the cost is linear, so a table that ends there will do.
        longest = _MAX_TABLE_ENTRIES // inventory.demand.size
        self._has_every_level = highest < longest
        last = max(int(inventory.demand.max()), highest if self._has_every_level else 0)
        self._level_costs = _Table(lambda y: [data.level_cost(y)], inventory.demand.shape, last)

    def __call__(self, plans: Ints) -> Evaluation:
        count = len(plans)
        chunks = min(plans.size // _CHUNK_CELLS, count // _LEAST_CHUNK)
        if count == 1:
            # NumPy sums a lone column in another order; a plan's cost must not depend on its batch.
            fields = {name: array[:1] for name, array in self._fields(plans.repeat(2, 0)).items()}
        elif chunks < 2:
            fields = self._fields(plans)
        else:
            fields = {}
            for start, stop in pairwise(count * n // chunks for n in range(chunks + 1)):
                for name, array in self._fields(plans[start:stop]).items():
                    if name not in fields:
                        fields[name] = np.zeros((count, *array.shape[1:]), array.dtype, order="F")
                    fields[name][start:stop] = array
        return _evaluation(plans.shape, fields)

    def _fields(self, plans: Ints) -> _Fields:
        """The fields of `Evaluation`, without the excesses that cannot be other than zero."""
        data, boxes = self._data, np.ascontiguousarray(plans.T)
        in_bounds = _in_bounds(boxes, self._max_boxes)
        most = data.most_counted if in_bounds else None
        flow = data.inventory.flow(boxes)

        purchase, cost = (self._order_costs if in_bounds else self._order_costs.formulas)(boxes)
        cost += self._level_cost(flow.level, in_bounds)
        product_spend, product_cost = _sum(purchase), _sum(cost)
        product_space = data.space.weigh(_sum(data.space.count(flow)), ALL, most)
        fields = {
            "cost": _sum(product_cost),
            "space": data.grid.value(_sum(product_space)),
            "spend": _sum(product_spend),
            "product_cost": product_cost.T,
            "product_space": data.grid.value(product_space).T,
            "product_spend": product_spend.T,
        }

        broken = np.zeros(len(plans))
        for rule in data.inventory.rules:
            shortfall = _sum(rule.excess(flow)).astype(float)
            broken += _sum(shortfall)
            earlier = fields.get("shortfall")
            fields["shortfall"] = shortfall.T if earlier is None else earlier + shortfall.T
        for capacities in self._capacities:
            excess = capacities.excess(self._total_use(capacities, flow, fields["spend"], most))
            broken += _sum(excess)
            earlier = fields.get(capacities.field)
            fields[capacities.field] = excess.T if earlier is None else np.c_[earlier, excess.T]
        if "budget_excess" in fields:
            fields["budget_excess"] = fields["budget_excess"][:, 0]
        if not in_bounds:
            fields["box_excess"] = _box_excess(boxes, self._max_boxes)
            broken += fields["box_excess"]
        fields["feasible"] = broken == 0.0
        return fields

    def _total_use(
        self, capacities: "_Capacities", flow: Flow, spend: Floats, most: int | None
    ) -> NDArray[Any]:
        """What all products use together, as an array (constraint, plan)."""
        resource, periods = capacities.resource, capacities.periods
        if resource is self._data.spend and periods is None:
            return spend[None]
        cells = resource.count(flow) if resource.exact else resource.use(flow)
        cells = _sum(cells, keepdims=True) if periods is None else cells.take(periods, axis=0)
        return resource.total(cells, most) if resource.exact else np.asarray(_sum(cells, 1))

    def _level_cost(self, level: Ints, in_bounds: bool) -> Floats:
        table = self._level_costs
        if not table.fits or (in_bounds and self._has_every_level):
            return table(level)[0]
        listed = np.minimum(level, table.last)
        return np.asarray(table(listed)[0] + self._data.surplus_cost() * (level - listed))


class _Capacities:
    """Constraints on one resource, either over the horizon or by period, checked together."""

    def __init__(self, constraints: Sequence[LinkingConstraint]) -> None:
        first = constraints[0]
        self.resource, self.field = first.resource, first.field
        self.periods = None if first.period is None else np.array([c.period for c in constraints])
        self._counts_whole_units = self.resource.exact and self.resource.grid.exact_unit == 1
        self._exact_capacity = np.array([[c.capacity] for c in constraints], dtype=object)
        self._capacity = self._exact_capacity.astype(float)
        self._stated = np.array([[c.stated] for c in constraints], dtype=float)
        self._least_excess = np.spacing(self._stated + 1)

    def excess(self, total: NDArray[Any]) -> Floats:
        """Whole grid units decide whether a total fits, so that rounding hides no excess."""
        if total.dtype.hasobject:
            over = total > self._exact_capacity
        elif self._counts_whole_units:
            return np.asarray(np.maximum(total - self._stated, 0.0))
        else:
            over = total > self._capacity
        excess = self.resource.value(total) - self._stated
        if self.resource.exact:
            excess = np.maximum(excess, self._least_excess)
        return np.where(over, excess, 0.0)


class _Table:
    """Functions of a cell and of a whole number from 0 to `last`.

    Their values are stored once the formulas have done as much work as that takes, so an instance
    that meets only a few plans never pays for it.
    """

    def __init__(
        self, formulas: Callable[[Ints], list[Floats]], cells: tuple[int, ...], last: int
    ) -> None:
        self.formulas, self.last = formulas, last
        self.fits = last < _MAX_TABLE_ENTRIES // math.prod(cells)
        self._work_left = (last + 1) * math.prod(cells)
        self._starts = (last + 1) * np.arange(math.prod(cells)).reshape(cells)
        self._values: list[Floats] = []

    def __call__(self, n: Ints) -> list[Floats]:
        if not self._values:
            self._work_left -= n.size + _CALL_ENTRIES
            if not self.fits or self._work_left > 0:
                return self.formulas(n)
            self._values = self._tabulated()
        index = self._starts + n
        return [values.take(index) for values in self._values]

    def _tabulated(self) -> list[Floats]:
        """The formulas take ten times the memory of their values, so they are applied in pieces."""
        shape = (*self._starts.shape[:-1], self.last + 1)
        tables = [np.empty(shape) for _ in self.formulas(np.arange(1))]
        step = max(_CHUNK_CELLS // self._starts.size, 1)
        for start in range(0, self.last + 1, step):
            numbers = np.arange(start, min(start + step, self.last + 1))
            for table, values in zip(tables, self.formulas(numbers), strict=True):
                table[..., start : start + step] = values
        return [table.ravel() for table in tables]


def _evaluation(shape: tuple[int, ...], fields: _Fields) -> Evaluation:
    """An `Evaluation` of plans of this shape. Its constructor is felt on small batches."""
    for array in fields.values():
        array.setflags(False)  # type: ignore[call-arg]  # a keyword is slower
    scores = object.__new__(Evaluation)
    vars(scores).update(_nothing_broken(*shape), **fields)
    return scores


@lru_cache(maxsize=64)
def _nothing_broken(count: int, products: int, periods: int) -> _Fields:
    """Every excess of so many plans as zeros, which take no memory."""
    shapes = {
        "budget_excess": (count,),
        "truck_excess": (count, periods),
        "shortfall": (count, products),
        "box_excess": (count,),
        "warehouse_excess": (count, periods),
        "constraint_excess": (count, 0),
    }
    return {name: np.broadcast_to(0.0, shape) for name, shape in shapes.items()}


def _in_bounds(boxes: Ints, max_boxes: int) -> bool:
    """Read as unsigned, a negative number is huge, so one comparison does for both ends."""
    return not np.count_nonzero(boxes.view(np.uint64) > max_boxes)


def _box_excess(boxes: Ints, max_boxes: int) -> Floats:
    return np.asarray(_sum(np.maximum(-boxes, boxes - max_boxes).clip(0), (0, 1)), dtype=float)


def as_plans(instance: Instance, plans: object) -> Ints:
    """One plan or several as whole numbers (k, products, periods), or an error that says why not.

    Bounds are not checked: a plan outside them is still a plan, and can be evaluated.
    """
    shape = instance.shape
    try:
        array = np.asarray(plans)
        if array.dtype.hasobject and array.ndim:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"plans must be a regular array of numbers, {_wanted(shape)}") from None
    if array.dtype.kind not in "iufb":
        raise InputError(f"plans must be an array of numbers, not {type(plans).__name__}")
    if array.shape == (0,):
        array = array.reshape(0, *shape)
    if array.shape[-2:] != shape or array.ndim > 3:
        raise InputError(f"plans have the shape {array.shape}, but must be {_wanted(shape)}")
    given = array = array.reshape(-1, *shape)
    if array.dtype.kind == "f":
        wrong = ~np.isfinite(array) | (array != np.round(array))
        _refuse(instance, array, wrong, "is not a whole number")
        array = array.astype(float).clip(-(2**62), 2**62)  # too large still, and safe to convert
    elif array.dtype == np.uint64:
        array = np.minimum(array, 2**62)
    boxes = array.astype(np.int64, copy=False)
    if not _in_bounds(boxes, instance.max_boxes):
        too_large = np.abs(boxes.astype(float)) > MAX_ORDER / instance.box_size[:, None]
        _refuse(instance, given, too_large, "is too large to evaluate")
    return boxes


def _wanted(shape: tuple[int, int]) -> str:
    products, periods = counted(shape[0], "product"), counted(shape[1], "period")
    return f"(k, {shape[0]}, {shape[1]}): k plans of {products} by {periods}"


def _refuse(instance: Instance, plans: np.ndarray, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        k, i, t = np.argwhere(wrong)[0]
        raise InputError(
            f"plan {k + 1}, product {instance.products[i].name!r}, period {t + 1}: "
            f"{plans[k, i, t]} boxes {cause}"
        )
