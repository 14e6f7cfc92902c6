"""The search for a counterexample: draw trials, shrink the first that fails, and write it up."""

import contextlib
import hashlib
import json
import math
import shlex
import tempfile
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import hypothesis
import numpy as np
from hypothesis import strategies as st

from ...models.boundaries import variants_of
from ...models.errors import InputError, counted, require_flag, require_whole
from ...models.io.files import AnyPath, check_writable, read_text, write_file
from ...models.io.instances import as_instance, instance_to_toml
from ...models.problem.evaluate import as_plans
from ...models.problem.instance import Instance
from ...models.problem.model import LoadedModel, ModelError
from ...models.sampling import batch_size
from ...models.strategies import Case
from . import shrinking
from .properties import Fault, Property, Trial

_SHRINKING_SECONDS = 12
_HYPOTHESIS_SECONDS = 4  # of those, for shrinking within a user's own strategy
_GIVEN_CELLS = 100_000  # about so many cells of plans are tried on a user's real instances
_LONGEST_SHOWN = 60  # lines of an instance file
_UNSAID = ("", 'name = "drawn"', 'backlog = "cover"', 'discounting = "double"')  # as by default
_LONGEST_INLINE = 200  # characters of plans in a command


@dataclass(frozen=True)
class Checked:
    """What a check that passed has tried.

    Attributes:
        examples: The batches of plans, each of one instance.
        plans: The plans in them.
    """

    examples: int
    plans: int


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
    plans: Any
    path: Path
    replay: str


def search_quietly(
    test: Callable[..., None], *strategies: Any, examples: int, seed: int | None
) -> None:
    """Run a test under Hypothesis, whatever its profile, with nothing printed or stored.

    The test keeps its own record of a failure. So one that does not come again, which Hypothesis
    calls flaky, still counts. Bad input ends the search at once, and is not shrunk.
    """

    def guarded(drawn: tuple[Any, ...]) -> None:
        try:
            test(*drawn)
        except InputError as error:
            raise _Stop from error

    settings = hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        suppress_health_check=list(hypothesis.HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    try:
        hypothesis.seed(seed)(settings(hypothesis.given(st.tuples(*strategies))(guarded)))()
    except (hypothesis.errors.Flaky, hypothesis.errors.Unsatisfiable):
        pass
    except _Stop as stop:
        if isinstance(stop.__cause__, InputError):
            raise stop.__cause__ from stop.__cause__.__cause__


class _Stop(BaseException):
    """Ends Hypothesis's work at once."""


class _ShrinkError(Exception):
    """Tells Hypothesis to shrink."""


@dataclass(kw_only=True)
class Search:
    """One call of a check. Its attributes are mostly the arguments of `check_evaluator`.

    Attributes:
        check: The name of the function that was called.
        name: That of the user's code.
        flags: What the command must be told again to repeat a failure. `None` stands for code that
            no `file.py:name` leads to.
        default: The strategy for when no instances are given.
        most: The default of `examples`.
    """

    property: Property
    check: str
    name: str
    flags: Mapping[str, Any]
    default: st.SearchStrategy[Case]
    allowed: frozenset[str]
    most: int
    instances: Any
    examples: int | None
    seed: int | None
    shrink: bool
    output: AnyPath | None
    model: LoadedModel | None = None
    _tried: Checked = field(default=Checked(0, 0), init=False)
    _found: tuple[Trial, Fault] | None = field(default=None, init=False)
    _deadline: float = field(default=math.inf, init=False)

    def run(self, plans: Any) -> Checked:
        """Try the given `plans`, or search.

        Raises:
            CounterexampleError: If the property does not hold.
        """
        __tracebackhide__ = True
        require_flag("shrink", self.shrink)
        for name, value, least in (("examples", self.examples, 1), ("seed", self.seed, 0)):
            if value is not None:
                require_whole(name, value, least)
        if self.output is not None:
            check_writable(Path(self.output))
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", hypothesis.errors.HypothesisWarning)
            if plans is not None:
                self._try(self._given_trial(plans))
            else:
                self._search()
            if self._found:
                self._report(*self._found)
        if not self._tried.examples:
            raise InputError(f"instances: none has a feasible plan, so {self.name} was not checked")
        return self._tried

    def _given_instances(self) -> list[Instance]:
        given = self.instances
        if isinstance(given, Instance | str | Path) or not hasattr(given, "__iter__"):
            given = [given]
        if not (instances := [as_instance(source, self.model) for source in given]):
            raise InputError("instances: is empty")
        return instances

    def _given_trial(self, plans: Any) -> Trial:
        drawn = self.instances is None or isinstance(self.instances, st.SearchStrategy)
        if drawn or len(instances := self._given_instances()) != 1:
            raise InputError("plans: need exactly one instance, the one that they are of")
        if isinstance(plans, str | Path):
            try:
                plans = json.loads(plans if str(plans).lstrip()[:1] == "[" else read_text(plans))  # type: ignore[arg-type]
            except json.JSONDecodeError as error:
                raise InputError(f"plans: must be JSON, such as [[[3, 0]]]: {error}") from None
        trial = Trial(instances[0], as_plans(instances[0], plans), self.seed or 0)
        if not len(trial.plans) or not self.property.is_fair(trial):
            raise InputError(f"plans: cannot be checked; {self.property.needs}")
        return trial

    def _sources(self) -> Iterator[tuple[st.SearchStrategy[Any], int]]:
        """Each strategy of instances, with its number of examples."""
        if self.instances is None:
            yield self.default, self.examples or self.most
        elif isinstance(self.instances, st.SearchStrategy):
            yield self.instances, self.examples or min(self.most, 200)
        else:
            for instance in (instances := self._given_instances()):
                cells = len(instances) * math.prod(instance.shape) * batch_size(instance)
                share = min(_GIVEN_CELLS // cells, self.most // len(instances) // 2)
                yield st.just(instance), self.examples or max(share, 4)

    def _search(self) -> None:
        own_strategy = isinstance(self.instances, st.SearchStrategy)

        def test(drawn: Any, seed: int) -> None:
            if time.monotonic() > self._deadline - _SHRINKING_SECONDS + _HYPOTHESIS_SECONDS:
                raise _Stop
            instance, fitted = drawn if isinstance(drawn, Case) else (drawn, None)
            instance = as_instance(instance, self.model)
            # Hypothesis draws small numbers often, and the seed must differ all the same.
            seed = (seed + hash((instance.shape, instance.demand.sum().item()))) % 1_000_000
            trial = self.property.trial(instance, fitted, seed)
            if trial and self._try(trial):
                raise _ShrinkError if own_strategy and self.shrink else _Stop

        for strategy, examples in self._sources():
            with contextlib.suppress(_ShrinkError):
                search_quietly(
                    test, strategy, st.integers(0, 10**6), examples=examples, seed=self.seed
                )
            if self._found:
                break
        if self._found and self.shrink:
            allowed = self.allowed if self.instances is None else None
            shrinking.shrink(self._found[0], self._failing, allowed, self._deadline)

    def _try(self, trial: Trial) -> bool:
        """Whether a trial fails, in the same way as any before it. If so, it is kept."""
        fault = self.property.fault(trial)
        self._tried = Checked(self._tried.examples + 1, self._tried.plans + len(trial.plans))
        if fault is None or (self._found and fault.kind != self._found[1].kind):
            return False
        self._found = trial, fault
        self._deadline = min(self._deadline, time.monotonic() + _SHRINKING_SECONDS)
        return True

    def _failing(self, trial: Trial) -> Trial | None:
        """On a smaller instance, the same seed makes other choices; so a few more are tried."""
        seeds = [trial.seed, 0, 1, 2, 3] if self.check == "check_operator" else [trial.seed]
        if self.property.is_fair(trial):
            for seed in dict.fromkeys(seeds):
                if self._try(trial._replace(seed=seed)):
                    return trial._replace(seed=seed)
        return None

    def _report(self, trial: Trial, fault: Fault) -> NoReturn:
        __tracebackhide__ = True
        instance = trial.instance
        text = instance_to_toml(instance.without_model())
        stem = hashlib.sha256(f"{text}{trial.plans.tolist()}".encode()).hexdigest()[:8]
        path = Path(self.output or Path(tempfile.gettempdir(), f"lotfront-check-{stem}.toml"))
        replay = self._replay(trial, path)
        size = f"{counted(instance.shape[0], 'product')} × {counted(instance.periods, 'period')}"
        reason = f"{self.name} {fault.reason}"
        write_file(
            path, instance_to_toml(instance.without_model(), f"{reason}. To repeat:\n{replay}")
        )
        if fault.unusable:
            raise ModelError(f"{fault.details()}\nThat instance, of {size}, is in {path}.")
        parts = [f"{reason}, on {size}.", fault.details()]
        if self.instances is None and (needed := variants_of(instance)):
            parts[-1] += (
                f"\nThe instance uses {', '.join(needed)}. Name in `without` what your code does "
                "not support."
            )
        parts.append(f"The instance is in {path}.")
        if text.count("\n") <= _LONGEST_SHOWN:
            lines = [line for line in text.splitlines() if line not in _UNSAID]
            parts[-1] = f"{parts[-1][:-1]}:\n" + textwrap.indent("\n".join(lines), "  ")
        parts.append(f"To repeat it:\n  {replay}")
        error = CounterexampleError("\n".join(parts))
        error.reason, error.instance, error.plans = reason, instance, trial.plans
        error.path, error.replay = path, replay
        raise error

    def _replay(self, trial: Trial, path: Path) -> str:
        plans = json.dumps(trial.plans.tolist(), separators=(",", ":"))
        if len(plans) > _LONGEST_INLINE:
            write_file(path.with_suffix(".plans.json"), plans)
            plans = str(path.with_suffix(".plans.json"))
        flags = {**self.flags, "plans": plans}
        if self.check == "check_operator":
            flags["seed"] = trial.seed
        if None in flags.values():
            _, *others = flags.items()
            keywords = [f"{key}={'...' if value is None else repr(value)}" for key, value in others]
            return f"{self.check}({', '.join([self.name, f'instances={str(path)!r}', *keywords])})"
        words = ["lotfront", "check", str(path)]
        for key, value in flags.items():
            words += [f"--{key}"] if value is True else [f"--{key}", str(value)]
        return shlex.join(words)
