"""What a reader must know to take results at their worth. Verdicts and studies share it."""

from collections.abc import Callable, Iterator, Sequence

from ...models.errors import counted
from .result import Result, by_heuristic


def remarks(results: Sequence[Result]) -> Iterator[str]:
    """For each heuristic: runs with no plan, its flags and its new best-known points."""
    yield from runs_without_a_plan(results)
    for name, own in by_heuristic(results).items():
        yield from _fair_play(name, own)
        yield from _new_best_known(name, own)
    if any(result.reference.is_bracket for result in results):
        yield (
            "against a bracket, a range is proved (for hypervolume and additive ε, on the scale of "
            "the best known plans), and a figure marked ≈ is an estimate from those plans"
        )


def runs_without_a_plan(results: Sequence[Result]) -> Iterator[str]:
    """A sentence for each heuristic that has any, since a median hides them."""
    for name, own in by_heuristic(results).items():
        if empty := sum(result.no_plan for result in own):
            total = counted(sum(len(result.runs) for result in own), "run")
            places = ", ".join(f"{r.no_plan} on {r.instance}" for r in own if r.no_plan)
            yield f"{name} returned no feasible plan in {empty} of {total} ({places})"


def single_plan_notes(results: Sequence[Result]) -> Iterator[str]:
    """A single plan can come nearer to the whole front by becoming more expensive."""
    for name, own in by_heuristic(results).items():
        single = {len(run.points) for result in own for run in result.runs} == {1}
        if single and any(len(result.reference.front.known) > 1 for result in own):
            yield (
                f"{name} returns one plan, and these figures measure a whole front; "
                "--cheapest-within judges that plan's cost"
            )


def _new_best_known(name: str, results: Sequence[Result]) -> Iterator[str]:
    if new := [result for result in results if result.news]:
        places = ", ".join(f"{r.instance} with {counted(r.news, 'point')}" for r in new)
        keep = "; --save-front PATH keeps them" if any(r.verified for r in new) else ", unverified"
        yield f"{name} beat the best known plans of {places}{keep}"


def _fair_play(name: str, results: Sequence[Result]) -> Iterator[str]:
    def where(applies: Callable[[Result], bool]) -> str:
        names = [result.instance for result in results if applies(result)]
        return "every instance" if len(names) == len(results) > 1 else ", ".join(names)

    if work := [r.outside_work for r in results if r.outside_work is not None]:
        amount = " to ".join(f"{count:,}" for count in sorted({min(work), max(work)}))
        yield (
            f"{name} is a grey-box matheuristic: besides its evaluations, a run weighed {amount} "
            "combinations of per-product costs, which are not counted"
        )
    if place := where(lambda result: result.unmetered):
        yield (
            f"{name} is unmetered on {place}: it returned plans that it never evaluated through "
            "its Problem, so its evaluations do not show its work"
        )
    if place := where(lambda result: result.same_run):
        yield (
            f"{name} gave the same run for every seed on {place}, so its copies count as one "
            "sample in tests of significance"
        )
