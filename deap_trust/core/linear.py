"""Declared linear constraints, and the linear programs that show whether they can be met."""

import zlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.core.bounds import Box

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Distances are in units of a variable's range, or of 1 if that is less, so that wide bounds hide nothing.
_NO_ROOM = 1e-8  # a hundred times the linear programs' tolerance
_MARGIN = 1e-9  # how far inside an inequality a point is put, so that rounding leaves it there
_NAMED = 6  # the most rows that an error lists


@dataclass(frozen=True)
class LinearRows:
    """`lower <= A @ x <= upper`, as declared; a row with equal limits is an equality.

    `names` say where in the user's arguments each row came from.
    """

    A: "csr_array"
    lower: Floats
    upper: Floats
    keep_feasible: Mask
    names: list[str]


@dataclass(frozen=True)
class LinearConstraints(LinearRows):
    """Rows that some point of the box meets. Inequalities that can only just be met have become equalities.

    Attributes:
        scales: the standard deviation of each row's value over the box.
        tolerance: by how much each row may be missed: `equality_tol` for equalities, and otherwise 0.
        margin: how far inside its limits to aim at each inequality, for rounding's sake; all leave room.
    """

    scales: Floats
    tolerance: Floats
    margin: Floats

    @classmethod
    def within(cls, box: Box, rows: LinearRows, equality_tol: float) -> "LinearConstraints":
        """Raise ValueError, naming the rows at fault, unless `rows` can be met inside the box."""
        if rows.A.shape[1] != box.n_var:
            raise ValueError(
                f"a LinearConstraint has {rows.A.shape[1]} columns, but there are {box.n_var} variables"
            )
        unit = _row_norms(rows.A, np.minimum(box.span, 1))
        _check_feasible(box, rows, unit, equality_tol)
        rows, room = _find_equalities(box, rows, unit)
        equal = rows.lower == rows.upper
        rounding = 1e-14 * (abs(rows.A) @ np.maximum(np.abs(box.low), np.abs(box.up)))
        margin = np.minimum(np.maximum(_MARGIN * unit, rounding), room * unit / 2)
        scales = _row_norms(rows.A, box.span) / np.sqrt(12)
        return cls(**vars(rows), scales=scales, tolerance=equality_tol * equal, margin=margin * ~equal)

    def excess(self, X: Floats) -> Floats:
        """(n, rows): by how much each point misses each row, beyond its tolerance."""
        values = np.ascontiguousarray((self.A @ X.T).T)
        return np.maximum(np.maximum(values - self.upper, self.lower - values) - self.tolerance, 0.0)

    def digest(self) -> str:
        """Tells these constraints from others."""
        parts = (self.A.indptr, self.A.indices, self.A.data, self.lower, self.upper, self.tolerance)
        return f"{zlib.crc32(np.concatenate(parts).astype('<f8').tobytes()):08x}"


def _row_norms(A: "csr_array", weights: Floats) -> Floats:
    """The length of each row of A * weights; for a row of fixed variables, the size of its terms."""
    norms = np.sqrt(A.power(2) @ weights**2)
    sizes = abs(A) @ np.ones(A.shape[1])
    return np.where(norms > 0, norms, np.where(sizes > 0, sizes, 1.0))


def _check_feasible(box: Box, rows: LinearRows, unit: Floats, equality_tol: float) -> None:
    slack = equality_tol * (rows.lower == rows.upper)
    loose = replace(rows, lower=rows.lower - slack, upper=rows.upper + slack)
    room, at_lower, at_upper = _most_room(box, loose, unit, np.ones(len(unit), dtype=bool))
    if room >= -_NO_ROOM:
        return
    culprits = np.flatnonzero(at_lower | at_upper)
    if len(culprits) == 1:
        (k,) = culprits
        row = rows.A[[k]].toarray()[0]
        ends = np.sort([row * box.low, row * box.up], axis=0).sum(axis=1)
        raise ValueError(
            f"the linear constraints cannot be met: {rows.names[k]} must be between {rows.lower[k]:g} and "
            f"{rows.upper[k]:g}, but within the bounds it only ranges from {ends[0]:g} to {ends[1]:g}"
        )
    listed = ", ".join(rows.names[k] for k in culprits[:_NAMED])
    more = f" and {len(culprits) - _NAMED} more rows" if len(culprits) > _NAMED else ""
    raise ValueError(f"the linear constraints cannot be met: within the bounds, {listed}{more} conflict")


def _find_equalities(box: Box, rows: LinearRows, unit: Floats) -> tuple[LinearRows, float]:
    """The rows with implied equalities (a <= b beside a >= b) made plain, and the room in the rest."""
    while (unequal := rows.lower < rows.upper).any():
        room, at_lower, at_upper = _most_room(box, rows, unit, unequal)
        at_lower, at_upper = at_lower & unequal, at_upper & unequal
        if room > _NO_ROOM or not (at_lower | at_upper).any():
            return rows, max(room, 0.0)
        lower = np.where(at_upper, rows.upper, rows.lower)
        rows = replace(rows, lower=lower, upper=np.where(at_lower, lower, rows.upper))
    return rows, 0.0


def _most_room(box: Box, rows: LinearRows, unit: Floats, pushed: Mask) -> tuple[float, Mask, Mask]:
    """How far inside all the `pushed` rows a point can be, and the lower and upper limits that stop it.

    The other rows are merely met. If the solver finds no answer, there is no room and no limit is blamed.
    """
    from scipy import sparse  # half a second to import, which workers need not pay
    from scipy.optimize import linprog

    step = np.minimum(box.divisor, 1)
    scaled = sparse.csr_array(sparse.diags(1 / unit) @ rows.A @ sparse.diags(step))
    limits = np.concatenate([-rows.lower / unit, rows.upper / unit])
    finite = np.isfinite(limits)
    sides = sparse.hstack([sparse.vstack([-scaled, scaled]), np.tile(pushed, 2)[:, None].astype(float)])
    found = linprog(
        np.append(np.zeros(box.n_var), -1),
        A_ub=sparse.csr_array(sides)[finite],
        b_ub=limits[finite],
        bounds=np.vstack([np.column_stack([box.low / step, box.up / step]), [-np.inf, 1]]),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    blamed = np.zeros(len(limits), dtype=bool)
    if found.success:
        blamed[finite] = np.abs(found.ineqlin.marginals) > 1e-9
    return (-found.fun if found.success else 0.0), blamed[: len(unit)], blamed[len(unit) :]
