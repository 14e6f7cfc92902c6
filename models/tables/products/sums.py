"""A table's totals: lines of them are no products, and a column of them checks the periods."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator

from ...errors import InputError
from ..labels.words import TOTAL_WORDS, is_total, words
from ..numbers import EMPTY, split_list
from .columns import Columns
from .hints import column_flag, ignore_flag
from .layout import Column, Layout


def sums_among(layout: Layout, columns: Columns, lines: list[int]) -> set[int]:
    """The lines that speak of a total, unless they are a product's.

    A product may be called Total too, but it has a price, and a demand that is not that of the
    other lines. In the long form, or a table without prices, it needs more of a name: `Total Care`.
    """
    grid, demand, prices = layout.grid, columns.get("demand", []), columns.get("prices", [])
    periods = [] if len(demand) > 1 else columns.get("period", [])
    name = {n: layout.text(n, columns.get("name", layout.columns)[0].position) for n in lines}
    time = {n: tuple(layout.text(n, column.position) for column in periods) for n in lines}

    def speaks_of_total(line: int) -> bool:
        labels = [name[line], *time[line]]
        labels += (layout.text(line, p) for p in layout.positions[: 1 if all(labels) else None])
        return any(TOTAL_WORDS.intersection(words(label)) for label in labels)

    if not (suspects := set(filter(speaks_of_total, lines))):
        return set()
    places = ((n, layout.place(n, column.position)) for n in suspects for column in prices)
    priced = {name[n] for n, p in places if grid[p] != "" and not grid.is_lost_number(p)}
    amounts = {line: _amounts(layout, demand, line) for line in lines}
    # For each period, all ordinary lines, and those since the last sum.
    everything, group = (defaultdict[object, list[int]](list) for _ in range(2))
    for line in amounts.keys() - suspects:
        everything[time[line]].append(line)

    def adds_up(line: int, parts: list[int]) -> bool:
        """To equal one other line proves nothing, unless the name ends as a total's does."""
        is_enough = len(parts) > 1 or TOTAL_WORDS.intersection(words(name[line])[-1:])
        totals = [*map(sum, zip(*(amounts[part] for part in parts), strict=False))]
        return bool(is_enough) and amounts[line] == totals

    def is_sum(line: int) -> bool:
        labels = [name[line], *time[line]]
        if not all(labels) or (prices and name[line] not in priced):
            return True
        if (periods or not prices) and any(map(is_total, labels)):
            return True
        return adds_up(line, everything[time[line]]) or adds_up(line, group[time[line]])

    sums = set[int]()
    for line in lines:
        if line in suspects and is_sum(line):
            sums.add(line)
            group.clear()
        else:
            group[time[line]].append(line)
    return sums


def check_totals(
    layout: Layout, columns: Columns, products: dict[str, dict[int, int]]
) -> Iterator[str]:
    """A note on each total. One that is too large may show a period that was not recognised."""
    demand = columns.get("demand", [])
    for total in columns.get("total", ()):
        note, label = ": it is a total", total.label
        for name, lines in products.items() if len(demand) > 1 else ():
            stated, found = (
                _amounts(layout, [total], lines[0]),
                sum(_amounts(layout, demand, lines[0])),
            )
            if stated and not math.isclose(stated[0], found):
                cause = f"is {stated[0]:.15g} for {name!r}, whose periods add up to {found:.15g}"
                if words(label) == ("demand",):
                    cure = f"choose with {ignore_flag(label)} or {column_flag('demand', label)}"
                    raise layout.error(f"demand is given twice: {label!r} {cause}; {cure}", total)
                note = f", though it {cause}"
                break
        yield f"ignored {label[:60]!r}{note}"


def _amounts(layout: Layout, columns: list[Column], line: int) -> list[float]:
    """The numbers in some cells of a line, as they are written. An empty cell among others is 0."""
    grid, places = layout.grid, [layout.place(line, column.position) for column in columns]
    with contextlib.suppress(InputError):  # what is no number checks nothing
        if len(places) == 1:
            return [grid.number(places[0], "", part=part) for part in split_list(grid[places[0]])]
        return [grid.number(place, "") if grid[place] not in EMPTY else 0 for place in places]
    return []
