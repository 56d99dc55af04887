"""Any convex quadratic program, by PIQP (Schwan, Jiang, Kuhn and Jones, 2023), in its cheaper form."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.sqp.curvature import Hessian, factorise

RANK = 40  # the directions of curvature that the sparse form keeps; its memory is linear in the variables
MOST_ITERATIONS = 50  # three times the usual; an unfinished solution is still worth trying
# Operations of a dense factorisation that take as long as one of a sparse one, and as the rest of an
# iteration does for each entry of the program.
SPARSE_OPERATION, SPARSE_ENTRY = 12, 1000

Entries = tuple[Indices, Indices, Floats]  # of a matrix: rows, columns and values


class QuadraticProgram:
    """Minimise a quadratic form in the first variables plus a cost for each, within bounds and rows' limits.

    It is built a block at a time, on plain arrays: a sparse matrix takes longer to make than most to solve.
    """

    def __init__(self, hessian: Hessian) -> None:
        self.hessian = hessian
        self._variables, self._limits = np.empty((3, 0)), np.empty((2, 0))
        self._entries: list[Entries] = []

    def add_variables(self, cost: Floats, low: Floats | float, up: Floats | float) -> Indices:
        block, first = np.empty((3, len(cost))), self._variables.shape[1]
        block[0], block[1], block[2] = cost, low, up
        self._variables = np.concatenate([self._variables, block], axis=1)
        return np.arange(first, first + len(cost))

    def add_rows(self, lower: Floats | float, upper: Floats, *blocks: Entries) -> Indices:
        """Rows with the entries of all `blocks`, which count them from 0."""
        limits, first = np.empty((2, len(upper))), self._limits.shape[1]
        limits[0], limits[1] = lower, upper
        self._limits = np.concatenate([self._limits, limits], axis=1)
        self._entries += [(rows + first, columns, values) for rows, columns, values in blocks]
        return np.arange(first, first + len(upper))

    def solve(self) -> tuple[Floats, Floats] | None:
        """The variables, and each row's multiplier: positive at its upper limit. None if PIQP failed."""
        n, width, height = len(self.hessian.diagonal), self._variables.shape[1], self._limits.shape[1]
        count = sum(len(each[0]) for each in self._entries) + 2 * n * min(len(self.hessian.values), RANK)
        as_dense = width**2 * (width / 3 + height)
        as_sparse = SPARSE_OPERATION * count**2 / n + SPARSE_ENTRY * (count + width + height)
        if as_dense < as_sparse:
            P = np.zeros((width, width), order="F")
            P[:n, :n] = self.hessian.dense
            return self._run(piqp.DenseSolver(), P, _array)
        return self._run(piqp.SparseSolver(), self._lifted_form(), _sparse)

    def _lifted_form(self) -> Any:
        """The form as `|R x - Q z|^2 + ratios @ z^2`, on new variables that new rows hold at `Q.T @ R x`."""
        n = len(self.hessian.diagonal)
        blocks: list[Entries] = [(np.arange(n), np.arange(n), self.hessian.diagonal)]
        if len(self.hessian.values):
            root, Q, ratios = factorise(self.hessian, RANK)
            zeros, links = np.zeros(len(ratios)), (Q.T * root).ravel()
            z, (k, j) = self.add_variables(zeros, -np.inf, np.inf), np.divmod(np.arange(len(links)), n)
            self.add_rows(zeros, zeros, (k, j, links), (np.arange(len(z)), z, zeros - 1))
            blocks += [(j, z[k], -links), (z, z, 1 + ratios)]  # the solver reads the upper triangle
        return _sparse(_joined(blocks), (self._variables.shape[1],) * 2)

    def _run(self, solver: Any, P: Any, form: Any) -> tuple[Floats, Floats] | None:
        (cost, low, up), (lower, upper) = self._variables, self._limits
        (rows, columns, values), equal = _joined(self._entries), lower >= upper

        def matrix(chosen: Any) -> Any:
            kept, places = chosen[rows], np.cumsum(chosen) - 1
            return form((places[rows[kept]], columns[kept], values[kept]), (places[-1] + 1, len(cost)))

        A = (matrix(equal), upper[equal]) if equal.any() else (None,) * 2
        G = (None,) * 3 if equal.all() else (matrix(~equal), lower[~equal], upper[~equal])
        solver.settings.max_iter = MOST_ITERATIONS
        solver.setup(P, cost, *A, *G, low, up)
        status, result, duals = solver.solve(), solver.result, np.zeros(len(equal))
        if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED):
            return None
        duals[equal], duals[~equal] = result.y, result.z_u - result.z_l
        return (np.array(result.x), duals) if np.isfinite(result.x.sum() + duals.sum()) else None


def _joined(blocks: list[Entries]) -> Entries:
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    return rows, columns, values


def _array(entries: Entries, shape: tuple[int, int]) -> Floats:
    matrix = np.zeros(shape, order="F")
    matrix[entries[:2]] = entries[2]
    return matrix


def _sparse(entries: Entries, shape: tuple[int, int]) -> Any:
    return sparse.csc_matrix((entries[2], entries[:2]), shape=shape)
