"""Wide searches along lines, for landscapes with many minima: along variables, and along directions."""

from collections.abc import Callable

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.start import Assignment, Best, Start
from deap_trust.learning.sweep import best_parts, newton_step, parabola

_GRID = 36


def scan(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Search each variable within `task.reach` with the others held, then make the best moves together."""
    best = Best.at(start, task.variables)
    u = best.values

    def measure(lines: Indices, t: Floats) -> Requests[Floats]:
        Y = yield [Moves.singly(task.variables[lines], u[lines] + t)]
        return start.goal.rise(Y, start.y)

    low, up = np.maximum(-u, -task.reach), np.minimum(1 - u, task.reach)
    picks = int(np.clip(task.width // len(u), 2, 6))
    move, rise = yield from search_lines(measure, _grid(low, up, rng), picks, 30 // picks, 1e-4)
    move[rise >= -3 * start.blur] = 0
    if move.any():
        yield from best.offer(u + best_parts(move, rise))
    best.steps = np.where(best.values != u, np.maximum(2e-3, start.blur), best.steps).clip(None, 0.45)
    return best


def follow_guides(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Move the whole group along each of the start's guides, a little over one length either way."""
    best = Best.at(start, task.variables)
    u, guides = best.values, start.guides[:, task.variables]
    guides = guides[guides.any(axis=1)]

    def measure(lines: Indices, t: Floats) -> Requests[Floats]:
        Y = yield from best.offer(u + t[:, None] * guides[lines])
        return start.goal.rise(Y, start.y)

    if len(guides):
        ends = np.full(len(guides), 1.2)
        yield from search_lines(measure, _grid(-ends, ends, rng), 2, 5, 1e-9)
    return best


def search_lines(
    measure: Callable[[Indices, Floats], Requests[Floats]],
    grid: Floats,
    picks: int,
    rounds: int,
    tolerance: float,
) -> Requests[tuple[Floats, Floats]]:
    """The lowest place found on each line, and its value. Every line has the value 0 at 0.

    After the grid, each round refines on each line the `picks` dips that could still be its deepest.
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
        new_T, new_V = (
            np.where(wanted, np.take_along_axis(places, top, 1), np.inf),
            np.full(top.shape, np.inf),
        )
        new_V[wanted] = yield from measure(np.nonzero(wanted)[0], new_T[wanted])
        T, V = np.c_[T, new_T], np.c_[V, new_V]
    return T[np.arange(count), V.argmin(axis=1)], V.min(axis=1)


def _grid(low: Floats, up: Floats, rng: np.random.Generator) -> Floats:
    """Both ends, and jittered points between them, which no period in the landscape can stay in step with."""
    shares = (np.arange(_GRID) + rng.uniform(-0.3, 0.3, (len(low), _GRID))) / (_GRID - 1)
    shares[:, 0], shares[:, -1] = 0, 1
    return low[:, None] + shares * (up - low)[:, None]


def _dips(T: Floats, V: Floats) -> tuple[Floats, Floats]:
    """For each sample below its neighbours: where to look next, and how low the dip might go."""
    with np.errstate(all="ignore"):
        left, right = T[:, :-2] - T[:, 1:-1], T[:, 2:] - T[:, 1:-1]
        at_left, at_right = V[:, :-2] - V[:, 1:-1], V[:, 2:] - V[:, 1:-1]
        is_dip = (at_left >= 0) & (at_right >= 0) & (left < 0) & (right > 0) & np.isfinite(at_right)
        step = newton_step(left, at_left, right, at_right, np.zeros_like(left))
        curvature = parabola(left, at_left, right, at_right)[1]
        wider = np.where(right > -left, right, left)
        hope = V[:, 1:-1] - curvature * (2 * step**2 + 0.1 * wider**2) - 0.5 * np.minimum(at_left, at_right)
        lopsided = np.abs(wider) > 6 * np.minimum(-left, right)
        step = np.where(lopsided | (np.abs(step) < 0.01 * np.abs(wider)), 0.2 * wider, step)
        return T[:, 1:-1] + step, np.where(is_dip & np.isfinite(hope), hope, np.inf)
