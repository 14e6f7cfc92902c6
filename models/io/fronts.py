"""Front files: JSON with every plan and proof, and the exports that hold less."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, InstanceOf

from ..errors import InputError, require_path
from ..fronts.checks import require_sound
from ..fronts.dominance import Points
from ..fronts.front import Front, FrontStatus, Proof, StopReason, require_front
from ..fronts.lower_bound import LagrangianCut
from ..problem.instance import Instance, require_instance
from .documents import Records, check_format, json_pieces, parse, read_json
from .files import AnyPath, write_file
from .instances import SHIPPED

FORMAT = 1
FINGERPRINTS = SHIPPED / "fingerprints.json"
"""The name of the shipped instance that has each fingerprint."""

EXPORT_SUFFIXES = (".csv", ".txt", ".dat")

_Weight = Annotated[FiniteFloat, Field(ge=0)]
_Space = Annotated[float, Field(ge=-1e30, le=1e30)]


class _Corner(BaseModel):
    cost: FiniteFloat
    space: _Space


class _Point(_Corner):
    boxes: InstanceOf[np.ndarray] | list[list[Annotated[int, Field(ge=-(2**62), le=2**62)]]]


class _Cut(BaseModel):
    per_cost: Literal[0, 1]
    per_space: _Weight
    least: FiniteFloat
    multipliers: tuple[_Weight, ...] | None
    low: _Space | None
    high: _Space | None


class _Proof(BaseModel):
    engine: str
    low: _Space | None
    high: _Space | None
    versions: dict[str, str] = {}
    formulation: str | None = None
    solver: str | None = None


class _FrontFile(BaseModel):
    written_by: str | None = None
    instance: str
    fingerprint: str
    status: FrontStatus
    stop_reason: StopReason = StopReason.FINISHED
    message: str = ""
    proofs: list[_Proof] = []
    open_intervals: list[tuple[_Space | None, _Space | None]] = []
    gap: float | None = None
    certificate: list[_Cut] = []
    points: list[_Point]
    best_known: list[_Point] = []
    lower_bound: list[_Corner] = []


def point_records(cost: Any, space: Any, plans: Any) -> Records:
    """Points as they stand in a front file."""
    return Records(cost=cost, space=space, boxes=plans)


def front_document(front: Front) -> dict[str, Any]:
    """The content of a front file.

    Readers of format 1 skip the keys of a bracket, but would refuse a new `stop_reason`. So a gap
    that was reached is `finished`, which a partial front cannot otherwise be.
    """
    reached = front.stop_reason is StopReason.GAP
    return {
        "format": FORMAT,
        "written_by": _written_by(),
        "instance": front.instance_name,
        "fingerprint": front.fingerprint,
        "status": front.status,
        "stop_reason": StopReason.FINISHED if reached else front.stop_reason,
        "message": front.message,
        "gap": front.gap,
        "proofs": [vars(proof) for proof in front.proofs],
        "open_intervals": front.open_intervals,
        "points": point_records(front.cost, front.space, front.plans),
        "best_known": point_records(*vars(front.best_known).values()),
        "lower_bound": Records(cost=front.lower_bound.cost, space=front.lower_bound.space),
        "certificate": [vars(cut) for cut in front.certificate],
    }


@cache
def _written_by() -> str:
    return f"lotfront {version('lotfront')}"


def save_front(front: Front, path: AnyPath) -> None:
    """Write a front file: JSON with every plan and proof. An existing file is replaced atomically.

    Args:
        front: The front or bracket.
        path: The file.

    Raises:
        InputError: If the file cannot be written.

    Examples:
        >>> from lotfront.models import load_front, save_front, solve_front
        >>> save_front(solve_front("small-basic"), "front.json")
        >>> len(load_front("front.json"))
        26
    """
    require_front("front", front)
    require_path("path", path)
    write_file(path, json_pieces(front_document(front)))


def load_front(path: AnyPath, instance: Instance | None = None) -> Front:
    """Read a front file.

    Args:
        path: The file.
        instance: If it is given, the fingerprint is compared, each plan is re-evaluated, and a
            lower bound is held to its certificate. One that has none is dropped, with a warning.

    Returns:
        The front or bracket.

    Raises:
        InputError: If the file is no front file, or fails one of those checks.
    """
    require_path("path", path)
    if instance is not None:
        require_instance(instance)
    document = check_format(read_json(path, arrays=("boxes",)), FORMAT, "a front file", path)
    stored, shape = parse(_FrontFile, document, path), instance.shape if instance else (0, 0)
    reached = stored.lower_bound and stored.stop_reason is StopReason.FINISHED
    proved = _points(stored.points, shape, f"{path}: points")
    best_known = _points(stored.best_known, shape, f"{path}: best_known")
    relaxed = any(cut.multipliers is None for cut in stored.certificate)
    try:
        front = Front(
            instance_name=stored.instance,
            fingerprint=stored.fingerprint,
            status=stored.status,
            **vars(proved),
            open_intervals=tuple(_range(*ends) for ends in stored.open_intervals),
            proofs=tuple(Proof(**_with_range(proof)) for proof in stored.proofs),
            stop_reason=StopReason.GAP if reached else stored.stop_reason,
            message=stored.message,
            best_known=best_known,
            lower_bound=_corners(stored.lower_bound),
            certificate=tuple(LagrangianCut(**_with_range(cut)) for cut in stored.certificate),
            stated_gap=stored.gap if stored.status is FrontStatus.PARTIAL else None,
            stale_bound=relaxed and stored.written_by is None,
        )
    except InputError as error:
        raise InputError(f"{path}: status: {error}") from None
    if any(not low <= high for low, high in front.open_intervals) or any(
        not before[1] < after[0] for before, after in pairwise(front.open_intervals)
    ):
        raise InputError(f"{path}: open_intervals: must be apart and in rising order")
    return front if instance is None else require_sound(instance, front, path)


def _corners(stored: Sequence[_Corner]) -> Points:
    return Points(np.array([x.cost for x in stored]), np.array([x.space for x in stored]))


def _points(stored: list[_Point], shape: tuple[int, int], place: str) -> Points:
    try:
        plans = np.array([point.boxes for point in stored], dtype=np.int64)
    except ValueError:
        raise InputError(f"{place}: the plans differ in shape") from None
    return replace(_corners(stored), plans=plans if stored else plans.reshape(0, *shape))


def _range(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _with_range(stored: _Proof | _Cut) -> dict[str, Any]:
    low, high = _range(stored.low, stored.high)
    return {**vars(stored), "low": low, "high": high}


def shipped_front(instance: Instance) -> Front | None:
    """Look for a reference front that comes with lotfront.

    Args:
        instance: Only its data counts, and not its name.

    Returns:
        The shipped front or bracket, or `None` if there is none for this data.
    """
    require_instance(instance)
    name = read_json(FINGERPRINTS).get(instance.fingerprint)
    return None if name is None else load_front(SHIPPED / "fronts" / f"{name}.json", instance)


def export_front(front: Front, path: AnyPath) -> None:
    """Write a front's points for other tools. Of a bracket, all known plans are written.

    Args:
        front: The front or bracket.
        path: A `.csv` file gets cost, space and the boxes of each plan, and for a bracket a column
            `proved`. A `.txt` or `.dat` file gets cost and space, as moocore reads them.

    Raises:
        InputError: If the suffix is another, or the file cannot be written.
    """
    require_front("front", front)
    require_path("path", path)
    lines = _csv_lines(front) if require_export_suffix(path) == ".csv" else _text_lines(front)
    write_file(path, (f"{line}\n".encode() for line in lines))


def _csv_lines(front: Front) -> Iterator[str]:
    points = front.known if front.is_bracket else front.proved
    cells = [f"boxes_{i + 1}_{t + 1}" for i, t in np.ndindex(points.plans.shape[1:])]
    yield ",".join(["cost", "space", *cells, *(["proved"] if front.is_bracket else [])])
    proved = np.isin(points.space, front.space)
    for k, objectives in enumerate(points.objectives.tolist()):
        values = [*objectives, *points.plans[k].ravel().tolist()]
        if front.is_bracket:
            values.append(proved[k])
        yield ",".join(map(str, values))


def _text_lines(front: Front) -> Iterator[str]:
    points, kind = front.proved, str(front.status)
    if front.is_bracket:
        points, kind = front.known, f"best known plans, with a gap of {front.gap!r} to the"
    yield from ("# cost space", f"# {kind} front, fingerprint {front.fingerprint}")
    yield from (f"{cost!r} {space!r}" for cost, space in points.objectives.tolist())


def require_export_suffix(path: AnyPath) -> str:
    """The suffix of `path`, if `export_front` knows it."""
    suffix = Path(path).suffix.lower()
    if suffix not in EXPORT_SUFFIXES:
        raise InputError(f"{path}: a front is exported as .csv, or as .txt or .dat for moocore")
    return suffix
