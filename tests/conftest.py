import json
import signal
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from lotfront.validation.cli import run_command

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "fresh", settings.get_profile("seeded"), derandomize=False, max_examples=3000
)

# A shell's background job ignores Ctrl-C, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    settings.load_profile(config.getoption("hypothesis_profile") or "seeded")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def lotfront(folder, capfd):
    """Run a command line, split at spaces, in `folder`."""

    def run(line, *more):
        capfd.readouterr()
        status = run_command([*line.split(), *map(str, more)])
        return Finished(status, *capfd.readouterr())

    return run
