"""A digest that tells, without calling it, that a function is probably the one seen before."""

import zlib
from contextlib import suppress
from functools import partial
from types import MethodType
from typing import Any


def fingerprint(function: Any) -> str:
    """A digest of the function's name and code, and of the names of what is bound into it."""
    return f"{zlib.crc32(_describe(function, 3).encode(errors='replace')):08x}"


def _describe(value: Any, depth: int) -> str:
    if isinstance(value, bool | int | float | str):
        return repr(value)
    name = getattr(value, "name", None)
    parts = [getattr(value, "__qualname__", type(value).__qualname__), name if isinstance(name, str) else ""]
    bound: list[Any] = []
    if isinstance(value, partial):
        bound = [value.func, *value.args, *value.keywords.values()]
    elif isinstance(value, MethodType):
        bound = [value.__func__, value.__self__]
    elif hasattr(value, "__code__"):
        parts.append(value.__code__.co_code.hex())
        bound = [*value.__code__.co_consts, *(value.__defaults__ or ()), *_enclosed(value)]
    elif callable(value):  # numbers among an object's attributes may be counters, so they are left out
        bound = [item for item in getattr(value, "__dict__", {}).values() if callable(item)]
    return " ".join(parts + [_describe(item, depth - 1) for item in bound if depth])


def _enclosed(function: Any) -> list[Any]:
    """The functions and objects that `function` reaches through its closure and its globals."""
    found = [function.__globals__.get(name) for name in function.__code__.co_names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            found.append(cell.cell_contents)
    return [item for item in found if callable(item)]
