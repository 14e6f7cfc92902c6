from .gate.holding import save_baseline
from .gate.judging import validate
from .gate.news import save_fronts
from .gate.result import Result
from .gate.terms import Limits, Outcome
from .gate.verdict import Verdict
from .indicators import Indicators, Interval, WrongReferenceError, compute_indicators
from .references import Reference
from .report.figures import plot_ranks, save_figures
from .report.front_plots import plot_front, plot_plan
from .report.html import save_report
from .report.writers import save_junit, save_latex, save_markdown, save_runs, save_tables
from .results import score
from .results.table import Layout
from .runs.execution import Execution
from .runs.run import Breach, Run
from .stressing import Stress, stress
from .study.compare import Comparison, compare
from .study.tune import Tuning, tune

__all__ = [
    "Breach",
    "Comparison",
    "Execution",
    "Indicators",
    "Interval",
    "Layout",
    "Limits",
    "Outcome",
    "Reference",
    "Result",
    "Run",
    "Stress",
    "Tuning",
    "Verdict",
    "WrongReferenceError",
    "compare",
    "compute_indicators",
    "plot_front",
    "plot_plan",
    "plot_ranks",
    "save_baseline",
    "save_figures",
    "save_fronts",
    "save_junit",
    "save_latex",
    "save_markdown",
    "save_report",
    "save_runs",
    "save_tables",
    "score",
    "stress",
    "tune",
    "validate",
]
