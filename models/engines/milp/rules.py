"""What the builders of the model are given, and how they add their constraints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeAlias

import pyomo.core as pyo

from ...problem.instance import Instance
from ...problem.terms import Costs, Limit
from .bounds import CellBounds

Model: TypeAlias = Any
"""A Pyomo `ConcreteModel`; Pyomo has no type annotations."""

Rule: TypeAlias = Callable[..., Any]
"""It gives a relation for an index, or `None` where none is needed."""

Cell: TypeAlias = tuple[int, int]
"""A product and a period."""


class Goal(StrEnum):
    """What a solve can minimise. The values name the model's expressions."""

    COST = "cost"
    SPACE = "space"
    SPEND = "spend"


Total: TypeAlias = Goal | Limit
"""A sum over the products: an objective, or the use of a limit."""


@dataclass(frozen=True)
class Data:
    """The numbers of one model."""

    instance: Instance
    costs: Costs
    bounds: Mapping[Cell, CellBounds]
    """For the products that are modelled period by period."""
    secants: Mapping[Cell, set[int]]
    """For each of their cells whose levels are not listed: where its secants start."""
    check: Callable[[], None]
    """Called for every constraint; it may raise to abandon the work."""

    def constraint(self, m: Model, index_set: Any) -> Callable[[Rule], None]:
        """A decorator that adds a rule to the model, under the rule's own name."""

        def add(rule: Rule) -> None:
            # Inside a rule of Pyomo's own, whatever `check` raises would be logged as an error.
            m.add_component(rule.__name__, constraint := pyo.Constraint(index_set))
            for index in index_set:
                self.check()
                relation = rule(*index) if isinstance(index, tuple) else rule(index)
                if relation is not None:
                    constraint[index] = relation

        return add
