"""Shaping a long profile, such as a schedule, from coarse to fine."""

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.start import Assignment, Best, Start

ROUNDS = 26
_COARSE, _FINE = 48, 160  # bumps across the profile


def shape_profile(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Raise and lower overlapping bumps, and move each the better way, as bumps narrow and steps shrink.

    The first attempt starts from mid-range, since a profile that rests on its bounds hides the changes that
    only pay together. Values may pass a bound a little, which keeps the neighbours' bumps from lifting them.
    """
    goal = start.goal.softened()
    best = Best.at(start, task.variables)
    count = len(task.variables)
    u = best.values if task.attempt else (best.values + 1.5) / 4
    velocity = np.zeros(count)
    rounds = int(np.clip(ROUNDS * task.allowance / profile_cost(count), 1, ROUNDS))
    for stage in np.arange(rounds) / rounds:
        height = (0.12 if task.attempt else 0.3) ** (1 - stage) * 0.04**stage
        places, hats = _hats(
            count, max(count / _COARSE, 4) ** (1 - stage) * max(count / _FINE, 1.5) ** stage, rng
        )
        here = Moves(task.variables, np.clip(u, 0, 1)[None])
        tried = [np.clip(u[places] + side * hats, 0, 1) for side in (height, -height)]
        Y = yield [here, *(Moves(task.variables[places], values, here) for values in tried)]
        best.consider(here.values, Y[:1])
        raised, lowered = goal.rise(Y[1:], Y[0]).reshape(2, -1)
        lean = (lowered - raised) / (np.abs(raised) + np.abs(lowered) + 1e-300)
        velocity = 0.6 * velocity + 0.5 * height * np.bincount(
            places.ravel(), (lean[:, None] * hats).ravel(), count
        )
        u = np.clip(u + velocity, -height / 2, 1 + height / 2)
    yield from best.offer(u[None])
    return best


def profile_cost(count: int) -> int:
    """About how many evaluations `shape_profile` takes on this many variables."""
    return int(2 * ROUNDS * min(count / 2.5, 95))


def _hats(count: int, width: float, rng: np.random.Generator) -> tuple[Indices, Floats]:
    """Triangles that add up to 1 everywhere, a row each: the places that they cover, and their heights."""
    centres = np.arange(-width * rng.random(), count - 1 + width, width)
    length = min(int(2 * width) + 1, count)
    places = np.clip(np.ceil(centres - width).astype(int), 0, count - length)[:, None] + np.arange(length)
    return places, np.maximum(1 - np.abs(places - centres[:, None]) / width, 0)
