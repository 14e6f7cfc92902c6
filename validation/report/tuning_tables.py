"""The tables of a tuning."""

from ..formatting import Table, figure
from ..study.measures import response_label
from ..study.statistics import mean_and_deviation
from ..study.tuning import Setting, Tuning
from .overview import farthest, median_text, spent_text, with_marks


def tuning_tables(tuning: Tuning) -> list[Table]:
    """The trials, the main effects and the confirmation."""
    results = tuning.confirmation.results
    estimated = any(result.is_estimate(tuning.response) for result in results)
    farthest_note = ["Within: the median run on the instance where it is farthest."]
    notes = farthest_note if len(results) > 1 else []

    def outcome(setting: Setting) -> list[str]:
        mean, _ = mean_and_deviation(setting.responses)
        return [
            "≈ " * estimated + figure(mean),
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
        [name, str(level), "chosen" * (level == tuning.settings[name]), figure(effect, 4)]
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
