"""Matrices that are arrays when small or full, and sparse otherwise. `@`, `*` and indexing suit both."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from deap_trust.arrays import Floats

Matrix = Any  # a 2-d array or a `sparse.csr_array`

SMALL = 20_000  # entries; a pass over this many takes as long as building an empty sparse matrix
FULL = 0.5  # the share of nonzero entries from which an array is about as small


def compact(matrix: Matrix) -> Matrix:
    """The matrix in the form that suits it."""
    size, is_sparse = matrix.shape[0] * matrix.shape[1], sparse.issparse(matrix)
    if size <= SMALL or (matrix.nnz if is_sparse else np.count_nonzero(matrix)) >= FULL * size:
        return np.ascontiguousarray(dense(matrix), dtype=float)
    return sparse.csr_array(matrix)


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def stacked(parts: Sequence[Matrix]) -> Matrix:
    """The rows of all parts."""
    parts = [part for part in parts if part.shape[0]] or parts[:1]
    if len(parts) == 1:
        return compact(parts[0])
    if all(isinstance(part, np.ndarray) for part in parts):
        return compact(np.concatenate(parts))
    return compact(sparse.vstack([sparse.csr_array(part) for part in parts], format="csr"))


def entries(matrix: Matrix) -> tuple[Any, Any, Floats]:
    """The row, column and value of each nonzero entry, by rows."""
    if isinstance(matrix, np.ndarray):
        nonzero = matrix != 0
        return *np.divmod(np.flatnonzero(nonzero), matrix.shape[1]), matrix[nonzero]
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices, matrix.data


def finite(values: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """The values whose squares are finite, and `otherwise` in place of the rest."""
    return np.where(np.abs(values) < 1e150, values, otherwise)
