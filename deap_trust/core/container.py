"""A versioned file of named values: an .npz archive with a JSON description, written atomically.

It holds a record: numbers, text, arrays, and lists, tuples and dicts of them. Reading runs no code.
"""

import array
import json
import math
import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

Record = dict[str, Any]
T = TypeVar("T")

_INLINE = 64  # arrays up to this size go into the description
MAX_BYTES = 16_000_000_000  # of all that a file holds, unpacked; the largest run takes about a third
MAX_DESCRIPTION_BYTES = 250_000_000
# We compress nothing. A file that someone else has compressed may unpack to the larger of these two.
MAX_EXPANSION, SMALL_BYTES = 20, 20_000_000


class StateFileError(ValueError):
    """A saved file is damaged, too large, too new, in use, or from another problem. It is left as it is.

    >>> import deap_trust, pathlib
    >>> size = pathlib.Path("notes.txt").write_text("not a state file")
    >>> try:
    ...     deap_trust.Strategy(0, 1, n_var=5).load("notes.txt")
    ... except deap_trust.StateFileError as error:
    ...     print(error)
    notes.txt is truncated, damaged or not a deap-trust state file
    """


@dataclass(frozen=True)
class Format:
    """A kind of file. `migrations[k]` turns a record of version k + 1 into one of version k + 2."""

    kind: str
    migrations: Sequence[Callable[[Record], Record]]

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    def write(self, path: str | PathLike[str], record: Record) -> None:
        """Replace the file at `path` in one step."""
        arrays: dict[str, Any] = {}
        content = _encode(record, arrays)
        description = {"format": f"deap-trust {self.kind}", "version": self.version, "content": content}
        arrays["description"] = np.frombuffer(json.dumps(description).encode(), dtype=np.uint8)
        total = sum(each.nbytes + 128 for each in arrays.values())
        if total > MAX_BYTES or arrays["description"].nbytes + 128 > MAX_DESCRIPTION_BYTES:
            raise OSError(
                f"{path} would be over the size limit of a {self.kind} file; keep less info or history"
            )
        target = Path(path).resolve()
        with replacing(target, f"{target.name}.part") as file:
            np.savez(file, **arrays)

    def read(self, path: str | PathLike[str], build: Callable[[Record], T]) -> T:
        """What `build` makes of the file's record, once that is brought up to the present version."""
        with open(path, "rb") as file:
            try:
                check_archive(file, path)
                with np.load(file, allow_pickle=False) as arrays:
                    description = json.loads(arrays["description"].tobytes())
                    self._check(path, description["format"], description["version"])
                    record = _decode(description["content"], cache(arrays.__getitem__))
                for migrate in self.migrations[description["version"] - 1 :]:
                    record = migrate(record)
                return build(record)
            except StateFileError:
                raise
            except MemoryError:
                raise MemoryError(f"there is too little memory to load {path}") from None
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


@contextmanager
def replacing(path: Path, draft_name: str) -> Iterator[IO[bytes]]:
    """A draft beside `path`, which takes its place in one step: a crash leaves the old file or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(draft_name)
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def check_archive(file: IO[bytes], name: object, most_bytes: int = MAX_BYTES) -> None:
    """Refuse an open .npz file that is over the size limits, without unpacking it, and rewind it."""
    packed = file.seek(0, os.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        total, most = sum(each.file_size for each in members), max(MAX_EXPANSION * packed, SMALL_BYTES)
        if total > min(most, most_bytes):
            raise StateFileError(
                f"{name} would unpack to {total:,} bytes; the limit for a file of its size is "
                f"{min(most, most_bytes):,}"
            )
        for member in members:
            if member.filename.startswith("description") and member.file_size > MAX_DESCRIPTION_BYTES:
                raise StateFileError(f"the description in {name} is over {MAX_DESCRIPTION_BYTES:,} bytes")
            # Python unpacks the other methods without regard to the size that the file claims.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise StateFileError(f"{name} is compressed by another method than deflate")
            with archive.open(member) as data:
                if _claimed_bytes(data) > member.file_size:
                    raise StateFileError(f"{name} is damaged: {member.filename} claims more than it holds")
    file.seek(0)


def _claimed_bytes(data: IO[bytes]) -> int:
    """What an array's header would make numpy set aside."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(data) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(data)
    return math.prod(shape) * max(dtype.itemsize, 1)


def check_storable(content: Any) -> None:
    """Raise now the TypeError that `write` would raise later."""
    json.dumps(_encode(content, {}))


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        if value.size <= _INLINE and value.dtype.kind in "biuf":
            return {"array": value.ravel().tolist(), "dtype": value.dtype.str, "shape": value.shape}
        key = next((key for key, each in arrays.items() if each is value), f"array{len(arrays)}")
        arrays[key] = value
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


def _decode(value: Any, stored: Callable[[str], Any]) -> Any:
    match value:
        case list():
            return [_decode(item, stored) for item in value]
        case {"array": items, "dtype": dtype, "shape": shape}:
            if np.dtype(dtype).kind not in "biuf":
                raise ValueError(f"an array of {dtype} in the description")
            return np.array(items, dtype=dtype).reshape(shape)
        case {"stored": key}:
            return stored(key)
        case {"tuple": items}:
            return tuple(_decode(items, stored))
        case {"dict": items} | {"fields": items}:  # "fields" and "rows" are version 1's
            return {key: _decode(item, stored) for key, item in items.items()}
        case {"rows": matrix}:
            return _decode(matrix, stored)
    return value
