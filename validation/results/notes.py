"""Saying what was taken from the files: in full for JSON, and in a line or two for people."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from ...models.errors import counted
from ...models.io.tokens import listed
from ..formatting import grouped
from .discovery import Selection
from .layout import Layout, flags
from .resolve import Solutions
from .table import generation_columns, stem
from .vocabulary import series_of


def record(
    selection: Selection, resolved: list[Solutions], owners: list[list[str]], layout: Layout
) -> dict[str, Any]:
    """Every source with its columns, and every file that was left out."""
    sources = [
        {
            "files": [str(table.origin) for table in solutions.source.tables],
            "runs": len(names),
            "empty_runs": len(names) - len(set(solutions.runs.tolist())),
            "heuristics": names,
            "solutions": len(solutions.layout),
            **solutions.layout.taken,
            "unused_columns": [column.title for column in solutions.layout.unused],
            "remarks": _remarks(solutions, layout),
        }
        for solutions, names in zip(resolved, owners, strict=True)
    ]
    left_out = {why: list(map(str, paths)) for why, paths in selection.left_out.items()}
    return {"files": list(map(str, selection.paths)), "sources": sources, "left_out": left_out}


def _remarks(solutions: Solutions, layout: Layout) -> list[str]:
    remarks: list[str] = []
    for table in solutions.source.tables:
        remarks += table.remarks
        remarks += (f"the last generation by {x.title}" for x in generation_columns(table, layout))
    usual, choices = solutions.source.candidates[0].choices, solutions.layout.choices
    if unusual := [flags(key, [x]) for key, x in choices.items() if usual.get(key) != x]:
        why = solutions.evidence if solutions.valid.all() else "the most solutions are valid"
        remarks.append(f"it is read as with {' '.join(unusual)}, under which {why}")
    if layout.infeasible == "skip":
        remarks.append("without infeasible ones")
    return list(dict.fromkeys(remarks))


def describe(taken: dict[str, Any]) -> tuple[str, ...]:
    """What was taken and how it was read; then, if any, the files that were left out."""
    files, sources = taken["files"], taken["sources"]
    root = os.path.commonpath([Path(file).absolute().parent for file in files])

    def short(paths: list[str]) -> str:
        return listed([os.path.relpath(path, root) for path in paths], 3)

    owners = Counter(owner for source in sources for owner in source["heuristics"])
    runs = counted(owners.total(), "run")
    if len(owners) > 1:
        each = listed([f"{count} of {name}" for name, count in owners.items()], 8)
        runs += f" of {len(owners)} heuristics ({each}; --group runs makes them one)"
    elif len(files) > 1 and len(sources) > 1:
        runs += " of one heuristic"
        if len({series_of(stem(Path(file)))[0] for file in files}) > 1:
            runs += " (--group heuristics separates them)"
    layouts = grouped((source for source in sources if source["solutions"]), _layout)
    told = list(layouts)
    if len(layouts) > 1:
        told = [f"{k} (in {short([x['files'][0] for x in own])})" for k, own in layouts.items()]
    if len(layouts) > 3:
        told[2:] = [f"and {len(told) - 2} more layouts, in --json"]
    if empty := sum(source["empty_runs"] for source in sources):
        told.append(f"{counted(empty, 'run')} with no solutions")
    names = short(files) if len(files) == 1 else f"{len(files):,} files ({short(files)})"
    left_out = "; ".join(f"{short(paths)} ({why})" for why, paths in taken["left_out"].items())
    took = f"took {runs} from {names}: {'; '.join(told)}"
    return (took, f"left out {left_out}") if left_out else (took,)


def _layout(source: dict[str, Any]) -> str:
    parts = []
    if cells := source.get("plan_columns"):
        span = f"columns {cells[0]} to {cells[-1]}" if len(cells) > 1 else f"column {cells[0]}"
        parts.append(f"plans in {span}, {source['cell_order']}, in {source['quantity']}")
        if source["rounded"]:
            parts.append("rounded to whole numbers from a solver's noise")
        if source["round"]:
            parts.append(f"rounded as with --round {source['round']}")
    if "cost_column" in source:
        parts.append(
            f"cost and space in columns {source['cost_column']} and {source['space_column']}"
        )
        if len(source["files"]) > 1:
            parts[-1] += " of the values paired with them"
    if unused := source["unused_columns"]:
        parts.append(f"unused {'columns' if len(unused) > 1 else 'column'} {listed(unused, 4)}")
    return "; ".join(parts + source["remarks"])
