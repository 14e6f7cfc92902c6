"""Results in text files and workbooks.

`table_of` finds the rows that are solutions and the header above them. It then decides what the
lines between sets of rows separate: runs, heuristics, snapshots of one run, or nothing.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise, zip_longest

import numpy as np

from ...models.errors import InputError, counted
from ...models.io.grid import Cell, Grid, Place
from ...models.io.tokens import header_key, is_total
from ...models.problem.evaluate import evaluate
from ...models.problem.instance import Instance
from . import vocabulary as words
from .layout import Layout, ambiguous, flags
from .table import UNHEADED, Column, NoResultsError, Origin, Table

_PLAIN = re.compile(r"-?(?!\d{1,3}\.\d{3}$)\d{1,30}(\.\d+)?([eE][-+]?\d\d?)?")  # `1.234` is not
_LIST = re.compile(r"(?=.*[][()])(?=.*\d)(?:np\.\w{1,9}\(|array\(|[][()\s,\d.eE+-])+")
_IN_LIST = re.compile(r"(?<![\w.])[-+]?\.?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_REMARK = re.compile(
    rf"(?i){words.PROGRESS.pattern}|(?:run|seed|set|time|elapsed|total|mean)\b|.*=|.*:$"
)
_STATISTIC = re.compile(
    r"(?i)(mean|avg|median|std|stdev|min(imum)?|max(imum)?|count|all|.* total):?"
)
_LONGEST_COUNT = 6  # no plan with more cells than this counts 0, 1, 2, ... by chance
_OWNER = re.compile(
    rf"(?im)(?:\b{words.HEURISTIC.pattern} ?[:=] ?|^\W*(?={words.ALGORITHM.pattern}))"
    r"(?P<name>[^\s,;:]+)"
)
_NEW_SET = re.compile(r"(?im)^//|^#$|\b(?:run|seed|set|replication)\W*\d")
_EMPTY_SET = re.compile(r"(?im)^//.*\n#$|^\W*run\W*\d+\n(?=\W*run\W*\d+$|\Z)")


def table_of(instance: Instance, grid: Grid, origin: Origin, layout: Layout) -> Table:
    """The solutions in a grid of cells."""
    if grid.delimiter == " ":  # R quotes its words, which may hold spaces
        texts = (" ".join(map(str, row)) for row in grid.rows)
        grid = replace(grid, rows=[[*next(csv.reader([text], delimiter=" "))] for text in texts])
    lines = _Lines(instance, grid)
    data = lines.numeric_rows()
    if not data:
        if sum(not lines.is_comment(r) for r in grid.filled_rows) > 1:
            raise NoResultsError(f"{grid.source}: holds no rows of numbers")
        return Table.of(origin)
    summaries = lines.summary_rows(data)
    data = sorted(set(data) - summaries - lines.count_rows(data))
    header = lines.header_above(min([*data, *summaries]), data)
    if lines.numbers_the_columns(data, layout):
        if header is None:
            header = data[0]
        numbering = grid.rows[data[0]]
        data = [r for r in data if grid.rows[r] != numbering]
    if not data:
        return Table.of(origin)
    table = Table.of(origin, list(lines.columns(data, header)))
    is_export = "front, fingerprint" in _text(grid, 0, data[0])
    table = replace(table, rows=np.array(data), is_export=is_export)
    if summaries:
        table = table.remarking(f"without {counted(len(summaries), 'row')} of totals or means")
    return _with_sets(instance, table, grid, header, layout)


class _Lines:
    """The lines of a grid, which may be solutions, headers, comments or other remarks."""

    def __init__(self, instance: Instance, grid: Grid) -> None:
        self.instance, self.grid = instance, grid
        self.values: dict[Cell, float] = {}
        """Each distinct cell that stands for a number. Lists, and those that fail, are NaN."""
        places = {cell: (r, c) for r, row in enumerate(grid.rows) for c, cell in enumerate(row)}
        for cell, place in places.items():
            if isinstance(cell, float) or _PLAIN.fullmatch(cell):
                self.values[cell] = float(cell)
            elif grid.is_number(place) or grid.is_lost_number(place) or _LIST.fullmatch(cell):
                try:
                    self.values[cell] = grid.number(place, "value")
                except InputError:
                    self.values[cell] = np.nan
        self.summary_labels = {
            cell
            for cell in places.keys() - self.values.keys()
            if is_total(str(cell)) or _STATISTIC.fullmatch(str(cell))
        }

    def is_comment(self, r: int) -> bool:
        return self.grid.is_comment(r) or str(self.grid[r, 0]).startswith("//")

    def numbers_in(self, r: int) -> list[float]:
        return [self.values[cell] for cell in self.grid.rows[r] if cell in self.values]

    def numeric_rows(self) -> list[int]:
        """The rows that have numbers where most rows have them, or that look like a damaged one."""
        grid = self.grid
        numeric = {
            r: frozenset([c for c, cell in enumerate(grid.rows[r]) if cell in self.values])
            for r in grid.filled_rows
            if not self.is_comment(r)
        }
        counts = Counter(numeric.values())
        usual = max(counts, key=lambda x: (len(x) > 1, counts[x] * len(x)), default=frozenset())
        data: list[int] = []
        for r, own in numeric.items():
            if not usual <= own:
                has_words = any(grid[r, c] != "" for c in usual - own)
                is_title = grid.delimiter == " " and not data and 0 not in own
                is_remark = 0 not in own and _REMARK.match(grid.text((r, 0)))
                if is_remark or (has_words and (is_title or 2 * len(own & usual) < len(usual))):
                    continue
            if own & usual:
                data.append(r)
        return data

    def summary_rows(self, data: list[int]) -> set[int]:
        """Rows labelled `Total`, `Mean` or the like. A label that adjacent rows share is a name."""
        labels = [self.summary_labels.intersection(self.grid.rows[r]) for r in data]
        names = {label for above, below in pairwise(labels) for label in above & below}
        rows = {r for r, own in zip(data, labels, strict=True) if own - names}
        return rows if len(rows) < len(data) else set()

    def count_rows(self, data: list[int]) -> set[int]:
        """Rows that say how many solutions follow, and perhaps how many numbers each has."""
        found: set[int] = set()
        k = 0
        while k < len(data) - 1:
            count, *others = self.numbers_in(data[k])
            width = len(self.numbers_in(data[k + 1]))
            is_short = len(others) < min(width - 1, 3) or others == [width] == [2]
            if not (is_short and count.is_integer() and count > 0):
                return set()
            found.add(data[k])
            k += int(count) + 1
        return found if k == len(data) else set()

    def header_above(self, first: int, data: list[int]) -> int | None:
        """The line that names the columns. NumPy and moocore put it in a comment."""
        grid = self.grid
        width = max(sum(cell != "" for cell in grid.rows[r]) for r in data[:9])
        for r in reversed([r for r in grid.filled_rows if r < first][-3:]):
            places = [(r, c) for c, cell in enumerate(grid.rows[r]) if cell not in ("", "#", "%")]
            keys = [key for place in places if (key := header_key(grid.text(place)))]
            is_numbers = 2 * sum(map(grid.is_number, places)) >= len(places)
            if "=" in str(grid.rows[r]) or (is_numbers and not self.counts_up(r)):
                continue
            if self.is_comment(r):
                typical = sum(bool(re.search(r"[a-z]_?\d|^(space|run|seed)$", k)) for k in keys)
                if len(keys) == width and (2 * typical >= width or "cost" in keys):
                    return r
            elif len(keys) >= max(width - 2, 2) and (grid.delimiter != " " or len(keys) <= width):
                return r  # indices go unnamed, and prose has more words
        return None

    def counts_up(self, r: int) -> bool:
        """Whether a row counts from 0 or 1: in order, sorted as text, or afresh for the values."""
        numbers = self.numbers_in(r)
        for start in (0, 1):
            count = list(range(start, start + len(numbers)))
            forms = [count, sorted(count, key=str)]
            if len(numbers) > 3:
                forms += [count[:2] + count[:-2], count[:-2] + count[:2]]
            if len(numbers) > 1 and numbers in forms:
                return True
        return False

    def numbers_the_columns(self, data: list[int], layout: Layout) -> bool:
        """Whether the first row of numbers is a header, such as pandas gives to unnamed columns."""
        if layout.header is not None or not self.counts_up(data[0]):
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
                question = f"whether row {data[0] + 1} numbers the columns, or is a plan"
                raise ambiguous(grid.source, question, flags("header", ["yes", "no"]))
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
        """The columns that hold anything. One of printed lists, such as `[10, 5]`, is several."""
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
        """A column's title and key."""
        if head is None:
            return str(c + 1), UNHEADED
        if head[1] >= 0 and (title := self.grid.text(head).lstrip("#% ")):
            return title, header_key(title)
        return f"unnamed{c + 1}" if c else "index", ""


def _reread(grid: Grid, c: int, what: str, r: int) -> float:
    return grid.number((r, c), what)


def _text(grid: Grid, start: int, stop: int | None) -> str:
    """Some lines of a grid, without the blank ones."""
    lines = (" ".join(map(str, row)).strip() for row in grid.rows[start:stop])
    return "".join(f"{line}\n" for line in lines if line)


def _with_sets(
    instance: Instance, table: Table, grid: Grid, header: int | None, layout: Layout
) -> Table:
    """The table with the runs that its sets of rows stand for."""
    if layout.blank_lines == "skip":
        return table
    data = table.rows.tolist()
    gaps = [(a + 1, b) for a, b in pairwise([-1, *data]) if b > a + 1 or a < 0]
    captions = [_text(grid, *gap) for gap in gaps]  # what stands above each set
    sets = np.cumsum(np.diff(data, prepend=data[0]) > 1, dtype=np.int64)
    progress = list(map(words.progress_in, captions))
    names: list[str] = []
    for caption in captions:
        owner = _OWNER.search(caption)
        names += [owner["name"]] if owner else names[-1:] or [""]
    if layout.blank_lines == "last" or (layout.generations == "last" and any(progress)):
        is_last = np.array([*(0 < a >= b for a, b in pairwise(progress)), True])
        runs, owners = (np.cumsum(is_last) - is_last)[sets], tuple(compress(names, is_last))
        return replace(table, runs=runs, owners=owners).only(is_last[sets], "of earlier snapshots")
    if layout.blank_lines is None and len(gaps) > 1:
        labels = list(zip(names, map(words.RUN_NUMBER.findall, captions), strict=True))
        for k in range(1, len(gaps)):
            if labels[k] == labels[k - 1] and words.is_later(captions[k], captions[k - 1]):
                question = "whether its sets are runs, or snapshots of which the last counts"
                raise ambiguous(grid.source, question, flags("blank_lines", ["runs", "last"]))
        if len(set(names)) == 1 and not _are_runs(instance, grid, data, header, captions[1:]):
            if header is not None:
                return replace(table, blocks=sets)
            question = f"whether lines such as row {gaps[1][0] + 1} separate runs"
            raise ambiguous(grid.source, question, flags("blank_lines", ["runs", "skip"]))
    # A caption may also announce runs that found nothing.
    counts = [1 + len(_EMPTY_SET.findall(f"{caption}.")) for caption in captions]
    trailing = len(_EMPTY_SET.findall(_text(grid, data[-1] + 1, None)))
    owners = (*np.repeat(names, counts).tolist(), *[names[-1]] * trailing)
    return replace(table, runs=np.cumsum(counts)[sets] - 1, owners=owners)


def _are_runs(
    instance: Instance, grid: Grid, data: list[int], header: int | None, captions: list[str]
) -> bool:
    """Whether the captions say so, or are a program's blank lines between several solutions."""
    heading = "" if header is None else _text(grid, header, header + 1)
    if any(_NEW_SET.search(text) or (heading and heading in text) for text in captions):
        return True
    is_spreadsheet = heading and not any(map(grid.is_comment, range(data[0])))
    by_program = grid.delimiter == " " or (grid.delimiter == "\t" and not is_spreadsheet)
    (products, periods), sets = instance.shape, len(captions) + 1
    rows = [tuple(grid.rows[r]) for r in data]
    are_matrices = len(rows) == sets * products and len(rows[0]) == periods != 2
    is_spaced = sets > 2 and (are_matrices or sets == len(rows) == len(set(rows)))
    has_words = any(re.search(r"(?m)^\w", text) for text in captions)
    return by_program and not is_spaced and not has_words
