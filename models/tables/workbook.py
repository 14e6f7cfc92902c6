"""The sheets of an xlsx workbook, with its size checked before it is unpacked."""

import io
import zipfile
import zlib
from xml.parsers.expat import ExpatError

from ..errors import InputError, suggestion
from ..problem.sizes import MAX_TABLE_CELLS
from .grid import Cell, Grid
from .markup import Markup, read_markup

_UNPACKED_BYTES = 128 * 2**20
"""XML takes ten times the room of CSV, and the order sheet of the largest instance must fit."""

_DAMAGE = (zipfile.BadZipFile, zlib.error, ExpatError, EOFError, OSError, RuntimeError)


def read_sheets(
    content: bytes, source: object, only: str | None, decimal: str | None
) -> dict[str, Grid]:
    """The sheet called `only`, or else every visible sheet, by name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        markup = _checked_markup(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if only is not None:
            if only not in book.sheet_names:
                hint = suggestion(only, book.sheet_names)
                raise InputError(f"{source}: has no sheet {only!r}; {hint}")
            names = [only]
        if not names:
            raise InputError(f"{source}: has no visible sheet; name one with --sheet")
        grids = {}
        for name in names:
            sheet = markup[name]
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [list(map(_cell, row)) for row in values]
            for (r, c), lost in sheet.lost.items():
                rows += ([] for _ in range(r + 1 - len(rows)))
                rows[r] += [""] * (c + 1 - len(rows[r]))
                rows[r][c] = lost
            grids[name] = Grid(f"{source}: sheet {name!r}", rows, None, decimal, sheet.units, name)
        return grids
    except InputError:
        raise
    except (CalamineError, *_DAMAGE, ValueError, LookupError) as error:
        raise InputError(f"{source}: is not a readable .xlsx workbook: {error}") from None


def _cell(value: object) -> Cell:
    """Dates and truth values become text, so that they can never pass for numbers."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(f"{value:.15g}")  # the digits that a spreadsheet shows
    return str(value).strip()


def _checked_markup(content: bytes, source: object) -> dict[str, Markup]:
    """A small workbook can unpack to a huge one, and one far cell makes a huge rectangle."""
    too_large = f"{source}: unpacks to more than the limit of {_UNPACKED_BYTES // 2**20} MiB"
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source}: is not an .xlsx workbook; save it as .xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > _UNPACKED_BYTES:
            raise InputError(too_large)
        for member in archive.infolist():  # to its stated end: a false size fails the checksum
            with archive.open(member) as file:
                while file.read(2**20):
                    pass
        markup = read_markup(archive)
    if sum(sheet.shared_text for sheet in markup.values()) > _UNPACKED_BYTES:
        raise InputError(too_large)
    if sum(sheet.height * sheet.width for sheet in markup.values()) > MAX_TABLE_CELLS:
        raise InputError(
            f"{source}: spans more than the limit of {MAX_TABLE_CELLS:,} cells; "
            "delete stray cells far from the table"
        )
    return markup
