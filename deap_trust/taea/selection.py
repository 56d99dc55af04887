"""The two archive updates and the population rebuild; eqs. 11, 12 and 18."""

import heapq
from collections.abc import Callable

import moocore
import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.objective_space import AUGMENTATION, Frame, directions, nearest_direction, tchebycheff
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, join


def feasible_first(
    F: Floats, violation: Floats, k: int, choose: Callable[[Indices, int], Indices]
) -> Indices:
    """The `k` least violating rows, failed evaluations last.

    `choose(rows, count)` decides among equally violating rows, and returns positions in `rows`.
    """
    usable = np.isfinite(F).all(axis=1)
    if 0 < k <= len(F) and usable.all() and not violation.any():
        return choose(np.arange(len(F)), k)
    order = np.lexsort((violation, ~usable))
    if k <= 0 or k > usable.sum():
        return order[: max(k, 0)]
    level = violation[order[k - 1]]
    better = order[: np.count_nonzero(usable & (violation < level))]
    tied = np.flatnonzero(usable & (violation == level))
    return np.concatenate([better, tied[choose(tied, k - len(better))]])


@saturating
def select_convergence(F: Floats, violation: Floats, k: int) -> Indices:
    """The `k` best rows: by violation, then Pareto rank, then spread; S_C in eq. 18."""
    return feasible_first(F, violation, k, lambda rows, count: _rank_and_thin(F[rows], count))


@saturating
def select_preference(F: Floats, violation: Floats, covered: Floats, k: int) -> Indices:
    """`k` rows from the directions that the objectives `covered` leave empty; S_A in eq. 11."""

    def by_direction(rows: Indices, count: int) -> Indices:
        frame = Frame.around(covered if len(covered) else F[rows])
        rays = directions(F.shape[1], k)
        Z = frame(F[rows])
        region = nearest_direction(Z, rays)
        distance = tchebycheff(Z, rays[region])
        order = np.lexsort((distance, region))
        place = np.arange(len(rows)) - np.searchsorted(region[order], region[order])
        taken = np.bincount(nearest_direction(frame(covered), rays), minlength=len(rays))
        turn = taken[region[order]] + place  # a direction is served once the emptier ones have caught up
        return order[np.lexsort((Z.sum(axis=1)[order], turn))[:count]]

    return feasible_first(F, violation, k, by_direction)


def rebuild_population(
    convergence: Solutions, preference: Solutions, size: int, trust: float, rng: np.random.Generator
) -> Solutions:
    """Half from each archive at no trust, all from the convergence archive at full trust; eq. 12."""
    from_preference = min(int(size * (1 - trust) / 2), len(preference))
    picks = rng.permutation(len(convergence)).take(np.arange(size - from_preference), mode="wrap")
    population = join(convergence[picks], preference[:from_preference])
    return population[rng.permutation(size)]


def _rank_and_thin(F: Floats, k: int) -> Indices:
    if len(F) <= k:
        return np.arange(len(F))
    rank = moocore.pareto_rank(F)
    last = np.partition(rank, k - 1)[k - 1]
    whole, split = np.flatnonzero(rank < last), np.flatnonzero(rank == last)
    Z, kept = Frame.around(F[rank <= last])(F[split]), []
    if last == 0:  # the best in each objective stays
        kept += F[split].argmin(axis=0).tolist()
    if k - len(whole) >= 2 * F.shape[1]:  # and, as that may be wild, the best that does not pay dearly for it
        kept += (Z + AUGMENTATION * Z.sum(axis=1, keepdims=True)).argmin(axis=0).tolist()
    return np.concatenate(
        [whole[np.argsort(rank[whole], kind="stable")], split[_thin(Z, k - len(whole), kept)]]
    )


def _thin(Z: Floats, k: int, kept: list[int]) -> Indices:
    """Drop the most redundant of mutually nondominated points, one at a time, down to `k`, and `kept` last.

    What is lost when j stands in for i is the IGD+ distance from i to j. A point's redundancy is the
    sum of a steep negative power of those distances, so one that lags behind its neighbours goes first.
    """
    count = len(Z)
    if count <= k:
        return np.arange(count)
    loss = np.full((count, count), 1e-30, dtype=np.float32)
    gap = np.empty_like(loss)
    for column in np.ascontiguousarray(Z.T, dtype=np.float32):
        np.subtract(column, column[:, None], out=gap)
        np.maximum(gap, 0, out=gap)
        loss += np.square(gap, out=gap)
    closeness = np.reciprocal(loss, out=loss).astype(float)
    np.square(closeness, out=closeness)
    np.fill_diagonal(closeness, 0)
    closeness[kept] = 0

    alive = np.ones(count)
    heap = list(zip((-closeness.sum(axis=1)).tolist(), range(count), strict=True))
    heapq.heapify(heap)
    while len(heap) > k:  # redundancy only falls, so a stale entry is refreshed when it reaches the top
        _, i = heapq.heappop(heap)
        entry = (-float(closeness[i].dot(alive)), i)
        if entry > heap[0]:
            heapq.heappush(heap, entry)
        else:
            alive[i] = 0
    return np.flatnonzero(alive)
