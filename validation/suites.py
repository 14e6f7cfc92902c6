"""The suites: shipped instances that are judged together."""

from dataclasses import dataclass

from ..models.errors import require_choice
from ..models.io.instances import shipped_instances


@dataclass(frozen=True)
class Suite:
    """`docs/gate.md` says how each limit was chosen."""

    name: str
    within: float | None
    """The limit on the median `relative_epsilon`; `None` where each instance has its own limits."""

    @property
    def instances(self) -> tuple[str, ...]:
        """The shipped instances whose names begin with the suite's."""
        return tuple(name for name in shipped_instances() if name.startswith(f"{self.name}-"))


SUITES = {
    suite.name: suite
    for suite in (Suite("small", None), Suite("paper", 0.02), Suite("large", 0.01))
}


def suite_named(name: str) -> Suite:
    """The suite, or an error that lists them."""
    require_choice("suite", name, SUITES)
    return SUITES[name]
