"""Saying what was taken from the files: in full for JSON, and in a line or two."""

import os
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from ...models.errors import counted
from .evidence import Checked
from .grouping import series_of
from .layout import flags
from .sheets import stem
from .sources import Results
from .words import listed


def record(results: Results, settled: list[Checked]) -> dict[str, Any]:
    """Every source with its columns, and every file that was left out."""
    sources = [
        {
            "files": [str(sheet.origin) for sheet in one.source.sheets],
            "runs": len(one.source.owners),
            "empty_runs": len(one.source.owners) - len(set(one.runs.tolist())),
            "heuristics": list(one.source.owners),
            "solutions": len(one.reading),
            **one.reading.taken,
            "unused_columns": [column.title for column in one.reading.unused],
            "remarks": _remarks(one)
            + ["without infeasible ones"] * (results.layout.infeasible == "skip"),
        }
        for one in settled
    ]
    left_out = {why: list(map(str, paths)) for why, paths in results.selection.left_out.items()}
    files = list(map(str, results.selection.paths))
    return {"files": files, "sources": sources, "left_out": left_out}


def _remarks(one: Checked) -> list[str]:
    remarks = [remark for sheet in one.source.sheets for remark in sheet.remarks]
    usual = one.source.readings[0].choices
    if unusual := [
        flags(key, [x]) for key, x in one.reading.choices.items() if usual.get(key) != x
    ]:
        why = one.evidence if one.valid.all() else "the most solutions are valid"
        remarks.append(f"it is read as with {' '.join(unusual)}, under which {why}")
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
        series = {series_of(stem(Path(file)))[0] for file in files}
        runs += " of one heuristic" + " (--group heuristics parts them)" * (len(series) > 1)
    layouts = defaultdict(list)
    for source in (source for source in sources if source["solutions"]):
        layouts[_layout(source)].append(source["files"][0])
    told = [text + f" (in {short(own)})" * (len(layouts) > 1) for text, own in layouts.items()]
    told = told if len(told) <= 3 else [*told[:2], f"and {len(told) - 2} more layouts, in --json"]
    if empty := sum(source["empty_runs"] for source in sources):
        told.append(f"{counted(empty, 'run')} with no solutions")
    names = short(files) if len(files) == 1 else f"{len(files):,} files ({short(files)})"
    left_out = "; ".join(f"{short(own)} ({why})" for why, own in taken["left_out"].items())
    took = f"took {runs} from {names}: {'; '.join(told)}"
    return (took, f"left out {left_out}") if left_out else (took,)


def _layout(source: dict[str, Any]) -> str:
    parts = []
    if cells := source.get("plan_columns"):
        span = f"columns {cells[0]} to {cells[-1]}" if len(cells) > 1 else f"column {cells[0]}"
        parts.append(f"plans in {span}, {source['cell_order']}, in {source['quantity']}")
        parts += ["rounded to whole numbers from a solver's noise"] * source["rounded"]
    if "cost_column" in source:
        where = " of the values paired with them" * (len(source["files"]) > 1)
        both = f"{source['cost_column']} and {source['space_column']}"
        parts.append(f"cost and space in columns {both}{where}")
    if unused := source["unused_columns"]:
        parts.append(f"unused column{'s' * (len(unused) > 1)} {listed(unused)}")
    return "; ".join(parts + source["remarks"])
