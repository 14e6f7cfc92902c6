from .checks import check_evaluator as check_evaluator
from .checks import check_model as check_model
from .checks import check_operator as check_operator
from .checks.search import CounterexampleError as CounterexampleError
from .gate.judging import validate as validate
from .gate.regression import save_baseline as save_baseline
from .gate.result import Limits as Limits
from .gate.result import Outcome as Outcome
from .gate.result import Result as Result
from .gate.verdict import Verdict as Verdict
from .indicators import Indicators as Indicators
from .indicators import Interval as Interval
from .indicators import WrongReferenceError as WrongReferenceError
from .indicators import compute_indicators as compute_indicators
from .references import Reference as Reference
from .references import save_fronts as save_fronts
from .report.figures import plot_ranks as plot_ranks
from .report.figures import save_figures as save_figures
from .report.front_plots import plot_front as plot_front
from .report.front_plots import plot_plan as plot_plan
from .report.html import save_report as save_report
from .report.writers import save_junit as save_junit
from .report.writers import save_latex as save_latex
from .report.writers import save_markdown as save_markdown
from .report.writers import save_runs as save_runs
from .report.writers import save_tables as save_tables
from .results import score as score
from .results.layout import Layout as Layout
from .runs.execution import Execution as Execution
from .runs.run import Breach as Breach
from .runs.run import Run as Run
from .stressing import Stress as Stress
from .stressing import stress as stress
from .study.compare import compare as compare
from .study.comparison import Comparison as Comparison
from .study.tune import Tuning as Tuning
from .study.tune import tune as tune

__all__ = [
    "Breach",
    "Comparison",
    "CounterexampleError",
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
    "check_evaluator",
    "check_model",
    "check_operator",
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
