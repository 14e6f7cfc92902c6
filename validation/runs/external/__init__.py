"""`exec:COMMAND`: a heuristic in any language, as a program that is started once for each run.

`protocol` has the lines that are exchanged, `process` the pipes, `supervisor` the script that ends
the program's children, and `files` what the program consists of.
"""

import dataclasses
import hashlib
import os
import pickle
import re
import shlex
import shutil
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np

from ....heuristics.problem import Heuristic, Problem
from ....models._arrays import Ints
from ....models._user_code import ChangedCodeError, Checkout
from ....models._workers import ending
from ....models.errors import InputError
from ....models.io.documents import to_json
from ....models.io.instances import FORMAT
from ....models.problem.instance import Instance
from ..fingerprint import mentions_numba_cache, unknown
from ..loader import Loader
from ..run import Breach, ProgramError, Run, Trial, perform
from .files import digest_of, files_of, is_built, is_code, is_installed
from .process import Process, Silence
from .protocol import Conversation, SilenceError

_FLUSH = "flush standard output after each request, and read one line for each plan"
_LAUNCHERS = frozenset(
    {"make", "cargo", "go", "dotnet", "mvn", "mvnw", "gradle", "gradlew", "sbt", "npm", "docker"}
)
"""They find their code by rules of their own."""
_PATIENCE_SECONDS = 3.0  # far longer than a disk or a busy machine holds a program up
_SPENT_PATIENCE_SECONDS = 0.2  # once it has hung: it fails anyway, and may have 60 runs to go


@dataclass(eq=False)
class Program(Loader):
    """A command, the folder that it runs in, and the hash of each of its files.

    Only one from a git revision has `variables`, which lead its imports to that revision.
    """

    words: tuple[str, ...]
    folder: str
    files: tuple[tuple[Path, str], ...]
    variables: Mapping[str, str] = field(default_factory=dict)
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

    def own_files(self) -> list[Path]:
        """Its files, without the interpreter and the libraries."""
        return [file for file, _ in self.files if not is_installed(file)]

    def at(self, checkout: Checkout) -> "Program":
        """The same command at a git revision. Data that the revision lacks is today's."""
        now = {f: old for f, _ in self.files if (old := checkout.moved(f)) != f}
        if not now:
            raise InputError(f"no file that it names is in the repository {checkout.root}")
        for file, old in now.items():
            if is_built(file) and not old.exists():
                raise InputError(
                    f"{old} is not in that revision: it needs a build. Build the revision "
                    "yourself, store its results with --save-baseline, and use --baseline"
                )
        program = self.files[0][0]
        first = str(now.get(program, program)) if program in now or "/" in self.words[0] else None
        if program in now and not now[program].exists():
            raise InputError(f"{now[program]} is not in that revision")
        words = (first or self.words[0], *(_at(word, checkout) for word in self.words[1:]))
        (folder := checkout.moved(self.folder)).mkdir(parents=True, exist_ok=True)
        files = files_of(words, now.get(program, program), folder)
        for file in files:
            if is_code(file) and checkout.moved(file) != file:
                raise InputError(f"it names {file} by its full path, and would run today's code")
        variables = {"PWD": str(folder)}
        for name, more in (("PATH", ()), ("PYTHONPATH", checkout.projects)):
            entries = filter(None, os.environ.get(name, "").split(os.pathsep))
            variables[name] = os.pathsep.join([*(str(checkout.moved(e)) for e in entries), *more])
        return Program(words, str(folder), tuple((f, digest_of(f)) for f in files), variables)

    @property
    def heuristic(self) -> Heuristic:
        """As a callable, which draws the seed from `rng`."""
        return lambda problem, rng: _Start(self, int(rng.integers(2**31)), None)(problem, rng)

    @cached_property
    def fingerprint(self) -> str | None:
        if self.variables:
            return None
        if (tool := Path(self.words[0]).name) in _LAUNCHERS:
            return unknown(self._name, f"what {tool} runs cannot be seen; name the built program")
        return hashlib.sha256(ascii((self.words, self.folder, self.files)).encode()).hexdigest()

    @cached_property
    def payload(self) -> bytes:
        return pickle.dumps(partial(Program, self.words, self.folder, self.files, self.variables))

    def varied(self, settings: Mapping[str, Any]) -> NoReturn:
        raise InputError(
            f"{self._name}: a program has no settings that lotfront can change; "
            "give `compare` one command for each variant"
        )

    def may_use_numba_cache(self, *more: bytes) -> bool:
        scripts = [file for file, _ in self.files if file.suffix == ".py" and file.is_file()]
        return mentions_numba_cache([file.read_bytes() for file in scripts])

    def perform(self, trial: Trial, timeout: float | None) -> Run:
        """Run it here, and make sure that it was the same program from start to end."""
        self._require_unchanged()
        start = _Start(self, trial.seed, timeout)
        run = perform(start, trial, clock=lambda: time.process_time() + start.cpu_seconds)
        if start.refusal:
            raise start.refusal
        self._require_unchanged()
        if not run.breaches:
            return run
        *others, last = run.breaches
        return dataclasses.replace(run, breaches=(*others, last + start.last_words))

    @property
    def _name(self) -> str:
        return f"exec:{shlex.join(self.words)}"

    def _require_unchanged(self) -> None:
        code = [(file, digest) for file, digest in self.files if is_code(file) or not file.exists()]
        if "/" not in self.words[0] and any(is_code(file) for file, _ in self.files[1:]):
            del code[:1]  # each machine may have its own interpreter
        for file, digest in code:
            if digest_of(file) != digest:
                raise ChangedCodeError(
                    f"{file}: is not as it was when the work began: it changed meanwhile, or a "
                    "worker has another copy or none. Bring the copies into line, and start again"
                )


def _at(argument: str, checkout: Checkout) -> str:
    """An argument in which each path leads to the revision, if that has the file."""

    def moved(match: re.Match[str]) -> str:
        if not os.path.exists(path := match[0]):  # noqa: PTH110  (it takes any text)
            return path
        now, old = Path(path).absolute(), checkout.moved(path)
        if not old.exists() and is_code(now):
            raise InputError(f"{old} is not in that revision")
        if old.exists() and "/" not in path and path != "..":
            return path
        if not old.exists() and now.is_dir() and any(map(is_code, now.rglob("*"))):
            raise InputError(f"{old} is not in that revision")
        return str(old if old.exists() else now)

    return re.sub("[^=:,]+", moved, argument)


def _instance_document(instance: Instance) -> dict[str, Any]:
    """Every key of an instance file, and the name of the user's model that scores the plans."""
    document = {"format": FORMAT, **dataclasses.asdict(instance.without_model())}
    for keys, constraint in zip(document["constraints"], instance.constraints, strict=True):
        keys["weights"] = np.broadcast_to(constraint.weights, len(instance.products)).tolist()
        keys["capacity"] = constraint.capacities(instance.periods)
    return document | {"model": None if instance.model is None else instance.model.name}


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
        program, file = self.program, scratch / "instance.json"
        file.write_text(to_json(_instance_document(problem.instance)), encoding="utf-8")
        variables = {**program.variables, "LOTFRONT_INSTANCE": str(file)}
        patience = max(_PATIENCE_SECONDS, (self.timeout or 0) / 10)
        if program.has_deadlocked:
            patience = _SPENT_PATIENCE_SECONDS
        process = Process(program.words, program.folder, scratch, variables, self.timeout, patience)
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
            self.cpu_seconds, self.last_words = process.cpu_seconds, process.log.ending()
        program.has_deadlocked |= reading or silence is Silence.DEADLOCK
        raise self._breach(silence, place, reading, process.status)

    def _breach(self, silence: Silence, place: str, reading: bool, status: int | None) -> Exception:
        if silence is Silence.DEADLOCK:
            cause = f"hangs {place}: it waits for input while lotfront waits for it; {_FLUSH}"
            return ProgramError(cause, Breach.TIMED_OUT)
        if silence is Silence.TIMEOUT:
            cause = f"timed out {place}: it was stopped after the run timeout of {self.timeout:g} s"
            if reading:
                cause += f", waiting for input; {_FLUSH}"
            return ProgramError(cause, Breach.TIMED_OUT)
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
