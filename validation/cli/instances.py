"""The commands about instances: `list`, `generate` and `import`."""

import dataclasses
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ...models.errors import InputError, counted
from . import options as o
from .terminal import print_json, print_lines, print_tables, tell

if TYPE_CHECKING:
    from ...models.problem.instance import Instance

_Output = Annotated[
    Path | None, o.option("FILE", "Write the instance file.", "--output", "-o", default="print it")
]
_Force = Annotated[bool, o.option(None, "Replace an existing file.", "--force")]
_Backlog = Annotated[
    str,
    o.option(
        "RULE",
        "What follows from a shortage: cover (the paper's), deliver (a real warehouse's), ignore, "
        "or forbid (there may be none).",
    ),
]
_Discounting = Annotated[
    str, o.option("RULE", "double (the paper's) or single (ordinary present value).")
]


def _name(default: str) -> Any:
    return o.option("TEXT", "The instance's name.", default=default)


def _tightness(what: str) -> Any:
    return o.option("X", f"{what}, from 0 (tight) to 1 (loose).", default="no limit")


def _capacity(what: str) -> Any:
    return o.option("X", f"{what}. Give it once, or once for each period.", default="no limit")


def list_(as_json: o.AsJson = False) -> None:
    """List the shipped instances, their suites, and the built-in heuristics.

    \b
    Example:
      lotfront list
    """
    from ...heuristics.catalogue import BUILT_IN, GREY_BOX
    from ..references import SUITES
    from ..report.plan_tables import shipped_records, shipped_table

    records = shipped_records()
    if as_json:
        heuristics = {"heuristics": list(BUILT_IN), "grey_box": sorted(GREY_BOX)}
        suites = {name: suite.instances for name, suite in SUITES.items()}
        print_json({"instances": records, **heuristics, "suites": suites})
        return
    print_tables(shipped_table(records))
    print(f"Heuristics: {', '.join(BUILT_IN)}")
    print(f"Grey-box, with arithmetic that is not counted: {', '.join(sorted(GREY_BOX))}")


def _check_new(output: Path | None, force: bool, *inputs: object) -> None:
    o.check_outputs([output], *inputs)
    if output and output.exists() and output.stat().st_size and not force:
        raise InputError(f"{output}: exists already; --force replaces it")


def _deliver(
    instance: "Instance", text: str, output: Path | None, as_json: bool, **more: Any
) -> None:
    from ...models.io.files import write_file
    from ..report.plan_tables import summary

    if output:
        write_file(output, text)
    if as_json:
        written = {"output": output and str(output), **more}
        print_json({**summary(instance), **written, "instance": dataclasses.asdict(instance)})
    elif output:
        products, periods = instance.shape
        print(f"wrote {output}: {counted(products, 'product')}, {counted(periods, 'period')}")
    else:
        print(text, end="")


@dataclasses.dataclass(frozen=True)
class _Generation(o.Group):
    """The arguments of `generate_instance`."""

    products: Annotated[int, o.option("N", "The number of products.")] = 6
    periods: Annotated[int, o.option("N", "The number of periods.")] = 3
    seed: Annotated[int, o.option("N", "The same seed gives the same instance.")] = 0
    backlog: _Backlog = "cover"
    discounting: _Discounting = "double"
    budget: Annotated[float | None, _tightness("A budget")] = None
    truck: Annotated[float | None, _tightness("Trucks")] = None
    warehouse: Annotated[float | None, _tightness("A warehouse")] = None
    opening_stock: Annotated[
        float, o.option("X", "Stock at the start, as a multiple of the first demand.")
    ] = 0
    discount: Annotated[str, o.option("RULE", "all-units or incremental.")] = "all-units"
    min_order: Annotated[float, o.option("X", "A minimum order, as a share of mean demand.")] = 0
    lead_time: Annotated[int, o.option("N", "The longest lead time, in periods.")] = 0
    on_order: Annotated[float, o.option("X", "Stock on order, as a share of the demand.")] = 0
    safety_stock: Annotated[float, o.option("X", "Safety stock, as a share of mean demand.")] = 0
    price_drift: Annotated[float, o.option("X", "Prices vary by period within this share.")] = 0
    constraints: Annotated[
        list[str] | None,
        o.option(
            "ON=X",
            "A constraint on units, orders, stock or shortage, from 0 (tight) to 1 (loose). "
            "Repeatable.",
            "--constraint",
        ),
    ] = None
    demand_scale: Annotated[float, o.option("X", "Multiplies the paper's demands.")] = 1
    shortage_scale: Annotated[float, o.option("X", "Multiplies the paper's shortage costs.")] = 4
    name: Annotated[str | None, _name("from the size and the seed")] = None


def generate(
    settings: _Generation,
    output: _Output = None,
    force: _Force = False,
    as_json: o.AsJson = False,
) -> None:
    """Make a seeded, feasible instance from the paper's ranges.

    \b
    Examples:
      lotfront generate --products 20 --periods 4 --budget 0.5 --seed 7 -o big.toml
      lotfront generate --min-order 0.8 --lead-time 1 --constraint orders=0.5 -o rules.toml
    """
    from ...models import generate_instance
    from ...models.io.instances import instance_to_toml

    _check_new(output, force)
    arguments, stated = settings.keywords(), _pairs("--constraint", settings.constraints)
    arguments["constraints"] = {on: _number(tightness) for on, tightness in stated.items()}
    instance = generate_instance(**arguments)
    text = instance_to_toml(instance, f"Generated with seed {settings.seed}.")
    _deliver(instance, text, output, as_json)


def import_(
    table: Annotated[Path, o.argument("TABLE", "Products, as CSV or xlsx.")],
    sample: Annotated[bool, o.option(None, "Write a sample to TABLE instead.", "--sample")] = False,
    period_length: Annotated[
        float | None, o.option("X", "A period, in the unit of time of the costs.", default="1")
    ] = None,
    period: Annotated[
        str | None,
        o.option("TIME", "How long a period is: month, '2 weeks'.", default="as its label says"),
    ] = None,
    inflation: Annotated[
        str | None, o.option("RATE", "For one unit of time, as 8% or 0.08.", default="0")
    ] = None,
    max_boxes: Annotated[
        int | None, o.option("N", "The most boxes in one order.", default="enough for all demand")
    ] = None,
    budget: Annotated[
        float | None, o.option("X", "Money for all purchases.", default="no limit")
    ] = None,
    truck_capacity: Annotated[list[float] | None, _capacity("Units ordered in a period")] = None,
    warehouse_capacity: Annotated[list[float] | None, _capacity("Space used in a period")] = None,
    backlog: _Backlog = "cover",
    discounting: _Discounting = "double",
    column: Annotated[
        list[str] | None, o.option("FIELD=HEADER", "Read a field from this column. Repeatable.")
    ] = None,
    default: Annotated[
        list[str] | None,
        o.option("FIELD=VALUE", "A value for every product that the table gives none. Repeatable."),
    ] = None,
    unit: Annotated[
        list[str] | None, o.option("FIELD=UNIT", "A unit that the table leaves out. Repeatable.")
    ] = None,
    ignore: Annotated[
        list[str] | None, o.option("TEXT", "A column, unit or total to leave out. Repeatable.")
    ] = None,
    name: Annotated[str | None, _name("the table's")] = None,
    *,
    table_format: o.TableFormat,
    output: _Output = None,
    force: _Force = False,
    as_json: o.AsJson = False,
) -> None:
    """Turn a table of products into an instance file.

    The table has a row for each product, a column for each, or a row for each product and period.

    \b
    Examples:
      lotfront import --sample products.csv
      lotfront import products.csv --backlog deliver --discounting single -o shop.toml
      lotfront import sales.xlsx --backlog forbid --column price=Cost --default box_size=1
    """
    from ...models import import_table
    from ...models.io.importer import save_sample_table
    from ..report.plan_tables import product_table

    if sample:
        _check_new(table, force)
        save_sample_table(table)
        command = f"import {shlex.quote(str(table))} --backlog deliver --discounting single"
        print(f"wrote {table}; edit it, and then run: lotfront {command} -o shop.toml")
        return
    _check_new(output, force, table)
    imported = import_table(
        table,
        name=name,
        period_length=period_length,
        inflation=_number(inflation),
        max_boxes=max_boxes,
        budget=budget,
        truck_capacity=_one_or_all(truck_capacity),
        warehouse_capacity=_one_or_all(warehouse_capacity),
        columns=_pairs("--column", column),
        defaults=_pairs("--default", default),
        units=_pairs("--unit", unit),
        ignore=ignore or (),
        period=period,
        backlog=backlog,
        discounting=discounting,
        options=table_format.options(),
    )
    if output and not as_json:
        print_tables(product_table(imported.instance))
        print_lines(imported.notes)
    elif not as_json:
        tell("\n".join(f"note: {note}" for note in imported.notes))
    _deliver(imported.instance, imported.to_toml(), output, as_json, notes=imported.notes)


def _number(text: str | None) -> Any:
    """A float. Other text, such as a percentage, is left to the check of whatever takes it."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _one_or_all(values: list[float] | None) -> float | list[float] | None:
    return values[0] if values and len(values) == 1 else values or None


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs = dict[str, str]()
    for text in given or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not value:
            raise InputError(f"{flag}: {text!r} needs a field, an equals sign and what it gets")
        if pairs.setdefault(key, value) != value:
            hint = f"; for periods, write {key}_1, {key}_2" if flag == "--column" else ""
            raise InputError(f"{flag}: {key} is given twice{hint}")
    return pairs
