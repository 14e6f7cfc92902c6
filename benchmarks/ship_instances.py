"""Write the large suite's instances and brackets, the variants' fronts, and the index."""

from dataclasses import replace
from pathlib import Path

from lotfront import models
from lotfront.models.io.documents import to_json
from lotfront.models.io.fronts import FINGERPRINTS
from lotfront.models.io.instances import instance_to_toml

from harness import heading, row

FOLDER = Path(__file__).parents[1] / "instances"
GAP = 0.001
ORDER_FACTOR = 250
BOTH = {"budget": 0.5, "truck": 0.5}
REAL = {"backlog": "deliver", "discounting": "single"}
LARGE = {
    "10x4": BOTH,
    "10x4-delivered": {**BOTH, **REAL},
    "15x6-forbid": {"backlog": "forbid", "truck": 0.5, "opening_stock": 0.5},
    "20x4-warehouse": {**REAL, "warehouse": 0.5},
    "20x12": {"budget": 0.5},
    "30x6": BOTH,
    "30x6-incremental": {**BOTH, "discount": "incremental"},
    "40x8-opening": {"truck": 0.5, "opening_stock": 0.5},
    "60x6": BOTH,
    "100x6-mixed": {**BOTH, "warehouse": 0.7, "opening_stock": 0.3, "discount": "incremental"},
    "100x12": {"truck": 0.5},
    "200x12": BOTH,
}
"""By products and periods. Each one's seed is its place in this list."""


def with_costly_orders(instance: models.Instance) -> models.Instance:
    """With no shortage to avoid, only the cost of an order makes space worth paying for."""
    products = (
        replace(product, order_cost=tuple(ORDER_FACTOR * cost for cost in product.order_cost))
        for product in instance.products
    )
    return replace(instance, products=tuple(products))


def main() -> None:
    for seed, (name, settings) in enumerate(LARGE.items()):
        products, periods = map(int, name.partition("-")[0].split("x"))
        instance = models.generate_instance(
            products, periods, seed, name=f"large-{name}", **settings
        )
        flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in settings.items())
        origin = (
            f"lotfront generate --products {products} --periods {periods} --seed {seed} {flags}"
        )
        if instance.backlog is models.Backlog.FORBID:
            instance = with_costly_orders(instance)
            origin += f"\nwith orders {ORDER_FACTOR} times as dear"
        (FOLDER / f"{instance.name}.toml").write_text(instance_to_toml(instance, origin))

    names = {models.load_instance(name).fingerprint: name for name in models.shipped_instances()}
    FINGERPRINTS.write_text(to_json(names))

    heading("Instance", "Proved points", "Best known plans", "Gap")
    for name in models.shipped_instances():
        if name.startswith(("large-", "variant-")):
            gap = GAP if name.startswith("large-") else None
            front = models.solve_front(name, gap=gap, output=FOLDER / "fronts" / f"{name}.json")
            row(name, len(front), len(front.best_known), f"{front.gap:.3%}")


if __name__ == "__main__":
    main()
