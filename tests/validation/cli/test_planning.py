"""The commands that a planner uses."""

import csv
import re
import shlex

import numpy as np
import pytest

from lotfront import validation
from lotfront.models import (
    InputError,
    UnfinishedError,
    load_instance,
    shipped_instances,
)
from lotfront.models.fronts.front import Points
from lotfront.validation.choosing import choose_plan

from manual import blocks
from samples import only, with_front

BASIC, FRONT = with_front("small-basic")


def bracket():
    """Every other plan of the true front, over a bound 1% below it."""
    return only(
        FRONT,
        slice(0),
        status="partial",
        open_intervals=((0, np.inf),),
        best_known=FRONT.proved[1::2],
        lower_bound=Points(0.99 * FRONT.cost, FRONT.space),
    )


def test_the_manual_runs_and_prints_what_it_says(lotfront, folder):
    table = blocks("tables.md", "csv")[0]
    (folder / "forecast.csv").write_text(table, encoding="utf-8")
    script = "".join(blocks("tables.md", "sh")).replace("\\\n", "")
    printed = ""
    for line in script.splitlines():
        done = lotfront("", *shlex.split(line, comments=True)[1:])
        assert done.status == 0, done.err
        printed += done.out
    for block in blocks("tables.md", "text"):
        assert " ".join(block.split()) in " ".join(printed.split())
    assert 'wrote backlog = "deliver"' in printed
    assert lotfront("evaluate full.toml full.xlsx --json").json["fill_rate"] == 1
    assert load_instance("forecast.toml").demand.tolist() == [[1200, 900, 1500], [400, 550, 600]]
    assert lotfront("evaluate forecast.toml forecast-orders.csv").status == 0


def test_import_says_what_its_defaults_mean(lotfront):
    assert "--backlog deliver --discounting single" in lotfront("import --sample p.csv").out
    done = lotfront("import p.csv")
    for text in (done.out, done.err, str(lotfront("import p.csv --json").json["notes"])):
        assert re.search('backlog = "cover".*real warehouse would choose --backlog deliver', text)
        assert re.search('discounting = "double".*would choose --discounting single', text)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--default box_size", "needs a field, an equals sign"),
        ("--default boxsze=3", "did you mean 'box_size'?"),
        ("--default opening_stock=-3", "--default: opening_stock: must not be negative"),
        ("--default name=3", "takes no value"),
        ("--column price=Kost", "there is no such header"),
        ("--warehouse-capacity 1 --warehouse-capacity 2", "one for each of the 3 periods"),
        ("--period-length nan", "period_length must be a finite number"),
    ],
)
def test_a_wrong_flag_of_import_is_told(lotfront, flags, cause):
    lotfront("import --sample p.csv")
    done = lotfront(f"import p.csv {flags}")
    assert (done.status, cause in done.err) == (2, True), done.err


def test_the_variants_from_generate_to_the_order_sheet_and_its_plot(lotfront, folder):
    flags = "--warehouse 0.5 --opening-stock 1.5 --discount incremental --backlog forbid"
    lotfront(f"generate --products 2 --periods 2 --demand-scale 0.1 {flags} -o v.toml")
    made = load_instance("v.toml")
    assert (made.products[0].discount, made.backlog) == ("incremental", "forbid")
    chosen = lotfront("order v.toml --jobs 1 -o o.csv --json").json
    assert (chosen["gap"], chosen["fill_rate"]) == (0, 1)
    assert np.less_equal(chosen["space_by_period"], made.warehouse_capacity).all()
    with (folder / "o.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows == [{key: str(value) for key, value in row.items()} for row in chosen["orders"]]
    first = chosen["orders"][0]
    assert first["closing_stock"] == made.opening_stock[0] + first["units"] - first["demand"] > 0
    assert f"with {made.opening_stock.sum()} in stock" in lotfront("evaluate v.toml o.csv").out
    assert lotfront("evaluate v.toml o.csv --plot p.svg --json").json["cost"] == chosen["cost"]
    assert {"opening stock", "capacity"} <= set(
        re.findall(">([^<]+)<", (folder / "p.svg").read_text())
    )


def test_generate_draws_a_planners_rules(lotfront):
    flags = "--min-order 0.5 --lead-time 1 --on-order 0.5 --safety-stock 0.1 --price-drift 0.1"
    told = lotfront(f"generate --products 2 {flags} --constraint orders=0.5 -o r.toml --json").json
    assert told["constraints"][0]["on"] == "orders"
    made = load_instance("r.toml")
    first = made.products[0]
    assert min(first.min_order, first.lead_time, first.on_order[0], first.safety_stock[-1]) > 0
    assert (len(set(first.prices)), made.constraints[0].on) == (3, "orders")
    assert "must be a finite number" in lotfront("generate --constraint units=some").err


def test_the_order_sheet_shows_a_shortage(lotfront):
    chosen = lotfront("order small-basic --point 1 --json").json
    short = np.reshape([row["shortage"] for row in chosen["orders"]], BASIC.shape)
    assert chosen["fill_rate"] == pytest.approx(1 - short.sum() / BASIC.demand.sum())
    assert chosen["fill_rate"] < 1
    printed = lotfront("order small-basic --point 1").out
    assert re.search("Demand +Closing stock +Shortage +Fill rate", printed)
    assert re.search("sum over periods.*warehouse_capacity", printed)


def test_a_plan_from_a_bracket_says_how_far_from_optimal_it_can_be():
    for k in range(1, len(FRONT)):
        choice = choose_plan(bracket(), FRONT.space[k], None)
        assert choice.cost == FRONT.cost[k - (k + 1) % 2]
        assert choice.gap == pytest.approx(choice.cost / (0.99 * FRONT.cost[k]) - 1)
    with pytest.raises(UnfinishedError, match=r"no known plan fits.*--gap"):
        choose_plan(bracket(), FRONT.space[0], None)
    with pytest.raises(InputError, match=r"no point of the front fits.*least known"):
        choose_plan(bracket(), FRONT.space[0] - 1, None)


def test_a_partial_front_promises_nothing_where_it_is_open():
    partial = only(FRONT, slice(2), status="partial", open_intervals=((FRONT.space[2], np.inf),))
    assert [choose_plan(partial, FRONT.space[k], None).gap for k in (1, 2)] == [0, None]


def test_order_takes_a_bracket_and_the_plot_shows_its_band(lotfront, folder):
    done = lotfront("order large-15x6-forbid")
    assert re.search(r"Best known plan(?s:.*)within [\d.]+% of optimal", done.out), done.err
    validation.plot_front(bracket(), "b.svg")
    assert "band that holds the exact front" in (folder / "b.svg").read_text()


def test_list(lotfront):
    listed = lotfront("list --json").json
    records = {record["name"]: record for record in listed["instances"]}
    assert tuple(records) == shipped_instances()
    truck, paper = records["small-truck"], records["paper-1"]
    assert (truck["suite"], truck["limits"], truck["gap"]) == (True, ["truck"], 0)
    assert (paper["suite"], paper["suite_name"], paper["front_points"]) == (False, "paper", 189)
    large = records["large-100x6-mixed"]
    assert (large["variants"], 0 < large["gap"] < 0.01) == (["discount", "opening_stock"], True)
    assert listed["grey_box"] == ["memetic"]
