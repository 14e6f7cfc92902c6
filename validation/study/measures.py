"""What a study records of each run: the paper's measures beside the true indicators."""

import math
from collections.abc import Iterable

from ..indicators import HIGHER_IS_BETTER, INDICATORS, MEANINGS
from ..runs.run import Run
from ..runs.spec import Entrant

PAPER_MEASURES = ("nps", "paper_error_ratio", "cpu_seconds", "mid", "dm")
TRUE_MEASURES = tuple(name for name in INDICATORS if name not in PAPER_MEASURES)
MEASURES = (*PAPER_MEASURES, "cvr", *TRUE_MEASURES)
TABLED = tuple(name for name in MEANINGS if name in (*INDICATORS, "cpu_seconds"))
"""The measures that get a table across instances unasked: those that need no `population`."""
RESPONSES = ("cvr", *INDICATORS)
RATIOS = frozenset({"error_ratio", "paper_error_ratio", "hypervolume_ratio", "coverage"})
"""The measures that lie between 0 and 1."""


def population_of(entrant: Entrant) -> int | None:
    """The setting `population`, which the paper's ER needs."""
    population = entrant.setting("population")
    return population if isinstance(population, int) and population > 0 else None


def whole_allowance(entrant: Entrant) -> int | None:
    """The evaluations that all of a heuristic's `generations` take, if it has that setting."""
    population, generations = population_of(entrant), entrant.setting("generations")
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
