"""Constraints as plain functions, so that the model reads as one named rule after another."""

from collections.abc import Callable
from typing import Any, TypeAlias

import pyomo.core as pyo

Model: TypeAlias = Any
"""A Pyomo `ConcreteModel`; Pyomo has no type annotations."""

Rule: TypeAlias = Callable[..., Any]
"""It gives a relation for an index, or `None` where none is needed."""


class Rules:
    """`@rules(index_set)` adds a rule to the model under the rule's own name.

    `check` is called for every row; it may raise to abandon the work.
    """

    def __init__(self, model: Model, check: Callable[[], None]) -> None:
        self._model, self._check = model, check

    def __call__(self, index_set: Any) -> Callable[[Rule], None]:
        def add(rule: Rule) -> None:
            def row(_: Model, *index: int) -> Any:
                self._check()
                relation = rule(*index)
                return pyo.Constraint.Skip if relation is None else relation

            self._model.add_component(rule.__name__, pyo.Constraint(index_set, rule=row))

        return add
