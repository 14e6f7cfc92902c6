"""The Pyomo model, part by part. `docs/milp.md` gives each part in symbols.

A product enters in one of two ways: period by period, or as a choice among its listed schedules.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from ...problem.inventory import Lattice
from ...problem.terms import Limit, Resource
from .level_costs import level_weights, secants, surplus_cost
from .periods import demand_between_orders, orders_and_price_tiers, stock_balance, what_is_owed
from .rules import Data, Goal, Model, Total
from .schedules import Schedules


def build_model(data: Data, limits: Sequence[Limit], schedules: Schedules | None = None) -> Model:
    """The constraints, and the expressions `cost`, `spend` and `space` (in lattice steps)."""
    m = pyo.ConcreteModel(name="lotfront")
    m.cells = pyo.Set(initialize=list(data.bounds), dimen=2)
    if data.bounds:
        m.periods = pyo.RangeSet(0, data.instance.periods - 1)
        orders_and_price_tiers(m, data)
        stock_balance(m, data)
        what_is_owed(m, data)
        demand_between_orders(m, data)
        surplus_cost(m, data)
        level_weights(m, data)
        secants(m, data)
        space_taken(m, data)
    listed = choice_of_schedules(m, data, schedules) if schedules else {}
    shared_limits_hold(m, data, limits, listed)
    objectives(m, listed)
    return m


def space_taken(m: Model, data: Data) -> None:
    """S · (X + Q), in lattice steps (Eq. 9)."""
    weights = Lattice(data.instance).weights.tolist()
    m.steps = pyo.Expression(
        m.cells, rule=lambda _, i, t: weights[i] * (m.carried[i, t] + m.units[i, t])
    )


def choice_of_schedules(m: Model, data: Data, schedules: Schedules) -> dict[Total, Any]:
    """A listed product follows its first schedule, or switches to one other.

    Returns:
        What the listed products add to each total.
    """
    firsts = schedules.starts.tolist()
    others = [range(first + 1, end) for first, end in pairwise([*firsts, len(schedules)])]
    m.switches_to = pyo.Var([s for own in others for s in own], within=pyo.Binary)

    @data.constraint(m, range(len(others)))
    def one_switch_at_most(n: int) -> Any:
        return sum(m.switches_to[s] for s in others[n]) <= 1 if len(others[n]) > 1 else None

    def total(values: list[float]) -> Any:
        changes = [
            (values[s] - values[first]) * m.switches_to[s]
            for first, own in zip(firsts, others, strict=True)
            for s in own
        ]
        return LinearExpression([sum(values[first] for first in firsts), *changes])

    return {key: total(values.tolist()) for key, values in schedules.totals.items()}


def shared_limits_hold(
    m: Model, data: Data, limits: Sequence[Limit], listed: Mapping[Total, Any]
) -> None:
    """The budget (Eq. 16), each truck (Eq. 14) and each period's warehouse."""
    names = {Resource.SPEND: "purchase", Resource.UNITS: "units", Resource.STEPS: "steps"}

    def use(_: Model, n: int) -> Any:
        limit, used = limits[n], m.component(names[limits[n].resource])
        return listed.get(limit, 0) + sum(used[i, t] for i, t in m.cells if limit.covers(t))

    m.use = pyo.Expression(range(len(limits)), rule=use)

    @data.constraint(m, range(len(limits)))
    def use_fits_the_limit(n: int) -> Any:
        return m.use[n] <= limits[n].capacity


def objectives(m: Model, listed: Mapping[Total, Any]) -> None:
    """Cost (Eq. 8) and space (Eq. 9), and the part of the cost that the budget limits."""
    parts = {
        Goal.COST: ("purchase", "ordering", "surplus_cost", "weighted_cost", "secant_cost"),
        Goal.SPACE: ("steps",),
        Goal.SPEND: ("purchase",),
    }
    for goal, names in parts.items():
        by_period = sum(sum(m.component(name).values()) for name in names) if m.cells else 0
        m.add_component(goal.value, pyo.Expression(expr=listed.get(goal, 0) + by_period))
