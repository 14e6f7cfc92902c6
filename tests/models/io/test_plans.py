import contextlib
import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotfront.models import InputError, load_plan, save_order_sheet

from samples import instance, product

CASE = instance(product(demand=(5, 5, 5)), product(name="=rye", demand=(5, 5, 5), box_size=3))
PLAN = [[1, 2, 3], [4, 0, 6]]
FILES = [
    ("p.json", "[[1, 2, 3], [4, 0, 6.0]]"),
    ("p.json", '{"cost": 1, "boxes": [[1, 2, 3], [4, 0, 6]]}'),
    ("p.json", '{"=rye": [4, 0, 6], "Tea": [1, 2, 3]}'),
    ("p.csv", "1,2,3\n4,0,6"),
    ("p.csv", "1,0;2,0;3,0\n\n4,0;0;6\n"),
    ("p.txt", "# plan 7\n1 2 3 \n4 0 6 \n"),
    (
        "p.csv",
        "Plan for 2026\nproduct,period 1,period 2,period 3\n=rye,4,0,6\nTEA,1,2,3\nTotal,5,2,9",
    ),
    ("p.csv", "product,t3,t1,t2\ntea,3,1,2\n=rye,6,4,0"),
    ("p.csv", "t3,t2,t1,product\n3,2,1,tea\n6,0,4,=rye\n9,2,5,Total"),
    ("p.csv", "product,t1,t2,t3,remark\ntea,1,2,3,checked\n=rye,4,0,6,"),
    ("p.csv", "product,1,2,3\ntea,1,2,3\n=rye,4,0,6"),
    ("p.csv", ",0,1,2\n0,1,2,3\n1,4,0,6"),
    ("p.csv", "period,=rye,tea\n1,4,1\n2,0,2\n3,6,3"),
    ("p.csv", "tea,=rye\n1,4\n2,0\n3,6"),
    ("p.csv", "name,units_1,units_2,units_3\ntea,4,8,12\n=rye,12,0,18"),
    ("p.csv", "Product;Period;Units\ntea;1;4\ntea;2;8\ntea;3;12\n=rye;3;18\n=rye;1;12"),
    ("p.csv", "product,period,boxes\ntea,1,1\ntea,2,2\ntea,3,3\n=rye,3,6\n=rye,1,4\nSum,10,16"),
    ("p.csv", "product,Jan,Nov,Dec,Total\ntea,3,1,2,6\n=rye,6,4,0,10\nTotal,9,5,2,16"),
    (
        "p.csv",
        "product,period,boxes\n-,month,boxes\ntea,Dec,1\ntea,Jan,2\ntea,Feb,3\n=rye,Feb,6\n=rye,Dec,4",
    ),
]


@pytest.mark.parametrize(("name", "text"), FILES)
def test_every_form_gives_the_plan(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert load_plan(CASE, tmp_path / name).tolist() == PLAN


@pytest.mark.parametrize("name", ["o.csv", "o.xlsx"])
def test_an_order_sheet_reads_back(tmp_path, name):
    save_order_sheet(CASE, PLAN, tmp_path / name)
    assert load_plan(CASE, tmp_path / name).tolist() == PLAN


@pytest.mark.parametrize("name", ["o.csv", "o.xlsx"])
def test_an_order_sheet_says_when_to_place_each_order(tmp_path, name):
    slow = product(name="rye", demand=(5, 5, 5), lead_time=2, on_order=(6, 4, 0))
    case, plan = instance(CASE.products[0], slow), [[2, 0, 3], [0, 0, 2]]
    save_order_sheet(case, plan, tmp_path / name)
    assert load_plan(case, tmp_path / name).tolist() == plan
    if name == "o.csv":
        rows = list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        assert [row["place_in_period"] for row in rows] == ["1", "", "3", "", "", "1"]
        assert [(row["on_order"], row["closing_stock"]) for row in rows[3:]] == [
            ("6", "1"),
            ("4", "0"),
            ("0", "3"),
        ]


def test_an_order_sheet_has_boxes_and_units_and_no_formula(tmp_path):
    save_order_sheet(CASE, PLAN, tmp_path / "o.csv")
    lines = (tmp_path / "o.csv").read_text().splitlines()
    assert (lines[0], lines[4]) == (
        "product,period,boxes,units,demand,closing_stock,shortage,fill_rate",
        "'=rye,1,4,12,5,7,0,1.0",
    )


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p.csv", "1,2\n3,4\n5,6", "2 products by 3 periods"),
        ("p.csv", "1,2,3\n4,0.5,6", "cell B2.*whole number"),
        ("p.csv", "1,2,3\n4,,6", "cell B2.*is empty"),
        ("p.csv", "tea,1,2,3\ntee,4,0,6", "no product 'tee'"),
        ("p.csv", "tea,1,2,3\ntea,4,0,6", "'tea' is given 2 times"),
        ("p.csv", "product,period,boxes,units\ntea,1,1,5", "whole number of boxes"),
        ("p.csv", "product,period,boxes,units\ntea,1,1,8", "boxes times 4"),
        ("p.csv", "product,period,boxes\ntea,4,1", "from 1 to 3"),
        ("p.json", "[[1, 2, 3], [4, true, 6]]", "row 2, column 2: .* not true"),
        ("p.json", '[[1, 2, "n/a"], [4, 0, 6]]', 'row 1, column 3: .* not "n/a"'),
        ("p.csv", "#DIV/0!,2,3\n4,0,6\n1,1,1", "2 products by 3 periods"),
        ("p.csv", "product,period,boxes\n", "no orders"),
        ("p.json", "[[1, 2, 3], [4, null, 6]]", "whole number"),
        ("p.json", '{"tea": [1, 2, 3], "tea": [1, 1, 1]}', "given twice"),
        ("p.csv", "", "is empty"),
        ("p.csv", "product,period,units (thousands)\ntea,1,4", "the unit in .*thousands"),
        ("p.csv", "product,t1 (k),t2 (k),t3 (k)\ntea,1,2,3\n=rye,4,0,6", "the unit in 'k'"),
        ("p.csv", "product,period,boxes\ntea,Jan,1\ntea,Feb,1", "span 2 periods, and not 3"),
    ],
)
def test_a_wrong_plan_is_told(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        load_plan(CASE, tmp_path / name)


@given(
    st.sampled_from(FILES), st.integers(0, 60), st.integers(0, 9), st.text(',;"\n []1x', max_size=4)
)
def test_any_input_gives_a_plan_or_our_own_error(tmp_path_factory, file, start, length, insert):
    path = tmp_path_factory.getbasetemp() / file[0]
    path.write_text(file[1][:start] + insert + file[1][start + length :])
    with contextlib.suppress(InputError):
        assert load_plan(CASE, path).shape == CASE.shape
