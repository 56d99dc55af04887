"""Moving points onto the declared linear constraints."""

from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.linear import LinearConstraints

_ROUNDS = 150  # of the method that takes all points at once; by then a QP for each one left is cheaper
_LONGEST_STEP = 1e4  # bounds that method's step where the rows' variables all sit on bounds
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

    def _all_at_once(self, starts: Floats) -> Floats:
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
