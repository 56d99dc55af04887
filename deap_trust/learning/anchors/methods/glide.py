"""Descent on a smoothed landscape, which passes along kinks and over bumps that stop a sweep."""

import numpy as np

from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import Assignment, Best, Start
from deap_trust.learning.anchors.methods.sweep import LEAST_TURN, turn_size
from deap_trust.learning.parabolas import newton_step, sides
from deap_trust.learning.requests import Moves, Requests

ROUNDS = 16
TURNS_PER_SWEEP = 4  # it measures each variable many times, so it takes fewer at once
FIRST_WIDTH, LATER_WIDTHS = 0.3, (0.03, 0.3)  # of the parabolas at the start; a repeat draws another
# They end at this share of it. The power keeps them wide for most rounds, which is where the way is made.
NARROWING, NARROWING_POWER = 0.04, 1.5
DAMPING, MOMENTUM = 0.7, 0.65  # full Newton steps in all variables at once would zigzag across a kink


def glide(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Follow the parabolas, wide ones first, whether or not each step improves."""
    count = max(turn_size(task) // TURNS_PER_SWEEP, LEAST_TURN)
    best = Best.at(start, np.sort(task.group.turn(task.attempt * count, count)))
    u, velocity = best.values, np.zeros_like(best.values)
    width = np.exp(rng.uniform(*np.log(LATER_WIDTHS))) if task.attempt else FIRST_WIDTH
    rounds = int(np.clip(task.allowance // (2 * len(u)), 1, ROUNDS))
    for k in range(rounds):
        h = width * NARROWING ** ((k / rounds) ** NARROWING_POWER) * rng.uniform(0.85, 1.0, len(u))
        below, above = sides(u, h)
        here = Moves(best.variables, u[None])
        Y = yield [here, *(Moves.singly(best.variables, u + side, here) for side in (below, above))]
        best.consider(u[None], Y[:1])
        at_below, at_above = start.goal.rise(Y[1:], Y[0]).reshape(2, -1)
        seen = np.where(np.minimum(at_below, at_above) < 0, np.where(at_below < at_above, below, above), 0)
        step = np.clip(newton_step(below, at_below, above, at_above, seen), -h, h)
        moved = np.clip(u + DAMPING * step + MOMENTUM * velocity * (velocity * step > 0), 0, 1)
        u, velocity = moved, moved - u
    yield from best.offer(u[None])
    if best.y is not start.y:
        best.steps = h
    return best


GLIDE = Method("glide", glide, lambda group: 2 * ROUNDS * len(group), first_gain=0.1, repeat_share=0.5)
