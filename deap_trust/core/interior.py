"""Whether linear constraints can be met, and which inequalities are equalities in effect.

A linear program's tolerances are absolute, so its word is never taken. It proposes a point, which is tried on
the rows themselves, and multipliers, which prove by Farkas' lemma that some rows conflict or leave no room.
Both checks allow for rounding alone, so no unit enters them. Where neither settles the matter, the next
program magnifies the rows in doubt around the point: the iterative refinement of Gleixner, Steffy and Wolter
(2016).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box

_ROOM = 1e-4  # what a program seeks inside each inequality, in the row's unit; and one step of magnification
_SOLVER_TOL = 1e-9  # HiGHS ignores smaller coefficients
_NOISE = 1e-13  # of the size of a sum's terms: the rounding of the user's data and of a program's answer
CANCELLED = 1e-11  # the same for a sum of multiples of rows, whose multipliers are less exact
_LIGHT = 1e-3  # of the heaviest row in a proof: the room in a lighter one may be lost in that one's rounding
_MOST_ROUNDS = 50  # after these the rows are accepted, and points that miss them are ranked like any others
_GUESS_STEPS = 50  # of L-BFGS, which together cost less than one program
_NAMED = 6  # the most rows that an error lists


@dataclass(frozen=True)
class Interior:
    """Limits that agree with one another, and a `point` that has room inside all that are not equal.

    Inequalities without room have equal limits here. Equalities that agree only within their tolerance have
    that tolerance for limits.
    """

    lower: Floats
    upper: Floats
    point: Floats


def find_interior(
    A: Any, lower: Floats, upper: Floats, tolerance: Floats, box: Box, names: list[str]
) -> Interior:
    """Raise ValueError, naming the rows at fault, unless `lower <= A @ x <= upper` can be met in the box."""
    exact = lower == upper
    _check_each(A, lower, upper, tolerance * exact, box, names)
    search = _Refinement(A, lower, upper, box)
    inside = search.guess()
    # Proofs are checked at a point that is as near 0 as the rows allow, since rounding is least there.
    base = box.clip(np.zeros(box.n_var))
    for tried in range(_MOST_ROUNDS):
        # The guess may be so large that rounding hides a conflict among equalities.
        if not search.choose_rows(inside) and (tried or not exact.any()):
            break
        base, multipliers = search.solve(base, 0.0)
        if search.proven_room(multipliers, base) >= 0:
            inside, multipliers = search.solve(base, _ROOM)
            if search.proven_room(multipliers, base) != 0 or not search.make_equalities(multipliers, base):
                search.magnify((search.shortfall(inside) > 0) | (multipliers != 0), base)
        elif (loosened := exact & (multipliers != 0)).any():
            slack = tolerance * loosened
            search.lower, search.upper = search.lower - slack, search.upper + slack
            exact &= ~loosened
        else:
            culprits = np.flatnonzero(multipliers)
            listed = ", ".join(names[k] for k in culprits[:_NAMED])
            more = f" and {len(culprits) - _NAMED} more rows" if len(culprits) > _NAMED else ""
            raise ValueError(
                f"the linear constraints cannot be met: within the bounds, {listed}{more} conflict"
            )
    return Interior(search.lower, search.upper, inside)


def step_inside(A: Any, interior: Interior, box: Box, x: Floats) -> Floats:
    """A point inside that shares what it can with `x`. Unlike the nearest, it is found at any scale."""
    search = _Refinement(A, interior.lower, interior.upper, box)
    for _ in range(_MOST_ROUNDS):
        if not search.choose_rows(x):
            break
        x = search.solve(x, _ROOM)[0]
        search.magnify(search.shortfall(x) > 0, x)
    return x


def _check_each(A: Any, lower: Floats, upper: Floats, tolerance: Floats, box: Box, names: list[str]) -> None:
    """Refuse a row that cannot be met even alone."""
    rising, falling = A.maximum(0), A.minimum(0)
    least, most = rising @ box.low + falling @ box.up, rising @ box.up + falling @ box.low
    low, up = np.abs(box.low), np.abs(box.up)
    too_high = least - upper > tolerance + _NOISE * (rising @ low - falling @ up)
    too_low = lower - most > tolerance + _NOISE * (rising @ up - falling @ low)
    for k in np.flatnonzero(too_high | too_low)[:1]:
        raise ValueError(
            f"the linear constraints cannot be met: {names[k]} must be between {lower[k]:g} and "
            f"{upper[k]:g}, but within the bounds it only ranges from {least[k]:g} to {most[k]:g}"
        )


class _Refinement:
    """The limits as they now stand, each row's unit, and the rows chosen for the programs."""

    def __init__(self, A: Any, lower: Floats, upper: Floats, box: Box) -> None:
        self.A, self.magnitudes, self.lower, self.upper, self.box = A, abs(A), lower, upper, box
        self.unit = self.magnitudes @ box.span
        self.unit = np.where(self.unit > 0, self.unit, self.magnitudes @ np.abs(box.low))
        limits = np.minimum(np.abs(lower), np.abs(upper))
        self.unit = np.where(self.unit > 0, self.unit, np.where(limits > 0, limits, 1.0))
        self.chosen = np.zeros(len(lower), dtype=bool)

    def guess(self) -> Floats:
        """A point of least squared miss. Where there is ample room, it spares every program."""
        from scipy.optimize import minimize  # half a second to import, which workers need not pay

        box, sought = self.box, self._sought(10 * _ROOM)

        def squared_miss(shares: Floats) -> tuple[float, Floats]:
            values = self.A @ (box.low + shares * box.span)
            miss = (values - values.clip(self.lower + sought, self.upper - sought)) / self.unit
            return miss @ miss / 2, (miss / self.unit) @ self.A * box.span

        options = {"maxiter": _GUESS_STEPS, "ftol": 0.0, "gtol": 0.0}
        found = minimize(
            squared_miss, np.full(box.n_var, 0.5), jac=True, bounds=[(0, 1)] * box.n_var, options=options
        )
        return box.clip(box.low + found.x * box.span)

    def shortfall(self, x: Floats) -> Floats:
        """In each row's unit, how far a point is from meeting it, with half the room that is sought."""
        values, equal = self.A @ x, self.lower == self.upper
        allowed = np.where(equal, _NOISE * self._sizes(x), -self._sought(_ROOM) / 2)
        return (np.maximum(values - self.upper, self.lower - values) - allowed) / self.unit

    def choose_rows(self, x: Floats) -> bool:
        """Add the rows that a point misses most, since few of many rows matter. False if it misses none."""
        shortfall = self.shortfall(x)
        missed = shortfall > 0
        new = np.flatnonzero((missed | (self.lower == self.upper)) & ~self.chosen)
        most = max(2 * self.box.n_var, self.chosen.sum() // 2)
        self.chosen[new[np.argsort(-shortfall[new], kind="stable")[:most]]] = True
        self.chosen |= len(missed) <= 2 * most
        return bool(missed.any())

    def magnify(self, rows: Mask, x: Floats) -> None:
        """Shrink these rows' units, but not so far that the room sought is mere rounding."""
        smaller = np.maximum(self.unit * _ROOM, _NOISE / _ROOM * self._sizes(x))
        self.unit = np.where(rows & self.chosen, np.minimum(smaller, self.unit), self.unit)

    def solve(self, x: Floats, room: float) -> tuple[Floats, Floats]:
        """The point at which the chosen rows' total miss is least, and a multiplier for each row.

        That is positive at an upper limit and negative at a lower. All are 0 if the solver finds no answer.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        box, values, sought = self.box, self.A @ x, self._sought(room)
        rows, signs = self._sides()
        gaps = signs * (np.where(signs > 0, self.upper[rows], self.lower[rows]) - values[rows]) - sought[rows]
        sides = sparse.diags(signs / self.unit[rows]) @ self.A[rows]
        step = 1 / np.maximum(abs(sides).max(axis=0).toarray().ravel(), 1 / box.divisor)
        sides = sides @ sparse.diags(step)
        # With a variable for each direction, the simplex method leaves in place those that need not move.
        reach = np.concatenate([(box.up - x) / step, (x - box.low) / step, np.full(len(rows), np.inf)])
        found = linprog(
            np.repeat([0.0, 1.0], [2 * box.n_var, len(rows)]),
            A_ub=sparse.hstack([sides, -sides, -sparse.identity(len(rows))]),
            b_ub=gaps / self.unit[rows],
            bounds=np.column_stack([np.zeros(len(reach)), reach]),
            method="highs-ds",
            options={
                "primal_feasibility_tolerance": _SOLVER_TOL,
                "dual_feasibility_tolerance": _SOLVER_TOL,
                "presolve": False,
            },
        )
        if not found.success:
            return x, np.zeros(len(values))
        up, down = found.x[: 2 * box.n_var].reshape(2, -1)
        multipliers = np.bincount(rows, -signs * found.ineqlin.marginals, len(values))
        multipliers[np.abs(multipliers) <= _SOLVER_TOL] = 0.0
        return box.clip(x + (up - down) * step), multipliers / self.unit

    def proven_room(self, multipliers: Floats, x: Floats) -> float:
        """The most that the rows' slacks, times the multipliers, add up to in the box; 0 within rounding."""
        rows, box, weights = np.flatnonzero(multipliers), self.box, np.abs(multipliers)
        limits = np.where(multipliers > 0, self.upper, self.lower)[rows]
        slopes = multipliers @ self.A
        slopes[np.abs(slopes) <= CANCELLED * (weights @ self.magnitudes)] = 0.0
        best = np.where(slopes > 0, box.low, np.where(slopes < 0, box.up, x))
        room = multipliers[rows] @ (limits - (self.A @ best)[rows])
        rounding = _NOISE * (weights @ self._sizes(best) + weights[rows] @ np.abs(limits))
        return float(room) if abs(room) > rounding else 0.0

    def make_equalities(self, multipliers: Floats, x: Floats) -> bool:
        """Close the limits of the inequalities in a proof that there is no room. False if it has none."""
        closed: Mask = (multipliers != 0) & (self.lower < self.upper)
        weights = np.abs(multipliers) * self._sizes(x)
        reach = np.abs(multipliers) * (self.magnitudes @ self.box.span) + weights
        closed &= _SOLVER_TOL * reach >= _NOISE * weights.max(initial=0.0)  # or the proof says nothing of it
        closed &= weights >= _LIGHT * weights[closed].max(initial=0.0)
        limits = np.where(multipliers > 0, self.upper, self.lower)
        self.lower, self.upper = np.where(closed, limits, self.lower), np.where(closed, limits, self.upper)
        return bool(closed.any())

    def _sides(self) -> tuple[Indices, Floats]:
        """The chosen rows' finite limits: the row of each, and -1 for a lower limit or 1 for an upper."""
        side, rows = np.nonzero(np.isfinite([self.lower, self.upper]) & self.chosen)
        return rows, 2.0 * side - 1

    def _sought(self, room: float) -> Floats:
        return np.minimum(room * self.unit, self.upper / 4 - self.lower / 4)

    def _sizes(self, x: Floats) -> Floats:
        """Of each row's terms. Even at 0 there is the rounding of a limit such as 0.1 + 0.2 - 0.3."""
        return self.magnitudes @ (np.abs(x) + np.minimum(self.box.span, 1) * np.finfo(float).eps / _NOISE)
