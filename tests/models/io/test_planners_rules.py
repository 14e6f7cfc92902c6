"""A planner's rules and prices in a sheet, and columns that must not be passed over."""

import re
import shlex

import pytest

from lotfront.models import InputError, evaluate, import_table, load_instance

DEFAULTS = {"box_size": 10, "space": 1, "order_cost": 50, "holding_cost": 0.1}


@pytest.fixture
def read(tmp_path):
    def imported(text, defaults=(), **arguments):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        given = DEFAULTS | dict(defaults)
        return import_table(tmp_path / "t.csv", defaults=given, **{"backlog": "forbid"} | arguments)

    return imported


def sheet(headers, cells, periods="Jan,Feb,Mar,Apr"):
    return f"Item,{periods},{headers}\nnut,70,80,90,60,{cells}\n"


def long(header, *cells):
    lines = (f"nut,{t},70,{cell}\n" for t, cell in enumerate(cells, 1))
    return f"Item,Period,Demand,{header}\n{''.join(lines)}"


@pytest.mark.parametrize(
    ("headers", "cells", "key", "value"),
    [
        ("MOQ", "250", "min_order", 250),
        ("Min. order qty", '"1,200"', "min_order", 1200),
        ("Minimum order (boxes)", "3", "min_order", 30),
        ("MOQ", "-", "min_order", 0),
        ("Lead time", "2", "lead_time", 2),
        ("Lead time (months)", "1.5", "lead_time", 2),
        ("Lead time (days)", "30", "lead_time", 1),
        ("LeadTimeDays", "45", "lead_time", 2),
        ("Lead time in weeks", "13", "lead_time", 3),
        ("Supplier lead time", "5 wks", "lead_time", 2),
        ("LT (d)", "40", "lead_time", 2),
        ("Minimum order quantity (MOQ)", "40", "min_order", 40),
        ("Safety stock", "12.3", "safety_stock", (13,) * 4),
        ("Safety stock", "1;2;3;4", "safety_stock", (1, 2, 3, 4)),
        (
            ",".join(f"Safety stock {m}" for m in ("Apr", "Jan", "Feb", "Mar")),
            "4,1,,3",
            "safety_stock",
            (1, 0, 3, 4),
        ),
        ("On order", "40", "on_order", (40, 0, 0, 0)),
        ("On order Mar,On order Feb", "40,5", "on_order", (0, 5, 40, 0)),
        ("In transit,ETA", "40,2027-02-15", "on_order", (0, 40, 0, 0)),
        ("Open orders,Due", "40,3", "on_order", (0, 0, 40, 0)),
        ("Qty on hand", "40", "opening_stock", 40),
        ("On hand,Opening stock", "40,30", "opening_stock", 30),
    ],
)
def test_a_rule_under_its_usual_headers(read, headers, cells, key, value):
    (nut,) = read(sheet(f"Price,{headers}", f"2,{cells}")).instance.products
    assert getattr(nut, key) == value


def test_what_is_converted_or_assumed_is_told_and_the_file_reads_back(read, tmp_path):
    headers = "Price,Price 100+,MOQ,Lead time (days),On order,Safety stock,Holding cost (% p.a.)"
    found = read(sheet(headers, "6,5,900,10,40,20,24"))
    notes = "\n".join(found.notes)
    assert "rounded lead_time up to whole periods: 10 days to 1" in notes
    assert re.search("arrives in period 1.*--column on_order_2='On order'", notes)
    assert "holding_cost is a share of the first tier's price" in notes
    assert (found.instance.products[0].holding_cost, found.instance.max_boxes) == (0.12, 90)
    (tmp_path / "t.toml").write_text(found.to_toml(), "utf-8")
    assert load_instance(tmp_path / "t.toml") == found.instance


def test_a_lead_time_needs_the_length_of_a_period(read):
    def lead_time(text, **arguments):
        return read(text, **arguments).instance.products[0].lead_time

    numbered = sheet("Price,Lead time (days)", "2,15", "1,2,3,4")
    with pytest.raises(InputError, match="--period month"):
        read(numbered, period_length=2)
    assert [lead_time(numbered, period=x) for x in ("week", "2 weeks", "month")] == [3, 2, 1]
    assert lead_time(numbered, period_length=0.0192, defaults={"holding_cost": "1 per year"}) == 3
    assert lead_time(sheet("Price,Lead time (days)", "2,14", "W1,W2,W3,W4")) == 2
    with pytest.raises(InputError, match="--unit lead_time=days"):
        read(bare := sheet("Price,Lead time", "2,45"))
    assert lead_time(bare, units={"lead_time": "days"}) == 2


def test_stock_on_order_in_its_period(read):
    def on_order(text, **arguments):
        return read(text, {"price": 1}, **arguments).instance.products[0].on_order

    assert on_order(sheet("On order", "9"), columns={"on_order_2": "On order"}) == (0, 9, 0, 0)
    assert on_order(long("On order", "", "9", "")) == (0, 9, 0)
    assert on_order(long("On order", 9, 9, 9)) == (9, 0, 0)
    for due in ("2027-09-15", "03/02/2027", "7", "soon"):
        with pytest.raises(InputError, match=r"is not one of the periods.*--ignore ETA"):
            on_order(sheet("On order,ETA", f"9,{due}"))


def test_stock_on_order_can_cover_a_backlog_within_the_lead_time(read):
    shortage = {"backorder_cost": 1, "lost_sale_cost": 1, "backorder_share": 0.5}
    found = read(sheet("Price,On order,Lead time", "2,40,2"), shortage, backlog="deliver")
    assert found.instance.products[0].on_order == (0, 40, 0, 0)
    assert evaluate(found.instance, [[0, 0, 20, 0]]).feasible.all()


def test_a_shortage_that_no_order_can_prevent_is_told(read):
    for stock, is_told in ((149, True), (150, False)):
        last = read(sheet("Price,On hand,Lead time", f"2,{stock},2")).notes[-1]
        assert bool(re.match("no plan is feasible: 'nut'.*--backlog deliver", last)) == is_told


TIERS = ((0, 100, 2000), (5, 4, 3))
ROWS = "Item,Jan,Feb,Break qty,Price\n"


@pytest.mark.parametrize(
    ("text", "tariff"),
    [
        (sheet("price1,price100,price2000", "5,4,3"), TIERS),
        (sheet('"Price 2,000+",Price,Price 100+', "3,5,4"), TIERS),
        (sheet("Unit cost (1-99),Unit cost (100-1999),Unit cost (2k+)", "5,4,3"), TIERS),
        (sheet("Price @ 0,Price from 50,Price ≥100,Price >1999", "5,,4,3"), TIERS),
        (sheet("Price 30,Price 100", "5,4"), ((0, 30, 100), (5, 5, 4))),
        (sheet("Break 1,Price 1,Break 2,Price 2,Break 3,Price 3", "1,5,100,4,2000,3"), TIERS),
        (ROWS + "nut,7,8,2000,3\nNUT,7,8,1,5\nnut,7,8,100,4\nbolt,1,2,1,9", TIERS),
        (ROWS + "nut,7,8,,5\n,,,100,4\n,,,2000,3\nbolt,1,2,1,9", TIERS),
        (sheet("Price per 100", "500"), ((0,), (5,))),
        (
            sheet("Price Jan,Price Feb,Price Apr,Price Mar", "1,2,4,3"),
            ((0,), ((1,), (2,), (3,), (4,))),
        ),
        (long("Unit cost", 3, 1, 4), ((0,), ((3,), (1,), (4,)))),
        (long("Unit cost", 3, "3.0", 3), ((0,), (3,))),
        (long("Price 1,Break 2,Price 2", "5,9,3", "6,9,"), ((0, 9), ((5, 3), (6, 3)))),
    ],
)
def test_prices_by_tier_and_by_period(read, text, tariff):
    nut = read(text).instance.products[0]
    assert (nut.name, nut.price_breaks, nut.prices) == ("nut", *tariff)


TIER_ROWS = "ID,Part,Qty,Price,Jan,Feb\n1,nut,1,5,7,8\n2,nut,50,4,7,8\n3,bolt,1,9,1,2"


@pytest.mark.parametrize(
    ("text", "key", "outcomes"),
    [
        (sheet("Price,Cost", "9,4"), "prices", [(4,), (9,)]),
        (sheet("Unit price,Purchase price", "9,4"), "prices", [(4,), (9,)]),
        (sheet("Price,Net price", "9,4"), "prices", [(4,), (9,)]),
        (TIER_ROWS.replace("4,7,8", "4,0,0"), "prices", [(5, 4), (5,)]),
        (sheet("Price,Landed cost per box", "9,40"), "prices", [(4,), (9,)]),
        (sheet("Price,Box size,Pack size", "9,4,6"), "box_size", [6, 4]),
        (sheet("Price,Min qty", "9,200"), "min_order", [200, 0]),
        (sheet("Price,Vendor lead days", "9,45"), "lead_time", [2, 0]),
        (sheet("Price,Min stock", "9,5"), "safety_stock", [(5,) * 4, (0,) * 4]),
        (sheet("Price,Stock", "9,5"), "opening_stock", [5, 0]),
        (sheet("Price,Discount %", "9,5"), "prices", [(9,)]),
        (TIER_ROWS, "prices", [(5, 4), (5,)]),
        (sheet("Price,We pay", "9,4.5"), "prices", [(4.5,), (9,)]),
        ("Item,Qty,Price,Jan,Feb\nnut,1,5,7,8\nnut bulk,50,4,7,8", "prices", [(5, 4), (5,)]),
        ("Ab,Price,Jan,Feb\n1,5,7,8\n1,9,1,2\n50,4,7,8", "prices", [(5, 4), (5,)]),
    ],
)
def test_a_column_that_could_matter_stops_and_each_flag_resolves_it(read, text, key, outcomes):
    with pytest.raises(InputError) as stop:
        read(text)
    found = []
    for flag, value in re.findall(r"--(column|ignore) ((?:\w+=)?(?:'[^']*'|\w+))", str(stop.value)):
        (word,) = shlex.split(value)
        given = {"columns": dict([word.split("=")])} if flag == "column" else {"ignore": word}
        found.append(getattr(read(text, **given).instance.products[0], key))
    assert found == outcomes


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Selling price,Unit cost", "9,4"),
        ("Price,Cost,Retail price", "4,4,9"),
        ("Price,Price per box", "4,40"),
        ("Price,Total cost,Stock value,Order #,Lead buyer,Min temp", "4,1200,80,7,Al,5"),
        ("Price,Weight (kg),Shelf life (days),Art.-Nr.,Fill", "4,3,90,4711,500 ml"),
        ("Price,Razem,Moyenne,Wert,Strichcode,VK,Start", "4,300,75,1200,4006381333931,7.5,5 Jan"),
        ("Price,Created,Comment", "4,04/01/2026,2 suppliers"),
    ],
)
def test_a_column_that_cannot_matter_does_not_stop(read, headers, cells):
    assert read(sheet(headers, cells)).instance.products[0].prices == (4,)


@pytest.mark.parametrize("header", ["BSTMI", "Total stock", "Najmniejsza partia", "最小发注数"])
def test_a_count_under_a_header_of_unknown_meaning_stops(read, header):
    text = sheet(f"Price,{header}", "2,200")
    with pytest.raises(InputError, match=rf"--column FIELD='?{header}.*--ignore '?{header}"):
        read(text)
    assert read(text, columns={"min_order": header}).instance.products[0].min_order == 200
    assert read(text, ignore=header).instance.products[0].min_order == 0


@pytest.mark.parametrize(
    "rows",
    [
        "nut,5,1,7,8\nbolt,4.5,1,7,8",  # one demand, but no larger quantity
        "nut,5,1,7,8\nbolt,1,90,7,8",  # no discount is that deep
        "nut,5,1,10,10\nbolt,4,1,20,20\nscrew,3,1,30,30",
    ],
)
def test_products_that_only_resemble_tiers_or_a_total(read, rows):
    found = read(f"Item,Price,MOQ,Jan,Feb\n{rows}").instance
    assert len(found.products) == len(rows.splitlines())


def test_a_total_in_any_language(read):
    text = "Item,Price,Jan,Feb\nnut,5,7,8\nbolt,4,1,9\nRazem,9,8,17"
    with pytest.raises(InputError, match=r"--ignore Razem.*--column name=Item"):
        read(text)
    assert read(text, ignore="Razem").instance.shape == (2, 2)
    assert read(text, columns={"name": "Item"}).instance.shape == (3, 2)


def test_two_currencies_under_any_header(read):
    with pytest.raises(InputError, match="'EUR', 'JPY' cannot be applied"):
        read("Item,Price,Waluta,Jan,Feb\nnut,5,EUR,7,8\nbolt,400,JPY,1,9")


@pytest.mark.parametrize(
    ("headers", "cells", "cause"),
    [
        ("Price <100,Price <500", "5,4", "prices"),
        ("Price 1,Price 2", "5,4", "or price_breaks"),
        ("Price Jan,Price Feb", "5,4", "one for each period"),
        ("Price,Safety stock (weeks)", "5,2", "does not fit safety_stock"),
        ("Price,MOQ (€)", "5,200", "does not fit min_order"),
        ("Price,Lead time (working days)", "5,10", "the unit 'working days'"),
        ("Price,Lead time", "5,2-3", "--ignore 'Lead time'"),
    ],
)
def test_what_cannot_be_said_is_refused(read, headers, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(sheet(headers, cells))
