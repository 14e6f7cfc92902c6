"""What a program can rely on: public names, arguments, flags, JSON keys, and seeded results.

Run under a release, in an empty folder, it prints that release's record for `tests/fixtures/`.
With the argument `results`, it prints the record of the release's numbers.
"""

import dataclasses
import enum
import hashlib
import importlib
import inspect
import json
import platform
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

MODULES = ("models", "models.strategies", "heuristics", "heuristics.operators", "validation")
COMMANDS = (
    "list",
    "generate --products 2 --periods 2",
    "import --sample p.csv",
    "import p.csv",
    "front small-basic --points 3 -o f.json",
    "verify small-basic f.json --engine dp",
    "model small-basic -o m.lp",
    "order small-basic -o orders.csv",
    "evaluate small-basic orders.csv",
    "front small-basic --export f.csv",
    "score small-basic f.csv",
    "run small-basic -H nsga2 --evaluations 200",
    "validate small-basic -H nsga2 --seeds 2 --evaluations 200 --jobs 1",
    "stress -H random --examples 2 --evaluations 20",
    "compare small-basic -H nsga2 -H random --seeds 3 --evaluations 200 --jobs 1",
    "tune small-basic -H nsga2 --factor population=10,20 --replications 2 --evaluations 60",
    "front variant-forbid --engine dp --gap 5% --jobs 1 -o b.json",
    "validate large-10x4 -H nsga2 --seeds 2 --evaluations 200 --within 50% --jobs 1",
)
BUILT_INS = ("NSGA2", "NRGA", "MOPSO", "NSGA2SBX", "NRGASBX", "SMPSO", "Memetic", "RandomSearch")
SEARCHED = (
    *("small-budget", "small-seasonal", "paper-1", "variant-forbid", "variant-incremental"),
    *("variant-opening-stock", "variant-warehouse", "large-20x4-warehouse"),
)
SCORES = (
    *("cost", "space", "feasible", "violation", "spend", "product_cost", "product_space"),
    *("product_spend", "budget_excess", "truck_excess", "warehouse_excess", "shortfall"),
    "box_excess",
)
NO_JSON = ("model", "import --sample")


def arguments(function):
    """Each parameter: its name, whether it may be positional, and its default if that is plain."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []

    def default(value):
        plain = isinstance(value, int | float | str | None)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "any"

    return [
        [p.name, p.kind is not p.KEYWORD_ONLY, default(p.default)]
        for p in parameters
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def names():
    """Every public name and member, with its arguments."""
    found = {}
    for path in MODULES:
        module = importlib.import_module(f"lotfront.{path}")
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{path}.{name}"] = [] if isinstance(value, enum.EnumType) else arguments(value)
            if inspect.isclass(value):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                ours = [k for k in value.__mro__ if k.__module__.startswith("lotfront")]
                for member in {*(f.name for f in fields), *(m for k in ours for m in vars(k))}:
                    if not member.startswith("_"):
                        method = getattr(value, member, None)
                        own = arguments(method) if inspect.isfunction(method) else []
                        found[f"{path}.{name}.{member}"] = own
    return dict(sorted(found.items()))


def flags(help_text):
    return sorted(set(re.findall(r"(?<![\w-])(?:--[a-z][a-z-]*|-[A-Za-z]\b)", help_text)))


def keys(document, place=""):
    """The path of every key in a JSON document."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, f"{place}[]")}
    if isinstance(document, dict):
        return {k for n, v in document.items() for k in {f"{place}.{n}", *keys(v, f"{place}.{n}")}}
    return set()


def commands(run):
    """`run` takes a command line, and returns what it prints."""
    found = {}
    for line in COMMANDS:
        printed = run(line if line.startswith(NO_JSON) else f"{line} --json")
        found[line] = [] if line.startswith(NO_JSON) else sorted(keys(json.loads(printed)))
        found[line] += flags(run(f"{line.split()[0]} --help"))
    return found


def seeded_run(built_in, name):
    """A hash of every plan that the run evaluated, in order, and of those that it returned."""
    from lotfront import heuristics, models

    digest = hashlib.sha256()

    def add(plans, scores=None):
        digest.update(np.asarray(plans, np.int64).tobytes())

    problem = heuristics.Problem(models.load_instance(name), 500, witness=add)
    add(getattr(heuristics, built_in)()(problem, np.random.default_rng(7)))
    return digest.hexdigest()[:16]


def scores(name):
    """A weighted sum of each array that the evaluator gives for plans from empty to overfull."""
    from lotfront import models

    instance = models.load_instance(name)
    cells = np.arange(12 * np.prod(instance.shape)).reshape(12, *instance.shape)
    most = np.linspace(0, instance.max_boxes + 1, 12).astype(int).reshape(12, 1, 1)
    found = models.evaluate(instance, (cells**2 + 7919 * cells) // 3 % (most + 1))
    arrays = (np.ravel(getattr(found, key)) for key in SCORES)
    return [float(array @ (1.0 + np.arange(len(array)) % 7)) for array in arrays]


def environment():
    """What a seeded run depends on, besides lotfront."""
    return [platform.system(), platform.machine(), *np.__version__.split(".")[:2]]


def results():
    """The fingerprint and scores of each shipped instance, and seeded runs of each built-in."""
    from lotfront import models

    found = {"environment": environment()}
    for name in models.shipped_instances():
        found[f"fingerprint {name}"] = models.load_instance(name).fingerprint
        found[f"scores {name}"] = scores(name)
    for built_in in BUILT_INS:
        found[f"runs {built_in}"] = {name: seeded_run(built_in, name) for name in SEARCHED}
    return found


def _printed_by(line):
    program = str(Path(sys.executable).with_name("lotfront"))
    return subprocess.run([program, *line.split()], capture_output=True, text=True).stdout


if __name__ == "__main__":
    record = results() if sys.argv[1:] == ["results"] else names() | commands(_printed_by)
    print(
        "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in record.items()) + "\n}"
    )
