"""Moves on runs of neighbouring variables, as suit schedules, profiles and shapes."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.bounds import Box


def vary_runs(X: Floats, mates: np.ndarray, box: Box, rng: np.random.Generator) -> Floats:
    """In each row, in place, shift, flatten or copy a run of any width."""
    count, n_var = X.shape
    widths = np.exp(rng.uniform(0, np.log(max(n_var / 4, 2)), count)).astype(int)
    starts = rng.integers(1 - widths, n_var)
    kinds = rng.integers(4, size=count)
    amounts = rng.normal(size=count) * 10 ** rng.uniform(-1.7, -0.2, count)
    for x, mate, start, width, kind, amount in zip(X, mates, starts, widths, kinds, amounts, strict=True):
        run = slice(max(start, 0), start + width)
        if kind <= 1:
            x[run] += amount * box.span[run]
        elif kind == 2:
            x[run] = x[run].mean()
        else:
            x[run] = mate[run]
    return X
