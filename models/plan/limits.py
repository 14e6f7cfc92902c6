"""The limits that the products share: the budget, each truck and each period's warehouse.

Each holds a sum over the products, of one resource in some periods, to a capacity. Whatever works
through `shared_limits` needs to know no more of any one of them.
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .costs import TOLERANCE
from .instance import Instance
from .lattice import Lattice


class Resource(StrEnum):
    """What a product uses in a period. The values are the fields of `Usage`."""

    SPEND = "spend"
    """The purchase cost of its order."""
    UNITS = "units"
    """Q."""
    STEPS = "steps"
    """S · (X + Q), in lattice steps."""


class Usage(NamedTuple):
    """The resources that are used, as arrays whose first axis is the period."""

    spend: Floats
    units: Ints
    steps: Floats


@dataclass(frozen=True)
class Limit:
    """The use of `resource`, over all products and over `periods`, is at most `capacity`."""

    key: Literal["budget", "truck_capacity", "warehouse_capacity"]
    resource: Resource
    period: int | None
    """Counted from 0; `None` for all periods together."""
    capacity: float
    """Whole units or steps, or the budget with its tolerance."""
    stated: float
    """As the instance gives it."""

    def __str__(self) -> str:
        return self.key if self.period is None else f"{self.key} in period {self.period + 1}"

    def covers(self, period: int) -> bool:
        """Whether what is used in this period counts."""
        return self.period in (None, period)

    def use(self, usage: Usage) -> Floats:
        """What counts against the limit. Only the axis of the periods is summed away."""
        used = getattr(usage, self.resource)
        return np.asarray(used.sum(axis=0) if self.period is None else used[self.period])


def spend_limit(instance: Instance) -> float:
    """The most that a feasible plan may spend: the budget with its tolerance."""
    return np.inf if instance.budget is None else instance.budget * (1 + TOLERANCE)


def shared_limits(instance: Instance) -> tuple[Limit, ...]:
    """The limits that an instance has: its budget (Eq. 16), trucks (Eq. 14) and warehouse."""
    limits, lattice = [], Lattice(instance)
    if instance.budget is not None:
        limits.append(Limit("budget", Resource.SPEND, None, spend_limit(instance), instance.budget))
    for t, units in enumerate(instance.truck_capacity or ()):
        limits.append(Limit("truck_capacity", Resource.UNITS, t, math.floor(units), units))
    for t, space in enumerate(instance.warehouse_capacity or ()):
        steps = lattice.steps_within(space)
        limits.append(Limit("warehouse_capacity", Resource.STEPS, t, steps, space))
    return tuple(limits)
