"""Finds the function that `file.py:name` or `module:name` on the command line stands for."""

import importlib
import importlib.util
import os
import sys
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any


def load(reference: str) -> Any:
    """A reference that leads nowhere raises ValueError; errors in the user's code pass through."""
    source, _, name = reference.rpartition(":")  # a Windows path has a colon of its own
    if not source or not name:
        raise ValueError(
            f"a function must be given as file.py:name or module:name; got {reference!r}"
        )
    is_module = not source.endswith(".py") and all(map(str.isidentifier, source.split(".")))
    found: object = _import_module(source) if is_module else _import_file(Path(source).resolve())
    for attribute in name.split("."):
        if not hasattr(found, attribute):
            raise ValueError(f"{source} defines no {name!r}")
        found = getattr(found, attribute)
    return found


def _import_module(name: str) -> ModuleType:
    sys.path.insert(0, os.getcwd())  # as `python -m` does
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise  # the module is there, but something that it imports is not
        raise ValueError(f"there is no module {name!r}") from None


@cache  # the objective and the constraints often share a file
def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ValueError(f"there is no file {str(path)!r}")
    sys.path.insert(0, str(path.parent))  # as `python file.py` does; workers inherit it
    name = path.stem
    is_taken = name in sys.modules or name in sys.stdlib_module_names
    if path.suffix == ".py" and "." not in name and not is_taken:
        spec = importlib.util.find_spec(name)
        if spec is not None and spec.origin == str(path):
            return importlib.import_module(name)

    # Workers could not import this file by its name. Out of sys.modules, it is sent to them whole.
    name = "__objective__"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        SourceFileLoader(name, str(path)).exec_module(module)
    finally:
        del sys.modules[name]
    return module
