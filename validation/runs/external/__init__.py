"""`exec:COMMAND`: a program that is started once for each run."""

import dataclasses
import hashlib
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np

from ....heuristics.problem import Heuristic, Problem
from ....models._arrays import Ints
from ....models._workers import ending
from ....models.errors import InputError
from ....models.io.documents import to_json
from ....models.io.instances import FORMAT
from ..code.scope import Import
from ..code.sources import ChangedCodeError
from ..loader import Outcome, unresumable
from ..run import Breach, ProgramError, Trial, perform
from .files import digest_of, files_of, is_code
from .process import Process, Silence, Waits
from .protocol import Conversation, SilenceError

_FLUSH = "flush standard output after each request, and read one line for each plan"
_LAUNCHERS = frozenset(
    {"make", "cargo", "go", "dotnet", "mvn", "mvnw", "gradle", "gradlew", "sbt", "npm", "docker"}
)
"""They find their code by rules of their own."""
_PATIENCE_SECONDS = 3.0  # far longer than a disk or a busy machine holds a program up
_SPENT_PATIENCE_SECONDS = 0.2  # once it has hung: it fails anyway, and may have 60 runs to go


@dataclass
class Program:
    """A command, the folder that it runs in, and the hash of each of its files."""

    words: tuple[str, ...]
    folder: str
    files: tuple[tuple[Path, str], ...]
    has_deadlocked: bool = False

    @classmethod
    def of(cls, command: str) -> Self:
        """From the text after `exec:`, which is split as a POSIX shell would."""
        place = f"exec:{command}"
        if sys.platform == "win32":
            raise InputError(f"{place}: programs need Linux or macOS; on Windows, use WSL")
        try:
            words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"{place}: cannot be split into words: {error}") from None
        if not words:
            raise InputError(f"{place} needs a command, as in 'exec:./search --pop 50'")
        words[0] = os.path.expanduser(words[0])  # noqa: PTH111  (Path would drop a leading ./)
        if (found := shutil.which(words[0])) is None:
            raise InputError(f"{place}: {words[0]}: {_why_not_found(words[0])}")
        files = files_of(words, Path(found).absolute(), Path.cwd())
        return cls(tuple(words), str(Path.cwd()), tuple((f, digest_of(f)) for f in files))

    @property
    def heuristic(self) -> Heuristic:
        """As a callable, which draws the seed from `rng`."""
        return lambda problem, rng: _Start(self, int(rng.integers(2**31)), None)(problem, rng)

    @cached_property
    def identity(self) -> str:
        """Of the command and its files."""
        if (tool := Path(self.words[0]).name) in _LAUNCHERS:
            return unresumable(
                self._name, f"what {tool} runs cannot be seen; name the built program"
            )
        return hashlib.sha256(ascii((self.words, self.folder, self.files)).encode()).hexdigest()

    def perform(self, trial: Trial, timeout: float | None) -> Outcome:
        """Run it here, and make sure that it was the same program from start to end."""
        self._require_unchanged()
        run = perform(start := _Start(self, trial.seed, timeout), trial)
        if start.refusal:
            raise start.refusal
        self._require_unchanged()
        breaches = (*run.breaches[:-1], *(last + start.last_words for last in run.breaches[-1:]))
        seconds = (run.cpu_seconds or 0) + start.cpu_seconds
        return Outcome(dataclasses.replace(run, breaches=breaches, cpu_seconds=seconds))

    def differing(self, imports: Iterable[Import]) -> None:
        """A program has no imports."""

    def varied(self, settings: Mapping[str, Any]) -> NoReturn:
        """Refuse."""
        raise InputError(
            f"{self._name}: a program has no settings that lotfront can change; "
            "give `compare` one command for each variant"
        )

    @property
    def _name(self) -> str:
        return f"exec:{shlex.join(self.words)}"

    def _require_unchanged(self) -> None:
        code = [(file, digest) for file, digest in self.files if is_code(file) or not file.exists()]
        is_interpreter = "/" not in self.words[0] and any(is_code(f) for f, _ in self.files[1:])
        for file, digest in code[is_interpreter:]:  # each machine may have its own interpreter
            if digest_of(file) != digest:
                raise ChangedCodeError(
                    f"{file}: is not as it was when the work began: it changed meanwhile, or a "
                    "worker has another copy or none. Bring the copies into line, and start again"
                )


@dataclass
class _Start:
    """One run as a heuristic. Afterwards it holds what `perform` cannot see."""

    program: Program
    seed: int
    timeout: float | None
    cpu_seconds: float = 0.0
    last_words: str = ""
    refusal: InputError | None = None

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        try:
            with tempfile.TemporaryDirectory(
                prefix="lotfront-", ignore_cleanup_errors=True
            ) as scratch:
                return self._converse(problem, Path(scratch))
        except (InputError, OSError) as error:
            cause = f"{self.program.words[0]}: cannot be started: {error}"
            self.refusal = error if isinstance(error, InputError) else InputError(cause)
            raise

    def _converse(self, problem: Problem, scratch: Path) -> Ints:
        file = scratch / "instance.json"
        document = {"format": FORMAT, **dataclasses.asdict(problem.instance)}
        file.write_text(to_json(document), encoding="utf-8")
        variables = {"LOTFRONT_INSTANCE": str(file)}
        patience = max(_PATIENCE_SECONDS, (self.timeout or 0) / 10)
        waits = Waits(
            self.timeout, _SPENT_PATIENCE_SECONDS if self.program.has_deadlocked else patience
        )
        process = Process(self.program.words, self.program.folder, scratch, variables, waits)
        try:
            plans = Conversation(process, problem).hold(self.seed)
            process.let_end()
            return plans
        except SilenceError as error:
            silence, place = error.silence, error.place
            reading = silence is Silence.TIMEOUT and process.is_reading()
            if silence is Silence.ENDED:
                process.let_end()
        finally:
            process.close()
            self.cpu_seconds, self.last_words = process.cpu_seconds, process.chatter.ending()
        self.program.has_deadlocked |= reading or silence is Silence.DEADLOCK
        raise self._breach(silence, place, reading, process.status)

    def _breach(self, silence: Silence, place: str, reading: bool, status: int | None) -> Exception:
        if silence is Silence.DEADLOCK:
            cause = f"hangs {place}: it waits for input while lotfront waits for it; {_FLUSH}"
            return ProgramError(cause, Breach.TIMED_OUT)
        if silence is Silence.TIMEOUT:
            cause = f"timed out {place}: it was stopped after the run timeout of {self.timeout:g} s"
            return ProgramError(
                cause + reading * f", waiting for input; {_FLUSH}", Breach.TIMED_OUT
            )
        if status:
            return ProgramError(f"crashed {place}: it ended with {ending(status)}", Breach.CRASHED)
        how = "closed its standard output" if status is None else "ended with exit status 0"
        return ProgramError(f"{how} {place}; it must finish with 'return K' and K plans")


def _why_not_found(name: str) -> str:
    if os.path.isdir(name):  # noqa: PTH112
        return "is a folder"
    if not os.path.isfile(name):  # noqa: PTH113
        return "does not exist" if "/" in name else "is no program on the PATH"
    if not os.access(name, os.X_OK):
        return "is not executable; put its interpreter first, or use chmod +x"
    return f"is no program on the PATH; write ./{name}"
