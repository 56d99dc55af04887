"""What is named on the command line, loaded by that name in every process that needs it."""

import functools
import importlib
import os
import sys
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any

from deap_trust import Outcome

_command = uuid.uuid4().hex  # tells the command that this process serves from any other
_own_modules: set[str] = set()  # those of the user's that were imported for it


class UserFunction:
    """`module:function` or `path/file.py:function`. It pickles as its name, so any callable will do."""

    def __init__(self, name: str, folder: str | None = None) -> None:
        self.name = name
        # A worker on another host may keep the code elsewhere; SCOOP's --path then puts it in that folder.
        self._folder = folder if folder and os.path.isdir(folder) else os.getcwd()
        self._function = _find(name, Path(self._folder))
        if not callable(self._function):
            raise ValueError(f"{name} is not a function: its type is {type(self._function).__name__}")

    def __call__(self, x: Any) -> Any:
        return self._function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_a_worker, (self.name, self._folder, _command)


def load_constraints(inequalities: str | None, equalities: str | None) -> Any:
    """`minimize`'s `constraints`. The first may also name scipy's constraint objects, or a list of them."""
    found: list[Any] = []
    if inequalities is not None:
        named = _find(inequalities, Path.cwd())
        listed = named if isinstance(named, list | tuple) else [named]
        found += [UserFunction(inequalities)] if callable(named) else listed
    if equalities is not None:
        found.append(functools.partial(_as_equalities, UserFunction(equalities)))
    return found[0] if len(found) == 1 else found or None


def _as_equalities(function: UserFunction, x: Any) -> Outcome:
    return Outcome(None, equalities=function(x))


def _on_a_worker(name: str, folder: str, command: str) -> UserFunction:
    global _command
    if command != _command:  # a Dask worker outlives a command, and the files may have been edited since
        _command = command
        while _own_modules:
            sys.modules.pop(_own_modules.pop(), None)
        importlib.invalidate_caches()
    return UserFunction(name, folder)


def _find(name: str, folder: Path) -> Any:
    source, _, attribute = name.rpartition(":")
    if not source or not attribute:
        raise ValueError(f"expected module:function or file.py:function, not {name!r}")
    module = _import(source, folder)
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise ValueError(f"{getattr(module, '__file__', None) or source} has no {attribute!r}") from None


def _import(source: str, folder: Path) -> ModuleType:
    file = folder / Path(source).expanduser() if source.endswith(".py") else None
    if file and not file.is_file():
        raise ValueError(f"there is no file {source}")
    name, home = (file.stem, file.parent) if file else (source, folder)
    if not all(name.split(".")) or (file and "." in name):
        raise ValueError(f"{source!r} cannot be imported: its name has a dot too many")
    if sys.path[:1] != [str(home)]:
        sys.path.insert(0, str(home))
    before = set(sys.modules)
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(f"there is no module {name!r} in {home}, and none is installed") from None
        raise RuntimeError(f"importing {source} raised {type(error).__name__}: {error}") from error
    finally:
        _own_modules.update(added for added in set(sys.modules) - before if _lives_in(home, added))
    meant = file or home / f"{name}.py"
    if meant.is_file() and Path(getattr(module, "__file__", None) or "").resolve() != meant.resolve():
        raise ValueError(f"{meant.name} has the name of a module that is already loaded; rename the file")
    return module


def _lives_in(home: Path, module: str) -> bool:
    file, top = Path(getattr(sys.modules[module], "__file__", None) or ""), module.partition(".")[0]
    ours = top.startswith("deap_trust")
    return not ours and file.suffix == ".py" and (file == home / f"{top}.py" or home / top in file.parents)
