"""A grid over each variable's range, for landscapes with many minima."""

import numpy as np

from deap_trust.learning.anchors.methods.lines import along_variables, best_parts, jittered_grid, search_lines
from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import LONGEST_STEP, Assignment, Best, Start
from deap_trust.learning.requests import Requests

COST = 55  # evaluations for one variable, roughly
PILOT, CHUNK = (
    6,
    40,
)  # variables in a group's first scan, which shows whether scans pay, and in each later one
REACHES = (1.0, 0.15, 1.0, 0.04)  # in successive passes over a group; the short ones resolve fine ripples
REFINEMENTS = 30  # the most points on a line after its grid
LEAST_PICKS, MOST_PICKS = 2, 6  # of them in one round, as the batch has room
TOLERANCE = 1e-4  # of a line's depth; the sweeps do the rest more cheaply
STEP_IN_DIP = 2e-3  # for those sweeps: short enough to stay in the dip that was found


def scan(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Search some of the variables, each with the others held, then make the best moves together."""
    size = len(task.group)
    scanned = min(PILOT, size) + (task.attempt - 1) * min(CHUNK, size) if task.attempt else 0
    count = min(CHUNK if task.attempt else PILOT, max(task.allowance // COST, 1))
    best = Best.at(start, task.group.turn(scanned, count))
    u, reach = best.values, REACHES[scanned // size % len(REACHES)]

    grid = jittered_grid(np.maximum(-u, -reach), np.minimum(1 - u, reach), rng)
    picks = int(np.clip(task.width // len(u), LEAST_PICKS, MOST_PICKS))
    measure = along_variables(start, best.variables)
    move, rise = yield from search_lines(measure, grid, picks, REFINEMENTS // picks, TOLERANCE)
    move[rise >= -3 * start.blur] = 0
    if move.any():
        yield from best.offer(u + best_parts(move, rise))
    best.steps = np.where(best.values != u, max(STEP_IN_DIP, start.blur), best.steps).clip(None, LONGEST_STEP)
    return best


SCAN = Method("scan", scan, lambda group: COST * len(group), first_gain=0.15, repeat_share=0.9)
