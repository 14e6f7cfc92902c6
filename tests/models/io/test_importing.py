import contextlib
import csv
import io
import re

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from lotfront.models import InputError, Instance, TableOptions, import_table, load_instance

from samples import instance, product

HEADER = "name,demand_1,demand_2,box_size,space,holding_cost,order_cost_1,order_cost_2,"
HEADER += (
    "backorder_cost,lost_sale_cost,backorder_share,price_break_1,price_1,price_break_2,price_2"
)
TEXT = f"{HEADER}\nthé,1200,12,4,2.5,1,5,6,20,30,0.4,0,4,12,3\n茶,10,0,4,2,1,5,5,20,30,0.5,0,4,,\n"
SUMS = "Total,1210,12,8,4.5,2,10,11,40,60,0.9,0,8,12,3\n"
ROWS = list(csv.reader(io.StringIO(TEXT)))
PRODUCTS = instance(
    product(name="thé", demand=(1200, 12), space=2.5, order_cost=(5, 6), backorder_share=0.4),
    product(name="茶", demand=(10, 0), price_breaks=(0,), prices=(4,)),
).products


def imported(path, text, encoding="utf-8", **options):
    path.write_bytes(text.encode(encoding))
    return import_table(path, options=TableOptions(**options))


FORMS = {
    "clean": TEXT,
    "CRLF": TEXT.replace("\n", "\r\n"),
    "tabs": TEXT.replace(",", "\t"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "a stated delimiter": "sep=;\n" + TEXT.replace(",", ";"),
    "thousands": TEXT.replace("1200", '"1,200"'),
    "percent and whole floats": TEXT.replace("0.4", "40%").replace("1200,12,4", "1200.0,12.0,4.00"),
    "headers in words": TEXT.replace(
        HEADER, HEADER.replace("_", " ").title().replace("Space", "Space (m²)")
    ),
    "a title and empty rows": "Products, spring\n\n"
    + TEXT.replace("\n", "\n,,\n\n")
    + "Source: us\n",
    "an index and a remark": "".join(
        f"{n},{line},{r}\n"
        for n, line, r in zip(["", 0, 1], TEXT.splitlines(), ["supplier", "A", "B"], strict=True)
    ),
    "a total": TEXT + "Total,1210,12\n",
    "a total of every column": TEXT + SUMS,
    "a total above the products": TEXT.replace("thé,", SUMS + "thé,"),
    "a column a product": "\n".join(map(",".join, zip(*ROWS, strict=True))),
    "reversed columns": "\n".join(",".join(row[::-1]) for row in ROWS),
    "lists in cells": "name,demand,box_size,space,holding_cost,order_cost,backorder_cost,"
    "lost_sale_cost,backorder_share,price_breaks,prices\n"
    "thé,1200;12,4,2.5,1,5;6,20,30,0.4,0;12,4;3\n茶,10;0,4,2,1,5,20,30,0.5,0,4\n",
    "the paper's symbols": "I,thé,茶\nD_i1,1200,10\nD_i2,12,0\nB_i,4,4\nH_i,1,1\n"
    "O_i1,5,5\nO_i2,6,5\nS_i,2.5,2\nπ_i1,20,20\nπ_i2,20,20\nπ_i1,30,30\nπ_i2,30,30\n"
    "β_i,0.4,0.5\nP_i1,4,4\nq_i2,12,\nP_i2,3,\n",
    "symbols beside a cost": "i,thé,茶\nD1,1200,10\nD2,12,0\nB,4,4\nH,1,1\nO,5;6,5\nS,2.5,2\n"
    "π,20,20\nπ',30,30\nβ,0.4,0.5\nP1,4,4\nQ2,12,\nP2,3,\nCost,7,7\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(tmp_path, form):
    assert imported(tmp_path / "t.csv", FORMS[form]).instance.products == PRODUCTS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark(tmp_path, encoding):
    text = FORMS["a stated delimiter"]
    assert imported(tmp_path / "t.csv", text, encoding).instance.products == PRODUCTS


def test_a_code_page_is_asked_for_and_then_used(tmp_path):
    text = TEXT.replace("thé", "чай").replace("茶", "кофе")
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        imported(tmp_path / "t.csv", text, "cp1251")
    found = import_table(tmp_path / "t.csv", options=TableOptions(encoding="cp1251"))
    assert [item.name for item in found.instance.products] == ["чай", "кофе"]


def workbook(path, *sheets, stray=None):
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
        book.add_worksheet("read me").write(0, 0, "Figures for spring")
        for name in sheets:
            sheet = book.add_worksheet(name)
            for r, row in enumerate(ROWS, 2):
                sheet.write_row(r, 1, row)
            if stray:
                sheet.write(stray, 1)
    return path


def test_a_workbook(tmp_path):
    assert import_table(workbook(tmp_path / "t.xlsx", "data")).instance.products == PRODUCTS
    with pytest.raises(InputError, match=r"'old', 'new'.*--sheet"):
        import_table(workbook(tmp_path / "t.xlsx", "old", "new"))
    assert (
        import_table(tmp_path / "t.xlsx", options=TableOptions(sheet="new")).instance.products
        == PRODUCTS
    )


def test_a_workbook_that_would_fill_the_memory_or_is_damaged_is_refused(tmp_path):
    path = workbook(tmp_path / "t.xlsx", "data", stray="XFD1048576")
    with pytest.raises(InputError, match="stray cells"):
        import_table(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a readable"):
        import_table(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1200", "-3", "(cell B2): product 'thé': demand: must not be negative"),
        ("1200", "n/a", "(cell B2): product 'thé': demand: 'n/a' is not a finite number"),
        ("1200", "", "(cell B2): product 'thé': demand: is empty"),
        ("2.5", "2,5", "stands under no header"),
        ("demand_2", "demnd_2", "unknown header 'demnd_2'; did you mean 'demand'?"),
        ("demand_2", "demand_3", "demand_2: missing"),
        ("demand_2", "demand_1", "demand is given twice"),
        ("order_cost_2", "note", "order_cost: needs one header, or one for each period"),
        ("box_size", "carton", "box_size: missing"),
        ("茶", "thé", "name: is used twice"),
        ("茶", '"茶', "quotation mark is never closed"),
    ],
)
def test_a_wrong_table_is_told_by_cell_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(tmp_path / "t.csv", TEXT.replace(old, new, 1))


def test_what_is_assumed_or_ignored_is_told_and_the_file_reads_back(tmp_path):
    found = imported(tmp_path / "t.csv", FORMS["an index and a remark"])
    assert "ignored 'supplier': it names no field" in found.notes
    assert "assumed max_boxes = 303, as none was given" in found.notes
    (tmp_path / "t.toml").write_text(found.to_toml(), encoding="utf-8")
    assert load_instance(tmp_path / "t.toml") == found.instance


@pytest.mark.filterwarnings("ignore::lotfront.models.InputWarning")
@given(
    st.sampled_from(sorted(FORMS)),
    st.integers(0, 320),
    st.integers(0, 30),
    st.binary(max_size=4) | st.text(',;"\n\t 1.', max_size=4).map(str.encode),
)
def test_any_input_gives_an_instance_or_our_own_error(
    tmp_path_factory, form, start, length, insert
):
    path, content = tmp_path_factory.getbasetemp() / "any.csv", FORMS[form].encode()
    path.write_bytes(content[:start] + insert + content[start + length :])
    with contextlib.suppress(InputError):
        assert isinstance(import_table(path).instance, Instance)


def test_a_product_may_be_called_total(tmp_path):
    products = imported(tmp_path / "p.csv", TEXT.replace("茶", "Total")).instance.products
    assert [product.name for product in products] == ["thé", "Total"]
    products = imported(tmp_path / "p.csv", TEXT.replace("thé", "Total")).instance.products
    assert [product.name for product in products] == ["Total", "茶"]
