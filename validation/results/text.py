"""Results in text tables."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, pairwise, zip_longest

import numpy as np

from ...models.errors import InputError
from ...models.io.grid import Cell, Grid, Place
from ...models.problem.evaluate import evaluate
from ...models.problem.instance import Instance
from . import words
from .table import UNHEADED, Column, Layout, NoResultsError, Origin, Sheet, in_doubt

_PROGRESS = re.compile(rf"(?i)\b(?:{words.PROGRESS})\W*(\d{{1,18}})")
_OWNER = re.compile(
    rf"(?im)(?:\b{words.HEURISTIC.pattern} ?[:=] ?|^\W*(?={words.ALGORITHM.pattern}))"
    r"(?P<name>[^\s,;:]+)"
)
_NEW_SET = re.compile(r"(?im)^//|^#$|\b(?:run|seed|set|replication)\W*\d")
_EMPTY_SET = re.compile(r"(?im)^//.*\n#$|^\W*run\W*\d+\n(?=\W*run\W*\d+$|\Z)")
_LATER = 1.2  # runs overshoot one allowance by a generation at most; snapshots differ by more


def with_sets(
    instance: Instance, sheet: Sheet, grid: Grid, header: int | None, layout: Layout
) -> Sheet:
    """The sheet of a table, with the runs that its sets of rows stand for."""
    data = sheet.rows.tolist()
    edges = [(a + 1, b) for a, b in pairwise([-1, *data]) if b > a + 1 or a < 0]
    gaps = [_text(grid, *edge) for edge in edges]
    blocks = np.cumsum(np.diff(data, prepend=data[0]) > 1, dtype=np.int64)
    progress = [int(found[1]) if (found := _PROGRESS.search(gap)) else 0 for gap in gaps]
    names: list[str] = []
    for gap in gaps:
        names += [found["name"]] if (found := _OWNER.search(gap)) else names[-1:] or [""]
    if layout.blank_lines == "skip":
        return sheet
    if layout.blank_lines == "last":
        is_last = np.array([*(0 < a >= b for a, b in pairwise(progress)), True])
        runs, owners = (np.cumsum(is_last) - is_last)[blocks], tuple(compress(names, is_last))
        return replace(sheet, runs=runs, owners=owners).only(
            is_last[blocks], "of earlier snapshots"
        )
    if layout.blank_lines is None and len(gaps) > 1:
        labels = list(zip(names, map(words.RUN_NUMBER.findall, gaps), strict=True))
        for k in range(1, len(gaps)):
            if labels[k] == labels[k - 1] and progress[k] > _LATER * progress[k - 1]:
                what = "whether its sets are runs, or snapshots of which the last counts"
                raise in_doubt(grid.source, what, "blank_lines", "runs", "last")
        if len(set(names)) == 1 and not _are_runs(instance, grid, data, header, gaps[1:]):
            if header is not None:
                return replace(sheet, blocks=blocks)
            what = f"whether lines without solutions, such as row {edges[1][0] + 1}, part runs"
            raise in_doubt(grid.source, what, "blank_lines", "runs", "skip")
    counts = [1 + len(_EMPTY_SET.findall(f"{gap}.")) for gap in gaps]
    trailing = len(_EMPTY_SET.findall(_text(grid, data[-1] + 1, None)))
    owners = (*np.repeat(names, counts).tolist(), *names[-1:] * trailing)
    return replace(sheet, runs=np.cumsum(counts)[blocks] - 1, owners=owners)


def _text(grid: Grid, start: int, stop: int | None) -> str:
    lines = (" ".join(map(str, row)).strip() for row in grid.rows[start:stop])
    return "".join(f"{line}\n" for line in lines if line)


def _are_runs(
    instance: Instance, grid: Grid, data: list[int], header: int | None, gaps: list[str]
) -> bool:
    """Whether the gaps say so, or are a program's blank lines between several solutions."""
    heading = header is not None and _text(grid, header, header + 1)
    if any(_NEW_SET.search(gap) or (heading and heading in gap) for gap in gaps):
        return True
    is_table = heading and not any(map(grid.is_comment, range(data[0])))
    by_program = grid.delimiter == " " or (grid.delimiter == "\t" and not is_table)
    (products, periods), sets = instance.shape, len(gaps) + 1
    rows = [tuple(grid.rows[r]) for r in data]
    are_matrices = len(rows) == sets * products and len(rows[0]) == periods != 2
    is_spaced = sets > 2 and (are_matrices or sets == len(rows) == len(set(rows)))
    return by_program and not is_spaced and not any(re.search(r"(?m)^\w", gap) for gap in gaps)


_PLAIN = re.compile(r"-?(?!\d{1,3}\.\d{3}$)\d{1,30}(\.\d+)?([eE][-+]?\d\d?)?")  # `1.234` is not
_LIST = re.compile(r"(?=.*[][()])(?=.*\d)(?:np\.\w{1,9}\(|array\(|[][()\s,\d.eE+-])+")
_IN_LIST = re.compile(r"(?<![\w.])[-+]?\.?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_REMARK = re.compile(rf"(?i)(?:{words.PROGRESS}|run|seed|set|time|elapsed|total|mean)\b|.*=|.*:$")
_LONGEST_COUNT = 6  # no plan with more cells than this counts 0, 1, 2, ... by chance


def sheet_of(instance: Instance, grid: Grid, origin: Origin, layout: Layout) -> Sheet:
    """The solutions in a table."""
    if grid.delimiter == " ":  # R quotes its words, which may hold spaces
        lines = (" ".join(map(str, row)) for row in grid.rows)
        grid = replace(grid, rows=[[*next(csv.reader([line], delimiter=" "))] for line in lines])
    table = _Table(instance, grid, _values(grid))
    data = table.data_rows()
    if not data:
        if sum(not table.is_comment(r) for r in grid.filled_rows) > 1:
            raise NoResultsError(f"{grid.source}: holds no rows of numbers")
        return Sheet.of(origin)
    header = table.header_above(data)
    if table.numbers_columns(data, layout):
        header, numbering = data[0] if header is None else header, grid.rows[data[0]]
        data = [r for r in data if grid.rows[r] != numbering]
    if not data:
        return Sheet.of(origin)
    sheet = replace(Sheet.of(origin, list(table.columns(data, header))), rows=np.array(data))
    return with_sets(instance, sheet, grid, header, layout)


def _reread(grid: Grid, c: int, what: str, r: int) -> float:
    return grid.number((r, c), what)


def _values(grid: Grid) -> dict[Cell, float]:
    """Each distinct cell that stands for a number. Lists, and those that fail, are NaN."""
    places = {cell: (r, c) for r, row in enumerate(grid.rows) for c, cell in enumerate(row)}
    values = {}
    for cell, place in places.items():
        if isinstance(cell, float) or _PLAIN.fullmatch(cell):
            values[cell] = float(cell)
        elif grid.is_number(place) or grid.is_lost_number(place) or _LIST.fullmatch(cell):
            try:
                values[cell] = grid.number(place, "value")
            except InputError:
                values[cell] = np.nan
    return values


@dataclass(frozen=True)
class _Table:
    instance: Instance
    grid: Grid
    values: dict[Cell, float]

    def is_comment(self, r: int) -> bool:
        return self.grid.is_comment(r) or str(self.grid[r, 0]).startswith("//")

    def data_rows(self) -> list[int]:
        """The rows that have numbers where most rows have them, or that look like a damaged one."""
        grid = self.grid
        numeric = {
            r: frozenset([c for c, cell in enumerate(grid.rows[r]) if cell in self.values])
            for r in grid.filled_rows
            if not self.is_comment(r)
        }
        counts = Counter(numeric.values())
        body = max(counts, key=lambda x: (len(x) > 1, counts[x] * len(x)), default=frozenset())
        data: list[int] = []
        for r, own in numeric.items():
            if not body <= own:
                has_words = any(grid[r, c] != "" for c in body - own)
                is_title = grid.delimiter == " " and not data and 0 not in own
                is_remark = 0 not in own and _REMARK.match(grid.text((r, 0)))
                if is_remark or (has_words and (is_title or 2 * len(own & body) < len(body))):
                    continue
            data += [r] if own & body else []
        return data

    def header_above(self, data: list[int]) -> int | None:
        """The line that names the columns. NumPy and moocore put it in a comment."""
        grid, width = self.grid, max(sum(x != "" for x in self.grid.rows[r]) for r in data[:9])
        for r in reversed([r for r in grid.filled_rows if r < data[0]][-3:]):
            places = [(r, c) for c, cell in enumerate(grid.rows[r]) if cell not in ("", "#", "%")]
            keys = [key for place in places if (key := grid.key(place))]
            is_numbers = 2 * sum(map(grid.is_number, places)) >= len(places)
            if "=" in str(grid.rows[r]) or (is_numbers and not self.counts(r)):
                continue
            if self.is_comment(r):
                telling = sum(bool(re.search(r"[a-z]_?\d|^(space|run|seed)$", k)) for k in keys)
                if len(keys) == width and (2 * telling >= width or "cost" in keys):
                    return r
            elif len(keys) >= max(width - 2, 2) and (grid.delimiter != " " or len(keys) <= width):
                return r  # indices go unnamed, and prose has more words
        return None

    def numbers_in(self, r: int) -> list[float]:
        return [self.values[cell] for cell in self.grid.rows[r] if cell in self.values]

    def counts(self, r: int) -> bool:
        """Whether a row counts from 0 or 1: in order, sorted as text, or in two stretches."""
        size = len(numbers := self.numbers_in(r))
        counts = [list(range(start, start + size)) for start in (0, 1)]
        both = [form for x in counts for form in (x[:2] + x[:-2], x[:-2] + x[:2]) if size > 3]
        return size > 1 and numbers in (*counts, *(sorted(x, key=str) for x in counts), *both)

    def numbers_columns(self, data: list[int], layout: Layout) -> bool:
        """Whether the first row of numbers is a header, such as pandas gives to unnamed columns."""
        if layout.header is not None or not self.counts(data[0]):
            return layout.header == "yes"
        grid, (products, periods) = self.grid, self.instance.shape
        cells = np.array(self.numbers_in(data[0]), dtype=np.int64)
        if any(cell not in self.values for cell in grid.rows[data[0]][: len(cells)]):
            return True
        if len(cells) == products * periods <= _LONGEST_COUNT:
            if "." in grid.text((data[-1], 0)) and "." not in grid.text((data[0], 0)):
                return True  # a plan would be spelt as the others are
            plans = np.stack([cells.reshape(products, periods), cells.reshape(periods, products).T])
            if evaluate(self.instance, plans).feasible.any():
                what = f"whether row {data[0] + 1} numbers the columns, or is a plan"
                raise in_doubt(grid.source, what, "header", "yes", "no")
        is_schedule = len(cells) == periods != 2 and products > 1 and not len(data) % products
        return not is_schedule

    def shift(self, header: int, data: list[int]) -> int:
        """How far the header's cells stand to the right of their columns."""
        grid = self.grid
        if grid.delimiter == " " and grid[header, 0] in ("#", "%"):
            return 1
        # As R writes: the header is one cell short, and each row begins with a name of its own.
        first, heads = grid.rows[data[0]], grid.rows[header]
        is_short = len(heads) + 1 == len(first) and (first[-1] != "" or heads[-1] == "")
        names = [grid.text((r, 0)) for r in data[:3]]
        is_named = all(a != b for a, b in pairwise(names)) and not re.search(r"[.,]\d\d", names[0])
        return -1 if is_short and is_named and heads[0] != "" else 0

    def columns(self, data: list[int], header: int | None) -> Iterator[Column]:
        """Those that hold anything. One of printed lists, such as `[10, 5]`, is several."""
        grid, shift = self.grid, 0 if header is None else self.shift(header, data)
        for c, cells in enumerate(zip_longest(*(grid.rows[r] for r in data), fillvalue="")):
            title, key = self.heading(c, None if header is None else (header, c + shift))
            lists = _LIST.fullmatch(str(cells[0])) and [_IN_LIST.findall(str(x)) for x in cells]
            if lists and len(set(map(len, lists))) == 1:
                for k, numbers in enumerate(np.array(lists, dtype=float).T, 1):
                    own = key if key == UNHEADED else f"{key}_{k}"
                    yield Column(f"{title}[{k}]", own, numbers)
            elif not words.LABEL.fullmatch(key) and not self.values.keys().isdisjoint(cells):
                numbers = np.array([self.values.get(cell, np.nan) for cell in cells])
                what = "value" if header is None else title
                yield Column(title, key, numbers, partial(_reread, grid, c, what))
            elif set(cells) != {""}:
                yield Column(title, key, np.array([grid.text((r, c)) for r in data], dtype=object))

    def heading(self, c: int, head: Place | None) -> tuple[str, str]:
        if head is None:
            return str(c + 1), UNHEADED
        title = self.grid.text(head).lstrip("#% ") if head[1] >= 0 else ""
        return (title, self.grid.key(head)) if title else (f"unnamed{c + 1}" if c else "index", "")
