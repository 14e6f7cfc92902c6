"""What result files can leave ambiguous, and the flags that resolve it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...models.errors import InputError, require_choice, require_type

CHOICES = {
    "content": ("objectives", "plans", "plans,objectives", "objectives,plans"),
    "cell_order": ("row", "column"),
    "quantity": ("boxes", "units"),
    "objective_order": ("cost,space", "space,cost"),
    "blank_lines": ("runs", "skip", "last"),
    "header": ("yes", "no"),
    "group": ("runs", "heuristics"),
    "infeasible": ("fail", "skip"),
    "round": ("nearest", "down", "up"),
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How result files are to be read. What is left as `None` is inferred from the files.

    Attributes:
        content: `objectives`, `plans`, `plans,objectives` or `objectives,plans`.
        cell_order: `row` (product by product, as NumPy flattens a plan) or `column` (period by
            period, as MATLAB does).
        quantity: Whether plans count `boxes` or `units`.
        objective_order: `cost,space` or `space,cost`.
        blank_lines: The lines between sets of rows separate `runs`, mean nothing (`skip`), or
            separate snapshots of which the `last` counts.
        plan_columns: Headers, patterns such as `x*`, numbers from 1 or ranges, separated by
            commas; or `none`.
        objective_columns: The columns of cost and of space, named in the same way.
        run_column: The column that tells the runs apart, or `none`.
        header: `yes` if a first row such as `0,1,2,3` numbers the columns, `no` if it is a plan.
        group: `runs` if all files are of one heuristic, `heuristics` if each name is another's.
        infeasible: `skip` leaves out infeasible solutions and those without finite values, as a
            log of all evaluations needs. By default they `fail` their run.
        round: How real-valued genes become whole boxes: `nearest`, `down` or `up`.
        generations: Whether the `last` generation of each run counts, or `all`. Any other word
            is the column that numbers the generations, of which the last counts.
        ignore: Names or patterns of files to leave out.

    Raises:
        InputError: If a value is not one of those listed.
    """

    content: str | None = None
    cell_order: str | None = None
    quantity: str | None = None
    objective_order: str | None = None
    blank_lines: str | None = None
    plan_columns: str | None = None
    objective_columns: str | None = None
    run_column: str | None = None
    header: str | None = None
    group: str | None = None
    infeasible: str | None = None
    round: str | None = None
    generations: str | None = None
    ignore: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None:
                continue
            if name in CHOICES:
                require_choice(name, value, CHOICES[name])
            elif name == "ignore":
                require_type(name, value, (str, Sequence), "a file's name, or a list of them")
            else:
                require_type(name, value, str, "text that names columns, such as '3' or 'f1,f2'")


def flags(field: str, values: Iterable[str]) -> str:
    """A field of `Layout` as the command line has it, with each of some values."""
    return " or ".join(f"--{field.replace('_', '-')} {value}" for value in values)


def ambiguous(source: object, question: str, *choices: str) -> InputError:
    """The error for a question that the files leave open, with the flags that answer it."""
    advice = ", or ".join(choices)
    return InputError(f"{source}: it is ambiguous {question}; resolve it with {advice}")
