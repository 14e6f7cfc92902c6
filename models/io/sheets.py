"""A CSV file or a workbook to a grid of cells, and back."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..errors import InputError, require_choice, require_type
from ..problem.sizes import MAX_FILE_BYTES, MAX_TABLE_CELLS
from .files import AnyPath, decode, read_bytes, write_file
from .grid import Cell, Grid
from .tokens import spelling
from .xlsx import read_sheets

_DELIMITERS = "\t;|,"
_MARKS = {"point": ".", "comma": ","}
_SAMPLE_LINES, _SAMPLE_LENGTH = 300, 2**18
_LIST = re.compile(r"[\[(].*[\])]", re.DOTALL)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a CSV file or a workbook, where the file itself leaves that ambiguous.

    Attributes:
        encoding: A code page, such as `cp1251`.
        decimal: The decimal mark: `point` or `comma`.
        sheet: The name of the workbook's sheet.

    Raises:
        InputError: If a value is not text, or `decimal` is another word.
    """

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_type(name, value, (str, type(None)), "text")
        if self.decimal is not None:
            require_choice("decimal", self.decimal, _MARKS)


def _has_numbers(grid: Grid) -> bool:
    return any(grid.is_number((r, c)) for r in grid.filled_rows for c in range(len(grid.rows[r])))


def read_grid(
    path: AnyPath,
    options: TableOptions | None = None,
    *,
    limit: int = MAX_FILE_BYTES,
    is_wanted: Callable[[Grid], int] = _has_numbers,
) -> Grid:
    """The cells of a table. Of several sheets, it is the one that `is_wanted` most."""
    options = TableOptions() if options is None else options
    require_type("options", options, TableOptions, "a TableOptions")
    content, mark = read_bytes(path, limit), _MARKS.get(options.decimal or "")
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: is an old or encrypted workbook; save it as plain .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        grids = read_sheets(content, path, options.sheet, mark)
        ranks = {name: is_wanted(grid) for name, grid in grids.items()}
        wanted = [name for name in grids if ranks[name] == max(1, *ranks.values())]
        if len(wanted) > 1:
            names = ", ".join(map(repr, wanted))
            raise InputError(f"{path}: the sheets {names} all hold data; choose one with --sheet")
        grid = grids[(wanted or list(grids))[0]]
    else:
        grid = _from_text(decode(content, path, options.encoding), str(path), mark)
    if not grid.filled_rows:
        raise InputError(f"{path}: is empty")
    return grid


def _from_text(text: str, source: str, mark: str | None) -> Grid:
    stated = re.match(r'"?sep=(.)"?[ \t;,]*\n', text, re.IGNORECASE)
    if stated:
        text = text[stated.end() - 1 :]
    delimiter = stated[1] if stated else _delimiter(re.sub("(?m)^#.*", "", text[:_SAMPLE_LENGTH]))
    if text.count(delimiter) + text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"{source}: has more than the limit of {MAX_TABLE_CELLS:,} cells")
    try:
        return Grid(source, _split(text, delimiter), delimiter, mark)
    except (csv.Error, ValueError, TypeError) as error:
        raise InputError(f"{source}: is not a readable table: {error}") from None


def _split(text: str, delimiter: str, lines: int | None = None) -> list[list[Cell]]:
    if delimiter == " ":
        return [list(line.split()) for line in text.split("\n")[:lines]]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[Cell]] = [[cell.strip() for cell in row] for row in islice(reader, lines)]
    last = "".join(map(str, rows[-1][-1:])) if rows else ""
    if lines is None and text.count('"') % 2 and delimiter in last:
        raise csv.Error(f"row {len(rows)}: a quotation mark is never closed")
    return rows


def _delimiter(sample: str) -> str:
    """The one that leaves the most digits inside cells that are numbers, or lists in brackets."""

    def digits(delimiter: str) -> int:
        try:
            rows = _split(sample, delimiter, _SAMPLE_LINES)
        except csv.Error:
            return 0
        cells = (str(cell) for row in rows if len(row) > 1 for cell in row)
        return sum(
            sum(map(str.isdigit, cell)) for cell in cells if spelling(cell) or _LIST.fullmatch(cell)
        )

    best = max(_DELIMITERS, key=lambda delimiter: (digits(delimiter), delimiter in sample))
    return " " if digits(" ") > 2 * digits(best) else best  # names and numbers hold spaces too


def write_table(
    path: AnyPath,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    shares: Sequence[str] = (),
) -> None:
    """Write an `.xlsx` workbook, or else CSV. `None` is an empty cell.

    A workbook shows the columns that are `shares` as percentages.
    """
    table = [header, *rows]
    is_workbook = Path(path).suffix.lower() == ".xlsx"
    write_file(path, _xlsx(table, shares) if is_workbook else _csv(table))


def _csv(table: list[Sequence[object]]) -> str:
    def inert(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in table)
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _xlsx(table: list[Sequence[object]], shares: Sequence[str]) -> bytes:
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheet = book.add_worksheet()
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        sheet.write_row(0, 0, table[0], book.add_format({"bold": True}))
        for c in map(table[0].index, shares):
            sheet.set_column(c, c, None, book.add_format({"num_format": "0.0%"}))
        for r, row in enumerate(table[1:], 1):
            sheet.write_row(r, 0, row)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return content.getvalue()
