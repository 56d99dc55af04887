"""A versioned file of named values: an .npz archive with a JSON description, written atomically.

It holds a record: numbers, text, arrays, and lists, tuples and dicts of them. Reading runs no code.
"""

import array
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Record = dict[str, Any]
T = TypeVar("T")

_INLINE = 64  # arrays up to this size go into the description


class StateFileError(ValueError):
    """A saved file is damaged, too new, or from another problem. It is left as it is."""


@dataclass(frozen=True)
class Format:
    """A kind of file. `migrations[k]` turns a record of version k + 1 into one of version k + 2."""

    kind: str
    migrations: Sequence[Callable[[Record], Record]]

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    def write(self, path: str | PathLike[str], record: Record) -> None:
        """Replace the file at `path` in one step, so that a crash leaves the old file or the new."""
        arrays: dict[str, Any] = {}
        content = _encode(record, arrays)
        description = {"format": f"deap-trust {self.kind}", "version": self.version, "content": content}
        arrays["description"] = np.frombuffer(json.dumps(description).encode(), dtype=np.uint8)
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f"{target.name}.part")
        try:
            with open(partial, "wb") as file:
                np.savez(file, **arrays)
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)

    def read(self, path: str | PathLike[str], build: Callable[[Record], T]) -> T:
        """What `build` makes of the file's record, once that is brought up to the present version."""
        with open(path, "rb") as file:
            try:
                with np.load(file, allow_pickle=False) as arrays:
                    description = json.loads(arrays["description"].tobytes())
                    self._check(path, description["format"], description["version"])
                    record = _decode(description["content"], arrays)
                for migrate in self.migrations[description["version"] - 1 :]:
                    record = migrate(record)
                return build(record)
            except StateFileError:
                raise
            except Exception as error:  # zipfile and numpy raise a dozen kinds on damaged input
                raise StateFileError(
                    f"{path} is truncated, damaged or not a deap-trust {self.kind} file"
                ) from error

    def _check(self, path: str | PathLike[str], name: str, version: int) -> None:
        if name != f"deap-trust {self.kind}":
            raise StateFileError(f"{path} is a {name} file, not a {self.kind} file")
        if version < 1:
            raise StateFileError(f"{path} is damaged: there is no format version {version}")
        if version > self.version:
            raise StateFileError(
                f"{path} has format version {version}, newer than this deap-trust "
                f"reads ({self.version}): upgrade deap-trust"
            )


def check_storable(content: Any) -> None:
    """Raise now the TypeError that `write` would raise later."""
    json.dumps(_encode(content, {}))


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        if value.size <= _INLINE and value.dtype.kind in "biuf":
            return {"array": value.ravel().tolist(), "dtype": value.dtype.str, "shape": value.shape}
        arrays[key := f"array{len(arrays)}"] = value
        return {"stored": key}
    if isinstance(value, np.ndarray) and all(isinstance(row, np.ndarray) for row in value):
        return _encode(list(value), arrays)
    if isinstance(value, list | array.array):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    raise TypeError(
        f"a {type(value).__name__} cannot go into a state file: "
        "statistics must be numbers, text, arrays, or lists, tuples and dicts of them"
    )


def _decode(value: Any, arrays: Any) -> Any:
    match value:
        case list():
            return [_decode(item, arrays) for item in value]
        case {"array": items, "dtype": dtype, "shape": shape}:
            return np.array(items, dtype=dtype).reshape(shape)
        case {"stored": key}:
            return arrays[key]
        case {"tuple": items}:
            return tuple(_decode(items, arrays))
        case {"dict": items} | {"fields": items}:  # "fields" and "rows" are version 1's
            return {key: _decode(item, arrays) for key, item in items.items()}
        case {"rows": matrix}:
            return _decode(matrix, arrays)
    return value
