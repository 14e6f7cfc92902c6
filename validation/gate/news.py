"""Keeping the references of some results, with the better plans that their runs found."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...models.engines.solve import improved
from ...models.errors import InputError
from ...models.io.files import AnyPath, check_writable
from ...models.io.fronts import load_front, save_front
from ...models.problem.instance import Instance
from .result import Result


def front_paths(instances: Iterable[Instance], path: AnyPath) -> dict[Instance, Path]:
    """Where each front goes: `path` itself, or `NAME.front.json` if it is a folder.

    A file that is there already must be a front of the same instance.
    """
    instances, path = list(instances), Path(path)
    if path.is_dir():
        paths = {x: path / (re.sub(r"[^\w-]", "_", x.name) + ".front.json") for x in instances}
    elif len(instances) > 1:
        raise InputError(f"{path}: must be an existing folder, to hold several instances' fronts")
    else:
        paths = dict.fromkeys(instances, path)
    if len(set(paths.values())) < len(paths):
        raise InputError(f"{path}: two instances' names give the same file; rename one")
    for instance, file in paths.items():
        check_writable(file)
        try:
            if _has_content(file):
                load_front(file, instance)
        except InputError as error:
            raise InputError(f"{error}. The file is left as it is") from None
    return paths


def save_fronts(results: Iterable[Result], path: AnyPath) -> None:
    """Write the results' references, with each plan of their runs that beats the best known.

    `path` is a file, or a folder for several. A front that is there already loses no plan, and
    keeps its own bound and proofs if it is the narrower.
    """
    results = list(results)
    references = {result.reference.instance: result.reference for result in results}
    for instance, file in front_paths(references, path).items():
        fronts = [references[instance].front]
        fronts += [load_front(file, instance)] if _has_content(file) else []
        runs = (run for r in results if r.reference.instance == instance for run in r.runs)
        plans = [front.known.plans for front in fronts if len(front.known)]
        plans += [run.plans for run in runs if run.plans is not None]
        merged = [improved(instance, front, np.concatenate(plans)) for front in fronts]
        save_front(min(merged, key=lambda x: (x.gap is None, x.gap, -len(x))), file)


def _has_content(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0
