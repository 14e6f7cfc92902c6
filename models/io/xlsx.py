"""The sheets of an xlsx workbook, with its size checked before it is unpacked.

calamine reads the values. What it leaves out comes from the XML (`Markup`): the units that number
formats show, errors, and formulas that were never calculated.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import NamedTuple
from xml.parsers import expat
from xml.parsers.expat import ExpatError

from ..errors import InputError, suggestion
from ..problem.sizes import MAX_TABLE_CELLS
from .grid import IN_FULL, UNCALCULATED, Cell, Grid, Place

_BUILT_IN_PERCENT = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|General|(.)', re.S)
_PLACEHOLDERS = "0#?.,+-()@Ee"
_SCALE_WORD = re.compile(r"(?i)\b(k|m|mn|mio|tsd|bn|thousands?|millions?)\b\.?")


@dataclass
class Markup:
    """What the XML of one sheet says beyond its values."""

    height: int = 0
    width: int = 0
    shared_text: int = 0
    """The characters that its cells copy from the workbook's list of strings."""
    units: dict[Place, str] = field(default_factory=dict)
    """What a number's format shows beside the digits."""
    lost: dict[Place, str] = field(default_factory=dict)
    """Errors such as `#DIV/0!`, and formulas with no result."""


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    text: list[str]
    """All up to the next element, in pieces."""


def _read_markup(archive: zipfile.ZipFile) -> dict[str, Markup]:
    """Each sheet's markup, by the sheet's name."""
    book = list(_elements(archive, "xl/workbook.xml"))
    targets = {
        link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"])).lstrip("/")
        for tag, link, _ in _elements(archive, "xl/_rels/workbook.xml.rels")
        if tag == "Relationship"
    }
    units, lengths = _style_units(archive), list[int]()
    for tag, _, text in _elements(archive, "xl/sharedStrings.xml"):
        if tag == "si":
            lengths.append(0)
        elif lengths:
            lengths[-1] += sum(map(len, text))
    is_stale = any(element.attributes.get("fullCalcOnLoad") in ("1", "true") for element in book)
    sheets = {}
    for sheet in (element.attributes for element in book if element.tag == "sheet"):
        link = next((value for key, value in sheet.items() if key.endswith(":id")), "")
        elements = _elements(archive, targets.get(link, ""))
        sheets[sheet["name"]] = _sheet(elements, units, lengths, is_stale)
    return sheets


def _sheet(
    elements: Iterator[_Element], units: dict[str, str], lengths: list[int], is_stale: bool
) -> Markup:
    markup, results = Markup(), dict[Place, str]()
    row, column, kind, style = -1, -1, "", ""
    for tag, attributes, text in elements:
        if tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        elif tag == "c":
            column, kind, style = column + 1, attributes.get("t", "n"), attributes.get("s", "0")
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                row, column = int(reference[len(letters) :]) - 1, _column(letters)
        elif tag in ("v", "is", "f") and kind:  # cells that are only formatted take no room
            markup.height, markup.width = max(markup.height, row + 1), max(markup.width, column + 1)
            place, value = (row, column), "".join(text).strip() if tag == "v" else ""
            if (tag == "f" and kind == "n") or place in results:
                results[place] = value
            if kind == "e":
                markup.lost[place] = value
            elif kind == "s" and value:
                markup.shared_text += lengths[int(value)]
            elif kind == "n" and units.get(style):
                markup.units[place] = units[style]
    # Programs that cannot calculate store nothing, or 0 for every formula.
    blanks = {"", "0"} if is_stale and {"", "0"}.issuperset(results.values()) else {""}
    markup.lost |= {place: UNCALCULATED for place in results if results[place] in blanks}
    return markup


@lru_cache(maxsize=2**14)  # a sheet has no more columns
def _column(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters[:8].upper(), 0) - 1


def _style_units(archive: zipfile.ZipFile) -> dict[str, str]:
    """For the number of each cell style, the unit in its number format."""
    codes, units, section = dict(_BUILT_IN_PERCENT), dict[str, str](), ""
    for tag, attributes, _ in _elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[attributes["numFmtId"]] = attributes.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            units[str(len(units))] = _unit(codes.get(attributes.get("numFmtId", ""), ""))
    return units


def _unit(code: str) -> str:
    """The words and signs that a format shows with a positive number: `kg` for `0.0 "kg"`."""
    shown, digits = "", ""
    for match in _LITERAL.finditer(code):
        if match[4] == ";":
            break
        if match[4] and match[4] in _PLACEHOLDERS:
            digits += match[4]
            shown += " "
        else:  # a bare % multiplies by 100, and a quoted one is only a label
            quoted = "".join(filter(None, match.groups()[:3]))
            shown += match[4] or quoted.replace("%", " percent ")
    if re.search(r",(?![0#?])", digits):  # 12000 is shown as 12 k, but stored in full
        shown = f"{_SCALE_WORD.sub('', shown)} {IN_FULL}"
    return " ".join(shown.split())


def _elements(archive: zipfile.ZipFile, name: str) -> Iterator[_Element]:
    """Stream a member, if there is one, with the prefixes taken off its tags."""
    found: list[_Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        found.append(_Element(tag.rpartition(":")[2], attributes, []))

    def refuse(*_: object) -> None:
        raise ValueError(f"{name} declares entities")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.StartElementHandler, parser.EntityDeclHandler = True, start, refuse
    parser.CharacterDataHandler = lambda text: found[-1].text.append(text)
    for member in archive.infolist():
        if member.filename.replace("\\", "/").lower() == name.lower():
            with archive.open(member) as file:
                while chunk := file.read(2**18):
                    parser.Parse(chunk)
                    yield from found[:-1]
                    del found[:-1]
            parser.Parse(b"", True)
    yield from found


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
        markup = _read_markup(archive)
    if sum(sheet.shared_text for sheet in markup.values()) > _UNPACKED_BYTES:
        raise InputError(too_large)
    if sum(sheet.height * sheet.width for sheet in markup.values()) > MAX_TABLE_CELLS:
        raise InputError(
            f"{source}: spans more than the limit of {MAX_TABLE_CELLS:,} cells; "
            "delete stray cells far from the table"
        )
    return markup
