"""The measures of a study, and their summary in a table of instances by heuristics.

The measures are the gate's indicators, CPU time, and those that the paper derives from the size of
the population.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ..formatting import grouped
from ..gate.result import Result
from ..indicators import HIGHER_IS_BETTER, INDICATORS, MEANINGS
from ..runs.run import Run
from ..runs.spec import NamedHeuristic
from .statistics import (
    SIGNIFICANCE,
    Pair,
    Ranking,
    least_p_value,
    pair_tests,
    quartiles,
    rank_across,
)

PAPER_MEASURES = ("nps", "paper_error_ratio", "cpu_seconds", "mid", "dm")
TRUE_MEASURES = tuple(name for name in INDICATORS if name not in PAPER_MEASURES)
MEASURES = (*PAPER_MEASURES, "cvr", *TRUE_MEASURES)
TABLED = tuple(name for name in MEANINGS if name in (*INDICATORS, "cpu_seconds"))
"""The measures that get a table across instances unasked: those that need no `population`."""
RESPONSES = ("cvr", *INDICATORS)
RATIOS = frozenset({"error_ratio", "paper_error_ratio", "hypervolume_ratio", "coverage"})
"""The measures that lie between 0 and 1."""


def population_of(heuristic: NamedHeuristic) -> int | None:
    """The setting `population`, which the paper's ER needs."""
    population = heuristic.setting("population")
    return population if isinstance(population, int) and population > 0 else None


def budget_of_generations(heuristic: NamedHeuristic) -> int | None:
    """The evaluations that all of a heuristic's `generations` take, if it has that setting."""
    population, generations = population_of(heuristic), heuristic.setting("generations")
    return population * (generations + 1) if population and isinstance(generations, int) else None


def measure(run: Run, name: str, population: int | None) -> float | None:
    """One of `MEASURES`, or `None` where it is unknown."""
    if name == "cpu_seconds":
        return run.cpu_seconds
    if name in INDICATORS:
        value: float | None = getattr(run.indicators, name)
        return value
    if population is None:
        return None
    error_ratio = max(1 - len(run.points) / population, 0.0)  # Eq. 27, as the paper's tables use it
    if name == "paper_error_ratio":
        return error_ratio
    return error_ratio / len(run.points) if len(run.points) else math.inf  # Eq. 29


def known_values(runs: Iterable[Run], name: str, population: int | None) -> list[float]:
    """A measure for each run in which it is known."""
    return [value for run in runs if (value := measure(run, name, population)) is not None]


def response_of(run: Run, name: str, population: int | None) -> float:
    """A measure as `tune` minimises it: see `response_label`. What is unknown is infinite."""
    value = measure(run, name, population)
    if value is None:
        return math.inf
    if name not in HIGHER_IS_BETTER:
        return value
    if name in RATIOS:
        return max(1 - value, 0.0)
    return 1 / value if value else math.inf


def response_label(name: str) -> str:
    """The measure, turned round if more of it is better."""
    turned = "1 − " if name in RATIOS else "1 / "
    return turned + name if name in HIGHER_IS_BETTER else name


_DIGITS = 12  # medians that agree this far differ by rounding alone, and tie


class Mark(StrEnum):
    """The significance symbol of a heuristic against the chosen one. `EQUAL` is no difference."""

    BETTER = "better"
    WORSE = "worse"
    EQUAL = "equal"


class Sample(NamedTuple):
    """A result's known values: of every run, and of those that count in a test."""

    result: Result
    values: Sequence[float]
    independent: Sequence[float]


@dataclass(frozen=True, eq=False)
class Cell:
    """One heuristic on one instance. The figures are `None` where the measure is unknown."""

    result: Result
    runs: int = 0
    median: float | None = None
    iqr: float | None = None
    best: bool = False
    mark: Mark | None = None
    test: Pair | None = None
    powerless: bool = False
    """There are so few samples that no values could have earned a mark but `EQUAL`."""


@dataclass(frozen=True, eq=False)
class SummaryTable:
    """`rows` holds, for each instance, the cell of each heuristic."""

    measure: str
    against: str
    rows: Mapping[str, Mapping[str, Cell]]
    ranking: Ranking

    @classmethod
    def of(cls, measure: str, against: str, samples: Sequence[Sample]) -> "SummaryTable":
        """From a sample for each instance and heuristic."""
        sign = -1 if measure in HIGHER_IS_BETTER else 1
        by_instance = grouped(samples, lambda sample: sample.result.instance)
        rows = {instance: _row(own, against, sign) for instance, own in by_instance.items()}
        names = list(dict.fromkeys(sample.result.heuristic for sample in samples if sample.values))
        medians = np.array([[row[name].median for name in names] for row in rows.values()], float)
        known = medians[~np.isnan(medians).any(axis=1)] if names else medians[:0]
        return cls(measure, against, rows, rank_across(names, sign * known))

    @property
    def heuristics(self) -> list[str]:
        """The names, in the order given."""
        return list(next(iter(self.rows.values())))

    def column(self, heuristic: str) -> list[Cell]:
        """A heuristic's cell on each instance."""
        return [row[heuristic] for row in self.rows.values()]

    def totals(self, heuristic: str) -> dict[Mark, int] | None:
        """How often a heuristic has each mark, if it has any."""
        counts = Counter(cell.mark for cell in self.column(heuristic) if cell.mark)
        return {mark: counts[mark] for mark in Mark} if counts else None

    def _record(self, cell: Cell) -> dict[str, Any]:
        """A cell in figures. On a bracket, `low` and `high` hold the true median between them."""
        result, scored = cell.result, self.measure in INDICATORS
        estimate = scored and result.is_estimate(self.measure)
        proved = scored and result.reference.is_bracket and not estimate
        interval = result.interval(self.measure) if proved else None
        low, high = interval or (None, None)
        return {
            "instance": result.instance,
            "heuristic": result.heuristic,
            **{name: getattr(cell, name) for name in ("runs", "median", "iqr")},
            "low": low,
            "high": high,
            "estimate": estimate,
            "best": cell.best,
            "mark": cell.mark,
            **{
                name: cell.test and getattr(cell.test, name)
                for name in ("a12", "p_value", "holm_p_value")
            },
        }

    def records(self) -> Iterator[dict[str, Any]]:
        """Each cell in figures, with the totals and the rank of its column."""
        ranking = self.ranking
        for row in self.rows.values():
            for name, cell in row.items():
                totals = self.totals(name) or dict.fromkeys(Mark)
                yield {
                    "indicator": self.measure,
                    **self._record(cell),
                    "against": self.against,
                    **{f"total_{mark}": count for mark, count in totals.items()},
                    "mean_rank": ranking.mean_ranks.get(name),
                    "nemenyi_p_value": ranking.pair_p_value(name, self.against),
                    "friedman_p_value": ranking.p_value,
                    "critical_difference": ranking.critical_difference,
                    "remarks": ", ".join(cell.result.marks),
                }

    def to_dict(self) -> dict[str, Any]:
        """For `--json`."""
        return {
            "indicator": self.measure,
            "higher_is_better": self.measure in HIGHER_IS_BETTER,
            "cells": [self._record(cell) for row in self.rows.values() for cell in row.values()],
            "totals": {name: own for name in self.heuristics if (own := self.totals(name))},
            "ranking": {**dataclasses.asdict(self.ranking), "outcome": self.ranking.outcome},
        }


def _row(samples: Sequence[Sample], against: str, sign: int) -> dict[str, Cell]:
    """`sign` times a value is less the better it is."""
    cells = {sample.result.heuristic: _described(sample) for sample in samples}
    merits = {name: sign * cell.median for name, cell in cells.items() if cell.median is not None}
    groups = {s.result.heuristic: s.independent for s in samples if s.independent}
    others = [name for name in groups if name != against] if against in groups else []

    least = min(merits.values(), default=math.inf)
    for name, merit in merits.items():
        found_something = bool(cells[name].result.median("nps"))
        if len(merits) > 1 and merit == least < math.inf and found_something:
            cells[name] = dataclasses.replace(cells[name], best=True)

    least_p = {name: least_p_value(len(groups[name]), len(groups[against])) for name in others}
    for test in pair_tests(groups, [(name, against) for name in others]):
        mark = Mark.BETTER if sign * (test.a12 - 0.5) < 0 else Mark.WORSE
        cells[test.first] = dataclasses.replace(
            cells[test.first],
            mark=mark if test.holm_p_value <= SIGNIFICANCE else Mark.EQUAL,
            test=test,
            powerless=max(least_p[test.first], min(least_p.values()) * len(others)) > SIGNIFICANCE,
        )
    return cells


def _described(sample: Sample) -> Cell:
    if not sample.values:
        return Cell(sample.result)
    low, median, high = quartiles(sample.values)
    iqr = None if len(sample.values) < 2 or math.isinf(median) else high - low
    return Cell(sample.result, len(sample.values), float(f"{median:.{_DIGITS}g}"), iqr)
