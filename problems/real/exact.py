"""The solvers behind the exact fronts. They use derivatives and structure that no optimiser is given."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deap_trust.arrays import Floats

# Breaks ties at an end of the front, and moves that end by less than this share of the front's range.
TIE_BREAK = 1e-7
# Enough solved points that the chords between them stray from the front by about 1e-5 of its range.
SOLVED_POINTS = 200
# A gap whose best point lies less than this share of its size below the chord is a straight stretch.
STRAIGHT = 1e-6

Function = Callable[[Floats], Floats]


def solve_qp(hessian: Any, gradient: Floats, low: Floats, up: Floats, linear: Any = None) -> Floats:
    """The minimum of x'Hx / 2 + g'x within the bounds and scipy's `LinearConstraint` `linear`."""
    import piqp
    from scipy.sparse import csc_matrix

    hessian = csc_matrix(hessian)
    size = max(abs(hessian).max(), np.abs(gradient).max())
    rows: dict[str, Any] = {}
    if linear is not None:
        matrix, equal = csc_matrix(linear.A), linear.lb == linear.ub
        if equal.any():
            rows.update(A=matrix[equal], b=linear.lb[equal])
        if not equal.all():
            rows.update(G=matrix[~equal], h_l=linear.lb[~equal], h_u=linear.ub[~equal])
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-12
    solver.setup(P=hessian / size, c=gradient / size, x_l=low, x_u=up, **rows)
    if (status := solver.solve()) != piqp.PIQP_SOLVED:
        raise RuntimeError(f"the quadratic program was not solved: {status}")
    return np.clip(solver.result.x, low, up)


def convex_pareto_set(minimum: Function, convex: Function, objectives: Function) -> Floats:
    """Points along a front of two objectives, in order, from the `minimum` of weighted sums of `convex`.

    Each of `objectives` must rise with the same column of `convex`, so that both have one Pareto set. The
    widest gap is split by the weights normal to its chord (Aneja and Nair, 1979).
    """
    span = np.ptp(convex(np.array([minimum(weights) for weights in np.eye(2)])), axis=0)
    X = np.array([minimum((weights + TIE_BREAK) / span) for weights in np.eye(2)])
    is_straight = [False]
    while len(X) < SOLVED_POINTS and not all(is_straight):
        F = objectives(X)
        widths = np.linalg.norm(np.diff(F, axis=0) / np.ptp(F, axis=0), axis=1)
        gap = int(np.where(is_straight, 0, widths).argmax())
        first, second = convex(X[gap : gap + 2])
        chord = np.abs(second - first)
        weights = chord[::-1] / (chord[::-1] @ span)
        point = minimum(weights)
        if weights @ (first - convex(point[np.newaxis])[0]) < STRAIGHT * weights @ chord:
            is_straight[gap] = True
        else:
            X = np.insert(X, gap + 1, point, axis=0)
            is_straight.insert(gap, False)
    return X


def along_curve(values: Floats, size: int) -> Floats:
    """`size` points at even steps along the line through the rows of `values`, each scaled to its range."""
    steps = np.linalg.norm(np.diff(values, axis=0) / np.ptp(values, axis=0), axis=1)
    length = np.r_[0, np.cumsum(steps)]
    places = np.linspace(0, length[-1], size)
    return np.column_stack([np.interp(places, length, column) for column in values.T])
