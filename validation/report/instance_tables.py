"""A comparison on each instance: means, ANOVA and rank tests, as in the paper's §5.2."""

from ..formatting import Table, figure
from ..gate.result import Result
from ..indicators import LABELS
from ..study.comparison import Comparison
from ..study.measures import MEASURES, PAPER_MEASURES
from ..study.statistics import Anova, mean_and_deviation
from .overview import counts_text, median_text, name_of, runs_text

_TESTED = (*PAPER_MEASURES, "error_ratio", "igd_plus", "hypervolume_ratio", "relative_epsilon")
_ON_A_BRACKET = (
    "The reference is a bracket. A figure marked ≈ is an estimate from the best known plans. "
    "The two ε, the hypervolume ratio and the cost gap are at the worse end of their proved range."
)


def comparison_tables(comparison: Comparison, instance: str) -> list[Table]:
    """The summary, the ANOVA tables, the rank tests and their pairs, for one instance."""
    results = comparison.on(instance)
    tests = [t for t in comparison.tests if t.instance == instance and t.measure in _TESTED]

    def spread(result: Result, name: str) -> str:
        mean, deviation = mean_and_deviation(comparison.values(result, name))
        estimate = "≈ " * (result.is_estimate(name) and deviation is not None)
        return (
            estimate + figure(mean, 4) + ("" if deviation is None else f" ± {figure(deviation, 2)}")
        )

    summary = [
        ["median run within", *(median_text(r, "relative_epsilon") for r in results)],
        ["evaluations", *(counts_text([comparison.evaluations[r.heuristic]]) for r in results)],
        ["evaluations used", *(counts_text([r.evaluations]) for r in results)],
        ["runs", *(str(len(r.runs)) for r in results)],
        [
            "runs with a feasible plan",
            *(f"{sum(len(x.points) > 0 for x in r.runs)}" for r in results),
        ],
        *([LABELS[name], *(spread(result, name) for result in results)] for name in MEASURES),
    ]
    anovas, ranks, pairs = [], [], []
    for test in tests:
        label = LABELS[test.measure]
        if test.anova:
            anovas += _anova_rows(label, test.anova)
        elif test.ranks:
            anovas.append([label, "undefined", *["–"] * 5])
        if k := test.ranks:
            ranks.append([label, figure(k.h), figure(k.p_value, 2), figure(k.epsilon_squared, 2)])
            pairs += [
                [label, p.first, p.second, f"{p.a12:.2f}", figure(p.holm_p_value, 2)]
                for p in k.pairs
            ]
    title = f"{instance}: mean ± standard deviation of {runs_text(results)}"
    notes = [_ON_A_BRACKET] if results[0].reference.is_bracket else []
    tables = [
        Table(title, ["Measure", *map(name_of, results)], summary, notes=notes),
        Table(
            f"{instance}: one-way ANOVA",
            ["Measure", "Source", "DF", "SS", "MS", "F", "p"],
            anovas,
            2,
        ),
        Table(f"{instance}: Kruskal–Wallis", ["Measure", "H", "p", "ε²"], ranks),
        Table(
            f"{instance}: pairs (A12 above 0.5: the first has the larger values)",
            ["Measure", "First", "Second", "A12", "Holm p"],
            pairs,
            3,
        ),
    ]
    return [table for table in tables if table.rows]


def all_comparison_tables(comparison: Comparison) -> list[Table]:
    """The tables of every instance."""
    return [table for name in comparison.instances for table in comparison_tables(comparison, name)]


def _anova_rows(label: str, a: Anova) -> list[list[str]]:
    def squares(df: int, ss: float) -> list[str]:
        return [str(df), figure(ss, 4), figure(ss / df, 4)]

    total = [str(a.factor_df + a.error_df), figure(a.factor_ss + a.error_ss, 4)]
    return [
        [label, "factor", *squares(a.factor_df, a.factor_ss), figure(a.f, 4), figure(a.p_value, 2)],
        ["", "error", *squares(a.error_df, a.error_ss), "", ""],
        ["", "total", *total, "", "", ""],
    ]
