"""A function named on the command line, loaded by that name in every process that needs it."""

import functools
import importlib
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any


class UserFunction:
    """``module:function`` or ``path/file.py:function``. It pickles as its name, so any callable will do."""

    def __init__(self, name: str, folder: str | None = None) -> None:
        self.name = name
        # A worker on another host may keep the code elsewhere; SCOOP's --path then puts it in that folder.
        self._folder = folder if folder and os.path.isdir(folder) else os.getcwd()
        source, _, attribute = name.rpartition(":")
        if not source or not attribute:
            raise ValueError(f"expected module:function or file.py:function, not {name!r}")
        module = _import(source, Path(self._folder))
        try:
            self._function: Any = functools.reduce(getattr, attribute.split("."), module)
        except AttributeError:
            origin = getattr(module, "__file__", None) or source
            raise ValueError(f"{origin} has no {attribute!r}") from None
        if not callable(self._function):
            raise ValueError(f"{name} is not a function: its type is {type(self._function).__name__}")

    def __call__(self, x: Any) -> Any:
        return self._function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return UserFunction, (self.name, self._folder)


def _import(source: str, folder: Path) -> ModuleType:
    file = folder / Path(source).expanduser() if source.endswith(".py") else None
    if file and not file.is_file():
        raise ValueError(f"there is no file {source}")
    name, home = (file.stem, file.parent) if file else (source, folder)
    if not all(name.split(".")) or (file and "." in name):
        raise ValueError(f"{source!r} cannot be imported: its name has a dot too many")
    if sys.path[:1] != [str(home)]:
        sys.path.insert(0, str(home))
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(f"there is no module {name!r} in {home}, and none is installed") from None
        raise RuntimeError(f"importing {source} raised {type(error).__name__}: {error}") from error
    meant = file or home / f"{name}.py"
    if meant.is_file() and Path(getattr(module, "__file__", None) or "").resolve() != meant.resolve():
        raise ValueError(f"{meant.name} has the name of a module that is already loaded; rename the file")
    return module
