"""Moving points onto the declared linear constraints."""

from functools import cached_property
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Mask, row_chunks
from deap_trust.core.bounds import Box
from deap_trust.core.linear import LinearConstraints

_ROUNDS = 150  # of the method that takes all points at once; by then a QP for each one left is cheaper
_LONGEST_STEP = 1e4  # bounds that method's step where the rows' variables all sit on bounds
_MOST_WHOLE_STEPS = 50  # rounding n variables misses a constraint by about sqrt(n) steps
_DENSE_SHARE = 0.1  # of nonzero coefficients, from which dense products are faster


class Projection:
    """Takes points to the nearest that meet the linear constraints and the bounds, in shares of each range.

    The dual problem is solved for a whole batch by projected gradient steps with the step lengths of
    Barzilai and Borwein (1988), which for a single row is the secant method. PIQP takes the points left over.
    """

    def __init__(self, linear: LinearConstraints, box: Box) -> None:
        from scipy import sparse

        self.linear, self.box = linear, box
        length, offset = linear.scales * np.sqrt(12), linear.A @ box.low
        self.rows = sparse.csr_array(sparse.diags(1 / length) @ linear.A @ sparse.diags(box.span))
        self.lower = (linear.lower + linear.margin - offset) / length
        self.upper = (linear.upper - linear.margin - offset) / length
        self.accuracy = np.maximum(
            (linear.margin + np.minimum(linear.tolerance, 1e-9 * length)) / length / 2, 1e-15
        )
        dense = self.rows.nnz > _DENSE_SHARE * np.prod(self.rows.shape)
        self.forward: Any = self.rows.toarray() if dense else self.rows
        self.backward: Any = self.forward.T if dense else self.rows.T.tocsr()

    def __call__(self, X: Floats) -> Floats:
        """Move, in place, the rows of `X` that miss a constraint."""
        box = self.box
        missing = np.flatnonzero(self.linear.excess(X).any(axis=1))
        if len(missing):
            starts = (X[missing] - box.low) / box.divisor
            X[missing] = box.clip(box.low + self._all_at_once(starts) * box.span)
            left = self.linear.excess(X[missing]).any(axis=1)
            if left.any():
                X[missing[left]] = box.clip(box.low + self._one_by_one(starts[left]) * box.span)
        return X

    def mend(self, X: Floats, rng: np.random.Generator) -> Floats:
        """Bring back, in place and as far as that is easy, the rows that rounding has taken off a constraint.

        Whole steps mend the constraints that only integers are in, and the real variables the rest.
        """
        box = self.box
        missing = np.flatnonzero(self.linear.excess(X).any(axis=1))
        for rows in row_chunks(len(missing), self.rows.nnz // 4):
            X[missing[rows]] = self._by_whole_steps(X[missing[rows]], rng)
        missing = missing[self.linear.excess(X[missing])[:, ~self._rigid].any(axis=1)]
        if len(missing):
            shares = self._all_at_once((X[missing] - box.low) / box.divisor, held=box.integer)
            X[missing] = np.where(box.integer, X[missing], box.clip(box.low + shares * box.span))
        return X

    @cached_property
    def _rigid(self) -> Mask:
        """The constraints in which no real variable can move."""
        return np.asarray(abs(self.rows) @ ~self.box.integer == 0)

    def _by_whole_steps(self, X: Floats, rng: np.random.Generator) -> Floats:
        """Each point takes, one at a time, random steps among those that lessen its miss."""
        from scipy import sparse

        linear, box, rigid = self.linear, self.box, np.flatnonzero(self._rigid)
        if not len(rigid):
            return X
        A = linear.A[rigid]
        terms = sparse.hstack([A, -A]).tocoo()  # a column for each step up, and then for each step down
        row, scales = rigid[terms.row], linear.scales[rigid[terms.row]]
        lower, upper = (linear.lower - linear.tolerance)[row], (linear.upper + linear.tolerance)[row]
        by_step = sparse.csr_array(
            (1 / scales, (terms.col, np.arange(terms.nnz))), (terms.shape[1], terms.nnz)
        )
        going = np.arange(len(X))
        for _ in range(_MOST_WHOLE_STEPS):
            before = (A @ X[going].T).T[:, terms.row]
            miss, then = (np.abs(each - each.clip(lower, upper)) for each in (before, before + terms.data))
            relief = (by_step @ (miss - then).T).T
            relief *= np.hstack([X[going] < box.up, X[going] > box.low]) * rng.random(relief.shape)
            helped = relief.max(axis=1) > 1e-12
            down, variables = np.divmod(relief[helped].argmax(axis=1), box.n_var)
            going = going[helped]
            if not len(going):
                break
            X[going, variables] += 1 - 2 * down
        return X

    def _all_at_once(self, starts: Floats, held: Mask | None = None) -> Floats:
        """Each point is a column here, and leaves the batch once it has converged."""
        lower, upper, accuracy = self.lower[:, None], self.upper[:, None], self.accuracy[:, None]
        found, which = starts.copy(), np.arange(len(starts))
        origin = points = np.ascontiguousarray(starts.T)
        values = self.forward @ origin
        multipliers, step = np.zeros(values.shape), np.ones(len(starts))
        for _ in range(_ROUNDS):
            shifted = values + multipliers / step
            gap = values - np.clip(shifted, lower, upper)
            going = (np.abs(gap) > accuracy).any(axis=0)
            if not going.all():
                found[which[~going]] = points[:, ~going].T
                if not going.any():
                    return found
                which, step = which[going], step[going]
                origin, values, multipliers, gap = (a[:, going] for a in (origin, values, multipliers, gap))
            change = step * gap
            multipliers += change
            points = np.clip(origin - self.backward @ multipliers, 0, 1)
            if held is not None:
                points[held] = origin[held]
            before, values = values, self.forward @ points
            curvature, squared = (change * (before - values)).sum(axis=0), (change**2).sum(axis=0)
            # A step grows at most fourfold, or it would leap to and fro across a narrow solution.
            longest = np.minimum(4 * step, _LONGEST_STEP)
            step = np.divide(squared, curvature, out=longest.copy(), where=curvature * longest > squared)
        found[which] = points.T
        return found

    def _one_by_one(self, starts: Floats) -> Floats:
        import piqp
        from scipy import sparse

        n_var, equal = self.box.n_var, self.lower == self.upper
        solver = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.eps_rel = (
            float(np.clip(self.accuracy.min(), 1e-12, 1e-9)),
            0.0,
        )
        solver.setup(
            P=sparse.identity(n_var, format="csc"),
            c=-starts[0],
            A=sparse.csc_matrix(self.rows[equal]),
            b=self.lower[equal],
            G=sparse.csc_matrix(self.rows[~equal]),
            h_l=self.lower[~equal],
            h_u=self.upper[~equal],
            x_l=np.zeros(n_var),
            x_u=np.ones(n_var),
        )
        found = starts.copy()
        for point in found:
            solver.update(c=-point)
            solver.solve()
            if np.isfinite(solver.result.x).all():  # a point that still misses is ranked like any other
                point[:] = solver.result.x
        return found
