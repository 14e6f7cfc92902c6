"""How often the checks find a fault that is planted in sound code, and how long they take.

    python benchmarks/planted_faults.py detection|sound|shrinking [FUNCTION ...] [--seeds 100]

`detection` counts the seeds that catch each fault. Until a check fails, what it draws does not
depend on the code under test. So for each seed the sound code is checked once, with the default
settings, and each faulty copy that has not been caught yet is checked on the same batches. `sound`
times whole checks that pass. `shrinking` gives each fault a whole check of its own, and prints the
time and the size of its counterexample. All times are CPU time.
"""

import argparse
import contextlib
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np

from lotfront.validation import check_evaluator, check_operator
from lotfront.validation.checks.properties import (
    EvaluatorAgrees,
    OperatorKeepsFeasibility,
    Trial,
)

SOURCE = Path(__file__).with_name("own_code.py").read_text(encoding="utf-8")
CHECKS = {
    "evaluate": check_evaluator,
    "crossover": check_operator,
    "mutation": check_operator,
    "repair": partial(check_operator, repair=True),
}
UNITS = "units = plans * instance.box_size[:, None]"
CEILING = "backlog = -(-short.astype(object) * top // bottom).astype(np.int64)"
BETA = "instance.backorder_share"
BUDGET = "instance.budget * (1 + 1e-9)"
TRUCKS = "units.sum(axis=1) - np.array(instance.truck_capacity)"
WAREHOUSE = "taken - most(instance.warehouse_capacity)"
UNCOVERED = "backlog - units - instance.on_order"
TOTAL = "cost = cells.sum(axis=(1, 2))"
TIERS = "range(breaks.shape[-1])"
RETURN = "return cost, space, violation"
CHILDREN = "return np.where(keeps_everything(instance, children), children, plans)"

EVALUATOR = {
    # Boundaries
    "a price holds only above its break": ("units >= breaks[..., k]", "units > breaks[..., k]"),
    "a full truck is refused": (TRUCKS, f"{TRUCKS} + 1e-6"),
    "a truck takes one unit more": (TRUCKS, f"{TRUCKS} - 1"),
    "a truck's capacity is rounded up": ("np.array(instance.truck_", "np.ceil(instance.truck_"),
    "a full warehouse is refused": (WAREHOUSE, f"{WAREHOUSE} + 0.5"),
    "the warehouse has a tolerance of 0.001": (WAREHOUSE, f"{WAREHOUSE} - 10"),
    "an order must exceed the backlog": (UNCOVERED, f"{UNCOVERED} + (backlog > 0)"),
    "an order may be one unit under the backlog": (UNCOVERED, f"{UNCOVERED} - 1"),
    "a forbidden shortage of one unit passes": ("append(short)", "append(short - 1)"),
    "the budget has no tolerance": (BUDGET, "instance.budget"),
    "the budget has a tolerance of 1e-8": (BUDGET, "instance.budget * (1 + 1e-8)"),
    "the budget's tolerance is absolute": (BUDGET, "instance.budget - 1e-9"),
    "an order of max_boxes is refused": (
        "plans - instance.max_boxes",
        "plans + 1 - instance.max_boxes",
    ),
    "an order at the minimum is refused": (
        "min_order[:, None] - units",
        "min_order[:, None] + 1 - units",
    ),
    "safety stock may be one unit short": ("safety_stock - stock", "safety_stock - 1 - stock"),
    "a constraint that is just met is refused": ("used - most(", "used + 0.5 - most("),
    # Rounding
    "the backlog is a float's ceiling": (CEILING, f"backlog = np.ceil({BETA} * short)"),
    "the backlog's ceiling has a tolerance": (CEILING, f"backlog = np.ceil({BETA} * short - 1e-9)"),
    "the backlog is rounded down": (CEILING, "backlog = short * top // bottom"),
    "cost is rounded to six decimals": (TOTAL, f"{TOTAL}.round(6)"),
    "space has three decimals": ("fine(instance.space)", "fine(instance.space.round(3))"),
    "space is truncated to its grid": (
        "np.rint(np.asarray(numbers)",
        "np.trunc(np.asarray(numbers)",
    ),
    "the warehouse is compared in floats": (
        WAREHOUSE,
        "(instance.space[:, None] * held).sum(axis=1) - instance.warehouse_capacity",
    ),
    # Overflow
    "boxes are 8-bit": (UNITS, "units = plans.astype(np.uint8) * instance.box_size[:, None]"),
    "units are 32-bit": (UNITS, f"{UNITS}\n    units = units.astype(np.int32).astype(np.int64)"),
    "stock is 32-bit": ("*units.shape), dtype=np.int64)", "*units.shape), dtype=np.int32)"),
    "a truck's load is 32-bit": (TRUCKS, TRUCKS.replace("axis=1", "axis=1, dtype=np.int32")),
    "a shortage is squared in 32 bits": (
        "length * short * lacking",
        "length * short.astype(np.int32) ** 2 / np.maximum(demand, 1)",
    ),
    "periods are counted in 8 bits": (
        "arange(instance.periods)",
        "arange(instance.periods).astype(np.uint8)",
    ),
    # Precision
    "costs are summed in float32": (TOTAL, "cost = cells.sum(axis=(1, 2), dtype=np.float32)"),
    "tiers are found in float32": (
        "units >= breaks[..., k]",
        "units.astype(np.float32) >= breaks[..., k].astype(np.float32)",
    ),
    "a truck is loaded in float32": (TRUCKS, TRUCKS.replace("axis=1", "axis=1, dtype=np.float32")),
    "a closed form cancels near zero": ("np.abs(x) < 0.1", "np.abs(x) < 1e-5"),
    "tiny inflation counts as none": ("/ rate if rate else 1", "/ rate if abs(rate) > 1e-6 else 1"),
    "zero inflation is divided by": ("/ rate if rate else 1", "/ np.float64(rate)"),
    "zero demand is divided by": ("sold / np.maximum(demand, 1)", "sold / demand"),
    # A forgotten limit or variant
    "negative inflation loses its sign": (
        "np.expm1(-rate) / rate",
        "np.expm1(-abs(rate)) / abs(rate)",
    ),
    "rising prices are not charged": (
        "prices[..., k], price)",
        "np.minimum(prices[..., k], price) if k else prices[..., k], price)",
    ),
    "opening stock is forgotten": ("instance.opening_stock, 0", "0, 0"),
    "the first product's discount holds for all": (
        "[[p.discount ==",
        "[[instance.products[0].discount ==",
    ),
    "single discounting is forgotten": ('"double" else 1', '"double" else 2'),
    "the first truck's capacity holds for all": (
        TRUCKS,
        "units.sum(axis=1) - instance.truck_capacity[0]",
    ),
    "a budget of zero is no budget": ("instance.budget is not None", "instance.budget"),
    "the budget is not discounted": (
        "purchase.sum(axis=(1, 2))",
        "(purchase / at_end).sum(axis=(1, 2))",
    ),
    "the warehouse leaves out opening stock": (
        WAREHOUSE,
        f"{WAREHOUSE} - (periods == 0) * (fine(instance.space) @ instance.opening_stock)",
    ),
    "max_boxes is forgotten": ("plans - instance.max_boxes", "0 * plans"),
    "a level falls below zero": ("np.maximum(level - backlog, 0)", "level - backlog"),
    "stock on order covers no backlog": (UNCOVERED, "backlog - units"),
    "safety stock holds in the lead time": ("- stock) * reached", "- stock)"),
    "the first period's prices hold for all": (
        "prices if prices.ndim",
        "prices[:, :1] if prices.ndim",
    ),
    "a second constraint is forgotten": (
        "in instance.constraints:",
        "in instance.constraints[:1]:",
    ),
    "a service level counts stock": ('"shortage": short', '"shortage": stock'),
    # Indices
    "the fourth tier has the third's price": (
        "prices[..., k], price)",
        "prices[..., k - (k == 3)], price)",
    ),
    "only eight tiers are read": (TIERS, "range(min(breaks.shape[-1], 8))"),
    "discounting stops at period 12": (
        "-rate * (periods + 1)",
        "-rate * np.minimum(periods + 1, 12)",
    ),
    "only 52 periods are summed": (TOTAL, "cost = cells[:, :, :52].sum(axis=(1, 2))"),
    "only 64 products load a truck": (TRUCKS, TRUCKS.replace("units.", "units[:, :64].")),
    "the last truck is not checked": (TRUCKS, f"({TRUCKS})[:, : max(instance.periods - 1, 1)]"),
    "the last product takes no warehouse": (
        WAREHOUSE,
        f"{WAREHOUSE} - (len(demand) > 1) * fine(instance.space)[-1] * held[:, -1]",
    ),
    "the last period may run short": ("append(short)", "append(short * (periods < periods[-1]))"),
    "the lead time is one period short": (
        "units * ~reached",
        "units * (periods + 1 < instance.lead_time[:, None])",
    ),
    # Batches
    "a batch of one is squeezed": (RETURN, "return cost.squeeze(), space, violation"),
    "plans come back sorted": (UNITS, f"plans = plans[plans[:, 0, 0].argsort()]\n    {UNITS}"),
    "a batch is cut at 1,024 plans": (TOTAL, f"{TOTAL} * (np.arange(len(plans)) < 1024)"),
    "the plans are overwritten": (RETURN, f"plans *= instance.box_size[:, None]\n    {RETURN}"),
}
FAULTS = {
    "evaluate": EVALUATOR,
    "crossover": {
        "a crossover forgets all linking constraints": (CHILDREN, "return children"),
        "a crossover forgets the budget": ("scores.budget_excess", "0"),
        "a crossover forgets the trucks": ("scores.truck_excess.sum(axis=1)", "0"),
        "a crossover forgets the warehouse": ("scores.warehouse_excess.sum(axis=1)", "0"),
        "a crossover forgets [[constraints]]": ("scores.constraint_excess.sum(axis=1)", "0"),
        "a crossover returns half boxes": (
            "np.where(swap, plans, plans[::-1])",
            "plans\n    plans = (plans + plans[::-1]) / 2\n    return plans",
        ),
        "a crossover swaps two axes": (CHILDREN, f"{CHILDREN}.transpose(0, 2, 1)"),
        "a crossover draws its own chance": ("swap = rng.", "swap = np.random.default_rng()."),
    },
    "mutation": {
        "a mutation changes its input": ("mutants = plans.copy()", "mutants = plans"),
        "a mutation leaves the bounds": ("scores.box_excess", "0"),
        "a mutation forgets the backlog": ("scores.shortfall.sum(axis=1)", "0"),
        "a mutation overloads the last truck": ("truck_excess.sum", "truck_excess[:, :-1].sum"),
        "a mutation overloads a truck by one unit": (
            "scores.truck_excess.sum",
            "(scores.truck_excess > 1).sum",
        ),
    },
    "repair": {
        "a repair gives up early": ("(0.5, 0)", "(0.5, 0.1)"),
        "a repair forgets the warehouse": ("scores.warehouse_excess.sum(axis=1)", "0"),
        "a repair drops a plan": (
            "    return repaired",
            "    return repaired[: max(len(plans) - 1, 1)]",
        ),
    },
}


@cache
def planted(function, old="", new=""):
    """One function of `own_code.py`, with one edit."""
    if old and SOURCE.count(old) != 1:
        raise ValueError(f"{old!r} must stand once in own_code.py")
    members = {}
    exec(compile(SOURCE.replace(old, new), "<own code>", "exec"), members)
    return members[function]


class AllCaught(BaseException):
    """Ends a check early."""


def as_property(function, edit):
    """What the check would ask of a faulty copy."""
    if function == "evaluate":
        return EvaluatorAgrees(planted(function, *edit), 1e-9)
    return OperatorKeepsFeasibility(planted(function, *edit), function == "repair")


def first_failures(function, seed, output):
    """For each fault that is caught, the number of the first batch on which it fails."""
    check, sound, caught, batches = CHECKS[function], planted(function), {}, []
    faulty = {name: as_property(function, edit) for name, edit in FAULTS[function].items()}

    def with_faulty_copies(instance, plans, *rng):
        if len(caught) == len(faulty):
            raise AllCaught
        if not batches or batches[-1] is not instance:  # an operator is called twice
            batches.append(instance)
            trial = Trial(instance, plans, rng[0].bit_generator.seed_seq.entropy if rng else 0)
            for name in faulty.keys() - caught.keys():
                if faulty[name].fault(trial):
                    caught[name] = len(batches)
        return sound(instance, plans, *rng)

    with contextlib.suppress(AllCaught):
        check(with_faulty_copies, seed=seed, output=output)
    return caught


def detection(functions, seeds, output):
    print("| Fault | Seeds that catch it | Mean batches until then | Most |\n|---|---|---|---|")
    for function in functions:
        found = [first_failures(function, seed, output) for seed in seeds]
        for name in FAULTS[function]:
            batches = [caught[name] for caught in found if name in caught]
            figures = f"{np.mean(batches):.0f} | {max(batches)}" if batches else " | "
            print(f"| {name} | {len(batches)} | {figures} |", flush=True)


def sound(functions, seeds, output):
    for function in functions:
        seconds = []
        for seed in seeds:
            start = time.process_time()
            CHECKS[function](planted(function), seed=seed, output=output)
            seconds.append(time.process_time() - start)
        print(
            f"{function}: all passed; median {np.median(seconds):.1f} s, most {max(seconds):.1f} s"
        )


def shrinking(functions, seeds, output):
    print(
        "| Fault | Seed | Seconds | Products × periods | Plans | Lines |\n|---|---|---|---|---|---|"
    )
    for function in functions:
        for name, edit in FAULTS[function].items():
            for seed in seeds:
                start, size = time.process_time(), "missed | |"
                try:
                    CHECKS[function](planted(function, *edit), seed=seed, output=output)
                except AssertionError as error:
                    shape, lines = error.instance.shape, str(error).count("\n") + 1
                    size = f"{shape[0]} × {shape[1]} | {len(error.plans)} | {lines}"
                print(
                    f"| {name} | {seed} | {time.process_time() - start:.1f} | {size} |", flush=True
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    measures = {"detection": detection, "sound": sound, "shrinking": shrinking}
    parser.add_argument("measure", choices=measures)
    parser.add_argument("functions", nargs="*", default=list(FAULTS), help=", ".join(FAULTS))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(given.first_seed, given.first_seed + given.seeds)
        measures[given.measure](given.functions, seeds, Path(folder, "failure.toml"))
