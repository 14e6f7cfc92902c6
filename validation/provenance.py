"""What it takes to repeat a result."""

import platform
from importlib.metadata import version


def versions() -> dict[str, str]:
    """Python's, and those of the libraries that results depend on."""
    names = ("lotfront", "numpy", "moocore", "scipy", "pyomo", "highspy")
    return {"python": platform.python_version(), **{name: version(name) for name in names}}
