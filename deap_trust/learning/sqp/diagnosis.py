"""Telling what spoils derivatives: noise, kinks, and equalities written as `abs(h) - tol`."""

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.learning.linearisation import Linearisation
from deap_trust.learning.matrices import finite
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.sqp.space import Space

NOISE_POINTS = 8
NOISE_SPACINGS = (1e-8, 1e-6, 1e-4, 3e-3)  # of the trust radius; the next is for outputs that have not moved
BAND_LENGTHS = 0.3 * 0.2 ** np.arange(11)
# Along a pair of points, the trapezoid rule on the slopes misses by 0 on a quadratic, and by 0.25 of the
# change in slope on average across one kink.
KINK_MISFIT = 0.18


def measure_noise(space: Space, u: Floats, toward: Floats, radius: float) -> Requests[Floats]:
    """Each output's scatter about a cubic, on a short line from `u` to `toward`.

    Rounded outputs do not move at all on too short a line, so it grows until the objectives do.
    """
    direction = np.zeros(len(u))
    direction[space.free] = (toward - u)[space.free]
    noise = np.zeros(space.n_obj + len(space.is_equality))
    if not direction.any():
        return noise
    t = np.arange(1, NOISE_POINTS + 1) + 0.3 * np.sin(np.arange(NOISE_POINTS) ** 2)  # uneven: no aliasing
    pending = np.ones(len(noise), dtype=bool)
    for spacing in NOISE_SPACINGS:
        line = u + (t * spacing * radius / np.abs(direction).max())[:, None] * direction
        Y = space.outputs((yield [Moves(np.arange(len(u)), np.clip(line, 0, 1))]))
        pending &= (np.abs(Y) < 1e150).all(axis=0)
        change, cubic = Y[:, pending] - Y[0, pending], np.vander(t / t[-1], 4)
        scatter = change - cubic @ np.linalg.lstsq(cubic, change, rcond=None)[0]
        noise[pending] = np.sqrt((scatter**2).sum(axis=0) / (NOISE_POINTS - 4))
        pending[pending] = (np.diff(change, axis=0) == 0).any(axis=0)
        if not pending[: space.n_obj].any():
            break
    return noise


def find_bands(space: Space, at: Linearisation, rng: np.random.Generator) -> Requests[Floats]:
    """For each measured constraint, `tol` if it behaves as `abs(h) - tol` does near `at`, and otherwise NaN.

    Past h = 0, such a constraint is the mirror image of its linearisation: the two sum to `-2 tol`.
    """
    M, u = space.n_obj, at.u
    rows, values = at.slopes[M:], at.y[M:]
    sizes = np.sqrt((rows * rows).sum(axis=1)) + 1e-300
    direction = np.zeros(len(u))
    direction[space.free] = (rows.T @ (rng.uniform(0.5, 1, len(sizes)) / sizes))[space.free]
    tolerances = np.full(len(values), np.nan)
    if not direction.any():
        return tolerances
    lengths = np.outer([1, -1], BAND_LENGTHS).reshape(-1, 1) / np.abs(direction).max()
    U = np.clip(u + lengths * direction, 0, 1)
    found = space.outputs((yield [Moves(np.arange(len(u)), U)]))[:, M:]
    shape = 2, len(BAND_LENGTHS), len(values)
    fall, found = -(rows @ (U - u).T).T.reshape(shape), found.reshape(shape)
    with np.errstate(all="ignore"):
        rise = (found[:, :-1] - found[:, 1:]) / (fall[:, :-1] - fall[:, 1:])
        mirrored = (fall[:, 1:] > 0) & (np.abs(rise - 1) < 0.15)
        estimates = -(found + values - fall)[:, 1:] / 2
    for side, length, k in np.argwhere(
        mirrored & (estimates > 0)
    ):  # the shortest, and so least curved, stays
        tolerances[k] = max(estimates[side, length, k], -values[k])
    return np.where(space.is_equality, np.nan, tolerances)


def find_kinked(pairs: list[tuple[Linearisation, Linearisation]], n_outputs: int) -> Mask:
    """The outputs whose slopes jump between the two points of most pairs, rather than change evenly."""
    if len(pairs) < 5:
        return np.zeros(n_outputs, dtype=bool)
    steps = np.array([b.u - a.u for a, b in pairs])
    shortest = np.argsort((steps**2).sum(axis=1), kind="stable")[: (2 * len(pairs) + 2) // 3]
    before, after = np.array([[point.slopes @ steps[k] for point in pairs[k]] for k in shortest]).swapaxes(
        0, 1
    )
    first, second = np.array([[point.y for point in pairs[k]] for k in shortest]).swapaxes(0, 1)
    turn = np.abs(after - before) + 0.01 * (np.abs(before) + np.abs(after)) + 1e-300
    with np.errstate(all="ignore"):
        misfits = np.abs(second - first - (before + after) / 2) / turn
    return finite(np.minimum(misfits, 0.5)).mean(axis=0) > KINK_MISFIT
