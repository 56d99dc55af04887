"""How busy a run's batches keep its workers, simulated for evaluations of unequal length."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from deap_trust.arrays import Floats

SIGMA = 0.5  # of the logarithm of an evaluation's time: the slowest of 100 takes about 3 times the mean
DRAWS = 250_000  # for a standard error under 0.004; one run of 50,000 evaluations is off by 0.01


def evaluation_times(count: int, rng: np.random.Generator) -> Floats:
    """Lognormal times with a mean of 1."""
    return rng.lognormal(-(SIGMA**2) / 2, SIGMA, count)


def batch_seconds(times: Sequence[float], workers: int) -> float:
    """The length of a batch in which each point in turn goes to the first worker that is free.

    >>> batch_seconds([3, 1, 1, 2], workers=2)
    4.0
    """
    free_at = [0.0] * min(workers, len(times))
    for time in times:
        heapq.heapreplace(free_at, free_at[0] + time)
    return max(free_at, default=0.0)


def utilisation(batch_sizes: Sequence[int], workers: int, draws: int = DRAWS) -> float:
    """The share of their time that `workers` spend evaluating, if only the end of a batch holds them up.

    The run is repeated until it has had `draws` evaluations.
    """
    rng = np.random.default_rng(1)
    repeated = list(batch_sizes) * math.ceil(draws / sum(batch_sizes))
    batches = [evaluation_times(size, rng).tolist() for size in repeated]
    work = math.fsum(map(sum, batches))
    return work / (workers * math.fsum(batch_seconds(times, workers) for times in batches))
