"""Moving points onto the declared linear constraints."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask, row_chunks
from deap_trust.core.bounds import Box
from deap_trust.core.interior import step_inside
from deap_trust.core.linear import ROUNDING, LinearConstraints, fastest_form

_ROUNDS = 150  # of the method that takes all points at once; by then a QP for each one left is cheaper
_LONGEST_STEP = 1e4  # bounds that method's step where the rows' variables all sit on bounds
_MOST_WHOLE_STEPS = 50  # rounding n variables misses a constraint by about sqrt(n) steps
_MARGIN = 1e-9  # of a row's range, or of its terms if they are smaller: how far inside it a point is put
_MOST_SLACK = 0.1  # of the interior point's room: a step back then goes less than this share of the way to it
_PRECISION = 1e-11  # of a point's worst miss: what one solve can leave of it


class _MoveLimits(NamedTuple):
    """What the moves of some points must meet. Each point is a column, in units of its worst miss.

    `room` is that of the interior point in each row, where a point may step back toward it, and otherwise 0.
    """

    lower: Floats
    upper: Floats
    accuracy: Floats
    room: Floats
    low: Floats
    up: Floats

    def of_points(self, which: int | Indices) -> "_MoveLimits":
        return _MoveLimits(*(each.take(which, axis=1) for each in self))

    def of_rows(self, which: Mask) -> "_MoveLimits":
        lower, upper, accuracy, room = (each[which] for each in self[:4])
        return _MoveLimits(lower, upper, accuracy, room, self.low, self.up)

    def overshoot(self, values: Floats) -> Floats:
        """Positive where a row is missed."""
        return np.maximum(values - self.upper, self.lower - values) - self.accuracy


class Projection:
    """Takes points to the nearest that meet the linear constraints and the bounds, in shares of each range.

    The dual problem is solved for a whole batch by projected gradient steps with the step lengths of
    Barzilai and Borwein (1988), which for a single row is the secant method. The miss that is tolerated of
    an inequality grows with each round, and a step back toward the interior point removes it: so a point that
    converges slowly ends inside, but only near the nearest. PIQP takes the points left over.
    Both begin with the rows that are missed or near, and take in others as they are crossed. Both solve for
    the move, so that where rounding leaves a miss, as between very wide bounds, a second move removes it.
    Where ranges differ so much that neither gets nearer, linear programs find some other point inside.
    """

    def __init__(self, linear: LinearConstraints, box: Box) -> None:
        from scipy import sparse

        self.linear, self.box, self.lengths = linear, box, linear.scales * np.sqrt(12)
        self.rows = fastest_form(
            sparse.csr_array(sparse.diags(1 / self.lengths) @ linear.A @ sparse.diags(box.span))
        )
        inside = linear.interior
        values = linear.A @ inside.point
        self.room = np.minimum(inside.upper - values, values - inside.lower).clip(0)

    def __call__(self, X: Floats) -> Floats:
        """Move, in place, the rows of `X` that miss a constraint."""
        linear, left = self.linear, self._approach(X, np.arange(len(X)))
        for k in left:
            X[k] = step_inside(linear.A, linear.interior, self.box, X[k])
        self._approach(X, left)  # a point that still misses is ranked like any other
        return X

    def mend(self, X: Floats, rng: np.random.Generator) -> Floats:
        """Bring back, in place and as far as that is easy, the rows that rounding has taken off a constraint.

        Whole steps mend the constraints that only integers are in, and the real variables the rest.
        """
        missing = np.flatnonzero(self.linear.excess(X).any(axis=1))
        for rows in row_chunks(len(missing), self.linear.A.nnz // 4):
            X[missing[rows]] = self._by_whole_steps(X[missing[rows]], rng)
        missing = missing[self.linear.excess(X[missing])[:, ~self._rigid].any(axis=1)]
        if len(missing):
            X[missing] = self._nearest(X[missing], held=self.box.integer)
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

    def _approach(self, X: Floats, going: Indices) -> Indices:
        """Move these rows of `X` for as long as that halves their miss. Returns those that still miss."""
        miss = np.full(len(X), np.inf)
        while len(going):
            before, miss[going] = miss[going], (self.linear.excess(X[going]) / self.lengths).max(axis=1)
            going = going[(miss[going] > 0) & (miss[going] < before / 2)]
            if len(going):
                X[going] = self._nearest(X[going])
        return np.flatnonzero((miss > 0) & np.isfinite(miss))

    def _nearest(self, X: Floats, held: Mask | None = None) -> Floats:
        """Where variables are `held`, there may be no answer, and no QP is spent on finding that out."""
        box, (limits, unit) = self.box, self._limits(X)
        if held is not None:
            limits.low[held] = limits.up[held] = limits.room[:] = 0.0
            limits.accuracy[self._rigid] = np.inf
        moves, unsolved = self._all_at_once(limits)
        if held is None:
            self._step_back(moves, limits, ~unsolved, (self.linear.interior.point - X) / box.divisor, unit)
            for k in np.flatnonzero(unsolved).tolist():
                moves[:, k] = self._by_qp(limits.of_points(k), moves[:, k])
        moved = box.clip(X + moves.T * unit * box.span)
        moved = np.where((moves <= limits.low).T, box.low, np.where((moves >= limits.up).T, box.up, moved))
        return moved if held is None else np.where(held, X, moved)

    def _step_back(
        self, moves: Floats, limits: _MoveLimits, which: Mask, inward: Floats, unit: Floats
    ) -> None:
        """Turn these `moves` toward `inward`, which lead to the interior point, until they miss nothing."""
        values = self.rows @ moves
        overshoot = limits.overshoot(values)
        missed = (overshoot > 0) & (limits.room > 0) & which
        if len(going := np.flatnonzero(missed.any(axis=0))):
            way = (inward[going] / unit[going]).T - moves[:, going]
            miss, relief = (overshoot + limits.accuracy)[:, going], np.abs(self.rows @ way)
            shares = np.divide(
                miss, np.maximum(relief, miss), out=np.zeros_like(miss), where=missed[:, going]
            )
            moves[:, going] += shares.max(axis=0) * way

    def _limits(self, X: Floats) -> tuple[_MoveLimits, Floats]:
        """The limits of the points' moves, and the (n, 1) units of those in shares of a range."""
        linear, box, lengths = self.linear, self.box, self.lengths
        values, inside = linear.values(X), linear.interior
        lower, upper = (inside.lower - values) / lengths, (inside.upper - values) / lengths
        worst = np.maximum(lower, -upper).max(axis=1, keepdims=True)
        sizes = linear.sizes(X) / lengths + worst
        margin = np.maximum(_MARGIN * np.minimum(sizes, 1), 10 * ROUNDING * sizes)
        equal = inside.lower == inside.upper
        margin = np.minimum(margin, np.where(equal, linear.tolerance, self.room / 2) / lengths)
        lower, upper = lower + margin * ~equal, upper - margin * ~equal
        unit = np.maximum(lower, -upper).max(axis=1, keepdims=True).clip(1e-300)
        parts = (
            lower,
            upper,
            np.maximum(margin / 2, _PRECISION * unit),
            self.room / lengths * ~equal,
            (box.low - X) / box.divisor,
            (box.up - X) / box.divisor,
        )
        with np.errstate(over="ignore"):
            return _MoveLimits(*(np.ascontiguousarray((each / unit).T) for each in parts)), unit

    def _all_at_once(self, limits: _MoveLimits) -> tuple[Floats, Mask]:
        """The moves, and the points for which they are not yet right."""
        moves, multipliers = np.zeros_like(limits.low), np.zeros_like(limits.lower)
        unsolved = np.zeros(moves.shape[1], dtype=bool)
        chosen = np.full(len(multipliers), len(multipliers) <= len(moves))
        while (missed := (limits.overshoot(self.rows @ moves) > 0) & ~unsolved).any():
            going, chosen = np.flatnonzero(missed.any(axis=0)), chosen | missed.any(axis=1)
            if chosen.mean() > 0.5:
                chosen[:] = True
            rows, block = self.rows if chosen.all() else self.rows[chosen], np.ix_(chosen, going)
            found = _dual_ascent(rows, limits.of_rows(chosen).of_points(going), multipliers[block])
            moves[:, going], multipliers[block], unsolved[going] = found
            if not (limits.overshoot(self.rows @ moves)[~chosen] > 0)[:, ~unsolved].any():
                break
        return moves, unsolved

    def _by_qp(self, limits: _MoveLimits, move: Floats) -> Floats:
        """One point's move, given a guess, which stands if the solver fails."""
        chosen, overshoot = limits.lower == limits.upper, limits.overshoot(self.rows @ move)
        while True:
            others = np.flatnonzero(~chosen)
            chosen[others[np.argsort(-overshoot[others], kind="stable")[: 2 * len(move)]]] = True
            if (found := _shortest_move(self.rows[chosen], limits.of_rows(chosen))) is None:
                return move
            move, overshoot = found, limits.overshoot(self.rows @ found)
            if not (overshoot[~chosen] > 0).any():
                return move


def _dual_ascent(rows: Any, limits: _MoveLimits, multipliers: Floats) -> tuple[Floats, Floats, Mask]:
    """The moves, their multipliers, and the points that have not converged. The others leave early."""
    backward, which = -rows.T, np.arange(multipliers.shape[1])
    moves = np.clip(backward @ multipliers, limits.low, limits.up)
    values, step = rows @ moves, np.ones(len(which))
    found, final, unsolved = moves.copy(), multipliers.copy(), np.zeros(len(which), dtype=bool)
    for done in range(_ROUNDS):
        gap = values - np.minimum(np.maximum(values + multipliers / step, limits.lower), limits.upper)
        slack = min(_MARGIN * 4.0**done, _MOST_SLACK)
        going = (np.abs(gap) > limits.accuracy + slack * limits.room).any(axis=0)
        if not going.all():
            found[:, which[~going]], final[:, which[~going]] = moves[:, ~going], multipliers[:, ~going]
            if not going.any():
                return found, final, unsolved
            kept = np.flatnonzero(going)
            which, step, limits = which[kept], step[kept], limits.of_points(kept)
            values, multipliers, gap = (each.take(kept, axis=1) for each in (values, multipliers, gap))
        change = step * gap
        multipliers += change
        moves = backward.dot(multipliers)  # for a single row, numpy's @ is several times slower
        np.minimum(np.maximum(moves, limits.low, out=moves), limits.up, out=moves)
        before, values = values, rows @ moves
        curvature = np.einsum("ij,ij->j", change, before - values)
        squared = np.einsum("ij,ij->j", change, change)
        # A step grows at most fourfold, or it would leap to and fro across a narrow solution.
        longest = np.minimum(4 * step, _LONGEST_STEP)
        step = np.divide(squared, curvature, out=longest.copy(), where=curvature * longest > squared)
    found[:, which], unsolved[which] = moves, True
    return found, final, unsolved


def _shortest_move(rows: Any, limits: _MoveLimits) -> Floats | None:
    """PIQP's answer for one point, if it has one."""
    import piqp
    from scipy import sparse

    (n_rows, n_var), equal = rows.shape, limits.lower == limits.upper
    dense = isinstance(rows, np.ndarray) and 2 * n_rows >= n_var
    solver: Any = piqp.DenseSolver() if dense else piqp.SparseSolver()
    form: Any = np.asfortranarray if dense else sparse.csc_matrix
    solver.settings.eps_abs, solver.settings.eps_rel = float(min(limits.accuracy.min(), _MARGIN)), 0.0
    # Limits this far off cannot matter to a move that the solver could find, and would spoil its scaling.
    lower, low = (np.where(each < -1 / _MARGIN, -np.inf, each) for each in (limits.lower, limits.low))
    upper, up = (np.where(each > 1 / _MARGIN, np.inf, each) for each in (limits.upper, limits.up))
    sides = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    solver.setup(
        P=form(np.eye(n_var) if dense else sparse.identity(n_var)),
        c=np.zeros(n_var),
        A=form(rows[equal]),
        b=limits.lower[equal],
        G=form(rows[sides]),
        h_l=lower[sides],
        h_u=upper[sides],
        x_l=low,
        x_u=up,
    )
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None
