"""The search for a counterexample: draw trials, shrink the first that fails, and write it up."""

import hashlib
import json
import math
import shlex
import tempfile
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import hypothesis
import numpy as np
from hypothesis import strategies as st

from ...models._arrays import Ints
from ...models.boundaries import allowed_variants, variants_of
from ...models.errors import InputError, LotfrontError, counted, require_whole
from ...models.io.files import AnyPath, check_writable, read_text, write_file
from ...models.io.instances import as_instance, instance_to_toml
from ...models.problem.evaluate import as_plans
from ...models.problem.instance import Instance
from ...models.problem.model import ModelError, ModelSource, as_model
from ...models.sampling import batch_size
from ...models.strategies import Case, boundary_cases
from .properties import Fault, Property, Trial
from .shrinking import shrink

Instances: TypeAlias = st.SearchStrategy[Any] | Instance | AnyPath | Iterable[Instance | AnyPath]

_HYPOTHESIS_SECONDS = 4  # for shrinking within a user's own strategy
_SHRINKING_SECONDS = 11  # in all; both are CPU time, so that a busy machine gets as far
_GIVEN_CELLS = 100_000  # about so many cells of plans are tried on a user's real instances
_LONGEST_SHOWN = 60  # lines of an instance file
_LONGEST_INLINE = 200  # characters of plans in a command
_UNSAID = ("", 'name = "drawn"', 'backlog = "cover"', 'discounting = "double"')  # as by default


class CounterexampleError(AssertionError):
    """A check failed. The message is the whole counterexample.

    Attributes:
        reason: What went wrong, in one line.
        instance: The smallest instance that was found.
        plans: The plans (k, products, periods) that the code was given.
        path: The file that the instance was written to.
        replay: The command, or the call, that repeats the failure.
    """

    reason: str
    instance: Instance
    plans: Ints
    path: Path
    replay: str


class ShrinkError(Exception):
    """Tells Hypothesis to shrink."""


class _Stop(BaseException):
    """Ends Hypothesis's work at once."""


def search_quietly(
    test: Callable[..., None], *strategies: Any, examples: int, seed: int | None
) -> None:
    """Run a test under Hypothesis, whatever its profile, with nothing printed or stored.

    The test keeps its own record of a failure. So one that does not come again, which Hypothesis
    calls flaky, still counts. An error of lotfront's ends the search at once, unshrunk.
    """

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        suppress_health_check=list(hypothesis.HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.tuples(*strategies))
    def guarded(drawn: tuple[Any, ...]) -> None:
        try:
            test(*drawn)
        except LotfrontError as error:
            raise _Stop from error

    try:
        guarded()
    except (ShrinkError, hypothesis.errors.Flaky, hypothesis.errors.Unsatisfiable):
        pass
    except _Stop as stop:
        if isinstance(stop.__cause__, LotfrontError):
            raise stop.__cause__ from stop.__cause__.__cause__


class Search:
    """One call of a check. The arguments are those of `check_evaluator`."""

    def __init__(
        self,
        checked: Property,
        instances: Any,
        variants: bool | Iterable[str],
        without: Iterable[str],
        model: ModelSource | None,
        examples: int | None,
        seed: int | None,
        output: AnyPath | None,
    ) -> None:
        for name, value, least in (("examples", examples, 1), ("seed", seed, 0)):
            if value is not None:
                require_whole(name, value, least)
        if output is not None:
            check_writable(Path(output))
        self._property, self._examples, self._seed, self._output = checked, examples, seed, output
        self._model = None if model is None else as_model(model)
        checked.allowed, checked.drawn = allowed_variants(variants, without), instances is None
        if instances is None:
            instances = boundary_cases(variants=variants, without=without, **checked.drawing)
        self._strategy = instances if isinstance(instances, st.SearchStrategy) else None
        self._given: list[Instance] = []
        if self._strategy is None:
            is_one = isinstance(instances, str) or not isinstance(instances, Iterable)
            self._given = [
                as_instance(x, self._model) for x in ([instances] if is_one else instances)
            ]
        self._has_tried, self._failed_at = False, (math.inf, math.inf)
        self._found: tuple[Trial, Fault] | None = None

    def run(self, plans: Any) -> None:
        """Try the given `plans`, or search; and raise the counterexample, if there is one."""
        __tracebackhide__ = True
        with np.errstate(all="ignore"):
            if plans is None:
                self._search()
            else:
                self._fails(self._given_trial(plans))
            if self._found:
                self._report(*self._found)
        if not self._has_tried:
            raise InputError("instances: none has a feasible plan, so nothing was checked")

    def _given_trial(self, plans: Any) -> Trial:
        if len(self._given) != 1:
            raise InputError("plans: need exactly one instance, the one that they are of")
        if isinstance(plans, str | Path):
            text = str(plans) if str(plans).lstrip().startswith("[") else read_text(plans)
            try:
                plans = json.loads(text)
            except json.JSONDecodeError as error:
                raise InputError(f"plans: must be JSON, such as [[[3, 0]]]: {error}") from None
        trial = Trial(self._given[0], as_plans(self._given[0], plans), self._seed or 0)
        if not len(trial.plans) or not self._property.is_fair(trial):
            raise InputError(f"plans: cannot be checked; {self._property.needs}")
        return trial

    def _sources(self) -> Iterator[tuple[st.SearchStrategy[Any], int]]:
        """Each strategy of instances, with its number of examples."""
        most = self._property.examples
        if self._strategy is not None:
            yield self._strategy, most if self._property.drawn else min(most, 200)
        for instance in self._given:
            affordable = _GIVEN_CELLS // (math.prod(instance.shape) * batch_size(instance))
            yield st.just(instance), max(min(affordable, most // 2) // len(self._given), 4)

    def _search(self) -> None:
        is_users_strategy = self._strategy is not None and not self._property.drawn

        def test(drawn: Any, seed: int) -> None:
            if self._has_shrunk_for(_HYPOTHESIS_SECONDS):
                raise _Stop
            instance, fitted = drawn if isinstance(drawn, Case) else (drawn, None)
            instance = as_instance(instance, self._model)
            # Hypothesis draws small numbers often, and the seeds must differ all the same.
            seed = (seed + int(instance.demand.sum())) % 10**6
            trial = self._property.trial(instance, fitted, seed)
            if trial and self._fails(trial):
                raise ShrinkError if is_users_strategy else _Stop

        for strategy, examples in self._sources():
            seeds, examples = st.integers(0, 10**6), self._examples or examples
            search_quietly(test, strategy, seeds, examples=examples, seed=self._seed)
            if self._found:
                allowed = self._property.allowed if self._property.drawn else None
                out_of_time = partial(self._has_shrunk_for, _SHRINKING_SECONDS)
                shrink(self._found[0], self._failing, allowed, out_of_time)
                return

    def _has_shrunk_for(self, seconds: float) -> bool:
        """Code that waits for another process takes no CPU time, so the clock ends it too."""
        cpu, clock = self._failed_at
        return time.process_time() > cpu + seconds or time.monotonic() > clock + 5 * seconds

    def _fails(self, trial: Trial) -> bool:
        """Whether a trial fails, in the same way as any before it. If so, it is kept."""
        fault, self._has_tried = self._property.fault(trial), True
        if fault is None or (self._found and fault.kind != self._found[1].kind):
            return False
        if not self._found:
            self._failed_at = time.process_time(), time.monotonic()
        self._found = trial, fault
        return True

    def _failing(self, trial: Trial) -> Trial | None:
        """On a smaller instance, the same seed makes other choices; so a few more are tried."""
        if not self._property.is_fair(trial):
            return None
        seeds = dict.fromkeys([trial.seed, *range(4 if self._property.uses_chance else 0)])
        return next(filter(self._fails, (trial._replace(seed=seed) for seed in seeds)), None)

    def _report(self, trial: Trial, fault: Fault) -> NoReturn:
        __tracebackhide__ = True
        instance, reason = trial.instance.without_model(), f"{self._property.name} {fault.reason}"
        text = instance_to_toml(instance)
        stem = hashlib.sha256(f"{text}{trial.plans.tolist()}".encode()).hexdigest()[:8]
        path = Path(self._output or Path(tempfile.gettempdir(), f"lotfront-check-{stem}.toml"))
        replay = self._replay(trial, path)
        write_file(path, instance_to_toml(instance, f"{reason}. To repeat it:\n{replay}"))
        size = f"{counted(instance.shape[0], 'product')} × {counted(instance.periods, 'period')}"
        if fault.unusable:
            raise ModelError(f"{fault.details()}\nThat instance, of {size}, is in {path}.")
        parts = [f"{reason}, on {size}.", fault.details()]
        if self._property.drawn and (needed := ", ".join(variants_of(instance))):
            parts.append(f"It takes {needed}. Name in `without` what your code does not support.")
        if text.count("\n") > _LONGEST_SHOWN:
            parts.append(f"The instance is in {path}.")
        else:
            shown = "\n".join(line for line in text.splitlines() if line not in _UNSAID)
            parts += [f"The instance is in {path}:", textwrap.indent(shown, "  ")]
        error = CounterexampleError("\n".join([*parts, f"To repeat it:\n  {replay}"]))
        error.reason, error.instance, error.plans = reason, instance, trial.plans
        error.path, error.replay = path, replay
        raise error

    def _replay(self, trial: Trial, path: Path) -> str:
        """A command if all the user's code has a `file.py:name`, and else a call."""
        plans = json.dumps(trial.plans.tolist(), separators=(",", ":"))
        if len(plans) > _LONGEST_INLINE:
            write_file(path.with_suffix(".plans.json"), plans)
            plans = str(path.with_suffix(".plans.json"))
        flags = {**self._property.flags, "plans": plans}
        if self._model:
            flags["model"] = self._model.spec
        if self._property.uses_chance:
            flags["seed"] = trial.seed
        if None in flags.values():
            (kind, _), *others = flags.items()
            keywords = [f"{key}={'...' if value is None else repr(value)}" for key, value in others]
            return f"check_{kind}(..., instances={str(path)!r}, {', '.join(keywords)})"
        words = ["lotfront", "check", str(path)]
        for key, value in flags.items():
            words += [f"--{key}"] if value is True else [f"--{key}", str(value)]
        return shlex.join(words)
