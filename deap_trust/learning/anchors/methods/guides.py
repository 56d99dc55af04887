"""Line searches toward other solutions, for a whole group in the wrong basin."""

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.anchors.methods.lines import jittered_grid, search_lines
from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import Assignment, Best, Start
from deap_trust.learning.requests import Requests

LENGTH = 1.2  # of a guide, either way: the solution that it points to must lie inside the grid
PICKS, ROUNDS = 2, 5  # few lines, so their dips are refined for as long as they forecast anything
HURRIED_ROUNDS = 1  # where each round costs a wide batch


def follow_guides(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Move the whole group along each of the start's guides."""
    best = Best.at(start, task.group.variables)
    u, guides = best.values, start.guides[:, best.variables]
    guides = guides[guides.any(axis=1)]

    def measure(lines: Indices, t: Floats) -> Requests[Floats]:
        Y = yield from best.offer(u + t[:, None] * guides[lines])
        return start.goal.rise(Y, start.y)

    if len(guides):
        ends, rounds = np.full(len(guides), LENGTH), ROUNDS if task.sequential else HURRIED_ROUNDS
        yield from search_lines(measure, jittered_grid(-ends, ends, rng), PICKS, rounds, tolerance=1e-9)
    return best


GUIDES = Method("guides", follow_guides, lambda group: 150, first_gain=1.0, repeat_share=0.1, routine=True)
