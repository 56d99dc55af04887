"""CMA-ES over a few smooth curves, for a group whose neighbouring variables were seen to behave alike."""

import numpy as np
from deap import cma

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.requests import Requests
from deap_trust.learning.start import Assignment, Best, Start

_PATIENCE = 22


class _Sample(list[float]):
    fitness: int


def fit_curves(start: Start, task: Assignment, rng: np.random.Generator) -> Requests[Best]:
    """Look for a smooth curve or, at every third attempt, add smooth changes of more detail to the point."""
    best = Best.at(start, task.variables)
    afresh = task.attempt % 3 < 2
    basis = smooth_basis(task.variables, task.stride, degree=4 if afresh else 6)
    origin = best.values
    if afresh:
        origin = np.linalg.lstsq(basis.T, origin, rcond=None)[0] @ basis
    size = int(np.clip(task.width, 10 + 2 * len(basis), 20 + 3 * len(basis)))
    search = cma.Strategy(np.zeros(len(basis)), task.reach, lambda_=size)
    leaders = []
    for _ in range(max(min(task.allowance // size, 30 + 6 * len(basis)), 1)):
        draws = search.centroid + search.sigma * rng.standard_normal((size, len(basis))) @ search.BD.T
        Y = yield from best.offer(origin + draws @ basis)
        order = start.goal.order(Y)
        leaders.append(Y[order[size // 4]])
        stalled = len(leaders) - start.goal.order(np.array(leaders))[0] > _PATIENCE
        if stalled or _level(Y[order[: 3 * size // 4]], start) or not _update(search, draws[order]):
            break
    if best.y is not start.y:
        best.steps = np.full(len(origin), np.clip(10 * search.sigma * search.diagD[-1], 1e-3, 0.25))
    return best


def smooth_basis(variables: Indices, stride: int, degree: int) -> Floats:
    """Legendre polynomials of the index, a set for each remainder modulo `stride`; a curve a row."""
    degree = min(degree, max(len(variables) // (4 * stride), 1))
    place = 2 * (variables - variables.min()) / np.ptp(variables) - 1
    curves = (np.polynomial.legendre.legvander(place, degree) * 0.6 ** np.arange(degree + 1)).T
    return np.vstack([curves * (variables % stride == kind) for kind in np.unique(variables % stride)])


def _level(Y: Floats, start: Start) -> bool:
    """Whether the results differ by too little to matter."""
    height = np.append(np.maximum(Y[0, :-1] - start.goal.ideal, 0), Y[0, -1])
    with np.errstate(invalid="ignore"):
        return bool((np.ptp(Y, axis=0) <= 1e-4 * height + np.append(3 * start.noise, 0)).all())


def _update(search: cma.Strategy, ranked: Floats) -> bool:
    """Give DEAP's CMA-ES the draws, best first. Returns whether it should go on."""
    samples = [_Sample(row) for row in ranked.tolist()]
    for rank, sample in enumerate(samples):
        sample.fitness = -rank
    with np.errstate(all="ignore"):
        search.update(samples)
    return bool(search.diagD[0] > 1e-7 * search.diagD[-1] and 4e-5 < search.sigma * search.diagD[-1] < 3)
