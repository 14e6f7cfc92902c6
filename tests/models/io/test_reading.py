import zipfile

import pytest
import xlsxwriter

from lotfront.models import InputError
from lotfront.models.io.files import decode
from lotfront.models.io.sheets import read_grid


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n", "\r\r\n", "\r\r\r\n"])
def test_a_line_end_counts_once(end):
    assert decode(f"1{end}2{end}{end}3{end}".encode(), "t") == "1\n2\n\n3\n"


def sheet_of(path, write):
    with xlsxwriter.Workbook(path) as book:
        write(book, book.add_worksheet())
    return read_grid(path)


def test_errors_and_formulas_without_a_result_are_called_that(tmp_path):
    grid = sheet_of(
        tmp_path / "t.xlsx", lambda _, s: s.write_formula("B2", "=1/0", None, "#DIV/0!")
    )
    with pytest.raises(InputError, match=r"B2\): x: holds the spreadsheet error #DIV/0!"):
        grid.number((1, 1), "x")
    grid = sheet_of(tmp_path / "t.xlsx", lambda _, sheet: sheet.write_row(0, 0, [3, "=A1*2"]))
    with pytest.raises(InputError, match=r"B1\): x: is a formula that was never calculated"):
        grid.number((0, 1), "x")


def test_the_unit_in_a_number_format_is_kept(tmp_path):
    units = {
        "0.0%": "%",
        '0" %"': "percent",
        '#,##0.00 "kg";[Red]-0 "t"': "kg",
        '[$€-407] 0.00"/box"': "€ /box",
        "0\\k": "k",
        '#,##0,"k"': "(stored in full)",
        "_(* #,##0_);_(* (#,##0)": None,
        "0.00E+00": None,
    }

    def write(book, sheet):
        for c, code in enumerate(units):
            sheet.write(0, c, 12, book.add_format({"num_format": code}))

    grid = sheet_of(tmp_path / "t.xlsx", write)
    assert [grid.units.get((0, c)) for c in range(len(units))] == list(units.values())


def test_the_size_limit_holds_once_a_workbook_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("lotfront.models.io.xlsx._UNPACKED_BYTES", 2**20)
    path = tmp_path / "t.xlsx"
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        sheet_of(path, lambda _, sheet: sheet.write_column(0, 0, ["x" * 30_000] * 40))
    assert sheet_of(path, lambda _, sheet: sheet.write(0, 0, 1)).rows == [[1]]
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read_grid(path)


def test_spaces_inside_a_list_are_no_delimiter(tmp_path):
    (tmp_path / "t.csv").write_text("0,[10  5  7  5],[2425.6  780. ]\n")
    assert read_grid(tmp_path / "t.csv").rows == [["0", "[10  5  7  5]", "[2425.6  780. ]"]]
