"""`tune`: choose a heuristic's settings by Taguchi's method, and confirm them on fresh seeds."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...heuristics.problem import DEFAULT_EVALUATIONS, Heuristic
from ...models.errors import InputError, require_choice, require_whole
from ...models.fronts.front import FrontStatus
from ...models.io.files import AnyPath
from ..experiment import Bench
from ..gate.remarks import remarks
from ..references import Fronts, Instances, ReferenceOptions, with_sources
from ..runs.execution import Execution, Runner
from ..runs.spec import Entrant
from .factors import checked_factors
from .measures import RESPONSES, population_of, whole_allowance
from .taguchi import L9, made_finite, main_effects, trials_of
from .tuning import Setting, Tuning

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
) -> Tuning:
    """Run the nine trials of L9 on instances, or on a suite: by default the small one.

    Args:
        factors: Up to four settings, each with two or three levels. The built-ins have their own:
            for the paper's algorithms, those of Tables 1 and 2.
        response: The paper's `cvr`, or an indicator.
        evaluations: The allowance of every run. By default it is what the setting's `generations`
            take, or else 10,000.
    """
    execution, entrant = execution or Execution(), Entrant.of(heuristic)
    require_choice("response", response, RESPONSES)
    require_whole("replications", replications, 1, _FIRST_SEED)
    if evaluations is not None:
        require_whole("evaluations", evaluations, 1)
    finding = ReferenceOptions(fronts=fronts, engine=engine, time_limit=time_limit, gap=gap)
    factors = checked_factors(entrant, factors)
    design = trials_of(factors)
    variants = [entrant.varied(settings) for settings in design]
    if response == "cvr" and not all(map(population_of, variants)):
        raise InputError("response: cvr needs a setting called population; choose an indicator")
    seeds = tuple(range(_FIRST_SEED, _FIRST_SEED + replications))
    fresh = tuple(seed + _FIRST_SEED for seed in seeds)

    def allowance(variant: Entrant) -> int:
        return evaluations or whole_allowance(variant) or DEFAULT_EVALUATIONS

    loaded = with_sources(instances, suite)
    with Runner(execution) as runner:
        references = finding.find(list(loaded), execution)
        for reference in references:
            if response == "error_ratio" and reference.front.status is not FrontStatus.COMPLETE:
                raise InputError(
                    f"response: error_ratio needs a complete front of {reference.instance.name}"
                )
        bench = Bench(references, loaded, execution.trace)
        allowances = {variant: allowance(variant) for variant in variants}
        tried = bench.run(partial(runner, label="trials"), allowances, seeds)
        trials = [
            Setting.of(levels, allowances[variant], tried[variant], response, variant)
            for levels, variant in zip(design, variants, strict=True)
        ]
        ratios, notes = made_finite([trial.responses for trial in trials])
        effects = {
            name: main_effects(ratios, column, len(factors[name]))
            for column, name in enumerate(factors)
        }
        best = {name: factors[name][int(np.argmax(effects[name]))] for name in factors}
        tuned = entrant.varied(best)
        allowances = dict.fromkeys((tuned, entrant), allowance(tuned))
        confirmed = bench.run(partial(runner, label="confirmation"), allowances, fresh)
        confirmation, untuned = (
            Setting.of(levels, allowance(tuned), confirmed[variant], response, variant)
            for levels, variant in ((best, tuned), ({}, entrant))
        )
    if max(ratios) - min(ratios) < 1e-9:
        notes.append("all trials did equally well, so the chosen levels are merely the first")
    elif confirmation.signal_to_noise < untuned.signal_to_noise:
        notes.append(
            "the confirmation does not bear the choice out: the untuned setting did better"
        )
    if allowance(tuned) > DEFAULT_EVALUATIONS:
        notes.append(f"to run it as it was tuned, pass --evaluations {allowance(tuned)}")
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
