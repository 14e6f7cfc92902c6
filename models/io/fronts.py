"""Front files: JSON with every plan and proof, and the exports that hold less."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, InstanceOf

from ..errors import InputError
from ..fronts.checks import require_sound
from ..fronts.dominance import Points
from ..fronts.front import Front, FrontStatus, Proof, StopReason
from ..fronts.lower_bound import LagrangianCut
from ..problem.instance import Instance
from .documents import Records, check_format, json_pieces, parse, read_json
from .files import AnyPath, write_file
from .instances import SHIPPED

FORMAT = 1
FINGERPRINTS = SHIPPED / "fingerprints.json"
"""The name of the shipped instance that has each fingerprint."""

EXPORT_SUFFIXES = (".csv", ".txt", ".dat")

_Weight = Annotated[FiniteFloat, Field(ge=0)]
_Space = Annotated[float, Field(ge=0, le=1e30)]


class _Corner(BaseModel):
    cost: FiniteFloat
    space: _Space


class _Point(_Corner):
    boxes: InstanceOf[np.ndarray] | list[list[Annotated[int, Field(ge=-(2**62), le=2**62)]]]


class _Line(BaseModel):
    per_cost: Literal[0, 1]
    per_space: _Weight
    least: FiniteFloat
    multipliers: tuple[_Weight, ...] | None
    low: _Space
    high: _Space | None


class _Proof(BaseModel):
    engine: str
    low: _Space
    high: _Space | None
    versions: dict[str, str] = {}


class _FrontFile(BaseModel):
    instance: str
    fingerprint: str
    status: FrontStatus
    stop_reason: StopReason = StopReason.FINISHED
    message: str = ""
    proofs: list[_Proof] = []
    open_intervals: list[tuple[_Space, _Space | None]] = []
    gap: float | None = None
    certificate: list[_Line] = []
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
        "certificate": [vars(line) for line in front.certificate],
    }


def save_front(front: Front, path: AnyPath) -> None:
    """Write a front file."""
    write_file(path, json_pieces(front_document(front)))


def load_front(path: AnyPath, instance: Instance | None = None) -> Front:
    """Read a front file. Given the instance, also check the fingerprint and re-price each plan."""
    document = check_format(read_json(path, arrays=("boxes",)), FORMAT, "a front file", path)
    stored, shape = parse(_FrontFile, document, path), instance.shape if instance else (0, 0)
    reached = stored.lower_bound and stored.stop_reason is StopReason.FINISHED
    proved = _points(stored.points, shape, f"{path}: points")
    best_known = _points(stored.best_known, shape, f"{path}: best_known")
    try:
        front = Front(
            instance_name=stored.instance,
            fingerprint=stored.fingerprint,
            status=stored.status,
            **vars(proved),
            open_intervals=tuple((low, _end(high)) for low, high in stored.open_intervals),
            proofs=tuple(Proof(p.engine, p.low, _end(p.high), p.versions) for p in stored.proofs),
            stop_reason=StopReason.GAP if reached else stored.stop_reason,
            message=stored.message,
            best_known=best_known,
            lower_bound=_corners(stored.lower_bound),
            certificate=tuple(
                replace(LagrangianCut(**vars(x)), high=_end(x.high)) for x in stored.certificate
            ),
            stated_gap=stored.gap,
        )
    except InputError as error:
        raise InputError(f"{path}: status: {error}") from None
    return front if instance is None else require_sound(instance, front, path)


def _corners(stored: Sequence[_Corner]) -> Points:
    return Points(np.array([x.cost for x in stored]), np.array([x.space for x in stored]))


def _points(stored: list[_Point], shape: tuple[int, int], place: str) -> Points:
    try:
        plans = np.array([point.boxes for point in stored], dtype=np.int64)
    except ValueError:
        raise InputError(f"{place}: the plans differ in shape") from None
    return replace(_corners(stored), plans=plans if stored else plans.reshape(0, *shape))


def _end(high: float | None) -> float:
    return math.inf if high is None else high


def shipped_front(instance: Instance) -> Front | None:
    """The shipped front or bracket for this data, under whatever name, if there is one."""
    name = read_json(FINGERPRINTS).get(instance.fingerprint)
    return None if name is None else load_front(SHIPPED / "fronts" / f"{name}.json", instance)


def export_front(front: Front, path: AnyPath) -> None:
    """Write the points as CSV with their plans (`.csv`), or as moocore's text (`.txt`, `.dat`)."""
    write_file(path, (line.encode() for line in _exported(front, require_export_suffix(path))))


def _exported(front: Front, suffix: str) -> Iterator[str]:
    """Of a bracket, the best known plans are listed too, and marked as not proved."""
    points = front.known if front.gap else front.proved
    rows = zip(points.cost.tolist(), points.space.tolist(), points.plans, strict=True)
    if suffix == ".csv":
        cells = [f"boxes_{i + 1}_{t + 1}" for i, t in np.ndindex(points.plans.shape[1:])]
        yield ",".join(["cost", "space", *cells, *["proved"] * bool(front.gap)]) + "\n"
        for (cost, space, plan), proved in zip(
            rows, np.isin(points.space, front.space), strict=True
        ):
            values = [cost, space, *plan.ravel().tolist(), *[proved] * bool(front.gap)]
            yield ",".join(map(str, values)) + "\n"
    else:
        kind = (
            f"best known plans, with a gap of {front.gap!r} to the" if front.gap else front.status
        )
        yield f"# cost space\n# {kind} front, fingerprint {front.fingerprint}\n"
        yield from (f"{cost!r} {space!r}\n" for cost, space, _ in rows)


def require_export_suffix(path: AnyPath) -> str:
    """The suffix of `path`, if `export_front` knows it."""
    suffix = Path(path).suffix.lower()
    if suffix not in EXPORT_SUFFIXES:
        raise InputError(f"{path}: a front is exported as .csv, or as .txt or .dat for moocore")
    return suffix
