"""What a user's functions may return, and how that is checked and turned into arrays."""

import os
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from deap_trust.arrays import Floats

Info = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """All that one simulation found, to be returned by the objective function.

    A vectorised function gives arrays with a row for each point. Its `info` is a list of dicts, or a dict of
    such arrays, in which a single number or text stands for every point.

    Args:
        objectives: the M objective values.
        constraints: values that are at most 0 when met.
        equalities: values that are 0, to within `equality_tol`, when met.
        info: a dict of numbers, text and arrays, which is kept with the solution and in the history.

    >>> from deap_trust import Outcome
    >>> def simulate(x):
    ...     return Outcome((x[0], 1 - x[0]), constraints=[x[1] - 0.5], info={"mesh": "coarse"})
    >>> simulate([0.25, 1.0]).constraints
    [0.5]
    """

    objectives: Any
    constraints: Any = ()
    equalities: Any = ()
    info: Any = None


class BadResult(ValueError):
    """A result of the wrong shape or type: a fault in the program, so never retried or discarded."""


def read_objectives(result: Any, n_obj: int | None, n_rows: int | None) -> Floats:
    """`result` as a new (M,) array, or as (n_rows, M) if the call was vectorised."""
    is_row = n_rows is None and type(result) is tuple and len(result) == n_obj
    if is_row and all(isinstance(each, float) for each in result):
        return np.array(result, dtype=np.float64)  # the usual case, at a fraction of the cost
    wanted = "2 or more" if n_obj is None else n_obj
    if n_rows is None:
        expected = f"expected a sequence of {wanted} objective values"
    else:
        expected = f"expected an array of shape ({n_rows}, {n_obj or 'M'}), a row of {wanted} values a point"
    values = _numbers(result, "the objective function", expected)
    leading = () if n_rows is None else (n_rows,)
    each = values.shape[len(leading) :]
    is_vector = len(each) == 1 or (len(each) == 2 and 1 in each)  # a model's `predict` gives (1, M)
    if is_vector and values.shape[: len(leading)] == leading:
        length = each[0] if len(each) == 1 else each[0] * each[1]
        if length == n_obj or (n_obj is None and length > 0):
            return values.reshape(*leading, length)
    if values.ndim == 0:
        actual = "a scalar (1 value)"
    elif values.ndim == 1 and n_rows is None:
        actual = f"{len(values)} value{'' if len(values) == 1 else 's'}"
    else:
        actual = f"an array of shape {values.shape}"
    raise BadResult(f"the objective function returned {actual}; {expected}")


def read_constraints(result: Any, n_rows: int | None, equalities: bool = False) -> Floats:
    """`result` as a new (n_rows, K) array, which has one row if the call was not vectorised."""
    source, met = ("the equalities", "0") if equalities else ("the constraints", "<= 0")
    values = _numbers(result, source, f"expected numbers that are {met} when met", truth_values=False)
    if n_rows is None or not values.size:
        return values.reshape(n_rows or 1, values.size)
    if values.ndim in (1, 2) and len(values) == n_rows:
        return values.reshape(n_rows, -1)
    raise BadResult(
        f"{source} returned an array of shape {values.shape}; expected ({n_rows}, K), a row for each point"
    )


def read_jacobian(result: Any, n_obj: int, n_var: int) -> Floats:
    """`result`, which may be a sparse matrix, as a new (M, D) array."""
    expected = f"expected shape ({n_obj}, {n_var}), a row of derivatives for each objective"
    values = _numbers(result.toarray() if hasattr(result, "toarray") else result, "jac", expected)
    if values.shape != (n_obj, n_var):
        raise BadResult(f"jac returned an array of shape {values.shape}; {expected}")
    return values


def read_info(info: Any) -> Info | None:
    """A copy of one point's `info`, in types that files can hold."""
    if info is None:
        return None
    if not isinstance(info, Mapping):
        raise BadResult(f"Outcome's info is {reprlib.repr(info)}; expected a dict")
    return _plain(info, "info")


def plain_info(thing: Any) -> Info | None:
    """A copy of `thing` if it is like an `Outcome`'s info, or else None: the name has other uses."""
    try:
        return read_info(thing)
    except BadResult:
        return None


def read_info_rows(info: Any, n_rows: int) -> list[Info | None]:
    """The `info` of a vectorised call, point by point."""
    if info is None:
        return [None] * n_rows
    if hasattr(info, "columns"):  # a DataFrame
        info = info.to_dict("records")
    if isinstance(info, list | tuple):
        if len(info) != n_rows:
            raise BadResult(f"Outcome's info is a list of {len(info)}; expected {n_rows} dicts, one a point")
        return [read_info(each) for each in info]
    columns = read_info(info) or {}
    for name, column in columns.items():
        if not isinstance(column, list | tuple | np.ndarray):
            columns[name] = [column] * n_rows
        elif len(column) != n_rows:
            raise BadResult(f"info[{name!r}] has {len(column)} rows; expected {n_rows}, one a point")
    return [read_info({name: column[row] for name, column in columns.items()}) for row in range(n_rows)]


def _plain(value: Any, where: str) -> Any:
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise BadResult(f"the keys of {where} must be text, not {reprlib.repr(list(value))}")
        return {str(key): _plain(each, f"{where}[{key!r}]") for key, each in value.items()}
    if isinstance(value, list | tuple):
        items = [_plain(each, where) for each in value]
        return items if isinstance(value, list) else tuple(items)
    if hasattr(value, "__array__"):
        array = np.array(np.asarray(value))
        if array.dtype.kind in "biufU":
            return array if array.ndim else array.item()
        if array.dtype.kind == "O":
            return _plain(array.tolist(), where)
    elif value is None or isinstance(value, bool):
        return value
    elif isinstance(value, str | os.PathLike):
        return str(value)
    elif isinstance(value, Real):
        return int(value) if isinstance(value, int) else float(value)
    raise BadResult(f"{where} holds {reprlib.repr(value)}; expected numbers, text or arrays of them")


def _numbers(result: Any, source: str, expected: str, truth_values: bool = True) -> Floats:
    if isinstance(result, Iterator):
        result = list(result)
    try:
        values = _as_array(result)
        if values.dtype.kind == "b" and not truth_values:
            raise BadResult(f"{source} returned True or False; {expected}")
        if result is not None and values.dtype.kind in "biufO":
            # C order, so that a row's sum does not depend on how many rows came with it.
            return np.array(values, dtype=np.float64, order="C")
    except BadResult:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise BadResult(f"{source} returned {reprlib.repr(result)}; {expected}")


def _as_array(result: Any) -> np.ndarray:
    try:
        return np.asarray(result)
    except ValueError:  # plain numbers beside a model's prediction, which is an array of one
        return np.array([np.asarray(each).item() for each in result])
