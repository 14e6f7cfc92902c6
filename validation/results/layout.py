"""What result files may leave in doubt, and the flags that settle it."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...models.errors import InputError, require_choice

CHOICES = {
    "content": ("objectives", "plans", "plans,objectives", "objectives,plans"),
    "cell_order": ("row", "column"),
    "quantity": ("boxes", "units"),
    "objective_order": ("cost,space", "space,cost"),
    "blank_lines": ("runs", "skip", "last"),
    "header": ("yes", "no"),
    "group": ("runs", "heuristics"),
    "infeasible": ("fail", "skip"),
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What result files may leave in doubt. `None` leaves it to the files to show."""

    content: str | None = None
    """`objectives`, `plans`, `plans,objectives` or `objectives,plans`."""
    cell_order: str | None = None
    """`row` (product by product, as NumPy flattens) or `column` (period by period, as MATLAB)."""
    quantity: str | None = None
    """`boxes` or `units`."""
    objective_order: str | None = None
    """`cost,space` or `space,cost`."""
    blank_lines: str | None = None
    """Lines between sets of rows part `runs`, mean nothing (`skip`), or part snapshots (`last`)."""
    plan_columns: str | None = None
    """Headers, patterns such as `x*`, numbers from 1 or ranges, parted by commas; or `none`."""
    objective_columns: str | None = None
    """The columns of cost and of space, named in the same way."""
    run_column: str | None = None
    """The column that tells the runs apart, named in the same way."""
    header: str | None = None
    """`yes` if a first row such as `0,1,2,3` numbers the columns, `no` if it is a plan."""
    group: str | None = None
    """`runs` if all files are of one heuristic; `heuristics` if each name is another's."""
    infeasible: str | None = None
    """`skip` leaves infeasible solutions out, as from a log of all that was tried."""

    def __post_init__(self) -> None:
        for name, known in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                require_choice(name, value, known)


def flags(field: str, values: Iterable[str]) -> str:
    """A field of `Layout` as the command line has it, with each of some values."""
    return " or ".join(f"--{field.replace('_', '-')} {value}" for value in values)


def in_doubt(source: object, what: str, field: str, *values: str) -> InputError:
    """The error for two readings that both remain."""
    return InputError(f"{source}: it is in doubt {what}; settle it with {flags(field, values)}")
