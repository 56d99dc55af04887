"""A file of nested dataclasses: an .npz archive with a JSON description, written atomically.

Only the classes that the caller lists are ever built, so reading a file runs none of its content.
"""

import array
import json
import os
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from deap_trust.solutions import row_objects, stack

_INLINE = 64  # arrays up to this size go into the description


class StateFileError(ValueError):
    """A saved file is damaged, too new, or from another problem. It is left as it is."""


def write(path: str | PathLike[str], kind: str, version: int, content: Any) -> None:
    """Replace the file at `path` in one step, so that a crash leaves the old file or the new."""
    arrays: dict[str, Any] = {}
    description = {"format": f"deap-trust {kind}", "version": version, "content": _encode(content, arrays)}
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


def read(path: str | PathLike[str], kind: str, version: int, classes: Iterable[type]) -> Any:
    """The content of a file of this `kind`, written in `version` or an earlier one."""
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                description = json.loads(arrays["description"].tobytes())
                if description["format"] != f"deap-trust {kind}":
                    raise StateFileError(f"{path} is a {description['format']} file, not a {kind} file")
                if description["version"] > version:
                    raise StateFileError(
                        f"{path} has format version {description['version']}, newer than this deap-trust "
                        f"reads ({version}): upgrade deap-trust"
                    )
                return _decode(description["content"], arrays, {cls.__name__: cls for cls in classes})
        except StateFileError:
            raise
        except Exception as error:  # zipfile and numpy raise a dozen kinds on damaged input
            raise StateFileError(f"{path} is truncated, damaged or not a deap-trust {kind} file") from error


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
        return {"rows": _encode(stack(value), arrays)}
    if isinstance(value, np.random.Generator):
        return {"generator": value.bit_generator.state}
    if isinstance(value, list | array.array):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if is_dataclass(value) and type(value).__module__.startswith("deap_trust."):
        saved = [item.name for item in fields(value) if item.metadata.get("saved", True)]
        return {
            "class": type(value).__name__,
            "fields": {n: _encode(getattr(value, n), arrays) for n in saved},
        }
    raise TypeError(
        f"a {type(value).__name__} cannot go into a state file: "
        "statistics must be numbers, text, arrays, or lists, tuples and dicts of them"
    )


def _decode(value: Any, arrays: Any, classes: dict[str, type]) -> Any:
    match value:
        case list():
            return [_decode(item, arrays, classes) for item in value]
        case {"array": items, "dtype": dtype, "shape": shape}:
            return np.array(items, dtype=dtype).reshape(shape)
        case {"stored": key}:
            return arrays[key]
        case {"rows": matrix}:
            return row_objects([row.copy() for row in _decode(matrix, arrays, classes)])
        case {"generator": state}:
            rng = np.random.default_rng()
            rng.bit_generator.state = state
            return rng
        case {"tuple": items}:
            return tuple(_decode(items, arrays, classes))
        case {"dict": items}:
            return {key: _decode(item, arrays, classes) for key, item in items.items()}
        case {"class": name, "fields": items}:
            return classes[name](**_decode({"dict": items}, arrays, classes))
    return value
