"""What the benchmarks share: whole commands measured from outside, and Markdown tables."""

import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Measured:
    """One finished command."""

    seconds: float
    megabytes: float
    output: str
    cpu_seconds: float


def lotfront(*arguments: object, program: Path | None = None) -> Measured:
    """Run `lotfront` in a process of its own, for its times and its peak resident memory."""
    return measured(program or Path(sys.executable).with_name("lotfront"), *arguments)


def measured(*words: object) -> Measured:
    """The same for any command."""
    command = list(map(str, words))
    done = subprocess.run([sys.executable, __file__, *command], capture_output=True, text=True)
    status, seconds, cpu_seconds, kibibytes = map(float, done.stderr.split())
    if status not in (0, 1, 3):
        raise RuntimeError(f"{' '.join(command)} ended with status {status:g}")
    return Measured(seconds, kibibytes * 1024 / 1e6, done.stdout, cpu_seconds)


def _launch(command: list[str]) -> None:
    """A child inherits its parent's peak memory, so this small process is the parent."""
    started = time.perf_counter()
    status = subprocess.call(command, stderr=subprocess.DEVNULL)
    seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(status, seconds, used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)


def heading(*columns: str) -> None:
    """Start a table."""
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    """Print a row as soon as it is known."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    _launch(sys.argv[1:])
