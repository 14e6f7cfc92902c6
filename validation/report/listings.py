"""Instances for people: the shipped ones, and the products of one."""

from typing import Any

from ...models.errors import counted
from ...models.io.fronts import load_front
from ...models.io.instances import SHIPPED, load_instance, shipped_instances
from ...models.problem.instance import Instance, later_keys
from ...models.problem.terms import shared_limits
from ..formatting import Table, span
from ..references import SUITES


def summary(instance: Instance) -> dict[str, Any]:
    """An instance's settings, size and fingerprint."""
    settings = {key: value for key, value in vars(instance).items() if key != "products"}
    size = {"products": instance.shape[0], "periods": instance.periods}
    return {**settings, **size, "fingerprint": instance.fingerprint}


def shipped_records() -> list[dict[str, Any]]:
    """Each shipped instance, with its suite and its front."""
    suites = {member: name for name, suite in SUITES.items() for member in suite.instances}
    return [_record(name, suites.get(name)) for name in shipped_instances()]


def _record(name: str, suite: str | None) -> dict[str, Any]:
    """The front is read without its instance, since pricing all plans again would take seconds."""
    instance, front = load_instance(name), load_front(SHIPPED / "fronts" / f"{name}.json")
    return {
        **summary(instance),
        "front_points": len(front),
        "known_points": len(front.known),
        "gap": front.gap,
        "suite": suite == "small",  # whether `validate` runs it by default
        "suite_name": suite,
        "limits": [*dict.fromkeys(limit.key.split("_")[0] for limit in shared_limits(instance))],
        "variants": _product_variants(instance),
    }


def _product_variants(instance: Instance) -> list[str]:
    return sorted({key for product in instance.products for key in later_keys(product)})


def shipped_table(records: list[dict[str, Any]]) -> Table:
    """A row for each of `shipped_records`."""
    rows = [
        [
            *(record[key] or "" for key in ("name", "suite_name", "backlog", "discounting")),
            *(", ".join(record[key]) for key in ("limits", "variants")),
            f"{record['products']} × {record['periods']}",
            f"gap {span(record['gap'])}"
            if record["gap"]
            else counted(record["front_points"], "point"),
        ]
        for record in records
    ]
    header = ["Name", "Suite", "Backlog", "Discounting", "Limits", "Variants", "Size", "Front"]
    title = "Instances (products × periods; a front with a gap is a bracket)"
    return Table(title, header, rows, header.index("Size"))


def product_table(instance: Instance) -> Table:
    """A row for each product, with all its numbers."""

    def numbers(*values: float, all_of_them: bool = False) -> str:
        shown = values if all_of_them or len(set(values)) > 1 else values[:1]
        return " ".join(f"{value:.15g}" for value in shown)

    later = _product_variants(instance)
    rows = [
        [
            p.name,
            numbers(*p.demand, all_of_them=True),
            ", ".join(f"{q}: {x:.15g}" for q, x in zip(p.price_breaks, p.prices, strict=True)),
            *map(numbers, (p.box_size, p.space, p.holding_cost, p.backorder_share)),
            *(numbers(*costs) for costs in (p.order_cost, p.backorder_cost, p.lost_sale_cost)),
            *(str(getattr(p, key)) for key in later),
        ]
        for p in instance.products
    ]
    header = ["Product", "Demand", "From units: price", "Box", "Space", "Holding", "Waits"]
    header += [
        "Order",
        "Backorder",
        "Lost sale",
        *(k.replace("_", " ").capitalize() for k in later),
    ]
    return Table("As understood", header, rows, 3)
