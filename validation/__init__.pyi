from .gate.holding import save_baseline
from .gate.judging import validate
from .gate.news import save_fronts
from .gate.result import Result
from .gate.terms import Limits, Outcome
from .gate.verdict import Verdict
from .indicators import Indicators, Interval, WrongReferenceError, compute_indicators
from .references import Reference
from .report.exports import save_junit, save_latex, save_markdown, save_runs, save_tables
from .report.figures import plot_ranks, save_figures
from .report.model_plots import plot_front, plot_plan
from .report.page import save_report
from .results.layout import Layout
from .results.scoring import score
from .runs.execution import Execution
from .runs.run import Breach, Run
from .stress import Stress, stress
from .study.comparing import compare
from .study.comparison import Comparison
from .study.tuner import tune
from .study.tuning import Tuning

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
