"""Newton steps for every variable at once, from a parabola through three of its values."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.boundary import follow_boundary
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.start import Assignment, Best, Start

GLIDE_ROUNDS = 16
_LENGTHS = np.array([1, 2, 0.6, 0.3, 0.12, 0.04, 0.01])
_FEW = 40  # with fewer variables than this, a long line search would cost more than the sweep


def sweep(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Measure each variable on both sides, then search along the steps that this suggests.

    Step lengths shrink toward the move made, and grow where the response is flat or lost in noise.
    """
    best = Best.at(start, task.variables)
    u, h = best.values, best.steps * rng.uniform(0.8, 1.0, len(task.variables))
    below, above = _sides(u, h)
    Y = yield [Moves.singly(task.variables, u + below), Moves.singly(task.variables, u + above)]
    at_below, at_above = start.goal.rise(Y, start.y).reshape(2, -1)

    lowest = np.minimum(at_below, at_above)
    seen = np.where(lowest < -2 * start.blur, np.where(at_below < at_above, below, above), 0)
    step = np.clip(np.clip(newton_step(below, at_below, above, at_above, 4 * seen), -4 * h, 4 * h), -u, 1 - u)
    flat = np.maximum(np.abs(at_below), np.abs(at_above)) <= 3 * start.blur
    step[flat] = 0

    momentum = start.momentum[task.variables]
    lengths = _LENGTHS[: 4 if len(u) < _FEW else None]
    pairs = np.array([(a, b) for b in ((0, 0.4, 1) if momentum.any() else (0,)) for a in lengths])
    pairs = pairs[: 6 if len(u) < _FEW else None]
    plane = np.array([step, momentum])
    tried = np.clip(u + np.vstack([pairs @ plane, best_parts(seen, lowest)]), 0, 1)
    Y = yield from best.offer(tried)
    slope, curvature = parabola(below, at_below, above, at_above)
    foretold = float(slope @ step + curvature @ step**2)
    error = abs(float(start.goal.rise(Y[:1], start.y)[0]) - foretold)
    wide = np.median(h) > 0.1 and (np.abs(step) < 4 * h).all()
    best.exact = bool(wide and Y[0, -1] == 0 and error < -0.002 * foretold)
    tempting = start.goal.merit(Y).argmin()
    if start.y[-1] == 0 < Y[tempting, -1] < np.inf and start.goal.merit(Y[tempting]) < start.goal.merit(
        best.y
    ):
        yield from follow_boundary(best, u, slope, curvature, 4 * h, tried[tempting], Y[tempting, -1])
    elif len(u) >= _FEW and not best.exact:
        centre = pairs[start.goal.order(Y[: len(pairs)])[0]]
        nearby = centre * np.exp(rng.normal(0, 0.35, (14, 2))) + rng.normal(0, 0.15, (14, 2)) * [0, 1]
        yield from best.offer(u + nearby @ plane)

    faint = flat | (np.abs(at_below + at_above) < 10 * start.blur)
    best.steps = np.where(faint, 2.5 * h, np.clip(np.abs(best.values - u), 0.3 * h, 1.5 * h)).clip(1e-9, 0.45)
    if np.median(best.steps) < 1e-7:
        best.steps[:] = 10 ** rng.uniform(-2.5, -0.5)
    return best


def glide(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Follow the parabolas, wide ones first, whether or not each step improves.

    Wide parabolas see a smoothed landscape, so this passes along creases and over bumps that stop a sweep.
    """
    best = Best.at(start, task.variables)
    u, velocity = best.values, np.zeros_like(best.values)
    rounds = int(np.clip(task.allowance // (2 * len(u)), 1, GLIDE_ROUNDS))
    for k in range(rounds):
        h = task.reach * 0.04 ** ((k / rounds) ** 1.5) * rng.uniform(0.85, 1.0, len(u))
        below, above = _sides(u, h)
        here = Moves(task.variables, u[None])
        Y = yield [here, *(Moves.singly(task.variables, u + side, here) for side in (below, above))]
        best.consider(u[None], Y[:1])
        at_below, at_above = start.goal.rise(Y[1:], Y[0]).reshape(2, -1)
        seen = np.where(np.minimum(at_below, at_above) < 0, np.where(at_below < at_above, below, above), 0)
        step = np.clip(newton_step(below, at_below, above, at_above, seen), -h, h)
        moved = np.clip(u + 0.7 * step + 0.65 * velocity * (velocity * step > 0), 0, 1)
        u, velocity = moved, moved - u
    yield from best.offer(u[None])
    if best.y is not start.y:
        best.steps = h
    return best


def _sides(u: Floats, h: Floats) -> tuple[Floats, Floats]:
    """Two offsets of up to `h` that stay in range: one each way, or both inward near a bound."""
    below, above = -np.minimum(h, u), np.minimum(h, 1 - u)
    return np.where(below > -0.1 * h, above / 2, below), np.where(above < 0.1 * h, below / 2, above)


def parabola(a: Floats, at_a: Floats, b: Floats, at_b: Floats) -> tuple[Floats, Floats]:
    """The linear and the quadratic coefficient of the parabola through (0, 0), (a, at_a) and (b, at_b)."""
    with np.errstate(all="ignore"):
        curvature = (at_b / b - at_a / a) / (b - a)
        return at_a / a - a * curvature, curvature


def newton_step(a: Floats, at_a: Floats, b: Floats, at_b: Floats, otherwise: Floats) -> Floats:
    """The minimum of that parabola, where it has one."""
    slope, curvature = parabola(a, at_a, b, at_b)
    with np.errstate(all="ignore"):
        vertex = -slope / (2 * curvature)
    return np.where((curvature > 0) & np.isfinite(vertex), vertex, otherwise)


def best_parts(move: Floats, rise: Floats) -> Floats:
    """The move, and ever smaller parts of it that keep the variables that promised most."""
    place = np.argsort(np.argsort(rise, kind="stable"))
    total = np.count_nonzero(move)
    sizes = np.unique([max(total // share, 1) for share in (1, 3, 10, total + 1)])[::-1]
    return move * (place < sizes[:, None])
