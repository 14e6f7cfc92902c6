"""What the lines between a table's sets of rows mean: runs, heuristics, snapshots or nothing."""

import re
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from ...models.io.grid import Grid
from ...models.problem.instance import Instance
from . import words
from .layout import Layout, in_doubt
from .sheets import Sheet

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
