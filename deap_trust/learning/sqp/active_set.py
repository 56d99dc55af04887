"""Programs with few active rows, by the primal-dual active set method (Hintermüller, Ito and Kunisch, 2002).

On a diagonal Hessian plus a few directions, one of its iterations is linear in the number of variables. That
is up to a hundred times faster than a general solver, which is still needed when it cycles.
"""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.matrices import dense
from deap_trust.learning.sqp.curvature import Hessian
from deap_trust.learning.sqp.region import Region

MOST_ITERATIONS = 15  # it usually ends within five, or never
MOST_ROWS = 150  # that are active; their system is dense, even if they are not


def minimax_step(hessian: Hessian, gradients: Floats, region: Region) -> tuple[Floats, Floats, Floats] | None:
    """The d in the region with the least `max(gradients @ d) + d @ hessian @ d / 2`; None if not found.

    With it come the gradients' weights and the multipliers of the region's rows.
    """
    low, up, used = region.low, region.up, np.ones(len(gradients), dtype=bool)
    # A side is -1 for a variable or row that is held at its lower limit, and 1 at its upper one.
    side: Floats = np.zeros(len(low))
    row_side: Floats = np.sign(region.excess(side))
    equal = (region.lower >= region.upper) & (region.rows.sizes > 0)
    for _ in range(MOST_ITERATIONS):
        free, active = (side == 0).nonzero()[0], ((row_side != 0) | equal).nonzero()[0]
        if len(active) > min(len(free), MOST_ROWS):
            return None
        step, rows = np.where(side < 0, low, up * (side > 0)), gradients[used]
        count, units = len(rows), region.rows.units[active]  # or the user's units would choose the pivots
        limits = np.where(row_side < 0, region.lower, region.upper)[active] / units
        if len(active):
            rows = np.concatenate([rows, dense(region.rows.matrix[active]) / units[:, None]])
        try:
            moves = -hessian.block(free).solve(np.concatenate([rows, [hessian @ step]])[:, free].T)
            step[free] = moves[:, -1]
            duals = _duals(rows[:, free] @ moves[:, :-1], rows @ step, limits)
        except np.linalg.LinAlgError:
            return None
        step[free] += moves[:, :-1] @ duals
        weights, multipliers = np.zeros(len(used)), np.zeros(len(equal))
        weights[used], multipliers[active] = duals[:count], duals[count:] / units
        wish = np.where(side == 0, step, step - (duals @ rows + hessian @ step) / hessian.diagonal)
        new_side: Floats = (wish > up) * (side >= 0) - 1.0 * (wish < low) * (side <= 0)
        changes, excess = gradients @ step, region.excess(step)
        new_used = np.where(used, weights > 0, changes > changes[used].max())
        new_row_side = np.where(row_side == 0, np.sign(excess), row_side * (row_side * multipliers > 0))
        if (new_side == side).all() and (new_used == used).all() and (new_row_side == row_side).all():
            return (step, weights, multipliers) if np.isfinite(step).all() and not excess.any() else None
        if not new_used.any():
            return None
        side, used, row_side = new_side, new_used, new_row_side
    return None


def _duals(coupling: Floats, offsets: Floats, limits: Floats) -> Floats:
    """The w with which `coupling @ w + offsets` ends in `limits`, after entries that are all equal.

    The part of w that belongs to those entries sums to 1.
    """
    count, wanted = len(offsets) - len(limits), -offsets
    coupling[1:count] -= coupling[0]
    wanted[1:count] += offsets[0]
    wanted[count:] += limits
    coupling[0], wanted[0] = np.arange(len(offsets)) < count, 1
    return np.linalg.solve(coupling, wanted)
