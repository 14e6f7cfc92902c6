"""How near each built-in comes to a suite's fronts: the median run, at 10,000 evaluations.

A number in parentheses is how many runs found a feasible plan, if not all did. `--readings` shows
instead how the paper's three depend on our reading of it, and on its operators.
"""

import argparse
from dataclasses import replace

from lotfront.heuristics import MOPSO, NRGA, NSGA2, NSGA2SBX, Heuristic
from lotfront.heuristics.catalogue import BUILT_IN, GREY_BOX
from lotfront.heuristics.operators import polynomial_mutation, sbx_crossover
from lotfront.heuristics.problem import DEFAULT_EVALUATIONS
from lotfront.validation import Execution, Result
from lotfront.validation.formatting import span
from lotfront.validation.references import SUITES, Reference, ReferenceOptions, load_instances
from lotfront.validation.runs.run import perform
from lotfront.validation.runs.spec import NamedHeuristic

from harness import heading, row


def readings() -> dict[str, Heuristic]:
    changes = {
        "as we read it": {},
        "repair not written back": {"write_back": False},
        "feasibility first": {"constraint_handling": "feasibility-first"},
        "constraints repaired": {"constraint_handling": "repair"},
    }
    papers = {
        f"`{kind.__name__.lower()}`, {label}": kind(**settings)
        for kind in (NSGA2, NRGA, MOPSO)
        for label, settings in changes.items()
    }
    swapped = NSGA2(
        crossover=sbx_crossover,
        mutate=polynomial_mutation,
        mutation_probability=1,
        constraint_handling="feasibility-first",
    )
    return papers | {
        "`nsga2`, SBX, polynomial mutation, feasibility first": swapped,
        "the same, repair not written back": replace(swapped, write_back=False),
        "`nsga2-sbx`, repair written back": NSGA2SBX(write_back=True),
    }


def measure(entrant: NamedHeuristic, reference: Reference, seeds: int) -> Result:
    trials = reference.trials(range(seeds), DEFAULT_EVALUATIONS, traced=False)
    result = Result.of(entrant.name, reference, [perform(entrant.heuristic, x) for x in trials])
    if result.reasons:
        raise SystemExit(result.reasons[0])
    return result


def cell(result: Result) -> str:
    feasible = sum(len(run.points) > 0 for run in result.runs)
    distance = span(*result.interval("relative_epsilon"))
    return distance if feasible == len(result.runs) else f"{distance} ({feasible})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=SUITES, default="paper")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--readings", action="store_true")
    parser.add_argument("--only", nargs="+", choices=BUILT_IN, default=BUILT_IN)
    options = parser.parse_args()
    built_in = {f"`{name}`{', grey-box' * (name in GREY_BOX)}": name for name in options.only}
    references = ReferenceOptions().find(list(load_instances(None, options.suite)), Execution())
    heading("Within", *(f"`{reference.instance.name}`" for reference in references))
    for label, heuristic in (readings() if options.readings else built_in).items():
        results = [measure(NamedHeuristic.of(heuristic), x, options.seeds) for x in references]
        row(label, *map(cell, results))
        if results[0].outside_work is not None:
            row("its outside work", *(f"{x.outside_work:,}" for x in results))


if __name__ == "__main__":
    main()
