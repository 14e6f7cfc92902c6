"""Each public name explains itself, and an editor finds it."""

import dataclasses
import importlib
import inspect
import re
from enum import Enum

import jedi
import pytest

from samples import ROOT

PUBLIC = ["models", "models.strategies", "heuristics", "heuristics.operators", "validation"]


def undocumented(value):
    """The parameters of a function, or the fields of a class, that its docstrings leave out."""
    if not inspect.getdoc(value):
        return ["a docstring"]
    if inspect.isfunction(inspect.unwrap(value)):
        signature, text = inspect.signature(value), inspect.getdoc(value)
        missing = [name for name in signature.parameters if not re.search(rf"\b{name}:", text)]
        if signature.return_annotation not in (None, "None") and "Returns:" not in text:
            missing.append("Returns")
        return missing
    if issubclass(value, BaseException | Enum) or getattr(value, "_is_protocol", False):
        return []
    ours = [kind for kind in value.__mro__ if kind.__module__.startswith("lotfront")]
    text = "\n".join(kind.__doc__ or "" for kind in ours)
    source = "\n".join(inspect.getsource(kind) for kind in ours)
    names = inspect.signature(value).parameters
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    return [
        name
        for name in names
        if not name.startswith("_")
        and not re.search(rf"\b{name}:", text)
        and not re.search(rf'(?m)^    {name}: .*\n(?:(?:     |    [)\]]).*\n)*    """', source)
    ]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_documents_its_parameters(name):
    module = importlib.import_module(f"lotfront.{name}")
    gaps = {public: undocumented(getattr(module, public)) for public in module.__all__}
    assert gaps
    assert {public: missing for public, missing in gaps.items() if missing} == {}


@pytest.mark.parametrize("name", PUBLIC)
def test_an_editor_completes_the_public_names(name, tmp_path):
    (tmp_path / "lotfront").mkdir()
    for part in ("package/__init__.py", "models", "heuristics", "validation"):
        (tmp_path / "lotfront" / (ROOT / part).name).symlink_to(ROOT / part)
    project = jedi.Project(tmp_path, sys_path=[str(tmp_path)])
    code = f"import lotfront.{name} as m\nm."
    script = jedi.Script(code, project=project, environment=jedi.InterpreterEnvironment())
    offered = {completion.name for completion in script.complete()}
    assert set(importlib.import_module(f"lotfront.{name}").__all__) - offered == set()
