"""What the benchmarks share: whole commands measured from outside, and Markdown tables."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile


@dataclass(frozen=True)
class Measured:
    """One finished command."""

    seconds: float
    megabytes: float
    output: str


def lotfront(*arguments: object) -> Measured:
    """Run `lotfront` in a process of its own, for its wall time and peak resident memory."""
    command = [str(Path(sys.executable).with_name("lotfront")), *map(str, arguments)]
    with TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 1, 3):
            raise RuntimeError(f"{' '.join(command)} ended with status {process.returncode}")
        output.seek(0)
        return Measured(seconds, usage.ru_maxrss * 1024 / 1e6, output.read())


def heading(*columns: str) -> None:
    """Start a table."""
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    """Print a row as soon as it is known."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(conditions: Iterable[bool]) -> str:
    """Whether a target is met."""
    return "met" if all(conditions) else "MISSED"
