"""What `tune` returns: the trials, the chosen setting and its confirmation."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ...heuristics.problem import Heuristic
from ...models.io.documents import plain, to_json
from ...models.io.files import AnyPath, write_file
from ..formatting import versions
from ..gate.result import Result, reasons_of
from ..runs.spec import TUNING_FORMAT, Entrant
from .measures import population_of, response_of
from .taguchi import signal_to_noise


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
        variant: Entrant,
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
    """`heuristic` is the tuned callable, and `chosen` its name for `-H`."""

    heuristic: Heuristic
    chosen: str
    response: str
    factors: Mapping[str, Sequence[Any]]
    trials: tuple[Setting, ...]
    effects: Mapping[str, Sequence[float]]
    """The mean S/N at each level of each factor."""
    predicted_signal_to_noise: float
    confirmation: Setting
    """The chosen setting, on fresh seeds."""
    untuned: Setting
    """The heuristic as it was given, on the same seeds and with the same evaluations."""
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
