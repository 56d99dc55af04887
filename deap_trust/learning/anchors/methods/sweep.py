"""Newton steps for every variable at once, from a parabola through three of its values."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.anchors.methods.lines import best_parts
from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import LONGEST_STEP, Assignment, Best, Start
from deap_trust.learning.parabolas import newton_step, parabola, sides
from deap_trust.learning.requests import Moves, Requests

# A group of more variables than this share of the budget goes in turns, so that the front gains meanwhile.
TURN_SHARE, USUAL_TURN, LEAST_TURN = 1 / 40, 200, 8
EXTRAPOLATION = 4  # how many of its own steps away a parabola is believed
LENGTHS = (1, 2, 0.6, 0.3, 0.12, 0.04, 0.01)  # of the Newton step, the likeliest first
MOMENTA = (0, 0.4, 1)  # of the last move, added to each
FEW = 40  # with fewer variables than this, a long line search would cost more than the sweep
FEW_LENGTHS, FEW_TRIALS = 4, 6  # which is then cut to these
NEARBY, LENGTH_SPREAD, MOMENTUM_SPREAD = 14, 0.35, 0.15  # a second round of trials, around the best
WIDE_STEP, EXACT_ERROR = 0.1, 0.002  # parabolas this wide that foretell a gain this well are the function
# The next step length follows the move made, within these factors, or grows where the response is faint.
MOST_SHRINK, MOST_GROWTH, FAINT_GROWTH = 0.3, 1.5, 2.5
FAINT = 10  # standard deviations of the noise, under which a curvature cannot be read
CONVERGED, RESTART_STEPS = 1e-7, (0.003, 0.3)  # steps this short start again from a length in this range


def sweep(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Measure each variable on both sides, then search along the steps that this suggests."""
    count = max(turn_size(task), LEAST_TURN)
    best = Best.at(start, np.sort(task.group.turn(task.attempt * count, count)))
    u, h = best.values, best.steps * rng.uniform(0.8, 1.0, len(best.variables))
    below, above = sides(u, h)
    Y = yield [Moves.singly(best.variables, u + below), Moves.singly(best.variables, u + above)]
    at_below, at_above = start.goal.rise(Y, start.y).reshape(2, -1)

    lowest, reach = np.minimum(at_below, at_above), EXTRAPOLATION * h
    seen = np.where(lowest < -2 * start.blur, np.where(at_below < at_above, below, above), 0)
    step = newton_step(below, at_below, above, at_above, EXTRAPOLATION * seen)
    step = step.clip(-reach, reach).clip(-u, 1 - u)
    flat = np.maximum(np.abs(at_below), np.abs(at_above)) <= 3 * start.blur
    step[flat] = 0

    plane = np.array([step, start.momentum[best.variables]])
    pairs = _trials(len(u), plane[1].any())
    Y = yield from best.offer(u + np.vstack([pairs @ plane, best_parts(seen, lowest)]))
    slope, curvature = parabola(below, at_below, above, at_above)
    foretold = float(slope @ step + curvature @ step**2)
    error = abs(float(start.goal.rise(Y[:1], start.y)[0]) - foretold)
    wide = np.median(h) > WIDE_STEP and (np.abs(step) < reach).all()
    exact = bool(wide and Y[0, -1] == 0 and error < -EXACT_ERROR * foretold)
    best.exact = exact if task.attempt == 0 and len(u) == len(task.group) else None
    if len(u) >= FEW and task.sequential and not exact:
        centre = pairs[start.goal.order(Y[: len(pairs)])[0]]
        nearby = centre * np.exp(rng.normal(0, LENGTH_SPREAD, (NEARBY, 2)))
        nearby[:, 1] += rng.normal(0, MOMENTUM_SPREAD, NEARBY)
        yield from best.offer(u + nearby @ plane)

    faint = flat | (np.abs(at_below + at_above) < FAINT * start.blur)
    followed = np.clip(np.abs(best.values - u), MOST_SHRINK * h, MOST_GROWTH * h)
    best.steps = np.where(faint, FAINT_GROWTH * h, followed).clip(1e-9, LONGEST_STEP)
    if np.median(best.steps) < CONVERGED:
        best.steps[:] = np.exp(rng.uniform(*np.log(RESTART_STEPS)))
    return best


def turn_size(task: Assignment) -> int:
    """The most variables to measure on both sides in one step."""
    return min(max(int(TURN_SHARE * task.budget), USUAL_TURN), task.allowance // 2)


def _trials(count: int, has_momentum: bool) -> Floats:
    """Rows of multiples of the Newton step and of the last move."""
    lengths = LENGTHS[: FEW_LENGTHS if count < FEW else None]
    pairs = [(length, momentum) for momentum in MOMENTA[: None if has_momentum else 1] for length in lengths]
    return np.array(pairs[: FEW_TRIALS if count < FEW else None], dtype=float)


SWEEP = Method(
    "sweep", sweep, lambda group: 2 * len(group) + 30, first_gain=0.5, repeat_share=0.6, routine=True
)
