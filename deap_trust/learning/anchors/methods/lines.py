"""Many line searches side by side, each over a grid and then in its most promising dips."""

from collections.abc import Callable

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.anchors.methods.start import Start
from deap_trust.learning.parabolas import newton_step, parabola
from deap_trust.learning.requests import Moves, Requests

Measure = Callable[[Indices, Floats], Requests[Floats]]  # from lines and places on them to the values there

GRID = 36  # points: enough to land in each of a dozen dips
JITTER = 0.3  # of their spacing, so that no period in the landscape stays in step with them
# A dip may go deeper than its parabola says: by these shares of the parabola's height over its wider side,
# and of the rise to its lower neighbour.
DOUBT_OF_WIDTH, DOUBT_OF_RISE = 0.1, 0.5
# Parabolic steps stall on a lopsided bracket, or when they are tiny beside it. The wider side is then cut.
MOST_LOPSIDED, LEAST_STEP, CUT = 6, 0.01, 0.2
PARTS = (1, 3, 10)  # of a joint move, the best variables' whole, third and tenth are tried


def search_lines(
    measure: Measure, grid: Floats, picks: int, rounds: int, tolerance: float
) -> Requests[tuple[Floats, Floats]]:
    """The lowest place found on each line, and its value. Every line has the value 0 at 0.

    After the grid, each round refines on each line the `picks` dips that could still be its deepest, by more
    than `tolerance` of the line's depth.
    """
    count = len(grid)
    values = yield from measure(np.repeat(np.arange(count), grid.shape[1]), grid.ravel())
    T, V = np.c_[grid, np.zeros(count)], np.c_[values.reshape(grid.shape), np.zeros(count)]
    margin = tolerance * (np.median(V, axis=1) - V.min(axis=1))
    for _ in range(rounds):
        order = T.argsort(axis=1)
        T, V = np.take_along_axis(T, order, 1), np.take_along_axis(V, order, 1)
        places, hopes = _dips(T, V)
        top = hopes.argsort(axis=1)[:, :picks]
        wanted = np.take_along_axis(hopes, top, 1) < (V.min(axis=1) - margin)[:, None]
        if not wanted.any():
            break
        new_T = np.where(wanted, np.take_along_axis(places, top, 1), np.inf)
        new_V = np.full(top.shape, np.inf)
        new_V[wanted] = yield from measure(np.nonzero(wanted)[0], new_T[wanted])
        T, V = np.c_[T, new_T], np.c_[V, new_V]
    return T[np.arange(count), V.argmin(axis=1)], V.min(axis=1)


def along_variables(start: Start, variables: Indices) -> Measure:
    """Lines on which one of the `variables` moves from the start."""

    def measure(lines: Indices, t: Floats) -> Requests[Floats]:
        Y = yield [Moves.singly(variables[lines], np.clip(start.u[variables[lines]] + t, 0, 1))]
        return start.goal.rise(Y, start.y)

    return measure


def jittered_grid(low: Floats, up: Floats, rng: np.random.Generator) -> Floats:
    """For each line, both ends and points between them."""
    shares = (np.arange(GRID) + rng.uniform(-JITTER, JITTER, (len(low), GRID))) / (GRID - 1)
    shares[:, 0], shares[:, -1] = 0, 1
    return low[:, None] + shares * (up - low)[:, None]


def best_parts(move: Floats, rise: Floats) -> Floats:
    """The move, and ever smaller parts of it that keep the variables that forecast most, down to one."""
    place = np.argsort(np.argsort(rise, kind="stable"))
    total = np.count_nonzero(move)
    sizes = np.unique([1, *(max(total // part, 1) for part in PARTS)])[::-1]
    return move * (place < sizes[:, None])


def _dips(T: Floats, V: Floats) -> tuple[Floats, Floats]:
    """For each sample below its neighbours: where to look next, and how low the dip might go."""
    with np.errstate(all="ignore"):
        left, right = T[:, :-2] - T[:, 1:-1], T[:, 2:] - T[:, 1:-1]
        at_left, at_right = V[:, :-2] - V[:, 1:-1], V[:, 2:] - V[:, 1:-1]
        is_dip = (at_left >= 0) & (at_right >= 0) & (left < 0) & (right > 0) & np.isfinite(at_right)
        step = newton_step(left, at_left, right, at_right, np.zeros_like(left))
        curvature = parabola(left, at_left, right, at_right)[1]
        wider = np.where(right > -left, right, left)
        depth = curvature * (2 * step**2 + DOUBT_OF_WIDTH * wider**2)
        hope = V[:, 1:-1] - depth - DOUBT_OF_RISE * np.minimum(at_left, at_right)
        lopsided = np.abs(wider) > MOST_LOPSIDED * np.minimum(-left, right)
        step = np.where(lopsided | (np.abs(step) < LEAST_STEP * np.abs(wider)), CUT * wider, step)
        return T[:, 1:-1] + step, np.where(is_dip & np.isfinite(hope), hope, np.inf)
