"""The `lotfront_check` fixture. pytest loads this in every project, so it imports no more."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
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

    An undecided verdict fails too, and one whose quality nothing gated warns.
    A relative `baseline` lies beside the test's file.
    """
    import warnings

    from ..models.errors import LotfrontError
    from .gate.baseline import check_replaceable
    from .gate.holding import save_baseline
    from .gate.judging import validate
    from .gate.terms import Outcome

    saving = request.config.getoption("--lotfront-save-baselines")

    def check(*arguments: Any, baseline: Any = None, **options: Any) -> "Verdict":
        path = None if baseline is None else request.path.parent / baseline
        try:
            if path and saving:
                check_replaceable(path)
            elif path and not path.exists():
                raise LotfrontError(f"{path}: is missing; run pytest --lotfront-save-baselines")
            verdict = validate(*arguments, baseline=None if saving else path, **options)
            if path and saving and verdict.passed:
                save_baseline(verdict, path)
        except LotfrontError as error:
            failure = f"lotfront: {error}"
        else:
            ungated = [r for r in verdict.results if r.outcome is Outcome.UNGATED]
            for caution in verdict.cautions:
                warnings.warn(caution, stacklevel=2)
            for result in () if path and saving else ungated:
                warnings.warn(f"{result.heuristic} on {result.notes[0]}", stacklevel=2)
            if verdict.passed:
                return verdict
            failure = f"lotfront {verdict}"
        pytest.fail(failure, pytrace=False)

    return check
