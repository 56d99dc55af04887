"""Dataclasses as records of a file, by field name.

A record names no class: reading follows the type annotations. A field that the record lacks takes its
default, and a name that the class lacks is passed over, so only a change of meaning needs a migration.
"""

from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from scipy import sparse


def to_fields(value: Any) -> Any:
    """`value`, with each dataclass in it as a dict of the fields that its constructor takes."""
    if is_dataclass(value):
        return {each.name: to_fields(getattr(value, each.name)) for each in fields(value) if each.init}
    if sparse.issparse(value):
        rows = value.tocsr()
        return {"csr": [rows.data, rows.indices, rows.indptr], "shape": rows.shape}
    if isinstance(value, dict):
        return {key: to_fields(item) for key, item in value.items()}
    return [to_fields(item) for item in value] if isinstance(value, list) else value


def from_fields(kind: Any, record: Any, parameters: dict[Any, Any] | None = None) -> Any:
    """The inverse of `to_fields`, for a value annotated as `kind`. `parameters` bind its type variables."""
    kind = (parameters or {}).get(kind, kind)
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if isinstance(record, dict) and record.keys() == {"csr", "shape"}:
        return sparse.csr_matrix(tuple(record["csr"]), shape=record["shape"])
    if record is None:
        return None
    if origin in (Union, UnionType):
        return from_fields(next(each for each in arguments if each is not NoneType), record, parameters)
    if origin is list:
        return [from_fields(arguments[0], item, parameters) for item in record]
    if origin is dict:
        return {key: from_fields(arguments[1], item, parameters) for key, item in record.items()}
    if isinstance(origin, type) and is_dataclass(origin):
        bound = dict(zip(getattr(origin, "__parameters__", ()), arguments, strict=False))
        hints = _hints(origin)
        return origin(
            **{name: from_fields(hints[name], record[name], bound) for name in hints if name in record}
        )
    return record


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {each.name: hints[each.name] for each in fields(kind) if each.init}
