"""Every engine, and the bracket, against enumeration, on drawn instances of uneven magnitudes.

Instance n comes from seed n. The state file gets a line for each, so a run that is stopped carries
on where it was; delete the file after changing an engine or a flag. Every instance that an engine
gets wrong or leaves unfinished is saved beside it as TOML. The exit status is 1 if any front was
wrong.
"""

import argparse
import dataclasses
import json
import sys
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

import numpy as np

from lotfront.models import (
    Front,
    InputError,
    Instance,
    Product,
    evaluate,
    explain,
    save_instance,
    solve_front,
)
from lotfront.models._workers import Call, Pool, WorkerDiedError
from lotfront.models.fronts.checks import require_sound
from lotfront.models.fronts.dominance import cost_margin, least_cost_within
from lotfront.models.problem.data import serving
from lotfront.models.problem.sizes import MAX_AMOUNT

from harness import heading, row

ENGINES = ("piecewise", "milp", "dp", "auto", "bracket")
GAP = 0.01  # of a bracket, whose dents `dp` closes
SECONDS = 30  # for one front; these take hundredths of a second
BATCH = 25  # instances a call, so that little is lost when a run is stopped
SHAPES = [  # products, periods and the largest max_boxes that leaves at most about 6,500 plans
    *[(1, 2, 12), (1, 3, 8), (1, 4, 5), (2, 1, 12), (3, 1, 8), (4, 1, 5)],
    *[(2, 2, 7), (2, 2, 5), (2, 2, 4), (2, 3, 3), (3, 2, 3), (4, 2, 2), (2, 4, 2)],
]


class Outcome(StrEnum):
    """How an engine's answer stands to that of enumeration."""

    SAME = "same front"
    TIED = "same but for ties"
    """As staircases they agree within the tolerance on costs, at every space."""
    BRACKETED = "bracketed"
    """The front lies inside a bracket of the gap that was asked for, which passes its checks."""
    INFEASIBLE = "both infeasible"
    REFUSED = "refused"
    """As too large to count exactly, by enumeration too."""
    UNFINISHED = "unfinished"
    WRONG = "wrong"
    """A crash counts too."""


def draw(seed: int, rules: bool = False) -> Instance:
    """Spaces from 0.0001 to 1e6, costs from 1e-4 to 1e9 and demands from 1 to 1e7, side by side.

    With `rules`, a planner's rules and constraints are mixed in.
    """
    rng = np.random.default_rng(seed)
    count, periods, most = SHAPES[rng.integers(len(SHAPES))]
    boxes = int(rng.integers(max(most // 2, 1), most + 1))
    products = [_product(rng, periods, boxes) for _ in range(count)]
    if rules:
        products = [_with_rules(rng, product, boxes) for product in products]
    if rng.random() < 0.1:  # equal products make plans that tie
        products[-1] = products[0]
    instance = Instance(
        name=f"soak-{seed}",
        products=[dataclasses.replace(p, name=f"p{i + 1}") for i, p in enumerate(products)],
        period_length=rng.choice([1, 2, 0.25]),
        inflation=rng.choice([0, 0, 0.08, -0.05, 1e-7, round(rng.uniform(-0.3, 0.5), 4)]),
        max_boxes=boxes,
        backlog=str(rng.choice(["cover", "deliver", "ignore", "forbid"], p=[0.3, 0.3, 0.25, 0.15])),
        discounting=str(rng.choice(["double", "single"])),
    )
    # The limits are what some plan needs, so that they bind and can be met exactly.
    plan = serving(instance, rng.uniform(0.3, 1.2))
    if rng.random() < (0.1 if rules else 0.3):
        plan = rng.integers(0, boxes + 1, instance.shape)
    needs, limits = explain(instance, plan), {}
    if rng.random() < 0.35:
        spend = evaluate(instance, plan).spend.item() * rng.choice([1, 1, 1.3, 1 - 1e-6])
        limits["budget"] = min(spend, MAX_AMOUNT)
    for key, used in (("truck_capacity", needs.units), ("warehouse_capacity", needs.space_used)):
        if rng.random() < 0.3:
            each = [min(round(x, 4), MAX_AMOUNT) for x in used.sum(axis=0).tolist()]
            limits[key] = each if rng.random() < 0.5 else max(each)
    if rules:
        counts = {
            "units": needs.units,
            "orders": needs.units > 0,
            "stock": np.maximum(needs.level - instance.demand, 0),
            "shortage": needs.shortage,
        }
        chosen = [on for on in counts if rng.random() < 0.25]
        limits["constraints"] = [_constraint(rng, on, counts[on]) for on in chosen]
    return dataclasses.replace(instance, **limits)


def _with_rules(rng: np.random.Generator, product: Product, boxes: int) -> Product:
    periods, most = len(product.demand), product.box_size * boxes

    def by_period(most: int) -> list[int]:
        return (rng.integers(0, most + 1, periods) * (rng.random(periods) < 0.6)).tolist()

    drift = rng.choice([0.5, 1, 1, 2], (periods, len(product.prices)))
    rules = {
        "min_order": int(rng.integers(0, most + 1)),
        "lead_time": int(rng.integers(1, max(periods, 2))),
        "on_order": by_period(most),
        "safety_stock": by_period(most // 4 + 1),
        "prices": (drift * product.prices).round(4).clip(max=1e9).tolist(),
    }
    rules = {key: value for key, value in rules.items() if rng.random() < 0.3}
    demand = np.array(product.demand)
    if "lead_time" in rules or "safety_stock" in rules:  # or most such instances are infeasible
        demand[: rules.get("lead_time", 0)] //= rng.choice([2, 10**8], p=[0.2, 0.8])
        demand = demand * 3 // 4
    return dataclasses.replace(product, demand=demand.tolist(), **rules)


def _constraint(rng: np.random.Generator, on: str, counts: np.ndarray) -> dict:
    """One that a plan with these counts meets exactly, or nearly."""
    weights = np.round(10 ** rng.uniform(-4, 3, len(counts)) * (rng.random(len(counts)) < 0.9), 4)
    weights = np.ones(len(counts)) if rng.random() < 0.4 else weights
    per, use = (
        str(rng.choice(["horizon", "period"])),
        weights @ counts * rng.choice([1, 1, 1.3, 2, 0.9]),
    )
    capacity = np.round(use if per == "period" else use.sum(), 4).clip(max=MAX_AMOUNT)
    return {
        "name": f"cap on {on}",
        "on": on,
        "weights": weights.tolist(),
        "per": per,
        "capacity": capacity.tolist(),
    }


def _product(rng: np.random.Generator, periods: int, boxes: int) -> Product:
    def whole(low: float, high: float) -> int:
        """Of every length alike, round or with all its digits."""
        digits = rng.uniform(low, high)
        return round(10 ** (round(digits) if rng.random() < 0.2 else digits))

    centre, width = rng.uniform(0, 13), rng.choice([1, 2, 13])

    def money(larger: float = 0) -> float:
        low, high = np.clip(np.array([-width, width]) + centre + larger, 0, 13)
        return 0 if rng.random() < 0.1 else whole(low, high) / 10_000

    size = int(rng.integers(1, 8)) if rng.random() < 0.4 else whole(0, 7)

    def units() -> int:
        stray = rng.random() < 0.08
        return int(rng.choice([0, 1, 10**7]) if stray else rng.integers(0, size * boxes + 1))

    near_a_box = size * rng.integers(1, boxes + 1, rng.integers(3)) + rng.integers(-1, 2)
    breaks = sorted({0, *near_a_box.tolist()})
    prices = [money() for _ in breaks]
    return Product(
        name="drawn",
        demand=[units() for _ in range(periods)],
        box_size=size,
        space=0 if rng.random() < 0.03 else whole(0, 10) / 10_000,
        holding_cost=money(),
        order_cost=[money() for _ in range(periods)],
        backorder_cost=[money(1.5) for _ in range(periods)],
        lost_sale_cost=[money(1.5) for _ in range(periods)],
        backorder_share=rng.choice([0, 1, 0.5, 0.55, 0.3333333333, round(rng.random(), 10)]),
        price_breaks=breaks,
        prices=prices if rng.random() < 0.3 else sorted(prices, reverse=True),
        discount="incremental" if rng.random() < 0.25 else "all-units",
        opening_stock=units() // 2 if rng.random() < 0.25 else 0,
    )


def _front(instance: Instance, engine: str, solver: str = "highs") -> Front | None:
    settings = {} if engine == "auto" else {"time_limit": SECONDS}
    if engine in ("piecewise", "milp"):
        settings["solver"] = solver
    if engine == "bracket":
        engine, settings["gap"] = "dp", GAP
    try:
        front = solve_front(instance, engine, **settings)
    except InputError:
        return None
    if front.stop_reason == "gap" and not front.gap <= GAP:
        raise AssertionError(f"the bracket's gap is {front.gap}")
    return require_sound(instance, front, "the front")


def judge(found: Front | None, expected: Front | None) -> Outcome:
    """`None` stands for a refusal."""
    if found is None:
        return Outcome.REFUSED if expected is None else Outcome.UNFINISHED
    if expected is None:
        return Outcome.UNFINISHED if found.status == "partial" else Outcome.WRONG

    def matches(front: Front, other: Front) -> bool:
        least = least_cost_within(front.cost, front.space, other.space)
        return bool((least <= other.cost + cost_margin(least.clip(max=other.cost * 2))).all())

    if found.status == "partial":
        least = least_cost_within(expected.cost, expected.space, found.space)
        sound = (found.cost <= least + cost_margin(found.cost)).all()
        if found.floor is not None:
            floor = least_cost_within(found.floor.cost, found.floor.space, expected.space)
            sound &= (floor <= expected.cost + cost_margin(expected.cost)).all()
        if not sound:
            return Outcome.WRONG
        return Outcome.BRACKETED if found.stop_reason == "gap" else Outcome.UNFINISHED
    if not (matches(found, expected) and matches(expected, found)):
        return Outcome.WRONG
    if found.status == "infeasible":
        return Outcome.INFEASIBLE
    return Outcome.SAME if np.array_equal(found.space, expected.space) else Outcome.TIED


def trials(
    seeds: list[int], engines: list[str], rules: bool = False, solver: str = "highs"
) -> Iterator[dict]:
    """A line of the state file for each seed."""
    for seed in seeds:
        instance = draw(seed, rules)
        expected, outcomes = _front(instance, "brute"), {}
        for engine in engines:
            try:
                outcomes[engine] = judge(_front(instance, engine, solver), expected).value
            except Exception as error:
                print(f"{instance.name}: {engine}: {error!r}", file=sys.stderr)
                outcomes[engine] = Outcome.WRONG.value
        data = {"fingerprint": instance.fingerprint, "points": len(expected or ())}
        yield {"seed": seed, **data, "outcomes": outcomes}


def _earlier_lines(state: Path) -> dict[int, dict]:
    """A last line that was cut off is dropped from the file."""
    text = state.read_text() if state.exists() else ""
    state.write_text(text := text[: text.rfind("\n") + 1])
    return {line["seed"]: line for line in map(json.loads, text.splitlines())}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=5_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--state", type=Path, default=Path("soak", "state.jsonl"))
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=ENGINES)
    parser.add_argument("--rules", action="store_true", help="mix in a planner's rules")
    parser.add_argument("--solver", default="highs", help="for piecewise and milp")
    options = parser.parse_args()
    from soak import trials  # under a name that a worker can import

    options.state.parent.mkdir(parents=True, exist_ok=True)
    lines, seeds = (
        _earlier_lines(options.state),
        range(options.first, options.first + options.count),
    )
    engines = options.engines
    left = [n for n in seeds if n not in lines or set(engines) - set(lines[n]["outcomes"])]
    batches = (left[n : n + BATCH] for n in range(0, len(left), BATCH))
    calls = [Call(trials, (batch, engines, options.rules, options.solver)) for batch in batches]
    with Pool(options.jobs) as pool, options.state.open("a") as state:
        for _, line in pool.stream(calls):
            if isinstance(line, WorkerDiedError):
                raise line
            print(json.dumps(line), file=state, flush=True)
            lines[line["seed"]] = line
            if {Outcome.WRONG, Outcome.UNFINISHED} & set(line["outcomes"].values()):
                instance = draw(line["seed"], options.rules)
                save_instance(instance, options.state.with_name(f"{instance.name}.toml"))

    distinct = {lines[n]["fingerprint"]: lines[n] for n in seeds}.values()
    points = sum(line["points"] for line in distinct)
    print(f"{len(distinct):,} distinct instances, with {points:,} points in all")
    heading("Engine", *(outcome.capitalize() for outcome in Outcome))
    counts = {engine: Counter(line["outcomes"][engine] for line in distinct) for engine in engines}
    for engine, count in counts.items():
        row(f"`{engine}`", *(f"{count[outcome]:,}" for outcome in Outcome))
    return int(any(count[Outcome.WRONG] for count in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
