"""Carrying what a program has set in its own modules over to a new interpreter.

A forked worker sees `model.DATA = load()` as a matter of course. A new interpreter imports `model` afresh,
and would compute with other data in silence.
"""

import contextlib
import functools
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from deap import creator

from deap_trust.evaluation.backends.packing import by_value


@dataclass
class Setting:
    """A module's global, or an attribute of one of its classes. `value` is None if it does not pickle."""

    module: str
    owner: str | None
    name: str
    kind: str
    value: bytes | None
    only_inherited: bool  # an open file or shared memory, which importing the module again would not share


def read_settings() -> list[Setting]:
    """The settings of the program's own modules, which are those that are not installed."""
    settings = []
    for module in _own_modules():
        for owner, name, value in _members(module):
            packed = _packed(value)
            inherited = packed is None and _is_only_inherited(value)
            settings.append(Setting(module.__name__, owner, name, type(value).__name__, packed, inherited))
    return settings


def apply_settings(settings: list[Setting]) -> list[str]:
    """Bring the modules that are loaded here into line, and name the settings that cannot be."""
    unlike = []
    for setting in settings:
        if (holder := sys.modules.get(setting.module)) is None:
            continue
        holder = getattr(holder, setting.owner, None) if setting.owner else holder
        present = getattr(holder, setting.name, None)
        if setting.value is not None and setting.value != _packed(present):  # an equal one keeps its identity
            with contextlib.suppress(Exception):
                setattr(holder, setting.name, present := pickle.loads(setting.value))
        if type(present).__name__ != setting.kind:
            unlike.append(".".join(filter(None, (setting.module, setting.owner, setting.name))))
    return unlike


def _own_modules() -> Iterator[ModuleType]:
    paths = sysconfig.get_paths()
    installed = [paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages()]
    installed_in = functools.cache(_installed_in)
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType or name != module.__name__ or name.startswith(("__", "deap_trust")):
            continue
        file = Path(vars(module).get("__file__") or "")
        packaged = "site-packages" in file.parts or any(map(file.is_relative_to, installed))
        if file.suffix == ".py" and not packaged:
            top = [file, *file.parents][: name.count(".") + (file.stem == "__init__") + 1][-1]
            if top.name not in installed_in(top.parent):
                yield module


def _installed_in(folder: Path) -> set[str]:
    """The files and packages that an installer has put into `folder`, as `pip install --target` does."""
    listings = (metadata.Distribution.at(each).files or [] for each in folder.glob("*.dist-info"))
    return {file.parts[0] for files in listings for file in files}


def _members(module: ModuleType) -> Iterator[tuple[str | None, str, Any]]:
    for name, value in list(vars(module).items()):
        if name.startswith("__") or isinstance(value, ModuleType | creator.MetaCreator):
            continue
        yield None, name, value
        if isinstance(value, type) and value.__module__ == module.__name__:
            for attribute, member in list(vars(value).items()):
                if not attribute.startswith(("__", "_abc_")) and not hasattr(type(member), "__get__"):
                    yield name, attribute, member


def _packed(value: Any) -> bytes | None:
    try:
        return by_value(value)
    except Exception:
        return None


def _is_only_inherited(value: Any) -> bool:
    if isinstance(value, io.IOBase):
        return not value.closed and value.writable() and value not in (sys.__stdout__, sys.__stderr__)
    return type(value).__module__.startswith("multiprocessing.")
