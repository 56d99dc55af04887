"""Shaping a long profile, such as a schedule, from coarse to fine."""

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.searches.search import Search
from deap_trust.learning.searches.start import Assignment, Best, Group, Start

ROUNDS = 26
COARSE, FINE = 48, 160  # bumps across the profile, in the first round and the last
COARSE_WIDTH, FINE_WIDTH = 4, 1.5  # their least half-widths, in variables
FIRST_HEIGHT, REPEAT_HEIGHT, LAST_HEIGHT = 0.3, 0.12, 0.04
KEPT = 0.25  # of the point's distance from mid-range, in the first attempt
MOMENTUM, RATE = 0.6, 0.5  # the signs of single rounds are noisy, and momentum averages them


def shape_profile(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Raise and lower overlapping bumps, and move each the better way, as bumps narrow and steps shrink.

    The first attempt starts near mid-range, since a profile that rests on its bounds hides the changes that
    only pay together. Values may pass a bound a little, which keeps the neighbours' bumps from lifting them.
    """
    goal, best, count = start.goal.softened(), Best.at(start, task.group.variables), len(task.group)
    u = best.values if task.attempt else 0.5 + KEPT * (best.values - 0.5)
    velocity = np.zeros(count)
    rounds = int(np.clip(ROUNDS * task.allowance / _cost(task.group), 1, ROUNDS))
    for stage in np.arange(rounds) / rounds:
        height = (REPEAT_HEIGHT if task.attempt else FIRST_HEIGHT) ** (1 - stage) * LAST_HEIGHT**stage
        places, hats = _hats(count, _width(count, stage), rng)
        here = Moves(best.variables, np.clip(u, 0, 1)[None])
        tried = [np.clip(u[places] + side * hats, 0, 1) for side in (height, -height)]
        Y = yield [here, *(Moves(best.variables[places], values, here) for values in tried)]
        best.consider(here.values, Y[:1])
        raised, lowered = goal.rise(Y[1:], Y[0]).reshape(2, -1)
        lean = (lowered - raised) / (np.abs(raised) + np.abs(lowered) + 1e-300)
        push = np.bincount(places.ravel(), (lean[:, None] * hats).ravel(), count)
        velocity = MOMENTUM * velocity + RATE * height * push
        u = np.clip(u + velocity, -height / 2, 1 + height / 2)
    yield from best.offer(u[None])
    return best


def _width(count: int, stage: float) -> float:
    return max(count / COARSE, COARSE_WIDTH) ** (1 - stage) * max(count / FINE, FINE_WIDTH) ** stage


def _hats(count: int, width: float, rng: np.random.Generator) -> tuple[Indices, Floats]:
    """Triangles that add up to 1 everywhere, a row each: the places that they cover, and their heights."""
    centres = np.arange(-width * rng.random(), count - 1 + width, width)
    length = min(int(2 * width) + 1, count)
    places = np.clip(np.ceil(centres - width).astype(int), 0, count - length)[:, None] + np.arange(length)
    return places, np.maximum(1 - np.abs(places - centres[:, None]) / width, 0)


def _cost(group: Group) -> float:
    return 2 * ROUNDS * len(group) / _width(len(group), 0.5) if group.is_profile else np.inf


PROFILE = Search("profile", shape_profile, _cost, first_gain=4.0, repeat_share=0.1, retried=False)
