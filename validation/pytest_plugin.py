"""The `lotfront_check` fixture. pytest loads this in every project, so it imports no more."""

import os
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .gate.baseline import CheckPath
    from .gate.verdict import Verdict


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("lotfront").addoption(
        "--lotfront-save-baselines",
        action="store_true",
        help="write the baseline files of lotfront checks, instead of comparing with them",
    )


@pytest.fixture
def lotfront_check(request: pytest.FixtureRequest) -> Callable[..., "Verdict"]:
    """Call it like `lotfront.validation.validate`; it fails the test with the verdict's reasons.

    An undecided verdict fails too, and one whose quality nothing gated warns. `[tool.lotfront]`
    gives the arguments that the call leaves out. A relative `baseline` lies beside the test's
    file, and any number of checks may share one.
    """
    from ..models.errors import LotfrontError, require_path
    from .cli import configured_arguments
    from .gate.baseline import CheckPath

    saving = request.config.getoption("--lotfront-save-baselines")
    calls = Counter[Path]()

    def check(heuristics: Any = None, instances: Any = None, **given: Any) -> "Verdict":
        positional = {"heuristics": heuristics, "instances": instances}
        given |= {name: value for name, value in positional.items() if value is not None}
        try:
            if given.get("baseline") is not None:
                require_path("baseline", given["baseline"])
                given["baseline"] = request.path.parent / given["baseline"]
            arguments = configured_arguments(request.path.parent, given)
            path = None
            if (file := arguments.pop("baseline", None)) is not None:
                file = Path(file).resolve()
                calls[file] += 1
                path = CheckPath(file, _check_name(request, file, calls[file]))
            verdict = _judged(arguments, path, saving)
        except LotfrontError as error:
            failure = f"lotfront: {error}"
        else:
            for warning in _warnings(verdict, saved=saving and path is not None):
                warnings.warn(warning, stacklevel=2)
            if verdict.passed:
                return verdict
            failure = f"lotfront {verdict}"
        pytest.fail(failure, pytrace=False)

    return check


def _check_name(request: pytest.FixtureRequest, baseline: Path, call: int) -> str:
    """The test with its parameters, named alike from whichever folder pytest starts."""
    parts = [Path(os.path.relpath(request.path.resolve(), baseline.parent)).as_posix()]
    if request.cls is not None:
        parts.append(request.cls.__qualname__)
    name = "::".join([*parts, request.node.name])
    return name if call == 1 else f"{name}, call {call}"


def _judged(arguments: dict[str, Any], path: "CheckPath | None", saving: bool) -> "Verdict":
    from ..models.errors import LotfrontError
    from ..models.io.files import locked
    from .gate.baseline import check_replaceable
    from .gate.judging import validate
    from .gate.regression import save_baseline

    if path is None or not saving:
        if path is not None and not path.file.exists():
            raise LotfrontError(f"{path}: is missing; run pytest --lotfront-save-baselines")
        return validate(baseline=path, **arguments)
    check_replaceable(path)
    verdict = validate(**arguments)
    if verdict.passed:
        with locked(path.file, wait=True):  # other workers of pytest-xdist save to it too
            save_baseline(verdict, path)
    return verdict


def _warnings(verdict: "Verdict", saved: bool) -> list[str]:
    """What a test that passes would otherwise keep quiet about."""
    from .gate.regression import borrowing_notes
    from .gate.remarks import runs_without_a_plan
    from .gate.result import Outcome

    results = verdict.results
    texts = [*verdict.cautions, *borrowing_notes(results), *runs_without_a_plan(results)]
    if not saved:
        texts += [f"{r.heuristic} on {r.notes[0]}" for r in results if r.outcome is Outcome.UNGATED]
    return texts
