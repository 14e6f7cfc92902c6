"""Plan files: JSON, a matrix in a table, or an order sheet."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Ints
from ...errors import InputError
from ...files.front_file import FORMAT
from ...files.json_file import read_json
from ...files.schema import check_format
from ...files.text import AnyPath
from ...problem.evaluate import as_plans
from ...problem.instance import Instance
from ..reading import TableOptions, read_grid
from .matrix import read_matrix
from .names import Names
from .order_sheet import read_order_sheet


def load_plan(instance: Instance, path: AnyPath, options: TableOptions | None = None) -> Ints:
    """One plan, as boxes (products, periods), from a JSON, CSV or xlsx file."""
    if Path(path).suffix.lower() == ".json":
        boxes = _from_json(instance, read_json(path), path)
    else:
        grid = read_grid(path, options)
        boxes = read_order_sheet(instance, grid) or read_matrix(instance, grid)
    try:
        plans = as_plans(instance, boxes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(plans) != 1:
        raise InputError(f"{path}: holds {len(plans)} plans, not one; `score` takes several")
    return np.asarray(plans[0])


def _from_json(instance: Instance, document: Any, path: AnyPath) -> Any:
    if isinstance(document, dict) and "format" in document and "points" in document:
        check_format(document, FORMAT, "a front file", path)
    if isinstance(document, dict) and isinstance(points := document.get("points"), list):
        if len(points) != 1:
            raise InputError(
                f"{path}: holds {len(points)} plans, not one; `lotfront order` picks one by space"
            )
        document = points[0]
    if isinstance(document, dict) and "boxes" in document:
        document = document["boxes"]
    if isinstance(document, dict):
        rows = list(document.values())
        document = [rows[k] for k in Names(instance).order(list(document), path)]
    if isinstance(document, list):
        for r, row in enumerate(document, 1):
            for c, cell in enumerate(row if isinstance(row, list) else (), 1):
                if cell is None or isinstance(cell, bool | str):
                    raise InputError(
                        f"{path}: row {r}, column {c}: boxes must be a whole number, "
                        f"not {json.dumps(cell, ensure_ascii=False)[:40]}"
                    )
    return document
