"""The commands about plans: `evaluate` prices one, and `order` picks one."""

from pathlib import Path
from typing import Annotated

import typer

from ...models.errors import InputError
from . import options as o
from .terminal import print_json, print_lines, print_tables, tell, working

_FLOW = ("units", "carried", "level", "shortage", "owed")


def evaluate(
    instance: o.InstanceName,
    plan: Annotated[Path, o.argument("PLAN", "Boxes by product and period: JSON, CSV or xlsx.")],
    plot: o.PlotFile = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    as_json: o.AsJson = False,
) -> None:
    """Price one plan, and explain it. The exit status is 1 if it is infeasible.

    \b
    Example:
      lotfront evaluate paper-1 plan.csv --plot stock.svg
    """
    from ... import models, validation
    from ...models.io.plans import closing_stock, fill_rate
    from ..report.plan_tables import cost_table, service

    o.check_outputs([], instance, plan, plot=plot)
    loaded = models.load_instance(instance)
    options = models.TableOptions(encoding=encoding, decimal=decimal, sheet=sheet)
    full = models.explain(loaded, models.load_plan(loaded, plan, options))
    if as_json:
        print_json(
            {
                **{key: getattr(full, key) for key in ("cost", "space", "feasible")},
                "fill_rate": fill_rate(loaded.demand, full.shortage),
                "breakdown": {kind: costs.sum() for kind, costs in full.breakdown.items()},
                "violations": [vars(violation) for violation in full.violations],
                "products": [product.name for product in loaded.products],
                "boxes": full.boxes,
                "by_product_and_period": {
                    **full.breakdown,
                    **{key: getattr(full, key) for key in _FLOW},
                    "demand": loaded.demand,
                    "closing_stock": closing_stock(full),
                    "space": full.space_used,
                },
            }
        )
    else:
        print_tables(cost_table(full))
        state = "feasible" if full.feasible else "INFEASIBLE"
        print(*service(full), f"cost {full.cost:.6f}, space {full.space:.15g}, {state}", sep="\n")
        print_lines(violation.message for violation in full.violations)
    if plot:
        validation.plot_plan(loaded, full.boxes, plot)
    raise typer.Exit(0 if full.feasible else 1)


def order(
    instance: o.InstanceName,
    max_space: Annotated[
        float | None,
        o.option(
            "X",
            "The space that the plan may use, summed over all periods. To limit each period, "
            "give the instance a warehouse_capacity.",
            default="no limit",
        ),
    ] = None,
    point: Annotated[int | None, o.option("N", "Or a point of the front, from 1.")] = None,
    front: Annotated[
        Path | None, o.option("FILE", "A reference front, instead of solving.")
    ] = None,
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    jobs: o.Jobs = None,
    output: Annotated[
        Path | None, o.option("FILE", "Write the order sheet, as .csv or .xlsx.", "--output", "-o")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Write an order sheet: the cheapest plan within some space.

    Where the front is only bracketed, it is the cheapest plan known, with how far from optimal it
    can be.

    \b
    Example:
      lotfront order paper-1 --max-space 23000 -o orders.xlsx
    """
    from ... import models
    from ...models.io.plans import fill_rate, order_rows
    from ..choosing import choose_plan
    from ..references import ReferenceOptions
    from ..report.plan_tables import fullest_period, how_far, order_table, service

    if max_space is not None and point is not None:
        raise InputError("give --max-space or --point, not both")
    o.check_outputs([output], instance, front)
    loaded = models.load_instance(instance)
    options = ReferenceOptions(fronts=front, time_limit=time_limit, gap=gap)
    with working() as progress:
        (reference,) = options.find([loaded], o.execution(progress, jobs))
    choice = choose_plan(reference.front, max_space, point)
    if choice.cost_bound is None:
        tell("note: the front is partial, and a cheaper plan may fit within this space")
    full = models.explain(loaded, choice.boxes)
    if output:
        models.save_order_sheet(loaded, full.boxes, output)
    if as_json:
        print_json(
            {
                **vars(choice),
                "gap": choice.gap,
                "fill_rate": fill_rate(loaded.demand, full.shortage),
                "space_by_period": full.space_used.sum(axis=0),
                "orders": [row._asdict() for row in order_rows(full)],
            }
        )
        return
    known = reference.front.known
    kind = "Best known plan" if reference.is_bracket else "Point"
    title = (
        f"{kind} {choice.point} of {len(known)}: cost {choice.cost:.2f}, space {choice.space:.15g}"
    )
    print_tables(order_table(title, full))
    print(*service(full), fullest_period(full), sep="\n")
    if reference.is_bracket:
        print(how_far(choice))
    if output:
        print(f"wrote {output}")
