"""The breaches of some runs, in few lines."""

from collections.abc import Iterator, Sequence

from ..formatting import grouped
from ..runs.run import Run, frames

_MOST_BREACHES_NAMED = 3  # the rest are most often more of the same


def numbered(word: str, numbers: Sequence[int]) -> str:
    """`seed 3`, `seeds 1, 4` or `seeds 0 to 9`."""
    if len(numbers) > 2 and list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
        return f"{word}s {numbers[0]} to {numbers[-1]}"
    return f"{word}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def breach_reasons(instance: str, runs: Sequence[Run], word: str = "seed") -> Iterator[str]:
    """The first few breaches, each once with its seeds, and then the seeds of the rest."""
    broken = (run for run in runs if run.breaches)
    alike = grouped(broken, lambda run: frames(run.traceback) or run.breaches)
    groups = [(own[0].breaches, [run.seed for run in own]) for own in alike.values()]
    for breaches, own in groups[:_MOST_BREACHES_NAMED]:
        yield from (f"{instance}, {numbered(word, own)}: {breach}" for breach in breaches)
    if rest := sorted(seed for _, own in groups[_MOST_BREACHES_NAMED:] for seed in own):
        yield f"{instance}, {numbered(word, rest)}: broke the contract too"
