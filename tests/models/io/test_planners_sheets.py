"""Sheets as planners keep them. Most hold the same two products over three periods."""

import contextlib
import csv
import datetime
import io
import re

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import InputError, import_table

from samples import product

KEYS = "box_size,space,holding_cost,order_cost,backorder_cost,lost_sale_cost,backorder_share,price"
REST = "4,2,1,5,20,30,0.5,4"
NUT, BOLT = (
    product(name=name, demand=demand, price_breaks=(0,), prices=(4,))
    for name, demand in (("nut", (120, 150, 90)), ("bolt", (80, 0, 110)))
)


def wide(periods="demand_1,demand_2,demand_3", under=None, keys=KEYS, rest=REST):
    header = f"name,{periods},{keys}\n" + (f"{under}\n" if under else "")
    return f"{header}nut,120,150,90,{rest}\nbolt,80,0,110,{rest}\n"


def long(periods=("1", "2", "3"), header="period", order=range(6)):
    lines = [
        f"{p.name},{t},{d},{REST}"
        for p in (NUT, BOLT)
        for t, d in zip(periods, p.demand, strict=True)
    ]
    return "\n".join([f"sku,{header},demand,{KEYS}", *(lines[k] for k in order)]) + "\n"


def write_workbook(path, text, formats=()):
    """Dates become real ones. `formats` has a number format for some headers."""
    rows = list(csv.reader(io.StringIO(text)))
    with xlsxwriter.Workbook(path, {"default_date_format": "mmm-yy"}) as book:
        sheet = book.add_worksheet()
        styles = {rows[0].index(k): book.add_format({"num_format": formats[k]}) for k in formats}
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
                    sheet.write_datetime(r, c, datetime.date.fromisoformat(cell))
                elif re.fullmatch(r"(0|[1-9][0-9]*)(\.[0-9]+)?", cell):
                    sheet.write_number(r, c, float(cell), styles.get(c))
                elif cell.startswith("#"):
                    sheet.write_formula(r, c, "=1/0", None, cell)
                else:
                    sheet.write(r, c, cell)
    return path


@pytest.fixture
def read(request, tmp_path):
    suffix = getattr(request, "param", "csv")

    def imported(text, **arguments):
        path = tmp_path / f"t.{suffix}"
        write_workbook(path, text) if suffix == "xlsx" else path.write_text(text, "utf-8")
        return import_table(path, **arguments)

    return imported


in_both_formats = pytest.mark.parametrize("read", ["csv", "xlsx"], indirect=True)


PERIODS = [
    "Jan,Feb,Mar",
    "November,December,January",
    "Nov-25,Dec-25,Jan-26",
    "Okt 2025,Nov 2025,Dez 2025",
    "novembre,dicembre,gennaio",
    "mar,apr,maj",
    "2025-11,2025-12,2026-01",
    "11/2025,12/2025,01/2026",
    "202511,202512,202601",
    "2025年12月,2026年1月,2026年2月",
    "Wk 51,Wk 52,Wk 1",
    "W52,W53,W01",
    "2026-W52,2026-W53,2027-W01",
    "202552,202601,202602",
    "Q3,Q4,Q1",
    "Q4 2025,Q1 2026,Q2 2026",
    "P1,P2,P3",
    "1,2,3",
    "2025,2026,2027",
    "2025-11-30,2025-12-31,2026-01-31",
    "2025-12-22,2025-12-29,2026-01-05",
    "2025-07-01,2025-10-01,2026-01-01",
    "01/11/2025,01/12/2025,01/01/2026",
    "12/22/25,12/29/25,1/5/26",
    "w/c 22 Dec,w/c 29 Dec,w/c 5 Jan",
    "Sat,Sun,Mon",
]


@pytest.mark.parametrize(
    ("read", "periods"),
    [("csv", periods) for periods in PERIODS]
    + [("xlsx", periods) for periods in PERIODS if re.fullmatch(r"[\d,-]+", periods)],  # no text
    indirect=["read"],
)
def test_periods_in_both_forms_and_out_of_order(read, periods):
    assert read(wide(periods)).instance.products == (NUT, BOLT)
    a, b, c = periods.split(",")
    assert read(f"name,{c},{a},{b},{KEYS}\nnut,90,120,150,{REST}").instance.products == (NUT,)
    assert read(long((a, b, c), order=(2, 4, 0, 5, 3, 1))).instance.products == (NUT, BOLT)


SHEETS = {
    "worded months": wide("Demand Dec,Forecast Jan,Feb (units)"),
    "a row of units": wide(under="unit,pcs,pcs,pcs,pcs/box,m²,€/unit/period,€ per order,€,€,,€"),
    "periods under a wide cell": wide("Demand,,", under=",Nov,Dec,Jan"),
    "numbers under a wide cell": wide("Demand,,", under=",1,2,3"),
    "periods under any wide cell": wide("Sales plan,,", under=",Nov,Dec,Jan"),
    "numbers under a wide Week": wide("Week,,", under=",51,52,1"),
    "actuals and a forecast": wide("Jan,Feb,Mar", under=",Actual,Forecast,Forecast"),
    "words like months": wide("Jun,Jul,Aug", keys=f"Market,Out,{KEYS}", rest=f"7,7,{REST}"),
    "a total in German": wide() + "Gesamt,200,150,200",
    "years over months": ",2025,,2026\n" + wide("Nov,Dec,Jan"),
    "a fiscal year": wide("Dec FY26,Jan FY26,Feb FY26"),
    "dates under weeks": wide("Week 1,Week 2,Week 3", under=",2026-01-05,2026-01-12,2026-01-19"),
    "totals": f"name,Jan,Feb,Mar,Q1,Total,{KEYS}\nnut,120,150,90,360,360,{REST}\n"
    f"Nuts total,120,150,90,360,360\nbolt,80,0,110,190,190,{REST}\nTotal,200,150,200,550,550",
    "columns that only sound like ours": "Inflation (%),8\n"
    + wide(keys=f"Forecast,Qty,Discounted,Discount type,{KEYS}", rest=f"7,7,no,volume,{REST}"),
    "a total that failed": wide() + "Total" + ",#REF!" * 11,
    "a total called demand": wide("Jan,Feb,Mar", keys=f"Demand,{KEYS}")
    .replace("90,", "90,360,")
    .replace("110,", "110,190,"),
    "history beside the forecast": wide(
        "Forecast Jan,Forecast Feb,Forecast Mar",
        keys=f"Sales Jan,Sales Feb,{KEYS}",
        rest=f"7,7,{REST}",
    ),
    "an id and others": wide(
        keys=f"Product ID,Product type,Supplier,Shelf life (days),Discount,Order date,{KEYS}",
        rest=f"K-1,steel,Acme,14,0,2025-03-04,{REST}",
    ),
    "a name under any header": wide().replace("name", "Artikel"),
    "turnover beside units": wide("Jan,Feb,Mar", keys=f"Jan €,Feb €,{KEYS}", rest=f"7,7,{REST}"),
    "headers on two lines": wide().replace("holding_cost", '"Holding\ncost"'),
    "a header on each page": wide().replace("bolt", wide().split("\n")[0] + "\nbolt"),
    "full-width digits": wide().translate({ord(d): 0xFEE0 + ord(d) for d in "0123456789."}),
    "months down the side": "\n".join(
        map(
            ",".join,
            zip(*csv.reader(wide("Dec,Jan,Feb").replace("name", "Month").split()), strict=True),
        )
    ),
    "long, with weeks as numbers": long(("51", "52", "1"), "Week", (2, 1, 0, 3, 4, 5)),
    "long, typed unevenly": long(("1.0", "2", "3")).replace("nut,1", "NUT ,1") + "Total,12,550",
    "long, with a sum of every column": long() + "Total,12,550,24,12,6,30,120,180,3,24",
    "long, with units": long().replace("\n", "\n-,month,pcs\n", 1),
    "long, with a year": long(("2025,11", "2025,12", "2026,1"), "Year,Month"),
    "long, with months and weeks": long(("Jan,4", "Jan,5", "Feb,6"), "Month,Week"),
    "long, under any header": long(("Jan", "Feb", "Mar"), "Monat"),
    "long, by due date": long(("2026-01-31", "2026-02-28", "2026-03-31"), "Due date"),
    "long, with each thing once": f"item,month,qty,{KEYS}\nnut,Jan,120,{REST}\n,Feb,150\n,Mar,90\n"
    f"nut,Total,360\nbolt,Jan,80,{REST}\n,Feb,0\n,Mar,110\nbolt total,,190\nGrand total,,550",
}
SCRAPS = [
    "",
    ",",
    "\n",
    "0",
    "/",
    "(",
    " (%)",
    " per 0",
    " (boxes)",
    "Total",
    "Q1",
    "Jan",
    "2026",
    "k",
]


@in_both_formats
@pytest.mark.parametrize("sheet", SHEETS)
def test_sheets(read, sheet):
    assert read(SHEETS[sheet]).instance.products == (NUT, BOLT)


@settings(max_examples=30)
@given(st.integers(0, 11), st.integers(2, 11), st.randoms(use_true_random=True))
def test_any_run_of_months_in_any_order(tmp_path_factory, start, count, random):
    months = [datetime.date(2025, (start + t) % 12 + 1, 1).strftime("%b") for t in range(count)]
    lines = [f"{n},{month},{t},{REST}" for n in "xy" for t, month in enumerate(months)]
    random.shuffle(lines)
    path = tmp_path_factory.getbasetemp() / "months.csv"
    path.write_text("\n".join([f"name,month,demand,{KEYS}", *lines]))
    assert import_table(path).instance.demand.tolist() == [list(range(count))] * 2


@given(
    st.sampled_from(sorted(SHEETS)), st.integers(0, 300), st.integers(0, 9), st.sampled_from(SCRAPS)
)
def test_any_slip_gives_an_instance_or_our_own_error(tmp_path_factory, sheet, start, length, scrap):
    path, text = tmp_path_factory.getbasetemp() / "slip.csv", SHEETS[sheet]
    path.write_text(text[:start] + scrap + text[start + length :], "utf-8")
    with contextlib.suppress(InputError):
        assert import_table(path).instance.products


def test_more_than_a_year_of_months_runs_on_as_it_stands(read):
    months = [datetime.date(2025, (3 + t) % 12 + 1, 1).strftime("%b") for t in range(14)]
    text = f"name,{','.join(months)},{KEYS}\nnut,{','.join(map(str, range(14)))},{REST}"
    assert read(text).instance.products[0].demand == tuple(range(14))


def test_names(read):
    text = wide().replace("nut", '"hex\r\nnut"').replace("bolt", '"a\tbolt"')
    assert [p.name for p in read(text).instance.products] == ["hex nut", "a bolt"]
    text = f"id,name,Jan,Feb,{KEYS}\n7,nut,1,2,{REST}\n8,nut,3,4,{REST}\n9,bolt,5,6,{REST}"
    assert [p.name for p in read(text).instance.products] == ["nut (7)", "nut (8)", "bolt"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Demand\nArtikel,Jan,Feb\nnut,1,2\nbolt,3,4", ["nut", "bolt"]),
        ("Item,Jan,Feb\nA,1,2\nTotal Care,3,4\nDrinks total,4,6\nTotal,4,6", ["A", "Total Care"]),
        ("Item,1,2\n2001,1,2\n2002,3,4", ["2001", "2002"]),
        ("Item,Q1,Jan,Feb\nnut,3,1,2\nbolt,7,3,4", ["nut", "bolt"]),
        (",nut,bolt\nJan,1,3\nFeb,2,4", ["nut", "bolt"]),
    ],
)
def test_a_forecast_alone(read, text, names):
    found = read(text, defaults=dict(zip(KEYS.split(","), REST.split(","), strict=True))).instance
    assert ([p.name for p in found.products], found.demand.tolist()) == (names, [[1, 2], [3, 4]])


def test_a_cost_may_change_from_row_to_row_and_gaps_can_be_filled(read):
    text = long().replace("nut,2,150,4,2,1,5", "nut,2,150,4,2,1,6")
    assert read(text).instance.products[0].order_cost == (5, 6, 5)
    filled = read(long(order=(0, 2, 3)), defaults={"demand": 0})
    assert filled.instance.demand.tolist() == [[120, 0, 90], [80, 0, 0]]


@pytest.mark.parametrize(
    ("old", "new", "cell", "key", "value"),
    [
        ("demand_1", "Demand 1 (thousands)", "1.25", "demand", (1250, 150, 90)),
        ("demand_1", "Demand 1 ('000)", "2", "demand", (2000, 150, 90)),
        ("demand_1", "Demand 1 in 1000", "2", "demand", (2000, 150, 90)),
        ("demand_1", "Demand 1 (10³)", "2", "demand", (2000, 150, 90)),
        ("demand_1", "Demand 1 [boxes]", "3", "demand", (12, 150, 90)),
        ("demand_1", "demand_1", "1.5k", "demand", (1500, 150, 90)),
        ("price", "Price (per box)", "10", "prices", (2.5,)),
        ("price", "Price/box", "10", "prices", (2.5,)),
        ("price", "Price per 100", "35", "prices", (0.35,)),
        ("price", "Unit cost (cents)", "35", "prices", (0.35,)),
        ("price", "price", "€10 per box", "prices", (2.5,)),
        ("order_cost", "Order cost (k€)", "1.2", "order_cost", (1200,) * 3),
        ("space", "Space (m3 per box)", "0.5", "space", 0.125),
        ("backorder_share", "Backorder share (%)", "55", "backorder_share", 0.55),
        ("backorder_share", "backorder_share", "7.5 %", "backorder_share", 0.075),
        ("backorder_share", "Backorder share %", "55%", "backorder_share", 0.55),
    ],
)
def test_a_unit_is_applied_and_told(read, old, new, cell, key, value):
    header, row = (line.split(",") for line in wide().split()[:2])
    k = header.index(old)
    header[k], row[k] = new, cell
    found = read(f"{','.join(header)}\n{','.join(row)}")
    assert getattr(found.instance.products[0], key) == value
    assert [note for note in found.notes if note.startswith("applied") and key in note]


@in_both_formats
@pytest.mark.parametrize("under", [",000,000,000", ",1000,1000,1000", "Unit,1000 pcs,x1000,(k)"])
def test_a_scale_in_a_row_under_the_header(read, under):
    assert read(wide(under=under)).instance.products[1].demand == (80_000, 0, 110_000)


def test_a_cost_for_some_time_becomes_one_for_the_models_unit_of_time(read):
    def holding(periods, unit, **arguments):
        text = wide(periods, rest=REST.replace(",1,", ",26,")).replace(
            "holding_cost", f"Holding cost {unit}"
        )
        return read(text, **arguments).instance.products[0].holding_cost

    assert holding("W1,W2,W3", "(€/unit/year)") == 0.5
    assert holding("W1,W2,W3", "per day") == 182
    assert holding("Q1,Q2,Q3", "(% p.a.)") == 0.26
    assert holding("Q1,Q2,Q3", "(% p.a.)", period_length=0.25) == 1.04
    assert holding("1,2,3", "per period", period_length=2) == 13
    assert holding("1,2,3", "per month", period_length=2) == 26


def test_a_unit_in_a_number_format(tmp_path):
    def nut(formats, text=None):
        return import_table(
            write_workbook(tmp_path / "t.xlsx", text or wide(), formats)
        ).instance.products[0]

    assert nut({"backorder_share": "0%", "price": "[$€-407]0.00", "demand_1": '0,"k"'}) == NUT
    assert nut(dict.fromkeys(("51", "52", "1"), '"Wk "0'), wide("51,52,1")) == NUT
    assert nut({"demand_1": '0"k"'}).demand == (120_000, 150, 90)
    assert nut({"price": '0.00" €/box"'}).prices == (1,)
    assert nut({"Jan (000s)": "0,"}, wide("Jan (000s),Feb,Mar")).demand == NUT.demand
    with pytest.raises(
        InputError, match=r"(?s)'holding_cost': the unit '%'.*'demand_2': the unit 'kg'"
    ):
        nut({"holding_cost": "0%", "demand_2": '0 "kg"'})


REFUSED = {
    "between 'Feb' and 'Apr'": wide("Jan,Feb,Apr"),
    "between '2026-01-12' and '2026-01-26'": wide("2026-01-05,2026-01-12,2026-01-26"),
    "between 'Dec-25' and 'Jan-27'": wide("Nov-25,Dec-25,Jan-27"),
    "demand is given twice, also as 'Jan'": wide("Jan,Feb,Jan"),
    "are not all periods of one kind": wide("Jan,Feb,Week 9"),
    "may have the day or the month first": long(
        ("1/1/26", "1/2/26", "2/1/26"), order=(0, 1, 2, 3, 5, 4)
    ),
    "'Demand' is 7 for 'nut', whose periods add up to 360": wide(
        keys=f"Demand,{KEYS}", rest=f"7,{REST}"
    ),
    "did you mean 'demand'?": wide("demand_1,demand_2,demnd_3"),
    "did you mean 'opening_stock'?": wide(keys=f"opening_stok,{KEYS}", rest=f"7,{REST}"),
    "'bolt': demand: there is no row for period '2'": long(order=(0, 1, 2, 3, 5)),
    "missing between '1' and '3'": long(order=(0, 2, 3, 5)),
    "'nut': period '2' is given twice, in rows 3 and 8": long(order=(*range(6), 1)),
    "(cell D3): product 'nut': box_size: differs from cell D2": long().replace("150,4", "150,5"),
    "(cell B3): period: 'soon' is no number": long(("1", "soon", "3")),
    "--column period=HEADER": long(header="slot"),
    "(cell C2): product 'nut': demand: holds the spreadsheet error #DIV/0!": wide().replace(
        "150", "#DIV/0!"
    ),
    "name: holds the spreadsheet error #N/A": wide().replace("bolt", "#N/A"),
    "unknown header 'Febuary'": wide("December,January,Febuary"),
    "unknown header 'Mar plan'": wide("Jan,Feb,Mar plan"),
    "not used so far: 'sty', 'lut', 'mar'": wide("sty,lut,mar"),
    "demand: missing from the headers": long(header="Monat").replace("demand", "Bedarf"),
    "the unit in 'Quantities in cases'": "Quantities in cases\n" + wide(),
    "'Price unit': the unit '100'": wide(keys=f"Price unit,{KEYS}", rest=f"100,{REST}"),
    "the unit 'pallets'": wide(under=",pallets,pallets,pallets"),
    "the unit 'thousands' cannot": wide(keys=f"UoM,{KEYS}", rest=f"thousands,{REST}"),
    "the unit '10'": wide("demand_1,demand_2,demand_3 (10)"),
    "the unit '‰'": wide().replace("_share", "_share (‰)"),
    "the unit 'p'": wide().replace("price", "price (p)"),
    "the unit 'per box of 12'": wide().replace("price", "price per box of 12"),
    "the unit in 'boxes'": ",boxes,boxes,boxes\n" + wide(),
    "unknown header 'Demand 3 lakh'": wide("Demand 1,Demand 2,Demand 3 lakh"),
    "the unit 'per kg'": wide().replace("price", "Price per kg"),
    "the unit 'cases'": wide("Jan (cases),Feb (cases),Mar (cases)"),
    "the unit 'per unit' does not fit order_cost": wide().replace(
        "order_cost", "order_cost (per unit)"
    ),
    "the unit '%' does not say for how long": wide().replace("holding_cost", "Holding cost (%)"),
    "needs --period-length": wide().replace("holding_cost", "Annual holding cost"),
    "whether 0.5 is 0.5% or 50%": wide().replace("_share", "_share (%)"),
    "'€' is another currency than 'USD'": wide(under=",,,,,,€,,,,,USD"),
    "the unit in 'All figures in thousands'": "All figures in thousands\n" + wide(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_ambiguous_is_refused_by_name(read, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(REFUSED[message])


def test_a_measure_is_the_unit_if_demand_and_price_agree_or_the_user_says_so(read):
    text = wide(under=",kg,kg,kg")
    assert read(text.replace("price", "price per kg")).instance.products == (NUT, BOLT)
    assert read(text, ignore="kg").instance.products == (NUT, BOLT)
    text = wide(under=",cases,cases,cases").replace("box_size", "Units per case")
    assert read(text).instance.products[0].demand == (480, 600, 360)


def test_one_message_lists_all_that_is_missing_and_its_flags_supply_it(read):
    text = "Part,Buyer,Out Jan,Out Feb,Landed cost per box,On hand\nnut,Al,120,150,16,30"
    columns = {"demand": "Out", "price": "Landed cost per box"}
    with pytest.raises(InputError) as refusal:
        read(text, columns=columns)
    lacking = KEYS.split(",")[:-1]
    for part in (
        ", ".join(lacking),
        "--default space=X",
        "--column",
        "--backlog forbid",
        "'Buyer'",
    ):
        assert part in str(refusal.value)
    defaults = dict(zip(lacking, (4, 2, "1", 5, 20, [30, 30], "50%"), strict=True))
    found = read(text, columns=columns, defaults=defaults)
    assert found.instance.products == (
        product(name="nut", demand=(120, 150), price_breaks=(0,), prices=(4,), opening_stock=30),
    )
    assert any(re.match("read 'On hand' as opening_stock.*--ignore", x) for x in found.notes)


def test_the_variants(read):
    text = "name,Jan,Feb,box_size,space,holding_cost,order_cost,price,Opening stock,Discount\n"
    text += "nut,9,9,4,2,1,5,4,30,Incremental\nbolt,9,9,4,2,1,5,4,,\n"
    found = read(text, backlog="forbid", warehouse_capacity=[90, 80]).instance
    assert [(p.opening_stock, p.discount) for p in found.products] == [
        (30, "incremental"),
        (0, "all-units"),
    ]
    assert (found.warehouse_capacity, found.backorder_cost.any()) == ((90, 80), False)
    with pytest.raises(InputError, match=r"cell J2.*must be all-units or incremental"):
        read(text.replace("Incremental", "some"), backlog="forbid")
