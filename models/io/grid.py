"""A table's cells, and their meaning as names and numbers."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from ..errors import InputError
from .tokens import Spelling, spelling

Cell: TypeAlias = str | float
"""Trimmed text, which is empty for an empty cell, or a workbook's number."""

Place: TypeAlias = tuple[int, int]
"""A row and a column, from 0."""

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a workbook's formula that has no stored result."""

IN_FULL = "(stored in full)"
"""Ends the unit of a number that its format shows in thousands."""

_SHEET_ERROR = re.compile(r"#(N/[AD]|NV|Н/Д|[A-ZÀ-ÝА-Я¡¿/0_]+[!?])|Err:5\d\d")  # noqa: RUF001
_LOST_NUMBER = re.compile(rf"(?i:[-+]?(nan|inf|infinity|n/?a))|{_SHEET_ERROR.pattern}")


def cell_name(place: Place) -> str:
    """A cell as a spreadsheet names it: `B3`."""
    letters, column = "", place[1] + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{place[0] + 1}"


@dataclass(frozen=True)
class Grid:
    """Rows as they stand in the file."""

    source: str
    rows: list[list[Cell]]
    delimiter: str | None = None
    """A space stands for any white space. A workbook has none."""
    decimal: str | None = None
    """The decimal mark, if the user has stated it."""
    units: Mapping[Place, str] = field(default_factory=dict)
    """What a workbook's number formats show beside the digits."""
    sheet: str | None = None

    def __getitem__(self, place: Place) -> Cell:
        row = self.rows[place[0]]
        return row[place[1]] if place[1] < len(row) else ""

    @cached_property
    def filled_rows(self) -> list[int]:
        """The rows that hold anything."""
        return [r for r, row in enumerate(self.rows) if any(cell != "" for cell in row)]

    @cached_property
    def filled_columns(self) -> list[int]:
        """The columns that hold anything."""
        return sorted({c for row in self.rows for c, cell in enumerate(row) if cell != ""})

    def text(self, place: Place) -> str:
        """A cell as a name. The apostrophe that keeps a name from being a formula is dropped."""
        cell = self[place]
        if isinstance(cell, float):
            return f"{cell:.15g}"
        return re.sub("^'(?=[-=+@])", "", cell)

    def is_comment(self, row: int) -> bool:
        """Whether a row starts as a program's comment does."""
        return self.text((row, 0)).startswith(("#", "%")) and not self.is_lost_number((row, 0))

    def is_lost_number(self, place: Place) -> bool:
        """Whether a cell is what a program writes for a number that it could not compute."""
        return _LOST_NUMBER.fullmatch(self.text(place)) is not None

    def is_number(self, place: Place) -> bool:
        """Whether a cell holds a number, under either decimal mark."""
        cell = self[place]
        return isinstance(cell, float) or spelling(cell) is not None

    def number(self, place: Place, what: str, *, whole: bool = False, part: str = "") -> float:
        """The finite value of a cell, or of a `part` of it. `what` names the cell in errors."""
        cell = part or self[place]
        if isinstance(cell, str):
            spelt = spelling(cell)
            if spelt is None:
                self.refuse_error(place, what)
                cause = f"{cell[:40]!r} is not a finite number" if cell else "is empty"
                raise self.error(place, f"{what}: {cause}")
            if spelt.percent:
                raise self.error(place, f"{what}: cannot be a percentage (found {cell!r})")
            cell = self._with_decimal_mark(place, what, cell, spelt, whole)
        if not math.isfinite(cell) or (whole and not cell.is_integer()):
            kind = "whole" if whole else "finite"
            raise self.error(place, f"{what}: must be a {kind} number (found {self[place]!r})")
        return cell

    def refuse_error(self, place: Place, what: str) -> None:
        """Refuse a cell whose formula has failed."""
        if self[place] == UNCALCULATED:
            cure = "open the workbook in a spreadsheet program, and save it"
            raise self.error(place, f"{what}: is a formula that was never calculated; {cure}")
        if _SHEET_ERROR.fullmatch(self.text(place)):
            raise self.error(place, f"{what}: holds the spreadsheet error {self[place]}")

    def error(self, place: Place, cause: str) -> InputError:
        """An error that names the cell as a spreadsheet does."""
        where = f"row {place[0] + 1}, column {place[1] + 1} (cell {cell_name(place)})"
        return InputError(f"{self.source}: {where}: {cause}")

    def _with_decimal_mark(
        self, place: Place, what: str, text: str, spelt: Spelling, whole: bool
    ) -> float:
        """Only a text like `1,234` has two values. The rest of the table may tell which."""
        point, comma, _ = spelt
        if point is None or comma is None or point == comma:
            return point if point is not None else comma or 0.0
        marks = {self.decimal} if self.decimal else self._decimal_marks
        if len(marks) == 1:
            return point if marks == {"."} else comma
        has_point = "." in unicodedata.normalize("NFKC", text)
        if not marks:
            # Programs that part cells with commas or spaces write decimal points.
            by_program = has_point and self.delimiter in (",", " ")
            if by_program and not (whole and point.is_integer()):
                return point
            if whole and not (point if has_point else comma).is_integer():
                return comma if has_point else point
        raise self.error(
            place,
            f"{what}: {text!r} is ambiguous: it is {point:.15g} with --decimal point, "
            f"and {comma:.15g} with --decimal comma",
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some number of the table cannot be read without."""
        texts = {cell for row in self.rows for cell in row if isinstance(cell, str)}
        spellings = filter(None, map(spelling, texts))
        return {"." if s.with_comma is None else "," for s in spellings if None in s[:2]}
