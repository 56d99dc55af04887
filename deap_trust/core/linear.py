"""Declared linear constraints, and by how much points miss them."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.interior import CANCELLED, Interior, find_interior
from deap_trust.core.linear_version_2 import limits_in_version_2

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EQUALITY_TOL = 1e-6
ROUNDING = 4 * np.finfo(float).eps  # of the sum of a row's terms' sizes: how well its value is known
_DENSE_SHARE = 0.1  # of nonzero coefficients, from which dense products are faster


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

    def repeats(self, other: "LinearRows | None") -> bool:
        """Whether the other rows are the same, their names apart."""
        if other is None or self.A.shape != other.A.shape or (self.A != other.A).nnz:
            return False
        parts = "lower", "upper", "keep_feasible"
        return all(np.array_equal(getattr(self, part), getattr(other, part)) for part in parts)

    @cached_property
    def checked(self) -> "dict[tuple[bytes, bytes, float], LinearConstraints]":
        """What `LinearConstraints.within` has made of these rows, by bounds and tolerance."""
        return {}


@dataclass(frozen=True)
class LinearConstraints(LinearRows):
    """Rows that some point of the box meets. Inequalities that can only just be met have become equalities.

    Attributes:
        scales: the standard deviation of each row's value over the box.
        tolerance: by how much each row may be missed: 0 for an inequality. An equality may also be missed
            by the rounding of its value.
        interior: the limits to aim at, and a point that is inside them.
        box, declared, equality_tol: the arguments of `within`.
    """

    scales: Floats
    tolerance: Floats
    interior: Interior
    box: Box
    declared: LinearRows
    equality_tol: float

    @classmethod
    def within(cls, box: Box, rows: LinearRows, equality_tol: float) -> "LinearConstraints":
        """Raise ValueError, naming the rows at fault, unless `rows` can be met inside the box."""
        if rows.A.shape[1] != box.n_var:
            raise ValueError(
                f"a LinearConstraint has {rows.A.shape[1]} columns, but there are {box.n_var} variables"
            )
        key = box.low.tobytes(), box.up.tobytes(), equality_tol
        if key not in rows.checked:
            lengths = _lengths(rows.A, box)
            # In small enough units every point would meet an equality. A looser tolerance is meant as given.
            tolerance = equality_tol * np.minimum(lengths, 1) ** (equality_tol <= EQUALITY_TOL)
            interior = find_interior(rows.A, rows.lower, rows.upper, tolerance, box, rows.names)
            implied = (interior.lower == interior.upper) & (rows.lower < rows.upper)
            lower, upper = (np.where(implied, interior.lower, each) for each in (rows.lower, rows.upper))
            found = lengths / np.sqrt(12), tolerance * (lower == upper), interior
            rows.checked[key] = cls(
                rows.A, lower, upper, rows.keep_feasible, rows.names, *found, box, rows, equality_tol
            )
        return rows.checked[key]

    def values(self, X: Floats) -> Floats:
        """(n, rows): each row's value at each point."""
        return np.ascontiguousarray((self._matrix @ X.T).T)

    def sizes(self, X: Floats) -> Floats:
        """(n, rows): the sum of the sizes of each row's terms, which sets its rounding error."""
        return np.ascontiguousarray((self._magnitudes @ np.abs(X).T).T)

    def excess(self, X: Floats) -> Floats:
        """(n, rows): by how much each point misses each row, beyond what is allowed."""
        values, allowed = self.values(X), self.tolerance
        if self._rounding is not None:
            allowed = np.maximum(allowed, self._rounding * self.sizes(X))
        missed = np.maximum(values - self.upper, self.lower - values, out=values)
        missed -= allowed
        return np.maximum(missed, 0.0, out=missed)

    def digest(self, saved: str | None = None) -> str:
        """Tells these constraints from others. It is `saved`, if version 2 files had that for them."""
        A, lower, upper = self.A, self.declared.lower, self.declared.upper

        def of(lower: Floats, upper: Floats) -> str:
            parts = (A.indptr, A.indices, A.data, lower, upper, self.equality_tol * (lower == upper))
            return f"{zlib.crc32(np.concatenate(parts).astype('<f8').tobytes()):08x}"

        present = of(lower, upper)
        if saved not in (None, present) and saved == of(*limits_in_version_2(A, lower, upper, self.box)):
            return saved
        return present

    @cached_property
    def in_shares(self) -> "csr_array":
        """The coefficients for variables that are shares of their ranges."""
        from scipy import sparse

        return sparse.csr_array(self.A @ sparse.diags(self.box.span)).sorted_indices()

    @cached_property
    def _matrix(self) -> Any:
        return fastest_form(self.A)

    @cached_property
    def _magnitudes(self) -> Any:
        return abs(self._matrix)

    @cached_property
    def _rounding(self) -> Floats | None:
        """The share of its terms by which each row may be missed; None if the tolerances are always more."""
        declared, equal = self.declared.lower == self.declared.upper, self.lower == self.upper
        shares = np.where(declared, ROUNDING, CANCELLED * equal)
        largest = self.sizes(np.maximum(-self.box.low, self.box.up)[None])[0]
        return shares if (shares * largest > self.tolerance).any() else None


def fastest_form(A: "csr_array") -> Any:
    """The matrix, dense or sparse, whichever multiplies faster."""
    return A.toarray() if A.nnz > _DENSE_SHARE * np.prod(A.shape) else A


def _lengths(A: "csr_array", box: Box) -> Floats:
    """Each row's length in shares of the ranges; for a row of fixed variables, the size of its terms."""
    terms = abs(A).multiply(box.span).tocoo()
    sums = np.bincount(terms.row, terms.data, A.shape[0])
    shares = terms.data / np.where(sums > 0, sums, 1)[terms.row]  # whose squares cannot overflow
    fixed = abs(A) @ np.abs(box.low)
    lengths = sums * np.sqrt(np.bincount(terms.row, shares**2, len(sums)))
    return np.where(sums > 0, lengths, np.where(fixed > 0, fixed, 1.0))
