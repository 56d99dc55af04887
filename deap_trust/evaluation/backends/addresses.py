"""Letting the options of a `Choice` reach a worker as that worker's own objects.

A function that goes by name finds the worker's `model.STEEL`. A copy of that option would fail the test
`is STEEL` in silence, and would be no key of a dict.
"""

import importlib
import io
import pickle
import sys
from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import Any

Address = tuple[str, str, int]  # a module, one of its globals, and a place among the `_members` of that


def addresses_of(objects: Iterable[Any], with_main: bool) -> dict[int, Address]:
    """By its id, where a module holds each of the objects, if one does. The main program comes last."""
    wanted, found = set(map(id, objects)), dict[int, Address]()
    names = [name for name in list(sys.modules) if not name.startswith("__")] + ["__main__"] * with_main
    for name in names if wanted else ():
        module = sys.modules.get(name)
        for key, value in list(vars(module).items()) if type(module) is ModuleType else ():
            for place, member in enumerate(_members(value)):
                if id(member) in wanted:
                    found.setdefault(id(member), (name, key, place))
    return found


def own_or_copy(address: Address, pickled: bytes) -> Any:
    """On a worker: the object at `address` if it is like the one that was pickled, or else a copy of that."""
    (module, key, place), copy = address, pickle.loads(pickled)
    try:
        own = _members(getattr(importlib.import_module(module), key))[place]
        return own if _contents(own) == _contents(copy) else copy
    except Exception:  # the module may be missing here, or be another version
        return copy


def _members(value: Any) -> list[Any]:
    """The value itself and, if it is a plain container, what it holds."""
    if type(value) is dict:
        return [value, *value, *value.values()]
    return [value, *value] if type(value) in (list, tuple) else [value]


class _Contents(pickle.Pickler):
    def persistent_id(self, obj: Any) -> int | None:
        return id(obj) if isinstance(obj, type | FunctionType) else None


def _contents(obj: Any) -> bytes:
    """Equal for objects of one class with equal data, whether or not their parts are shared."""
    pickler = _Contents(buffer := io.BytesIO())
    pickler.fast = True
    pickler.dump(obj)
    return buffer.getvalue()
