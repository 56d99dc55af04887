"""Programs with bounds alone, by the primal-dual active set method (Hintermüller, Ito and Kunisch, 2002).

On a diagonal Hessian plus a few directions, one of its iterations is linear in the number of variables. That
is a hundred times faster than a general solver, which is still needed when it cycles.
"""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.sqp.curvature import Hessian

MOST_ITERATIONS = 15  # it usually ends within five, or never


def minimax_step(
    hessian: Hessian, gradients: Floats, low: Floats, up: Floats
) -> tuple[Floats, Floats] | None:
    """The d within bounds with the least `max(gradients @ d) + d @ hessian @ d / 2`, and the rows' weights.

    None if it was not found.
    """
    side, used = np.zeros(len(low), dtype=int), np.ones(len(gradients), dtype=bool)
    for _ in range(MOST_ITERATIONS):
        free, step = np.flatnonzero(side == 0), np.where(side < 0, low, up * (side > 0))
        rows, weights = gradients[used], np.zeros(len(gradients))
        try:
            moves = -hessian.block(free).solve(np.vstack([rows, hessian @ step])[:, free].T)
            step[free] = moves[:, -1]
            weights[used] = _equalising_weights(rows[:, free] @ moves[:, :-1], rows @ step)
        except np.linalg.LinAlgError:
            return None
        step[free] += moves[:, :-1] @ weights[used]
        wish, changes = step - (weights @ gradients + hessian @ step) / hessian.diagonal, gradients @ step
        new_side = (np.where(side == 0, step, wish) > up).astype(int) - (
            np.where(side == 0, step, wish) < low
        )
        new_side[new_side * side < 0] = 0
        new_used = np.where(used, weights > 0, changes > changes[used].max())
        if (new_side == side).all() and (new_used == used).all():
            return (step, weights) if np.isfinite(step).all() else None
        if not new_used.any():
            return None
        side, used = new_side, new_used
    return None


def _equalising_weights(coupling: Floats, offsets: Floats) -> Floats:
    """The w that sum to 1 and make all of `coupling @ w + offsets` equal."""
    system = np.vstack([coupling[1:] - coupling[0], np.ones(len(offsets))])
    return np.linalg.solve(system, np.r_[offsets[0] - offsets[1:], 1.0])
