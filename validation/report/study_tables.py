"""Tables of comparisons and tunings."""

import math
from collections.abc import Iterator

from ..formatting import Bold, Table, figure, percent
from ..gate.result import Result, by_heuristic
from ..indicators import HIGHER_IS_BETTER, INDICATORS
from ..overview import (
    UNKNOWN,
    counts_text,
    estimated,
    farthest,
    heading,
    median_text,
    name_of,
    runs_text,
    shown_names,
    spent_text,
    value_text,
    with_marks,
)
from ..study.archive import may_win_by_size, scored_points
from ..study.comparison import Comparison
from ..study.statistics import SIGNIFICANCE, Anova, mean_and_deviation
from ..study.summary import MEASURES, PAPER_MEASURES, Cell, Mark, SummaryTable, response_label
from ..study.targets import TARGETS
from ..study.tune import Setting, Tuning

_SIGNS = {Mark.BETTER: "+", Mark.WORSE: "−", Mark.EQUAL: "="}
_IQR_DIGITS = 2  # a spread from a few runs is no surer than that


def paper_tables(comparison: Comparison) -> list[Table]:
    """The heuristics, each indicator, and the expected running times."""
    tables = (indicator_table(comparison, name) for name in comparison.indicators)
    return [heuristics_table(comparison), *tables, *running_time_tables(comparison)]


def heuristics_table(comparison: Comparison) -> Table:
    """What each heuristic was given and what it used."""
    header, rows = ["Heuristic", "Within", "Runs", "Evaluations"], []
    if grey := any(result.outside_work is not None for result in comparison.results):
        header.append("Grey-box work")
    for name, own in by_heuristic(comparison.results).items():
        work = counts_text(
            (r.outside_work for r in own), UNKNOWN if comparison.is_saved(name) else "–"
        )
        row = [
            with_marks(name, own),
            median_text(farthest(own), "relative_epsilon", comparison.digits("relative_epsilon")),
            counts_text(len(result.runs) for result in own),
            spent_text(own, comparison.evaluations[name]),
        ]
        rows.append([*row, work] if grey else row)
    return Table(
        "The heuristics",
        header,
        rows,
        legend=(
            "Within: the median run's distance from the exact front, on the instance where that is "
            "greatest. Evaluations: used by the median run, and allowed."
        ),
        notes=[f"{note}." for note in comparison.notes],
        key="heuristics",
    )


def indicator_table(comparison: Comparison, measure: str) -> Table:
    """Instances by heuristics, over the totals of the symbols and the mean ranks."""
    summary, names = comparison.standings[measure], shown_names(comparison.results)
    digits = comparison.digits(measure)
    rows = [
        [instance, *(_cell_text(measure, cell, digits) for cell in row.values())]
        for instance, row in summary.rows.items()
    ]
    totals = [row for row in _totals(summary) if any(row[1:])]
    direction = "higher" if measure in HIGHER_IS_BETTER else "lower"
    legend = (
        f"Median (interquartile range) of {runs_text(comparison.results)}; {direction} is better, "
        f"and the best is bold. It scores {scored_points(comparison.archive)}."
    )
    if any(map(summary.totals, names)):
        legend += (
            f" Better (+), worse (−) or no significant difference (=), against {summary.against}, "
            f"by Mann–Whitney tests at {SIGNIFICANCE:.0%} with Holm's correction in each row."
        )
    cautions = list(_cautions(summary))
    if measure in INDICATORS and comparison.archive == "returned" and _led_by_size(summary):
        cautions.append(
            "A heuristic may lead only because it returns more points: --archive all, or "
            "--archive N, compares on equal terms."
        )
    return Table(
        "Within x% of the exact front" if measure == "relative_epsilon" else heading(measure),
        ["Instance", *names.values()],
        rows + totals,
        notes=[summary.ranking.outcome, *cautions],
        legend=legend,
        totals=len(totals),
        key=measure.replace("_", "-"),
    )


def _led_by_size(summary: SummaryTable) -> bool:
    """Whether some significant difference may come from the numbers of points returned."""
    for row in summary.rows.values():
        other = row[summary.against].result
        for cell in row.values():
            if cell.mark is Mark.BETTER and may_win_by_size(cell.result, other):
                return True
            if cell.mark is Mark.WORSE and may_win_by_size(other, cell.result):
                return True
    return False


def _cell_text(measure: str, cell: Cell, digits: int) -> str:
    interval = cell.result.interval(measure) if measure in INDICATORS else None
    if interval and (interval.low != interval.high or cell.median is None):
        text = median_text(cell.result, measure, digits)
    elif cell.median is None:
        text = UNKNOWN
    else:
        is_estimate = cell.result.is_estimate(measure) and math.isfinite(cell.median)
        text = estimated(_padded(measure, cell.median, digits), is_estimate)
    if cell.iqr is not None:
        text += f" ({_padded(measure, cell.iqr, _IQR_DIGITS)})"
    if cell.mark:
        text += f" {_SIGNS[cell.mark]}"
    return Bold(text) if cell.best else text


def _padded(measure: str, value: float, digits: int) -> str:
    """With its trailing zeros, so that a column shows one precision."""
    if measure != "relative_epsilon" and 0 < value < 10 ** (digits - 1):
        return f"{value:#.{digits}g}".removesuffix(".")
    return value_text(measure, value, digits)


def running_time_tables(comparison: Comparison) -> list[Table]:
    """The table of expected running times, unless no run's evaluations are known."""
    times = comparison.running_times
    if not times:
        return []
    hardest = max(sum(map(bool, own.successes)) for own in times.values())
    targets = TARGETS[: hardest + 1]  # the first that no run hit stands for the rest
    rows = []
    for result in comparison.results:
        cells = [UNKNOWN] * len(targets)
        if own := times.get((result.instance, result.heuristic)):
            for k in range(len(targets)):
                cells[k] = "∞" if math.isinf(own.expected[k]) else f"{own.expected[k]:,.0f}"
                if 0 < own.successes[k] < len(result.runs):
                    cells[k] += f" ({own.successes[k]}/{len(result.runs)})"
        rows.append([result.instance, name_of(result), *cells])
    notes = []
    if any(result.reference.is_bracket for result in comparison.results):
        notes.append(
            "On a bracket the targets are set from the lower bound, so each hit is proved."
        )
    legend = (
        "Evaluations until all points evaluated so far are within a target of the exact front: "
        "those of all runs, failed ones too, over the runs that hit it. In parentheses are the "
        "runs that hit it, if not all did; ∞ means none."
    )
    header = ["Instance", "Heuristic", *map(percent, targets)]
    return [Table("Expected running time", header, rows, 2, notes, legend, key="running-time")]


def _totals(summary: SummaryTable) -> Iterator[list[str]]:
    names, ranking = summary.heuristics, summary.ranking
    counts = ((summary.totals(name) or {}).values() for name in names)
    yield ["Total +/−/=", *("/".join(map(str, own)) for own in counts)]
    first = min(ranking.mean_ranks.values(), default=None)
    ranks = map(ranking.mean_ranks.get, names)
    yield [
        "Mean rank",
        *(_rank_text(rank, first) for rank in ranks),
    ]
    p_values = (ranking.pair_p_value(name, summary.against) for name in names)
    yield ["Nemenyi p", *("" if p is None else _p_text(p) for p in p_values)]


def _rank_text(rank: float | None, best: float | None) -> str:
    if rank is None:
        return ""
    return Bold(f"{rank:.2f}") if rank == best else f"{rank:.2f}"


def _p_text(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _cautions(summary: SummaryTable) -> Iterator[str]:
    """What the table would hide if it were printed alone."""
    columns = {name: summary.column(name) for name in summary.heuristics}
    cells = [cell for column in columns.values() for cell in column]
    if 0 < summary.ranking.instances < len(summary.rows):
        yield "Instances with an unknown value are not ranked."
    if names := [name for name, column in columns.items() if any(c.powerless for c in column)]:
        whose = "" if len(names) == len(columns) - 1 else f" of {', '.join(names)}"
        where = [k for k, row in summary.rows.items() if any(c.powerless for c in row.values())]
        place = "" if len(where) == len(summary.rows) else f" on {', '.join(where)}"
        yield f"There are too few distinct runs for any symbol{whose}{place} to be + or −."
    if any(cell.median == math.inf or cell.iqr == math.inf for cell in cells):
        yield "∞ comes from runs without a feasible plan, which count as the worst."
    if any(run.breaches for cell in cells for run in cell.result.runs):
        yield "Runs that broke the contract count as having found nothing."
    if summary.measure in INDICATORS and any(c.result.reference.is_bracket for c in cells):
        yield (
            "On a bracket, a range is proved, and the tests take its worse end; ≈ marks an "
            "estimate from the best known plans."
        )


_TESTED = (*PAPER_MEASURES, "error_ratio", "igd_plus", "hypervolume_ratio", "relative_epsilon")
_ON_A_BRACKET = (
    "The reference is a bracket. A figure marked ≈ is an estimate from the best known plans. "
    "Within, the additive ε, the hypervolume ratio and the cost gap are at the worse end of "
    "their proved range."
)


def comparison_tables(comparison: Comparison, instance: str) -> list[Table]:
    """The summary, the ANOVA tables, the rank tests and their pairs, for one instance."""
    results = comparison.on(instance)
    tests = [comparison.tests_of(instance, name) for name in MEASURES if name in _TESTED]

    def spread(result: Result, name: str) -> str:
        mean, deviation = mean_and_deviation(comparison.values(result, name))
        text = value_text(name, mean, comparison.digits(name))
        if deviation is None:
            return text
        return estimated(f"{text} ± {value_text(name, deviation, 2)}", result.is_estimate(name))

    summary = [
        [
            "Evaluations allowed",
            *(counts_text([comparison.evaluations[r.heuristic]]) for r in results),
        ],
        ["Evaluations used", *(counts_text([r.evaluations]) for r in results)],
        ["Runs", *(str(len(r.runs)) for r in results)],
        [
            "Runs with a feasible plan",
            *(f"{sum(len(x.points) > 0 for x in r.runs)}" for r in results),
        ],
        *([heading(name), *(spread(result, name) for result in results)] for name in MEASURES),
    ]
    anovas, ranks, pairs = [], [], []
    for test in tests:
        label = heading(test.measure)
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


def tuning_tables(tuning: Tuning) -> list[Table]:
    """The trials, the main effects and the confirmation."""
    results = tuning.confirmation.results
    is_estimate = any(result.is_estimate(tuning.response) for result in results)
    farthest_note = ["Within: the median run on the instance where it is farthest."]
    notes = farthest_note if len(results) > 1 else []

    def outcome(setting: Setting) -> list[str]:
        mean, _ = mean_and_deviation(setting.responses)
        return [
            estimated(figure(mean), is_estimate),
            figure(setting.signal_to_noise, 4),
            median_text(farthest(setting.results), "relative_epsilon"),
            spent_text(setting.results, setting.evaluations),
        ]

    columns = [f"Mean {response_label(tuning.response)}", "S/N (dB)", "Within", "Evaluations"]
    trials = [
        [with_marks(str(k), t.results), *map(str, t.settings.values()), *outcome(t)]
        for k, t in enumerate(tuning.trials, 1)
    ]
    effects = [
        [name, str(level), "chosen" if level == tuning.settings[name] else "", figure(effect, 4)]
        for name, levels in tuning.factors.items()
        for level, effect in zip(levels, tuning.effects[name], strict=True)
    ]
    confirmation = [
        ["chosen, as predicted", "", figure(tuning.predicted_signal_to_noise, 4), "", ""],
        [with_marks("chosen", results), *outcome(tuning.confirmation)],
        [with_marks("untuned", tuning.untuned.results), *outcome(tuning.untuned)],
    ]
    names = [name.replace("_", " ") for name in tuning.factors]
    return [
        Table("The trials of L9", ["Trial", *names, *columns], trials, notes=notes),
        Table(
            "Main effects: higher is better", ["Factor", "Level", "", "Mean S/N (dB)"], effects, 3
        ),
        Table("Confirmation on fresh seeds", ["Setting", *columns], confirmation),
    ]
