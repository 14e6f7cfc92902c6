"""Random instances that lie on the model's boundaries, by construction.

The plan is drawn first, and the data is then fitted to it. Each price break, minimum order, safety
stock and capacity is put exactly at what the plan needs, or one unit away. Each demand leaves
exactly no stock, one unit, or the most backlog that the next order covers. The plan keeps every
constraint but at most one, which it breaks by a single unit: a second violation would hide a fault
in the first.
"""

import dataclasses
import math
import random
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ._arrays import Ints
from .errors import InputError, require_choice, require_type
from .problem.data import problem_data
from .problem.instance import CAPACITIES, Backlog, Discounting, Instance, Product
from .problem.sizes import MAX_AMOUNT, MAX_QUANTITY

PAPER = ("cover", "double", "budget", "truck_capacity", "max_boxes")
READINGS = ("deliver", "ignore", "single")
EXTENSIONS = ("forbid", "incremental", "opening_stock", "warehouse_capacity")
RULES = ("min_order", "lead_time", "on_order", "safety_stock", "prices_by_period", "constraints")
VARIANTS = (*PAPER, *READINGS, *EXTENSIONS, *RULES)
"""The parts of the model that can be drawn or left out. `max_boxes` means plans that exceed it.
The name `rules` stands for all of `RULES`.
"""

Capacities: TypeAlias = dict[tuple[str, int | None], float]
"""A number for each linking constraint, by its name and period."""

_T = TypeVar("_T")
_SETTINGS = (*Backlog, *Discounting)
_LINKING = (*CAPACITIES, "constraints")
_INFLATION = (0.0, 0.08, -0.05, 1e-7, -1e-13, 1e-300, 1e-5, -3e-4, 2e-3)
_SHARES = (0.0, 1.0, 0.5, 0.1, 0.55, 0.28, 0.14, 0.07, 0.5000000001, 0.2500000001)
"""In floats, 0.55 × 100, 0.28 × 25, 0.14 × 50 and 0.07 × 100 are all above a whole number."""
_MOST_SHORT = 10**8
_MOST_DEMAND = 9 * 10**8  # so that a share of ten digits times any shortage fits in 64 bits
_EXACT_AMOUNT = 1e11  # up to here a float holds four decimals


def allowed_variants(variants: bool | Iterable[str], without: Iterable[str]) -> set[str]:
    """The names in `VARIANTS` that the arguments of a strategy or a check allow."""

    def names(argument: str, given: Any) -> set[str]:
        require_type(argument, given, Iterable, "a list of names")
        listed = [given] if isinstance(given, str) else list(given)
        for name in listed:
            require_choice(argument, name, [*VARIANTS, "rules"])
        return {*map(str, listed), *(RULES if "rules" in listed else ())}

    if isinstance(variants, bool):
        variants = VARIANTS if variants else READINGS
    allowed = {*PAPER, *names("variants", variants)} - names("without", without)
    for setting in (Backlog, Discounting):
        if not allowed & {*setting}:
            raise InputError(f"without: must leave one of {', '.join(setting)}")
    return allowed


def variants_of(instance: Instance) -> list[str]:
    """The variants that an instance uses beyond the paper's model."""
    used = {instance.backlog.value, instance.discounting.value}
    for product in instance.products:
        keys = ("opening_stock", "min_order", "lead_time", "on_order", "safety_stock")
        used |= {product.discount.value, *(key for key in keys if np.any(getattr(product, key)))}
        if np.ndim(product.prices) > 1:
            used.add("prices_by_period")
    used |= {key for key in ("warehouse_capacity", "constraints") if getattr(instance, key)}
    return [name for name in VARIANTS if name in used and name not in PAPER]


def capacities(instance: Instance) -> Capacities:
    """The capacity of each linking constraint, as the instance states it."""
    return {
        (c.name, c.period): c.stated for c in problem_data(instance.without_model()).constraints
    }


def uses(instance: Instance, plans: Ints) -> Capacities:
    """The most that any of the plans uses of each linking constraint."""
    data = problem_data(instance.without_model())
    by_product = data.uses(data.inventory.flow(plans.T))
    return {
        (c.name, c.period): float(c.resource.value(use.sum(axis=0).max()))
        for c, use in zip(data.constraints, by_product, strict=True)
    }


def with_capacities(instance: Instance, stated: Mapping[tuple[str, int | None], float]) -> Instance:
    """The instance with another capacity for each of its linking constraints."""

    def capacity(name: str) -> Any:
        values = [min(max(x, 0), MAX_AMOUNT) for (key, _), x in stated.items() if key == name]
        if name != "budget":
            values = [round(value, 4) for value in values]
        return values[0] if len(values) == 1 else values or None

    limits = {key: capacity(key) for key in CAPACITIES}
    others = [dataclasses.replace(c, capacity=capacity(c.name)) for c in instance.constraints]
    return dataclasses.replace(instance, constraints=tuple(others), **limits)


class Chance:
    """Random choices, from Hypothesis or from a seed. Hypothesis shrinks to the first option."""

    def __init__(self, integer: Callable[[int, int], int]) -> None:
        self.integer = integer

    @classmethod
    def seeded(cls, generator: random.Random) -> "Chance":
        """`random()` is quick, and the one method whose sequence Python keeps for good."""
        return cls(lambda least, most: least + int(generator.random() * (most - least + 1)))

    def pick(self, options: Sequence[_T]) -> _T:
        return options[self.integer(0, len(options) - 1)]

    def one_in(self, count: int) -> bool:
        return self.integer(1, count) == count

    def index(self, length: int) -> int:
        """The two ends are likelier than the rest."""
        return self.pick([0, length - 1, self.integer(0, length - 1)])

    def up_to_digits(self, digits: int) -> int:
        """From 1 to 10**digits, of every length alike, round or with all its digits."""
        top: int = 10 ** self.integer(0, digits)
        return top - self.integer(0, top - 1) if self.one_in(2) else top


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What is settled about an instance before its numbers are drawn."""

    products: int
    periods: int
    max_boxes: int
    max_tiers: int
    allowed: Collection[str]
    uneven: bool
    breaking: int
    """In how many draws out of six the plan breaks a constraint."""
    extreme: bool = False
    """Also draw large boxes and shortages, odd period lengths and the budget's tolerance."""
    free_demand: bool = False
    """Draw demand without regard to the plan, which may then run short."""


def draw_instance(chance: Chance, outline: Outline) -> tuple[Instance, Ints]:
    """An instance, and the plan (products, periods) that it was fitted to."""
    return _Draw(chance, outline).instance()


class _Draw:
    def __init__(self, chance: Chance, outline: Outline) -> None:
        self.chance, self.outline = chance, outline
        allowed, self.periods = outline.allowed, range(outline.periods)
        backlogs = [*Backlog, Backlog.DELIVER] if outline.extreme else Backlog  # it alone rounds
        self.backlog = chance.pick([b for b in backlogs if b in allowed])
        optional = [name for name in VARIANTS if name in allowed and name not in _SETTINGS]
        self.used = {name for name in optional if chance.one_in(2 if name in PAPER else 3)}
        self.broken = None
        """The one constraint that the plan breaks, if it can, at `self.cell`."""
        if chance.integer(1, 6) > 6 - outline.breaking:
            kinds = [*_LINKING, "min_order", "lead_time", "safety_stock"]
            if outline.products > 4:  # such instances are few, and sums over products need them
                kinds += _LINKING * 3
            self.broken = chance.pick(["demand", "demand", *(x for x in kinds if x in allowed)])
            self.used.add(self.broken)
        self.cell = chance.index(outline.products), chance.index(outline.periods)

    def instance(self) -> tuple[Instance, Ints]:
        chance, outline = self.chance, self.outline
        drawn: list[tuple[dict[str, Any], list[int]]] = []
        for i in range(outline.products):
            twin = i and chance.one_in(8)  # equal products make plans that tie
            drawn.append(drawn[0] if twin else self._product(i))
        length = chance.pick(
            [1.0, 2.0, 0.25, 1.0, 7.0, 1 / 12] if outline.extreme else [1.0, 2.0, 0.25]
        )
        inflation = chance.pick(_INFLATION)
        if chance.one_in(2):
            inflation = chance.integer(-3000, 5000) / 10_000
        # Over a long horizon, a high rate would leave the last periods no weight in the cost.
        if abs(inflation) * length * outline.periods > 6:
            inflation = round(inflation / (length * outline.periods), 6)
        limits: dict[str, Any] = dict.fromkeys(self.used.intersection(CAPACITIES), 0)
        instance = Instance(
            name="drawn",
            products=tuple(Product(name=f"product {i + 1}", **p) for i, (p, _) in enumerate(drawn)),
            period_length=length,
            inflation=inflation,
            max_boxes=outline.max_boxes,
            backlog=self.backlog,
            discounting=chance.pick([d for d in Discounting if d in outline.allowed]),
            constraints=self._constraints(),
            **limits,
        )
        plan = np.array([row for _, row in drawn], dtype=np.int64)
        return self._fit_capacities(instance, plan), plan

    def _has(self, name: str, i: int) -> bool:
        """Whether product i uses a variant."""
        return self._breaks(name, i) or (name in self.used and not self.chance.one_in(4))

    def _breaks(self, name: str, i: int) -> bool:
        return self.broken == name and self.cell[0] == i

    def _money(self) -> float:
        chance = self.chance
        if self.outline.uneven:
            return chance.up_to_digits(13) / 10_000 if chance.one_in(2) else chance.integer(0, 1)
        return chance.integer(0, 5000) / 100 if chance.one_in(2) else chance.integer(0, 20)

    def _shortage_cost(self) -> float:
        """Some are so high that space is worth paying for."""
        return self.chance.integer(20, 200) if self.chance.one_in(3) else self._money()

    def _box_size(self) -> int:
        chance, outline = self.chance, self.outline
        if chance.one_in(2 if outline.uneven else 4) and (outline.uneven or outline.extreme):
            size = chance.up_to_digits(7 if outline.uneven else 2)
        else:
            size = chance.integer(1, 7)
        largest_order = MAX_QUANTITY * (10 if outline.extreme else 1)
        return min(size, max(largest_order // (outline.max_boxes + 2), 1))

    def _space(self, largest_order: int) -> float:
        chance, outline = self.chance, self.outline
        if outline.uneven:
            fine = chance.up_to_digits(10)
        else:
            fine = chance.pick([10_000, 1_000]) * chance.integer(1, 9)
            fine = chance.integer(0, 30_000) if chance.one_in(3) else fine
        if outline.extreme:  # so that totals are still exact
            held = largest_order * (outline.periods + 1) * outline.products
            fine = min(fine, max(int(_EXACT_AMOUNT * 10_000) // held, 1))
        return fine / 10_000

    def _product(self, i: int) -> tuple[dict[str, Any], list[int]]:
        """The keys of one product, and its row of the plan."""
        chance, most, size = self.chance, self.outline.max_boxes, self._box_size()
        ample = min(size * (most + 1), MAX_QUANTITY)
        idle = chance.integer(1, len(self.periods)) if self._has("lead_time", i) else 0
        row = [0] * idle
        row += [chance.pick([chance.integer(1, most)] * 4 + [0, most]) for _ in self.periods[idle:]]
        orders = [boxes * size for boxes in row]
        share = chance.pick(_SHARES)
        if chance.one_in(3):
            whole = chance.pick([100, 10**10])
            share = chance.integer(0, whole) / whole
        keys: dict[str, Any] = {
            "box_size": size,
            "space": self._space(size * (most + 1)),
            "holding_cost": self._money(),
            "order_cost": [self._money() for _ in self.periods],
            "backorder_cost": [self._shortage_cost() for _ in self.periods],
            "lost_sale_cost": [self._shortage_cost() for _ in self.periods],
            "backorder_share": share,
            "opening_stock": chance.integer(0, ample) if self._has("opening_stock", i) else 0,
            "lead_time": min(idle, len(row) - 1) if any(row) else idle,
            **self._prices(i, orders, size),
        }
        if self._breaks("lead_time", i):  # its last period gets an order
            row[idle - 1], orders[idle - 1] = 1, size
        if self._has("min_order", i):
            least = min((units for units in orders if units), default=size)
            margin = 1 if self._breaks("min_order", i) else chance.pick([0, -1, -(least // 2)])
            keys["min_order"] = min(least + margin, MAX_QUANTITY)
        if self._has("on_order", i):
            keys["on_order"] = [chance.integer(0, ample) * chance.one_in(2) for _ in self.periods]
        return keys | self._demand(i, keys, orders, ample), row

    def _prices(self, i: int, orders: list[int], size: int) -> dict[str, Any]:
        """Breaks at the plan's own orders and at other whole boxes, or one unit to either side."""
        chance, starts = self.chance, {0}
        for _ in range(chance.integer(0, self.outline.max_tiers - 1)):
            units = chance.pick(orders) if chance.one_in(2) else 0
            units = units or size * chance.integer(1, self.outline.max_boxes)
            starts.add(min(units + chance.pick([0, 1, -1]), MAX_QUANTITY))

        def tier_prices() -> list[float]:
            prices = [self._money() for _ in starts]
            return prices if chance.one_in(2) else sorted(prices, reverse=True)

        by_period = self._has("prices_by_period", i)
        return {
            "price_breaks": sorted(starts),
            "prices": [tier_prices() for _ in self.periods] if by_period else tier_prices(),
            "discount": "incremental" if self._has("incremental", i) else "all-units",
        }

    def _demand(
        self, i: int, keys: dict[str, Any], orders: list[int], ample: int
    ) -> dict[str, Any]:
        """Follow the stock through the periods, and fit each demand to it."""
        chance, delivers = self.chance, self.backlog is Backlog.DELIVER
        share = Fraction(self.backlog is Backlog.COVER)
        if delivers:
            share = Fraction(repr(keys["backorder_share"]))
        arriving = np.add(orders, keys.get("on_order", 0)).tolist()
        keeps_stock = self._has("safety_stock", i)
        demand, stocks, stock, backlog = [], [], keys["opening_stock"], 0
        for t in self.periods:
            level = max(stock + arriving[t] - (backlog if delivers else 0), 0)
            most_short = chance.pick([ample, 1, 10**7]) if self.outline.uneven else ample
            if self.backlog is Backlog.FORBID:
                most_short = 0
            elif share and t + 1 < len(orders):
                most_short = math.floor(arriving[t + 1] / share)
            most_short = min(most_short, _MOST_SHORT)
            if self._breaks("demand", i) and t == self.cell[1]:
                wanted = level + most_short + 1
            elif self.outline.free_demand:
                stray = self.outline.uneven and chance.one_in(9)
                wanted = chance.pick([1, 10**7]) if stray else chance.integer(0, ample)
            elif keeps_stock and not chance.one_in(4):
                wanted = chance.integer(0, min(level, ample))
            else:
                wanted = self._fitted_demand(level, most_short, ample, share.denominator)
            demand.append(min(wanted, _MOST_DEMAND))
            stock = max(level - demand[t], 0)
            backlog = math.ceil(share * max(demand[t] - level, 0))
            stocks.append(stock)
        if not keeps_stock:
            return {"demand": demand}
        return {"demand": demand, "safety_stock": self._safety_stock(i, stocks, keys["lead_time"])}

    def _fitted_demand(self, level: int, most_short: int, ample: int, denominator: int) -> int:
        chance = self.chance
        if self.outline.extreme or most_short < ample:
            ample = max(ample, 100) if denominator > 1 else ample
        else:  # a small share allows a shortage out of all proportion
            most_short = ample
        near = min(most_short, ample)
        if chance.one_in(3):
            return chance.integer(0, level + near)
        # A multiple of the denominator leaves a backlog that is whole before it is rounded up.
        exact = denominator * chance.integer(min(near // denominator, 1), near // denominator)
        short = chance.pick([0, -1, 1, most_short, most_short - 1, exact, exact, -level, 4])
        return max(level + min(short, most_short), 0)

    def _safety_stock(self, i: int, stocks: list[int], lead_time: int) -> list[int]:
        chance, broken = self.chance, self._breaks("safety_stock", i)
        if chance.one_in(2):
            safety = [min(stocks[lead_time:], default=1) + broken] * len(stocks)
        else:
            safety = [max(stock - chance.pick([0, 1, stock]), 0) for stock in stocks]
            safety[:lead_time] = [
                stock + 1 for stock in stocks[:lead_time]
            ]  # it does not apply yet
            if broken:
                safety[self.cell[1]] = stocks[self.cell[1]] + 1
        return [min(units, MAX_QUANTITY) for units in safety]

    def _constraints(self) -> Any:
        chance, constraints = self.chance, []

        def weight() -> float:
            return chance.pick([1, 0.1, 0, 3, chance.integer(1, 30_000) / 10_000])

        for n in range(chance.pick([1, 1, 2, 3]) if "constraints" in self.used else 0):
            by_product = chance.one_in(2)
            constraints.append(
                {
                    "name": f"limit {n + 1}",
                    "on": chance.pick(["units", "orders", "stock", "shortage"]),
                    "weights": [weight() for _ in range(self.outline.products)]
                    if by_product
                    else weight(),
                    "per": chance.pick(["horizon", "period"]),
                    "capacity": 0,
                }
            )
        return constraints

    def _fit_capacities(self, instance: Instance, plan: Ints) -> Instance:
        chance, used = self.chance, uses(instance, plan[None])
        units = {c.name: c.resource.value(1) for c in problem_data(instance).constraints}
        broken = self.broken
        if broken == "constraints":
            broken = chance.pick(instance.constraints).name
        stated: Capacities = {}
        for name, unit in units.items():
            cells = [cell for cell in used if cell[0] == name]
            needs = [used[cell] for cell in cells]
            if name == "budget":
                stated[cells[0]] = self._budget(needs[0], name == broken)
                continue
            unit = chance.pick([unit, unit, unit / 2, unit / 4, 0.0001])
            spare = [chance.pick([0, 0, 0, unit, need / 3]) for need in needs]
            limits = [need + extra for need, extra in zip(needs, spare, strict=True)]
            t = min(self.cell[1], len(cells) - 1)
            if chance.one_in(3):  # one number for all periods
                t = needs.index(max(needs))
                limits = [limits[t]] * len(cells)
                if name == broken:
                    limits = [needs[t] - unit] * len(cells)
            if name == broken:
                limits[t] = needs[t] - unit
            for cell, limit in zip(cells, limits, strict=True):
                stated[cell] = limit if limit < _EXACT_AMOUNT else limit * 1.001
        return with_capacities(instance, stated) if stated else instance

    def _budget(self, spend: float, broken: bool) -> float:
        """It is kept within 1e-9, relative: some are just inside that, and some just outside."""
        if self.outline.extreme:
            shares = [1 - 1.5e-9] * 3 + [1 - 1e-6, 0] if broken else [1, 1.3, 1 - 0.7e-9]
        else:
            shares = [1 - 1e-6, 0.99] if broken else [1, 1.3]
        return spend * self.chance.pick(shares)
