"""The derivatives of every objective and every constraint, from one set of evaluations."""

import numpy as np

from deap_trust.arrays import Floats, Indices, row_chunks
from deap_trust.learning.linearisation import ROUNDING, Linearisation
from deap_trust.learning.matrices import Matrix, compact, dense, finite, stacked
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.sqp.space import Space

# Where the function gives no result after a step, these multiples of it are tried in turn. The short ones
# stay within the tolerance of an equality that must be kept.
RETRIES = (-1.0, 0.02, -0.02, 4e-4, -4e-4)


def difference_steps(noise: Floats, scale: Floats, curvature: Floats, radius: float) -> Floats:
    """Each variable's step for a forward difference, which balances noise against curvature.

    This is the rule of Moré and Wild (ACM TOMS 38, 2012), for the objectives' sum in units of `scale`.
    """
    level = float((noise / scale).sum())
    with np.errstate(divide="ignore"):
        balanced = 4 * np.sqrt(level / (np.abs(curvature).T @ (1 / scale)))
    return np.maximum(np.fmin(balanced, min(np.cbrt(level), 0.1 * radius)), 1e-13)


def linearise(
    space: Space, u: Floats, steps: Floats, noise: Floats, curvature: Floats, rng: np.random.Generator
) -> Requests[Linearisation | None]:
    """Forward differences at `u`, less the error that the objectives' `curvature` foretells.

    None if the function says nothing at `u`.
    """
    M, variables = space.n_obj, space.free[: space.jacobian_cost - 1]
    here = Moves(np.arange(len(u)), u[None])
    if space.has_jac:
        given = (yield [here._replace(jacobian=True)])[0]
        exact = np.zeros((M + space.has_slopes * len(space.is_equality), len(u)))
        exact[:, space.free] = given[-exact.size :].reshape(exact.shape)[:, space.free]
        if not np.isfinite(exact).all():
            variables = space.free
        elif not len(variables):
            return Linearisation(u, space.outputs(given), exact)
    # To either side, or an error in the value at `u` would tilt all slopes one way.
    h = steps[variables] * (2 * rng.integers(2, size=len(variables)) - 1)
    h = np.where(_inside(u[variables] + h), h, -h)
    Y = space.outputs((yield [here, Moves.singly(variables, u[variables] + h, here)]))
    y, Y, known = Y[0], Y[1:], np.isfinite(Y[0])
    if not known.any():
        return None
    first = h.copy()
    for factor in RETRIES:
        if not (failed := ~np.isfinite(Y).all(axis=1, where=known)).any():
            break
        if len(again := np.flatnonzero(failed & _inside(u[variables] + factor * first))):
            h[again] = factor * first[again]
            moved = variables[again]
            Y[again] = space.outputs((yield [Moves.singly(moved, u[moved] + h[again], here)]))
    h = (u[variables] + h) - u[variables]
    floor = np.where(np.arange(len(y)) < M, 0, 4 * np.maximum(noise, ROUNDING * np.abs(y)))
    slopes = _quotients(Y, y, h, floor, variables, len(u))
    gradients = dense(slopes[:M])
    gradients[:, variables] -= (gradients[:, variables] != 0) * curvature[:, variables] * h / 2
    if space.has_jac and np.isfinite(exact).all():
        gradients = exact[:M]
    return Linearisation(u, y, stacked([gradients, slopes[M:]]))


def _quotients(Y: Floats, y: Floats, h: Floats, floor: Floats, variables: Indices, n_var: int) -> Matrix:
    """The difference quotients, without changes that are unknown or under `floor`."""
    parts = []
    for outputs in row_chunks(len(y), n_var):
        with np.errstate(all="ignore"):
            change = Y[:, outputs] - y[outputs]
            part = np.zeros((change.shape[1], n_var))
            part[:, variables] = finite(np.where(np.abs(change) > floor[outputs], change / h[:, None], 0)).T
        parts.append(compact(part))
    return stacked(parts)


def _inside(u: Floats) -> np.ndarray:
    return (u > -1e-12) & (u < 1 + 1e-12)
