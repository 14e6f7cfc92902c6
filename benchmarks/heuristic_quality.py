"""Every algorithm against the paper instances' true fronts, at 10,000 evaluations and ten seeds.

A cell is the median hypervolume ratio, with the runs that found anything feasible if not all did.
"""

from lotfront.heuristics import ConstraintHandling
from lotfront.models import shipped_instances
from lotfront.validation import Result, compare

from harness import heading, row
from peers import pymoo_nsga2


def cell(result: Result) -> str:
    feasible = sum(len(run.points) > 0 for run in result.runs)
    ratio = f"{result.median('hypervolume_ratio'):.2f}"
    return ratio if feasible == len(result.runs) else f"{ratio} ({feasible})"


def main() -> None:
    instances = [name for name in shipped_instances() if name.startswith("paper")]
    contenders = {
        f"`{name}`, {way}": f"{name}:constraint_handling={way}"
        for name in ("nsga2", "nrga", "mopso")
        for way in ConstraintHandling
    }
    others = {"`memetic`": "memetic", "`random`": "random", "pymoo's NSGA-II": pymoo_nsga2}
    heading("Heuristic", *(f"`{name}`" for name in instances))
    for label, heuristic in {**contenders, **others}.items():
        row(label, *map(cell, compare(heuristic, instances).results))


if __name__ == "__main__":
    main()
