"""A digest that tells, without calling them, that functions are probably the ones seen before."""

import dis
import zlib
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEPTH = 4


def fingerprint(*functions: Any) -> str:
    """A digest of the functions' names and code, and of the functions and constants that they reach.

    Lists, dicts and the like are left out: they are more often a log of calls than a part of the problem.
    """
    text = " ".join(_describe(function, _DEPTH) for function in functions)
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _describe(value: Any, depth: int) -> str:
    if isinstance(value, int | float | str | np.number):
        return repr(value)
    if isinstance(value, np.ndarray):
        return "array" if value.dtype.hasobject else str(zlib.crc32(np.ascontiguousarray(value).tobytes()))
    if isinstance(value, CodeType):
        name = f"{value.co_code.hex()} {value.co_names}"
    else:
        name = value.__qualname__ if isinstance(value, FunctionType | type) else type(value).__qualname__
    return " ".join([name, *(_describe(part, depth - 1) for part in (_parts(value) if depth else []))])


def _parts(value: Any) -> list[Any]:
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return list(value.co_consts)
    if isinstance(value, FunctionType):
        defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        return [value.__code__, *defaults, *_enclosed(value)]
    if isinstance(value, type | ModuleType) or not hasattr(value, "__dict__"):
        return []
    return _attributes(value)


def _attributes(value: Any) -> list[Any]:
    """An object's `__call__` and attributes, apart from the counters and caches that its methods assign."""
    members = {name: item for cls in type(value).__mro__[::-1] for name, item in vars(cls).items()}
    changing = {name for name, item in members.items() if isinstance(item, cached_property)}
    for name, item in members.items():
        if isinstance(item, FunctionType) and not name.endswith("init__"):
            changing |= _assigned(item.__code__)
    kept = [item for name, item in vars(value).items() if name not in changing]
    return [members.get("__call__"), *kept]


def _assigned(code: CodeType) -> set[str]:
    stores = ("STORE_ATTR", "STORE_DEREF", "STORE_GLOBAL")
    return {step.argval for step in dis.get_instructions(code) if step.opname in stores}


def _enclosed(function: FunctionType) -> list[Any]:
    """What `function` reads from its globals and its closure, apart from what it also assigns."""
    code = function.__code__
    found = {name: function.__globals__[name] for name in code.co_names if name in function.__globals__}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    assigned = _assigned(code)
    return [item for name, item in found.items() if name not in assigned]
