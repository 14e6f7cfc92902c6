"""A user's own model: an evaluator and its Pyomo formulation, over the same matrix of boxes.

`Model` is what the user writes. `as_model` turns it, or its `file.py:name`, into the `LoadedModel`
that an instance carries: that one checks every answer, has a fingerprint, and travels to workers.
"""

import contextlib
import dataclasses
import functools
import hashlib
import io
import logging
import math
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational, Real
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._arrays import Floats, Ints
from .._code_digest import CodeWalk, digest, files_read, unchanged_part
from .._importer import NamedObject
from .._user_code import describe_error, is_user_module, spec_of
from ..errors import InputError, counted

if TYPE_CHECKING:
    from .instance import Instance

_PROBES = 32  # plans whose values are part of the fingerprint
_PROBE_BITS = 26  # of each value; the last bits differ between machines
_OFF_GRID = 1e-6  # of a grid unit, beyond the rounding of a float


class ModelError(InputError):
    """A user's model cannot be used as it is."""


class DisagreementError(ModelError):
    """A model's evaluator and its formulation differ on a plan."""


@dataclass(frozen=True)
class Model:
    """A variant of the lot-sizing model, for `model=` and `--model file.py:name`.

    Attributes:
        evaluate: `evaluate(instance, plans)` takes whole boxes (k, products, periods), from 0 to
            `max_boxes`. It returns three arrays of k numbers: cost, space and violation, which is
            zero exactly where a plan is feasible. Cost and space may be negative.
        build: `build(instance)` returns a linear Pyomo model with whole `boxes[i, t]` and the
            expressions `cost` and `space`.
        step: The space of every feasible plan is a multiple of this. By default it is the largest
            amount that divides every product's `space`.

    Raises:
        InputError: If a function is not callable, or `step` is not a number above 0.

    Examples:
        A fee of 40 for each order:

        >>> from lotfront.models import Model, evaluate, pyomo_model
        >>> def score(instance, plans):
        ...     base = evaluate(instance, plans)
        ...     return base.cost + 40 * (plans > 0).sum(axis=(1, 2)), base.space, base.violation
        >>> def build(instance):
        ...     m = pyomo_model(instance)
        ...     m.cost += 40 * sum(m.orders.values())
        ...     return m
        >>> with_fee = Model(score, build)
    """

    evaluate: Callable[["Instance", Ints], Any]
    build: Callable[["Instance"], Any]
    step: float | Fraction | None = None

    def __post_init__(self) -> None:
        for name, wanted in (("evaluate", "instance, plans"), ("build", "instance")):
            if not callable(given := getattr(self, name)):
                raise InputError(
                    f"Model: {name} must be a function of ({wanted}), not {type(given).__name__}"
                )
        step: Any = self.step
        is_number = isinstance(step, Real) and not isinstance(step, bool)
        if step is not None and not (is_number and 0 < step < math.inf):
            raise InputError(f"Model: step must be a number above 0, not {step!r}")


class Scores(NamedTuple):
    """What an evaluator says of k plans."""

    cost: Floats
    space: Floats
    violation: Floats


def as_scores(answer: Any, count: int) -> Scores:
    """Check the form of an evaluator's answer. A `ValueError` has words that follow its name."""
    if all(hasattr(answer, field) for field in Scores._fields):
        answer = [getattr(answer, field) for field in Scores._fields]
    wanted = "must return three arrays (cost, space, violation)"
    if isinstance(answer, np.ndarray) and answer.shape != (3, count):
        raise ValueError(f"{wanted}, not one array of the shape {answer.shape}")
    if not isinstance(answer, tuple | list | np.ndarray):
        raise ValueError(f"{wanted}, not {type(answer).__name__}")
    if len(answer) != 3:
        raise ValueError(f"{wanted}, not {len(answer)}")
    columns = []
    for field, values in zip(Scores._fields, answer, strict=True):
        try:
            column = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"returned a {field} that is not an array of numbers") from None
        if column.shape != (count,):
            raise ValueError(
                f"returned a {field} of the shape {column.shape} for {counted(count, 'plan')}; "
                f"it must have the shape ({count},)"
            )
        columns.append(column)
    return Scores(*columns)


def show_plan(plan: Ints) -> str:
    """A plan on one line, cut short if it is large."""
    text = str(plan.tolist())
    return text if len(text) <= 400 else f"{text[:400]} ..."


class LoadedModel:
    """A `Model` as it was when it was given. Its methods take the instance without the model.

    `spec` is its `file.py:name`, if it has one, and `name` is for messages.
    """

    def __init__(self, model: Model, named: NamedObject | None = None) -> None:
        self._model, self._named = model, named
        self.spec = named.text if named else spec_of(model, model.evaluate)
        self.name = self.spec or getattr(model.evaluate, "__name__", "the model")
        self.step = None if model.step is None else _as_fraction(model.step)
        self._token = secrets.token_hex()
        self._fingerprints: dict[Instance, str] = {}
        self._probed: dict[Instance, str] = {}
        self._pickled: bytes | None = None

    def __repr__(self) -> str:
        return f"<model {self.name}>"

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self._pickled is None:
            self._pickled = pickle.dumps(self._named) if self._named else self._by_value()
        return _unpickle, (self._token, self._pickled, self._fingerprints, self._probed)

    def build(self, instance: "Instance") -> Any:
        """A fresh Pyomo model from the user's `build`."""
        log = logging.getLogger("pyomo.core")

        def is_no_error(record: logging.LogRecord) -> bool:
            """Pyomo logs an error before it raises it, and one message is enough."""
            return record.levelno < logging.ERROR

        log.addFilter(is_no_error)
        try:
            return self._call("build", instance)
        finally:
            log.removeFilter(is_no_error)

    def evaluator(self, instance: "Instance", step: Fraction) -> Callable[[Ints], Scores]:
        """The user's evaluator, for plans that `as_plans` has passed, with every answer checked.

        Boxes out of bounds are clipped for the user's code, and count as a violation. Space is
        rounded to the grid whose unit is `step`.
        """
        if instance in self._probed and self._probed[instance] != self._probe(instance):
            raise ModelError(f"{self.name}: its values changed while it was in use; run again")

        def evaluate(plans: Ints) -> Scores:
            inside = plans.clip(0, instance.max_boxes)
            cost, space, violation = self._scores(instance, inside)
            units = space * step.denominator / step.numerator
            whole = np.rint(units)
            off = (np.abs(units - whole) > _OFF_GRID + 1e-12 * np.abs(units)) & (violation == 0)
            if off.any():
                k = off.argmax()
                raise ModelError(
                    f"{self.name}: evaluate gives the space {space[k]:.12g} to the plan "
                    f"{show_plan(inside[k])} of {instance.name}, which is off the grid of "
                    f"{float(step):.12g}; give Model(..., step=) a number that divides every space"
                )
            violation += np.abs(plans - inside).sum(axis=(1, 2))
            return Scores(cost, whole * step.numerator / step.denominator + 0.0, violation)

        return evaluate

    def fingerprint(self, instance: "Instance") -> str:
        """A hash that changes with any edit that changes the model's values on this instance.

        It covers the code that the two functions reach, the variables that this code names, the
        data files that the evaluator reads, and its values on some fixed plans.
        """
        if instance not in self._fingerprints:
            values = self._probe(instance)  # it also loads whatever is loaded on first use
            before = self._walk()
            for function in before.caches:
                function.cache_clear()
            with files_read() as files:
                if self._probe(instance) != values:
                    raise ModelError(
                        f"{self.name}: evaluate gave other values for the same plans; it must not "
                        "depend on chance or on earlier calls"
                    )
                # An instance that it has never seen changes its caches, which are then left out.
                nudge = 1 + (1 + secrets.randbelow(2**30)) * 2.0**-50
                with contextlib.suppress(ValueError):
                    self._probe(
                        dataclasses.replace(instance, period_length=instance.period_length * nudge)
                    )
            code = unchanged_part(before.description, self._walk().description)
            self._probed[instance] = values
            self._fingerprints[instance] = digest([code, files, values, str(self.step)])
        return self._fingerprints[instance]

    def _in_scope(self) -> contextlib.AbstractContextManager[None]:
        return self._named.scope.entered() if self._named else contextlib.nullcontext()

    def _call(self, function: str, instance: "Instance", *arguments: object) -> Any:
        try:
            with self._in_scope():
                return getattr(self._model, function)(instance, *arguments)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise ModelError(
                f"{self.name}: {function} failed on {instance.name}:\n{describe_error(error)}"
            ) from error

    def _scores(self, instance: "Instance", plans: Ints) -> Scores:
        if not len(plans):
            return Scores(*np.zeros((3, 0)))
        answer = self._call("evaluate", instance, plans.copy())
        try:
            scores = as_scores(answer, len(plans))
        except ValueError as error:
            raise ModelError(f"{self.name}: evaluate {error}") from None
        for field, column in scores._asdict().items():
            wrong = ~np.isfinite(column)
            if field == "violation":
                wrong |= column < 0
            if wrong.any():
                k = wrong.argmax()
                value = "NaN" if np.isnan(column[k]) else f"{column[k]:g}"
                raise ModelError(
                    f"{self.name}: evaluate gives the {field} {value} to the plan "
                    f"{show_plan(plans[k])} of {instance.name}; all three values must be finite, "
                    "and the violation 0 for a feasible plan and above 0 for any other"
                )
        return scores

    def _probe(self, instance: "Instance") -> str:
        """A hash of the values on plans from sparse to full, which no version of NumPy changes."""
        cells = _PROBES * math.prod(instance.shape)
        bits = np.frombuffer(hashlib.shake_128(b"lotfront").digest(8 * cells), dtype="<u4")
        size, chance = bits.reshape(2, _PROBES, *instance.shape) / 2**32
        density = np.linspace(0, 1, _PROBES)[:, None, None]
        boxes = np.ceil(size**2 * instance.max_boxes) * (chance < density)
        fraction, exponent = np.frexp(self._scores(instance, boxes.astype(np.int64)))
        return digest((np.ldexp(np.rint(fraction * 2**_PROBE_BITS), exponent) + 0.0).tolist())

    def _walk(self) -> CodeWalk:
        with self._in_scope():
            return CodeWalk(
                self._model.evaluate, self._model.build, scope=self._named and self._named.scope
            )

    def _by_value(self) -> bytes:
        """The functions as they are in this process, whatever their files now say."""
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, value: Any) -> Any:
                if hasattr(type(value), "cache_clear") and not isinstance(value, type):
                    return _cached, (value.__wrapped__, value.cache_parameters()["maxsize"])
                return super().reducer_override(value)

        names = self._walk().modules - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names if is_user_module(sys.modules.get(name))]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            Pickler(stream := io.BytesIO()).dump(self._model)
        except Exception as error:
            raise ModelError(
                f"{self.name}: cannot be sent to another process ({error}); name it as file.py:name"
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return stream.getvalue()


ModelSource: TypeAlias = Model | LoadedModel | str | os.PathLike[str]
"""What `model=` takes."""


def as_model(source: ModelSource) -> LoadedModel:
    """A `Model`, or its `file.py:name` or `module:name`, as it is now: files are read afresh."""
    if isinstance(source, LoadedModel):
        return source
    if isinstance(source, Model):
        return LoadedModel(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"model: must be a Model or its 'file.py:name', not {type(source).__name__}"
        )
    return _load(NamedObject.parse(os.fspath(source), "model"))


def _load(named: NamedObject) -> LoadedModel:
    model = named.load()
    if not isinstance(model, Model):
        raise ModelError(
            f"{named.text}: must be a Model(evaluate, build), not {type(model).__name__}"
        )
    return LoadedModel(model, named)


def _as_fraction(step: float | Fraction) -> Fraction:
    """The simplest fraction that the number stands for: 0.1 is 1/10, and 1 / 3 is a third."""
    if isinstance(step, Rational):
        return Fraction(int(step.numerator), int(step.denominator))
    simple = Fraction(float(step)).limit_denominator(10**7)
    return simple if math.isclose(simple, step, rel_tol=1e-15) else Fraction(repr(float(step)))


def _cached(function: Callable[..., Any], size: int | None) -> Callable[..., Any]:
    return functools.lru_cache(size)(function)


@functools.lru_cache(maxsize=8)
def _unpickled_once(token: str, pickled: bytes) -> LoadedModel:
    content = pickle.loads(pickled)
    model = _load(content) if isinstance(content, NamedObject) else LoadedModel(content)
    model._token, model._pickled = token, pickled
    return model


def _unpickle(
    token: str, pickled: bytes, fingerprints: dict["Instance", str], probed: dict["Instance", str]
) -> LoadedModel:
    """A worker loads a model once, however many calls bring it."""
    model = _unpickled_once(token, pickled)
    model._fingerprints |= fingerprints
    model._probed |= probed
    return model
