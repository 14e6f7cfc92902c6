"""The ε-constraint method: from the answers of single subproblems to proved segments."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..._arrays import Ints
from ...fronts.dominance import cost_margin
from ...fronts.intervals import UNBOUNDED
from ...problem.grid import MAX_EXACT
from ...problem.terms import TOLERANCE
from ..events import EngineEvent, Incumbents, ProvedSegment, SolverError
from ..task import Task
from .formulation import Goal, Point
from .solvers import solver_versions
from .subproblem import SubproblemSolver

_REMEMBERED = 64  # answers; a step starts from one that the bisection of the last step found


class Sweep:
    """Walks the front from more space to less. Space is in grid units.

    Attributes:
        least: No plan needs less space.
    """

    def __init__(self, engine: str, subproblems: SubproblemSolver, least: int | None = None):
        """`engine` is the name for the proofs, and `least` the least space if that is proved."""
        self._engine, self._subproblems = engine, subproblems
        self._reported: set[Point] = set()
        self._answers: deque[tuple[int, Point]] = deque(maxlen=_REMEMBERED)
        found = subproblems.least_space() if least is None else least
        self.least = UNBOUNDED + 1 if found is None else min(found, MAX_EXACT + 1)

    def step(self, low: int, high: int, alone: bool = False) -> Iterator[EngineEvent]:
        """Prove the top of an interval, down to its first point, with about one solve.

        A plan is the cheapest from its own space up to the `max_space` that it was solved for. It
        is on the front once the next solve, just below its space, comes out costlier.

        Args:
            low: Where the interval starts.
            high: Where it ends.
            alone: The point's neighbours are not wanted, so it is not worth thousands of ties.
        """
        formulation = self._subproblems.formulation
        try:
            points = self._top_points(low, high, alone and formulation.name != "schedules")
        except SolverError:
            yield from self._new_incumbents()
            raise
        yield from self._new_incumbents()
        kept = [point for point in points if point.space >= low]
        plans = np.array([point.plan for point in kept], dtype=np.int64)
        yield ProvedSegment(
            self._engine,
            max(low, min(points[0].space, UNBOUNDED)) if points else low,
            high,
            plans.reshape(-1, *formulation.instance.shape),
            np.array([point.cost for point in kept]),
            formulation=formulation.name,
            solver=formulation.solver.name,
            versions=solver_versions(formulation.solver.name),
        )

    def add_plans(self, plans: Ints) -> None:
        """Take in plans from elsewhere, so that no answer is worse than one of them."""
        self._subproblems.add_plans(plans)
        self._answers.clear()
        self.least = min([self.least, *(x.space for x in self._subproblems.incumbents[:1])])

    def _new_incumbents(self) -> Iterator[Incumbents]:
        if new := [x for x in self._subproblems.incumbents if x not in self._reported]:
            self._reported.update(new)
            self.least = min(self.least, new[0].space)
            yield Incumbents(np.array([point.plan for point in new]))

    def _top_points(self, low: int, high: int, hurried: bool) -> list[Point]:
        """The points of one tie: the cheapest plan within `high`, and the steps down from it that
        each tie with the last.

        Which of such steps count as points depends on all of them. If `hurried`, only the least
        space that ties with the first is sought.
        """
        if high < self.least:
            return []
        if self.least > MAX_EXACT:
            return self._subproblems.incumbents[:1]  # for the state to refuse, as it would any plan
        point, ties = self._cheapest(high), list[tuple[Point, Point]]()
        top, same = point.cost, TOLERANCE if hurried else self._subproblems.formulation.precision
        while ties or point.space >= low:
            most_cost = point.cost + float(cost_margin(point.cost, same))
            smallest, below = self._smallest(point, most_cost)
            if smallest.cost < top - cost_margin(top):
                self._answers.clear()  # the solve at `high` was wrong; it now knows a better plan
                return self._top_points(low, high, hurried)
            ties.append((point, smallest))
            if hurried or not below or below.cost - smallest.cost > cost_margin(below.cost):
                break
            point = below
        return self._counted(ties)

    def _counted(self, steps: list[tuple[Point, Point]]) -> list[Point]:
        """The points among some steps, by rising space. Each step is the cheapest and the smallest
        of some plans that cost all but the same; the end of a tie may yet fall between them."""
        points, most_cost = list[Point](), np.inf
        for cheapest, point in reversed(steps):
            if min(cheapest.cost, point.cost) <= most_cost:
                if point.cost > most_cost:
                    point, _ = self._smallest(cheapest, most_cost)
                points.append(point)
                most_cost = float(np.nextafter(point.cost - cost_margin(point.cost), -np.inf))
        return points

    def _smallest(self, point: Point, most_cost: float) -> tuple[Point, Point | None]:
        """The plan of least space that costs at most so much, and the cheapest one below that.

        The stride doubles until it overshoots and then halves, so a long tie takes few solves.
        """
        too_little, below, stride = self.least - 1, None, 1
        while too_little + 1 < point.space:
            probe = (too_little + point.space) // 2 if below else point.space - stride
            probe = min(max(probe, too_little + 1), MAX_EXACT)
            if probe == too_little:
                break  # the point is too large to count exactly, and the state will refuse it
            if (found := self._cheapest(probe)).cost <= most_cost:
                point, stride = found, 2 * stride
            else:
                too_little, below = probe, found
        return point, below

    def _cheapest(self, max_space: int) -> Point:
        for solved_at, point in self._answers:
            if point.space <= max_space <= solved_at:
                return point
        found = self._subproblems.minimise(Goal.COST, None if max_space >= UNBOUNDED else max_space)
        if found is None:
            formulation = self._subproblems.formulation
            raise SolverError(
                f"{formulation.solver.title} finds no plan where there is one. {formulation.remedy}"
            )
        self._answers.append((max_space, found))
        return found


def spread(task: Task, sweep: Sweep, count: int) -> Iterator[EngineEvent]:
    """Prove both ends, then points at even distances, then points in the widest gaps."""
    state = task.state

    def point_at(max_space: int) -> Iterator[EngineEvent]:
        for low, high in task.open:
            if low <= max_space <= high:
                yield from sweep.step(low, max_space, alone=True)

    for end in (sweep.least - 1, sweep.least, UNBOUNDED):
        yield from point_at(end)
    if task.open and len(state):
        span = state.steps(state.space[-1]) - sweep.least
        inner = min(count, span + 1) - 2
        for n in range(1, inner + 1):
            if len(state) < count:
                yield from point_at(sweep.least + span * n // (inner + 1))
    while task.open and len(state) < count:
        low, high = max(task.open, key=lambda interval: interval[1] - interval[0])
        yield from point_at((low + high + 1) // 2)
