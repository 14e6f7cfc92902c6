"""Results go to standard output, and everything else to standard error."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from ..formatting import Table

Progress: TypeAlias = Callable[[str, int, int | None], None]

_QUIET_SECONDS = 5  # between progress lines in a log
_STYLES = {"pass": "green", "FAIL": "bold red", "undecided": "yellow", "not gated": "yellow"}


def tell(message: str) -> None:
    """Write a line that is not the result."""
    print(message, file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    """Write the one JSON document of a command."""
    from ...models.io.documents import json_pieces

    for piece in json_pieces(document):
        sys.stdout.write(piece.decode())


def print_lines(lines: Iterable[str], paragraphs: Iterable[str] = ()) -> None:
    """Write a list, and then any paragraphs."""
    for line in lines:
        print(f"- {line}")
    for paragraph in paragraphs:
        print(f"\n{paragraph}")


def print_tables(*tables: "Table") -> None:
    """Write tables. No cell is ever cut: a table is as wide as it needs to be."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    from ..formatting import Bold

    def styled(cell: str) -> Text:
        return Text(cell, "bold" if isinstance(cell, Bold) else _STYLES.get(cell, ""))

    console = Console(
        width=10_000, highlight=False, color_system=None if "NO_COLOR" in os.environ else "auto"
    )
    for table in tables:
        shown = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
        )
        for k, name in enumerate(table.header):
            shown.add_column(Text(name), justify="left" if k < table.labels else "right")
        for row in table.rows:
            shown.add_row(*map(styled, row))
        console.print(Text(table.title, "bold"), shown, *map(Text, table.notes), "", sep="\n")


@contextlib.contextmanager
def working() -> Iterator[Progress]:
    """Show progress. Meanwhile, whatever anyone prints goes to standard error."""
    sys.stdout.flush()
    kept, stdout = os.dup(1), sys.stdout
    os.dup2(2, 1)
    try:
        with (
            contextlib.redirect_stdout(sys.stderr),
            _bar() if sys.stderr.isatty() else _log() as show,
        ):
            yield show
    finally:
        stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextlib.contextmanager
def _log() -> Iterator[Progress]:
    last = time.monotonic()

    def show(label: str, done: int, total: int | None) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS:
            last = time.monotonic()
            tell(f"{label}: {done}" + (f" of {total}" if total else ""))

    yield show


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(label: str, done: int, total: int | None) -> None:
            work = label.rpartition("; ")[2]  # what comes before it is news of the same work
            if work not in tasks:
                while tasks:
                    bars.remove_task(tasks.popitem()[1])
                tasks[work] = bars.add_task(label, total=total)
            bars.update(tasks[work], completed=done, description=label)

        yield show
