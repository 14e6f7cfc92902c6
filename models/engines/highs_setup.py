"""How every engine sets up HiGHS."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import highspy

from .events import SolverError

Options: TypeAlias = Mapping[str, bool | int | float | str]

_EXACT: Options = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}


def new_highs(options: Options) -> Any:
    """A silent solver with a gap of zero, which is known to have taken these options.

    It has one thread: a second gains little on these models, and keeps a core from other jobs.
    """
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    # The calling thread's first solve fixes the number, and HiGHS then refuses any other but 0.
    # So an empty solve asks for one, and the real ones take whatever number is in force.
    _set(highs, {"output_flag": False, "threads": 1})
    highs.run()
    _set(highs, {"threads": 0, **_EXACT, **options})
    return highs


def _set(highs: Any, options: Options) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)
        if highs.getOptionValue(name) != (highspy.HighsStatus.kOk, value):
            raise SolverError(f"HiGHS does not accept the option {name} = {value}")
