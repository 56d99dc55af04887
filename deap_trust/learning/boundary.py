"""Steps along the boundary of the feasible region, when the step that the objectives ask for crosses it."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.start import Best

_LENGTHS = np.array([1, 0.5, 0.25, 0.1, 0.04, 0.01])[:, None]


def follow_boundary(
    best: Best, u: Floats, slope: Floats, curvature: Floats, reach: Floats, outside: Floats, violation: float
) -> Requests[None]:
    """Offer `best` the minima of the variables' parabolas at `u` under a linear model of the violation.

    A violation is 0 all over the feasible region, so its gradient is measured at the infeasible `outside`.
    """
    nudge = 0.02 * reach * np.where((outside > u) & (outside < 0.9) | (outside < 0.1), 1, -1)
    Y = yield [Moves.singly(best.variables, outside + nudge, Moves(best.variables, outside[None]))]
    gradient = np.where(np.isfinite(Y[:, -1]), Y[:, -1] - violation, 0) / nudge
    if not gradient.any():
        return
    curvature = np.maximum(curvature, (np.abs(slope) + 0.1 * np.abs(slope).mean()) / (2 * reach)) + 1e-300
    low, up = np.maximum(-u, -reach), np.minimum(1 - u, reach)
    room = np.full(len(_LENGTHS), gradient @ (outside - u) - violation * (1 + 1e-6))
    balance = np.abs(slope).sum() / np.abs(gradient).sum()

    def steps(exponent: Floats) -> Floats:
        pull = slope + (balance * 10**exponent)[:, None] * gradient
        return np.clip(-_LENGTHS * pull / (2 * curvature), low, up)

    for _ in range(3):  # a curved boundary is met by trying again, with the error of the last try
        under: Floats = np.full(len(room), -6.0)
        over = -under
        for _ in range(30):  # bisection for the Lagrange multiplier
            middle = (under + over) / 2
            crosses = steps(middle) @ gradient > room
            under, over = np.where(crosses, middle, under), np.where(crosses, over, middle)
        missed = (yield from best.offer(u + steps(over)))[:, -1]
        if not missed.any() or not np.isfinite(missed).all():
            return
        room -= 1.2 * missed
