"""The finished points of an unfinished batch, as a record that a state file can hold."""

import hashlib
from collections.abc import Sequence

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.container import Record, check_storable
from deap_trust.evaluation.results import NO_VALUES, Attributes, PointResult

_FIELDS = ("objectives", "own", "separate", "info", "jacobian", "x", "raised_on_bound")


def to_record(X: Floats, results: Sequence[PointResult]) -> Record | None:
    """The results so far at the rows of `X`, or None if there are none.

    Points that failed are left out, so that they get another try. So are those with attributes that a file
    cannot hold.
    """
    points = []
    for row, result in enumerate(results):
        if not result.is_complete:
            continue
        attributes = dict(result.attributes or {})
        try:
            check_storable(attributes)
        except TypeError:
            continue
        found = {name: getattr(result, name) for name in _FIELDS}
        points.append({"row": row, "attributes": attributes, **found})
    return {"batch": _digest(X), "points": points} if points else None


def from_record(X: Floats, record: Record | None) -> dict[int, PointResult]:
    """The results in `record` by row, if it is of the batch `X`."""
    if record is None or record["batch"] != _digest(X):
        return {}
    return {
        point["row"]: PointResult(
            attributes=Attributes(point["attributes"]), **{name: point.get(name) for name in _FIELDS}
        )
        for point in record["points"]
    }


def agree(first: PointResult, second: PointResult) -> bool:
    """Whether two results have the same objectives and constraint values."""
    return np.array_equal(_values(first), _values(second), equal_nan=True)


def _values(result: PointResult) -> Floats:
    pairs = [result.own or NO_VALUES, *(result.separate or ())]
    objectives = [] if result.objectives is None else [result.objectives]
    return np.concatenate([*objectives, *(values for pair in pairs for values in pair)])


def _digest(X: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(X).data).hexdigest()
