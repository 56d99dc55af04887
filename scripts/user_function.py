"""A function named on the command line, loaded by that name in every process that needs it."""

import functools
import importlib
import os
import sys
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any

_THIS_COMMAND = uuid.uuid4().hex
_imported: dict[str, str] = {}  # the user's modules in this process, each with the command that needed it


class UserFunction:
    """``module:function`` or ``path/file.py:function``. It pickles as its name, so any callable will do."""

    def __init__(self, name: str, folder: str | None = None, command: str = _THIS_COMMAND) -> None:
        self.name, self._command = name, command
        # A worker on another host may keep the code elsewhere; SCOOP's --path then puts it in that folder.
        self._folder = folder if folder and os.path.isdir(folder) else os.getcwd()
        source, _, attribute = name.rpartition(":")
        if not source or not attribute:
            raise ValueError(f"expected module:function or file.py:function, not {name!r}")
        # A Dask worker outlives a command, and the user's files may have been edited since.
        for stale in [each for each, owner in _imported.items() if owner != command]:
            del _imported[stale]
            sys.modules.pop(stale, None)
        module = _import(source, Path(self._folder), command)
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
        return UserFunction, (self.name, self._folder, self._command)


def _import(source: str, folder: Path, command: str) -> ModuleType:
    file = folder / Path(source).expanduser() if source.endswith(".py") else None
    if file and not file.is_file():
        raise ValueError(f"there is no file {source}")
    name, home = (file.stem, file.parent) if file else (source, folder)
    if not all(name.split(".")) or (file and "." in name):
        raise ValueError(f"{source!r} cannot be imported: its name has a dot too many")
    if sys.path[:1] != [str(home)]:
        sys.path.insert(0, str(home))
    importlib.invalidate_caches()
    before = set(sys.modules)
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(f"there is no module {name!r} in {home}, and none is installed") from None
        raise RuntimeError(f"importing {source} raised {type(error).__name__}: {error}") from error
    for added in set(sys.modules) - before:
        top = added.partition(".")[0]
        if (home / f"{top}.py").is_file() or (home / top).is_dir():
            _imported[added] = command
    meant = file or home / f"{name}.py"
    if meant.is_file() and Path(getattr(module, "__file__", None) or "").resolve() != meant.resolve():
        raise ValueError(f"{meant.name} has the name of a module that is already loaded; rename the file")
    return module
