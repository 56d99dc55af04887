"""Optimising a sample of a large group, and inferring the others from those that respond as they do.

Many variables are often a few kinds of component in different sizes. Their best values are then a smooth
function of their responses, in whatever order they stand.
"""

import numpy as np
from scipy.interpolate import RBFInterpolator

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.anchors.methods.lines import CUT, Measure, along_variables
from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import Assignment, Best, Group, Start
from deap_trust.learning.parabolas import newton_step, sides
from deap_trust.learning.requests import Requests

SAMPLE = 140  # variables; twice as many cost twice as much, and leave about a quarter of the error
ROUNDS, TOLERANCE = 7, 1e-3  # of the line search on each sampled variable, which ends at a step this short
COST = 6  # evaluations for one, roughly
# From interpolation, for exact responses, to nearly a plane, for rippled ones. One evaluation tries each.
SMOOTHINGS = (1e-7, 1e-4, 1e-2, 1.0)
LEAST_COMPONENT = 1e-6  # of the largest; a smaller one is rounding
STEP = 0.02  # left to the sweeps: about the error that remains


def infer_from_lookalikes(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Search each sampled variable alone, then interpolate their best values, or their moves."""
    best, points = Best.at(start, task.group.variables), _principal_components(task.group.signatures)
    sample, u = _spread_sample(points, min(SAMPLE, len(points)), rng), best.values
    found = yield from _descend(along_variables(start, best.variables[sample]), u[sample], task.reach)
    known, candidates = np.c_[found, found - u[sample]], []
    for smoothing in SMOOTHINGS:
        values, moves = RBFInterpolator(points[sample], known, kernel="cubic", smoothing=smoothing)(points).T
        candidates += [values, u + moves, (values + u) / 2]
    yield from best.offer(np.array(candidates))
    if best.y is not start.y:
        best.steps = np.minimum(best.steps, STEP)
    return best


def _descend(measure: Measure, u: Floats, reach: float) -> Requests[Floats]:
    """A local minimum of each line, by parabolas through its lowest point and the two beside that."""
    lines = np.arange(len(u))
    T = np.c_[np.zeros(len(u)), np.transpose(sides(u, np.full(len(u), reach)))]
    V = np.c_[T[:, 0], (yield from measure(np.repeat(lines, 2), T[:, 1:].ravel())).reshape(-1, 2)]
    found = u.copy()
    for rounds_left in range(ROUNDS, -1, -1):
        order = T.argsort(axis=1)
        T, V = np.take_along_axis(T, order, 1), np.take_along_axis(V, order, 1)
        three = V.argmin(axis=1).clip(1, T.shape[1] - 2)[:, None] + [-1, 0, 1]
        (a, b, c), (at_a, at_b, at_c) = (np.take_along_axis(each, three, 1).T for each in (T, V))
        low, up, lowest = -u[lines], 1 - u[lines], T[np.arange(len(T)), V.argmin(axis=1)]
        t = b + newton_step(a - b, at_a - at_b, c - b, at_c - at_b, 3 * (lowest - b))
        # The vertex is past the bound that the lowest point lies on: look just inside it.
        t = np.where(
            (t.clip(low, up) == lowest) & (t != lowest), lowest + CUT * (b - lowest), t.clip(low, up)
        )
        going = np.abs(t[:, None] - T).min(axis=1) > TOLERANCE
        found[lines] = u[lines] + np.where(going, lowest, t)
        lines, T, V, t = lines[going], T[going], V[going], t[going]
        if not len(lines) or not rounds_left:
            break
        T, V = np.c_[T, t], np.c_[V, (yield from measure(lines, t))]
    return found


def _principal_components(signatures: Floats) -> Floats:
    """Coordinates in the space that the signatures span, in which they spread by about 1."""
    standard = (signatures - signatures.mean(axis=0)) / np.maximum(np.abs(signatures).mean(axis=0), 1e-300)
    components, sizes, _ = np.linalg.svd(standard, full_matrices=False)
    sizes /= sizes[0]
    return (components * sizes)[:, sizes > LEAST_COMPONENT] * np.sqrt(len(signatures))


def _spread_sample(points: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Rows that each lie farthest from those before."""
    chosen, distance = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        distance[chosen] = -1
        chosen.append(int(distance.argmax()))
    return np.array(chosen)


def _cost(group: Group) -> float:
    return COST * SAMPLE if np.ptp(group.signatures, axis=0).any() else np.inf


LOOKALIKES = Method("lookalikes", infer_from_lookalikes, _cost, first_gain=1.0, repeat_share=0.05)
