"""`tune`: Taguchi's method on a heuristic's settings."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from ...heuristics.problem import DEFAULT_EVALUATIONS, Heuristic
from ...models.errors import InputError, counted, require_choice, require_type, require_whole
from ...models.fronts.front import FrontStatus
from ...models.io.documents import plain, to_json
from ...models.io.files import AnyPath, write_file
from ...models.problem.model import ModelSource
from ..experiment import Experiment
from ..formatting import versions
from ..gate.remarks import remarks
from ..gate.result import Result, reasons_of
from ..references import Fronts, Instances, ReferenceOptions
from ..runs.execution import Execution
from ..runs.spec import TUNING_FORMAT, NamedHeuristic
from .summary import RESPONSES, budget_of_generations, population_of, response_of

L9 = (
    (0, 0, 0, 0),
    (0, 1, 1, 1),
    (0, 2, 2, 2),
    (1, 0, 1, 2),
    (1, 1, 2, 0),
    (1, 2, 0, 1),
    (2, 0, 2, 1),
    (2, 1, 0, 2),
    (2, 2, 1, 0),
)
"""For each trial, the level of each of four factors."""


def signal_to_noise(responses: Sequence[float]) -> float:
    """−10 log₁₀ of the mean square, for a response of which less is better (Eq. 28)."""
    mean_square = float(np.mean(np.square(responses)))
    return -10 * math.log10(mean_square) if mean_square else math.inf


def made_finite(trials: Sequence[Sequence[float]]) -> tuple[list[float], list[str]]:
    """Each trial's S/N, with stand-ins where it would be infinite, and notes that explain them."""
    notes = []
    finite = [value for trial in trials for value in trial if math.isfinite(value)]
    if missing := sum(map(len, trials)) - len(finite):
        worst = 2 * max(finite, default=0) or 1.0
        trials = [[value if math.isfinite(value) else worst for value in trial] for trial in trials]
        notes.append(
            f"{counted(missing, 'run')} found nothing feasible, and so gave no finite response. "
            f"Each counts as {worst:.4g}: worse than any run that found something"
        )
    ratios = list(map(signal_to_noise, trials))
    if perfect := ratios.count(math.inf):
        best = max((ratio for ratio in ratios if ratio < math.inf), default=0.0) + 6
        ratios = [min(ratio, best) for ratio in ratios]
        notes.append(
            f"{counted(perfect, 'trial')} had a response of zero in every run, and so an infinite "
            f"S/N. Each counts as {best:.4g} dB: 6 dB (half the response) above any other trial"
        )
    return ratios, notes


def levels_of(column: int, count: int) -> list[int]:
    """A factor's level in each trial. With two levels, the first stands in for the third too."""
    return [row[column] % count for row in L9]


def trials_of(factors: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """The setting of each trial."""
    columns = [
        [levels[k] for k in levels_of(column, len(levels))]
        for column, levels in enumerate(factors.values())
    ]
    return [dict(zip(factors, row, strict=True)) for row in zip(*columns, strict=True)]


def main_effects(ratios: Sequence[float], column: int, count: int = 3) -> list[float]:
    """The mean S/N at each level of a factor. The highest is the best."""
    levels = np.array(levels_of(column, count))
    return [float(np.mean(np.array(ratios)[levels == level])) for level in range(count)]


Factors: TypeAlias = Mapping[str, Sequence[Any]]

_GENETIC = {
    "population": (50, 60, 80),
    "generations": (100, 200, 300),
    "crossover_probability": (0.9, 0.8, 0.7),
    "mutation_probability": (0.1, 0.2, 0.3),
}
_SWARM = {
    "cognitive": (1.5, 2.0, 2.5),
    "social": (1.5, 2.0, 2.5),
    "population": (50, 80, 100),
    "generations": (100, 300, 500),
}
PAPER_FACTORS = {"nsga2": _GENETIC, "nrga": _GENETIC, "mopso": _SWARM}
"""The levels of Tables 1 and 2, with the factors in the column order of Tables 3 and 4."""

_MUTATION = {"mutated_cells": (0.5, 1.5, 3.0), "mutation_index": (4.0, 8.0, 20.0)}
_SBX = {"population": (50, 100, 200), "crossover_index": (1.0, 2.0, 15.0), **_MUTATION}
_SMPSO = {"population": (25, 50, 100), "inertia": (0.0, 0.1, 0.4), **_MUTATION}
DEFAULT_FACTORS: Mapping[str, Factors] = {
    **PAPER_FACTORS,
    "nsga2-sbx": _SBX,
    "nrga-sbx": _SBX,
    "smpso": _SMPSO,
}
"""Beyond the paper's, the levels of each factor lie around its default."""


def checked_factors(given: NamedHeuristic, factors: Factors | None) -> Factors:
    """The given factors, or else the built-in's own, if L9 can hold them."""
    if factors is not None:
        require_type("factors", factors, Mapping, "a dict from each setting to its levels")
    chosen = factors or DEFAULT_FACTORS.get(given.built_in or "")
    if not chosen:
        raise InputError(f"{given.name}: has no default factors; give some: --factor NAME=A,B,C")
    if len(chosen) > len(L9[0]):
        raise InputError(f"factors: L9 has room for {len(L9[0])}, not {len(chosen)}")
    for name, levels in chosen.items():
        require_type(f"factor {name}", levels, Collection, "a list of levels")
        if len(levels) not in (2, 3) or len(set(map(repr, levels))) < len(levels):
            raise InputError(f"factor {name}: needs two or three different levels")
    return {name: tuple(levels) for name, levels in chosen.items()}


@dataclass(frozen=True, eq=False)
class Setting:
    """A setting that was run. Less is better in `responses`, one for each instance and seed."""

    settings: Mapping[str, Any]
    evaluations: int
    responses: tuple[float, ...]
    signal_to_noise: float
    results: tuple[Result, ...]

    @classmethod
    def of(
        cls,
        settings: Mapping[str, Any],
        evaluations: int,
        results: Sequence[Result],
        response: str,
        variant: NamedHeuristic,
    ) -> Self:
        """From the results of the variant that has these settings."""
        runs = (run for result in results for run in result.runs)
        values = tuple(response_of(run, response, population_of(variant)) for run in runs)
        return cls(settings, evaluations, values, signal_to_noise(values), tuple(results))

    def to_dict(self) -> dict[str, Any]:
        """The setting without its runs. The figures of its results go by instance."""
        return {
            **{key: value for key, value in vars(self).items() if key != "results"},
            "relative_epsilon": {r.instance: r.median("relative_epsilon") for r in self.results},
            "evaluations_used": {r.instance: r.evaluations for r in self.results},
            "unmetered": any(result.unmetered for result in self.results),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning:
    """The outcome of `tune`.

    Attributes:
        heuristic: The tuned callable.
        chosen: Its name for `-H`.
        response: The measure that was optimised.
        factors: The levels of each setting.
        trials: The nine settings of L9, each with its responses and its S/N ratio.
        effects: The mean S/N at each level of each factor.
        predicted_signal_to_noise: What the main effects predict for the chosen setting.
        confirmation: The chosen setting, on fresh seeds.
        untuned: The heuristic as it was given, on the same seeds and with the same evaluations.
        seeds: Those of the trials.
        confirmation_seeds: The fresh ones.
        notes: What a reader must know, such as a choice that the confirmation does not bear out.
    """

    heuristic: Heuristic
    chosen: str
    response: str
    factors: Mapping[str, Sequence[Any]]
    trials: tuple[Setting, ...]
    effects: Mapping[str, Sequence[float]]
    predicted_signal_to_noise: float
    confirmation: Setting
    untuned: Setting
    seeds: tuple[int, ...]
    confirmation_seeds: tuple[int, ...]
    notes: tuple[str, ...]

    @property
    def settings(self) -> Mapping[str, Any]:
        """The best level of each factor."""
        return self.confirmation.settings

    @property
    def results(self) -> tuple[Result, ...]:
        """Those of every setting that was run."""
        return tuple(r for s in (*self.trials, self.confirmation, self.untuned) for r in s.results)

    @property
    def reasons(self) -> tuple[str, ...]:
        """The breaches of the contract. A run with one counts as having found nothing."""
        return reasons_of(self.results)

    @property
    def tracebacks(self) -> tuple[str, ...]:
        """Those of the first setting that raised. Other settings would mostly repeat them."""
        return next((result.tracebacks for result in self.results if result.tracebacks), ())

    def confirmation_results(self) -> list[Result]:
        """The chosen and the untuned setting, under those names, instance by instance."""
        pairs = zip(self.confirmation.results, self.untuned.results, strict=True)
        return [
            dataclasses.replace(result, heuristic=name)
            for pair in pairs
            for name, result in zip(("chosen", "untuned"), pair, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, and `save` writes."""
        references = (result.reference.front for result in self.confirmation.results)
        document: dict[str, Any] = plain(
            {
                "format": TUNING_FORMAT,
                "settings": self.settings,
                **{key: value for key, value in vars(self).items() if key != "heuristic"},
                "trials": [trial.to_dict() for trial in self.trials],
                "confirmation": self.confirmation.to_dict(),
                "untuned": self.untuned.to_dict(),
                "instances": {front.instance_name: front.fingerprint for front in references},
                "reasons": self.reasons,
                "tracebacks": self.tracebacks,
                "versions": versions(),
            }
        )
        return document

    def save(self, path: AnyPath) -> None:
        """Write a `.json` file that `-H` takes in the place of a heuristic."""
        write_file(path, to_json(self.to_dict()))


DEFAULT_REPLICATIONS = 5  # with nine trials, a tuning of the small suite stays short

_FIRST_SEED = 10_000  # clear of the gate's seeds, so that a tuned heuristic meets those fresh


def tune(
    heuristic: Heuristic | AnyPath,
    instances: Instances | None = None,
    *,
    suite: str | None = None,
    factors: Mapping[str, Sequence[Any]] | None = None,
    response: str = "igd_plus",
    replications: int = DEFAULT_REPLICATIONS,
    evaluations: int | None = None,
    fronts: Fronts | None = None,
    engine: str | None = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    execution: Execution | None = None,
    front_cache: AnyPath | None = None,
    model: ModelSource | None = None,
) -> Tuning:
    """Choose a heuristic's settings by the nine trials of Taguchi's L9 design, as the paper does.

    Each factor takes the level with the highest mean signal-to-noise ratio. That setting and the
    untuned one are then run on fresh seeds.

    Args:
        heuristic: A callable, or a name as for `-H`.
        instances: Objects, shipped names or paths, alone or in a list; by default the small suite.
        suite: A shipped suite, in place of `instances`.
        factors: Up to four settings, each with two or three levels. The built-ins have their own:
            for the paper's algorithms, those of Tables 1 and 2.
        response: The paper's `cvr`, or an indicator.
        replications: The runs for each trial and instance.
        evaluations: The evaluation budget of every run. By default it is what the setting's
            `generations` take, or else 10,000.
        fronts: Reference fronts or their files, in place of shipped or solved ones.
        front_cache: A folder in which solved fronts are kept, and found again by fingerprint.
        engine: Solve the references afresh with this engine.
        time_limit: Seconds for solving each reference.
        gap: A bracket this narrow will do as a reference, as `"0.1%"` or 0.001.
        model: A `Model` of your own, or `"file.py:name"`, in place of lotfront's.
        execution: Where and how the runs are made; by default in this process.

    Returns:
        The chosen settings, with the trials and the confirmation.

    Raises:
        InputError: If an argument, the heuristic or a file is wrong.
        InfeasibleError: If an instance has no feasible plan.
        UnfinishedError: If time or memory runs out before there is a reference.

    Examples:
        >>> from lotfront.validation import tune
        >>> factors = {"population": [4, 40]}
        >>> tune("smpso", "small-wide", factors=factors, replications=1, evaluations=600).settings
        {'population': 40}
    """
    given = NamedHeuristic.of(heuristic)
    require_choice("response", response, RESPONSES)
    require_whole("replications", replications, 1, _FIRST_SEED)
    if evaluations is not None:
        require_whole("evaluations", evaluations, 1)
    finding = ReferenceOptions(
        fronts=fronts, front_cache=front_cache, engine=engine, time_limit=time_limit, gap=gap
    )
    factors = checked_factors(given, factors)
    design = trials_of(factors)
    variants = [given.varied(settings) for settings in design]
    if response == "cvr" and not all(map(population_of, variants)):
        raise InputError("response: cvr needs a setting called population; choose an indicator")
    seeds = tuple(range(_FIRST_SEED, _FIRST_SEED + replications))
    fresh = tuple(seed + _FIRST_SEED for seed in seeds)

    def budget(variant: NamedHeuristic) -> int:
        return evaluations or budget_of_generations(variant) or DEFAULT_EVALUATIONS

    with Experiment(
        instances, suite=suite, model=model, references=finding, execution=execution
    ) as experiment:
        for reference in experiment.references:
            if response == "error_ratio" and reference.front.status is not FrontStatus.COMPLETE:
                raise InputError(
                    f"response: error_ratio needs a complete front of {reference.instance.name}"
                )
        budgets = {variant: budget(variant) for variant in variants}
        tried = experiment.run(budgets, seeds, "trials")
        trials = [
            Setting.of(levels, budgets[variant], tried[variant], response, variant)
            for levels, variant in zip(design, variants, strict=True)
        ]
        ratios, notes = made_finite([trial.responses for trial in trials])
        effects = {
            name: main_effects(ratios, column, len(factors[name]))
            for column, name in enumerate(factors)
        }
        best = {name: factors[name][int(np.argmax(effects[name]))] for name in factors}
        tuned = given.varied(best)
        budgets = dict.fromkeys((tuned, given), budget(tuned))
        confirmed = experiment.run(budgets, fresh, "confirmation")
        confirmation, untuned = (
            Setting.of(levels, budget(tuned), confirmed[variant], response, variant)
            for levels, variant in ((best, tuned), ({}, given))
        )
    if max(ratios) - min(ratios) < 1e-9:
        notes.append("all trials did equally well, so the chosen levels are merely the first")
    elif confirmation.signal_to_noise < untuned.signal_to_noise:
        notes.append(
            "the confirmation does not bear the choice out: the untuned setting did better"
        )
    if budget(tuned) > DEFAULT_EVALUATIONS:
        notes.append(f"to run it as it was tuned, pass --evaluations {budget(tuned)}")
    notes += remarks(confirmation.results)
    mean = sum(ratios) / len(L9)
    return Tuning(
        heuristic=tuned.heuristic,
        chosen=tuned.name,
        response=response,
        factors=factors,
        trials=tuple(
            dataclasses.replace(trial, signal_to_noise=ratio)
            for trial, ratio in zip(trials, ratios, strict=True)
        ),
        effects=effects,
        predicted_signal_to_noise=mean + sum(max(effect) - mean for effect in effects.values()),
        confirmation=confirmation,
        untuned=untuned,
        seeds=seeds,
        confirmation_seeds=fresh,
        notes=tuple(notes),
    )
