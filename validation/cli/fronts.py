"""The commands on fronts and plans: `front`, `verify`, `model`, `evaluate` and `order`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...models.errors import InputError, counted
from . import options as o
from .terminal import Progress, print_json, print_lines, print_tables, tell, working

if TYPE_CHECKING:
    from ...models._arrays import Floats, Ints
    from ...models.fronts.front import Front
    from ...models.problem.instance import Instance

_MOST_ROWS = 20  # fits a terminal, with the summary
_MOST_RANGES = 3  # of one engine's proofs

Solver = Annotated[str, o.option("NAME", "The MILP solver: highs, or another such as cbc.")]


def front(
    instance: o.InstanceName,
    engine: Annotated[str, o.option("E", "auto, piecewise, milp, dp or brute.")] = "auto",
    points: Annotated[int | None, o.option("N", "Prove at most N points, evenly spread.")] = None,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    memory_limit: Annotated[
        float, o.option("MB", "Megabytes of memory; less in a container that has less.")
    ] = 1500,
    solver: Solver = "highs",
    model: o.ModelName = None,
    jobs: o.Jobs = None,
    output: Annotated[
        Path | None,
        o.option("FILE", "The front file; the work resumes from it.", "--output", "-o"),
    ] = None,
    export: Annotated[
        list[Path] | None, o.option("FILE", "Also write .csv, or .txt for moocore. Repeatable.")
    ] = None,
    plot: o.PlotFile = None,
    as_json: o.AsJson = False,
) -> None:
    """Compute an exact reference front, or a proved bracket around it.

    \b
    Examples:
      lotfront front paper-1 --plot front.png
      lotfront front big.toml --gap 0.05% -o big.front.json
      lotfront front shop.toml --engine piecewise --time-limit 600 -o shop.front.json
    """
    from ... import models, validation
    from ...models.io import fronts as front_file

    exports = list(export or ())
    if output and output.suffix.lower() in front_file.EXPORT_SUFFIXES:
        exports, output = [*exports, output], None
    for path in exports:
        front_file.require_export_suffix(path)
    o.check_outputs([output, *exports], instance, model, plot=plot)
    with working() as progress:
        progress("points proved", 0, points)
        found = models.solve_front(
            instance,
            engine,
            points=points,
            gap=gap,
            time_limit=time_limit,
            jobs=o.job_count(jobs),
            memory_limit=memory_limit,
            solver=solver,
            model=model,
            output=output,
            progress=partial(_show, progress, points),
        )
    if as_json:
        print_json(front_file.front_document(found))
    else:
        _print_front(found)
    for path in exports:
        models.export_front(found, path)
    if plot:
        validation.plot_front(found, plot)
    reason = models.StopReason
    status = {reason.TIME_LIMIT: 3, reason.MEMORY_LIMIT: 3, reason.SOLVER_FAILED: 1}
    ending = (
        1 if found.status is models.FrontStatus.INFEASIBLE else status.get(found.stop_reason, 0)
    )
    if ending and as_json:
        tell(f"lotfront: {found.instance_name}: {found.status}: {found.message}")
    if ending == 3:
        tell("The same command carries on." if output else "With -o FILE, a later run carries on.")
    raise typer.Exit(ending)


def _show(progress: Progress, points: int | None, so_far: "Front") -> None:
    gap = f"gap {_width(so_far)}; " if so_far.is_bracket else ""
    progress(f"{gap}points proved", min(len(so_far), points or len(so_far)), points)


def print_points(title: str, cost: "Floats", space: "Floats") -> None:
    """A table of points; of a long list, an even sample."""
    from ..formatting import Table

    count = min(len(cost), _MOST_ROWS)
    shown = [k * (len(cost) - 1) // max(count - 1, 1) for k in range(count)]
    rows = [[str(k + 1), f"{space[k]:.15g}", f"{cost[k]:.6f}"] for k in shown]
    sample = f" ({count} of them; --json gives all)" if count < len(cost) else ""
    if rows:
        print_tables(Table(title + sample, ["Point", "Space", "Cost"], rows, 0))


def _width(bracket: "Front") -> str:
    """The gap. That of a first, rough bracket can be any size, and its digits then say nothing."""
    from ..formatting import span

    gap = bracket.gap or 0
    return span(gap) if gap <= 1 else "over 100%"


def _summary(found: "Front") -> str:
    points = counted(len(found), "point")
    if found.is_bracket:
        plans = counted(len(found.best_known), "best known plan")
        return f"{found.status}, bracketed to {_width(found)}, {points} proved and {plans}"
    return f"{found.status}, {points}" if len(found) else found.status


def _print_front(found: "Front") -> None:
    shown = found.known if found.is_bracket else found.proved
    print_points("Best known points" if found.is_bracket else "Points", shown.cost, shown.space)
    print(": ".join(filter(None, (found.instance_name, _summary(found), found.message))))
    if found.is_bracket and found.floor:
        ends = {
            "space": (f"{found.floor.space[0]:.15g}", f"{shown.space[0]:.15g}"),
            "cost": (f"{found.floor.cost[-1]:.6f}", f"{shown.cost[-1]:.6f}"),
        }
        for name, (low, high) in ends.items():
            value = low if low == high else f"from {low} to {high}"
            print_lines([f"the least {name} is {value}"])
        if any(cut.multipliers is None for cut in found.certificate):
            print_lines(["the lower bound rests on the MILP solver's dual bounds"])
    if len(found):
        for method in sorted({proof.method for proof in found.proofs}):
            ranges = [f"{p.low:.15g} to {p.high:.15g}" for p in found.proofs if p.method == method]
            listed = ", ".join(ranges[:_MOST_RANGES])
            if len(ranges) > _MOST_RANGES:
                listed += f" and {counted(len(ranges) - _MOST_RANGES, 'more interval')}"
            print_lines([f"{method} proved space from {listed}"])


def verify(
    instance: o.InstanceName,
    front: Annotated[Path, o.argument("FRONT", "A front file.")],
    engine: Annotated[str | None, o.option("E", "Use only piecewise, milp, dp or brute.")] = None,
    samples: Annotated[int, o.option("N", "Intervals that the MILP proves again.")] = 12,
    whole: Annotated[bool, o.option(None, "Have the MILP prove all again.", "--whole")] = False,
    time_limit: o.TimeLimit = None,
    solver: Solver = "highs",
    model: o.ModelName = None,
    jobs: o.Jobs = None,
    as_json: o.AsJson = False,
) -> None:
    """Re-check a front file, and prove its points and its lower bound again.

    \b
    Examples:
      lotfront verify shop.toml shop.front.json
      lotfront verify shop.toml shop.front.json --engine piecewise --solver cbc --whole
    """
    from ... import models

    stored = models.load_front(front)
    with working() as progress:
        outcome = models.verify_front(
            instance,
            stored,
            solver=solver,
            model=model,
            engine=engine,
            samples=None if whole else samples,
            time_limit=time_limit,
            jobs=o.job_count(jobs),
            progress=lambda label, points: progress(label, points, None),
        )
    if as_json:
        print_json({"passed": outcome.passed, "status": stored.status, **vars(outcome)})
    else:
        word = "PASSED" if outcome else "FAILED"
        print(f"{word}: {front} ({_summary(stored)})")
        print_lines([*outcome.reasons, *(f"done: {check}" for check in outcome.checks)])
    raise typer.Exit(0 if outcome else 1)


def model(
    instance: o.InstanceName,
    output: Annotated[Path, o.option("FILE", "An .lp or .mps file.", "--output", "-o")],
    max_space: Annotated[float | None, o.option("X", "The ε-constraint on space.")] = None,
    model: o.ModelName = None,
) -> None:
    """Write the Pyomo model as LP or MPS, for another solver.

    \b
    Example:
      lotfront model paper-1 --max-space 23000 -o paper-1.lp
    """
    from ... import models
    from ...models.io.instances import as_instance

    o.check_outputs([output], instance, model)
    with working():
        models.export_model(as_instance(instance, model), output, max_space)
    print(f"wrote {output}")


_FLOW = ("units", "carried", "level", "shortage", "owed")


def evaluate(
    instance: o.InstanceName,
    plan: Annotated[Path, o.argument("PLAN", "Boxes by product and period: JSON, CSV or xlsx.")],
    model: o.ModelName = None,
    plot: o.PlotFile = None,
    *,
    table: o.TableFormat,
    as_json: o.AsJson = False,
) -> None:
    """Evaluate one plan, and explain it. The exit status is 1 if it is infeasible.

    \b
    Example:
      lotfront evaluate paper-1 plan.csv --plot stock.svg
    """
    from ... import models, validation
    from ...models.io.instances import as_instance
    from ...models.io.plans import closing_stock, fill_rate
    from ..report.plan_tables import cost_table, service

    o.check_outputs([], instance, plan, model, plot=plot)
    if model and plot:
        raise InputError("--plot draws the stock of the built-in model, so it cannot take --model")
    with working():
        loaded = as_instance(instance, model)
    boxes = models.load_plan(loaded, plan, table.options())
    if model:
        raise typer.Exit(0 if _print_scores(loaded, boxes, as_json) else 1)
    full = models.explain(loaded, boxes)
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


def _print_scores(instance: "Instance", boxes: "Ints", as_json: bool) -> bool:
    """Print what a user's model says of a plan, and return whether it is feasible."""
    from ... import models

    with working():
        scores = models.evaluate(instance, boxes)
    cost, space, violation = scores.cost.item(), scores.space.item(), scores.violation.item()
    if as_json:
        names = [product.name for product in instance.products]
        found = {"cost": cost, "space": space, "feasible": not violation, "violation": violation}
        print_json({**found, "products": names, "boxes": boxes})
    else:
        state = f"INFEASIBLE, with a violation of {violation:.12g}" if violation else "feasible"
        print(f"cost {cost:.6f}, space {space:.15g}, {state}")
        print_lines(["the breakdown by cost is left out: it rests on the built-in model"])
    return not violation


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

    Where the front is only bracketed, it is the cheapest plan known, less any order that can be
    dropped or cut to save money, with how far from optimal it can be.

    \b
    Example:
      lotfront order paper-1 --max-space 23000 -o orders.xlsx
    """
    from ... import models
    from ...models.io.plans import fill_rate, order_sheet
    from ..choosing import choose_plan
    from ..references import ReferenceOptions
    from ..report.plan_tables import fullest_period, how_far, order_table, service

    if max_space is not None and point is not None:
        raise InputError("give --max-space or --point, not both")
    o.check_outputs([output], instance, front)
    loaded = models.load_instance(instance)
    options = ReferenceOptions(fronts=front, time_limit=time_limit, gap=gap)
    with working() as progress:
        (reference,) = options.find([loaded], o.Running(jobs=jobs).execution(progress))
    choice = choose_plan(reference.front, max_space, point).polished(loaded)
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
                "orders": order_sheet(full),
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
