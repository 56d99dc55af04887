"""CMA-ES over a few smooth curves, for a group whose neighbouring variables were seen to behave alike."""

import numpy as np
from deap import cma

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import Assignment, Best, Group, Start
from deap_trust.learning.requests import Requests

COST = 1000  # evaluations for one set of curves, roughly, whatever the number of variables
CYCLE = 3  # the last attempt of each cycle adds detail to the point; the others look for a curve afresh
FRESH_DEGREE, DETAIL_DEGREE = 4, 6  # a higher degree fits more, and CMA-ES's cost grows with its square
FRESH_SIGMAS, DETAIL_SIGMA = (0.02, 0.25), 0.003  # the first step size of a repeat
VARIABLES_PER_DEGREE = 4
DECAY = 0.6  # of each degree's step beside the one below, as a smooth curve's coefficients fall
PATIENCE = 22  # generations without a better upper quartile
LEVEL = 1e-4  # results within this share of their way to the ideal point are as good as equal
LEAST_SIGMA, MOST_SIGMA, MOST_ELONGATION = 4e-5, 3.0, 1e7  # outside these it has converged or diverged
STEP_PER_SIGMA, STEPS = 10, (1e-3, 0.25)  # the step lengths that are left to the sweeps


class _Sample(list[float]):
    fitness: int


def fit_curves(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Look for a smooth curve, or add smooth changes of more detail to the point."""
    best, afresh = Best.at(start, task.group.variables), task.attempt % CYCLE < CYCLE - 1
    basis = smooth_basis(best.variables, task.group.stride, FRESH_DEGREE if afresh else DETAIL_DEGREE)
    origin, sigma, n = best.values, DETAIL_SIGMA, len(basis)
    if afresh:
        origin = np.linalg.lstsq(basis.T, origin, rcond=None)[0] @ basis
        sigma = np.exp(rng.uniform(*np.log(FRESH_SIGMAS))) if task.attempt else task.reach
    # About twice CMA-ES's usual population, against local minima, and the generations that it then needs.
    size, generations = int(np.clip(task.width, 10 + 2 * n, 20 + 3 * n)), 30 + 6 * n
    search, leaders = cma.Strategy(np.zeros(n), sigma, lambda_=size), []
    for _ in range(max(min(task.allowance // size, generations), 1)):
        draws = search.centroid + search.sigma * rng.standard_normal((size, n)) @ search.BD.T
        Y = yield from best.offer(origin + draws @ basis)
        order = start.goal.order(Y)
        leaders.append(Y[order[size // 4]])
        stalled = len(leaders) - start.goal.order(np.array(leaders))[0] > PATIENCE
        if stalled or _level(Y[order[: 3 * size // 4]], start) or not _update(search, draws[order]):
            break
    if best.y is not start.y:
        best.steps = np.full(len(origin), np.clip(STEP_PER_SIGMA * search.sigma * search.diagD[-1], *STEPS))
    return best


def smooth_basis(variables: Indices, stride: int, degree: int) -> Floats:
    """Legendre polynomials of the index, a set for each remainder modulo `stride`; a curve a row."""
    degree = min(degree, max(len(variables) // (VARIABLES_PER_DEGREE * stride), 1))
    place = 2 * (variables - variables.min()) / np.ptp(variables) - 1
    curves = (np.polynomial.legendre.legvander(place, degree) * DECAY ** np.arange(degree + 1)).T
    return np.vstack([curves * (variables % stride == kind) for kind in np.unique(variables % stride)])


def _level(Y: Floats, start: Start) -> bool:
    """Whether the results differ by too little to matter."""
    height = np.append(np.maximum(Y[0, :-1] - start.goal.ideal, 0), Y[0, -1])
    with np.errstate(invalid="ignore"):
        return bool((np.ptp(Y, axis=0) <= LEVEL * height + np.append(3 * start.noise, 0)).all())


def _update(search: cma.Strategy, ranked: Floats) -> bool:
    """Give DEAP's CMA-ES the draws, best first. Returns whether it should go on."""
    samples = [_Sample(row) for row in ranked.tolist()]
    for rank, sample in enumerate(samples):
        sample.fitness = -rank
    with np.errstate(all="ignore"):
        search.update(samples)
    shortest, longest = search.diagD[0], search.diagD[-1]
    return bool(MOST_ELONGATION * shortest > longest and LEAST_SIGMA < search.sigma * longest < MOST_SIGMA)


def _cost(group: Group) -> float:
    """A profile has more detail than a few polynomials hold, and is left to the SQP search."""
    return COST * group.stride if group.stride and not group.is_profile else np.inf


CURVES = Method("curves", fit_curves, _cost, first_gain=1.0, repeat_share=0.1, routine=True)
