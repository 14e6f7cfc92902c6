import pytest

from lotfront.models import InputError
from lotfront.models.io.grid import Grid


def read(cell, *others, delimiter=";", decimal=None, **kind):
    return Grid("t.csv", [[cell, *others]], delimiter, decimal).number((0, 0), "demand", **kind)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("12.0", 12),
        ("12,5", 12.5),
        ("0,125", 0.125),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234", 1234),
        ("1\u202f234,5", 1234.5),
        ("1'234", 1234),
        ("1,234,567", 1234567),
        ("12,34,567", 1234567),
        ("1.2E+04", 12000),
        ("3,125e2", 312.5),
        ("−5", -5),
        ("€ 12,50", 12.5),
        ("$.5", 0.5),
        ("\uff11\uff0c\uff12\uff13\uff14\uff0e\uff15", 1234.5),
    ],
)
def test_spellings(cell, value):
    assert read(cell) == value


def test_a_percentage_is_no_plain_number():
    with pytest.raises(InputError, match="cannot be a percentage"):
        read("40%")


@pytest.mark.parametrize(
    "cell", ["", "nan", "inf", "1e999", "1,2,3", "12 5", "1_000", "10²", "01.02.2026", "(5)"]
)
def test_what_is_no_finite_number_is_refused(cell):
    with pytest.raises(InputError, match=r"cell A1\): demand"):
        read(cell)


def test_three_digits_after_a_mark_are_settled_by_evidence_or_not_at_all():
    assert read("1,250", "0.4") == read("1.250", "0,4") == read("1,250", decimal=".") == 1250
    assert read("1,250", "0,4") == read("1.250", delimiter=",") == 1.25
    assert read("1.250", whole=True) == 1250
    for cells, kind in (
        (["1,250"], {}),
        (["1.000"], {"whole": True}),
        (["1,250", "0.4", "0,5"], {}),
    ):
        with pytest.raises(InputError, match=r"ambiguous.*--decimal"):
            read(*cells, **kind)
