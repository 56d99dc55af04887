"""Moves on segments of neighbouring variables, as suit schedules, profiles and shapes."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box


def vary_segments(X: Floats, mates: np.ndarray, box: Box, rng: np.random.Generator) -> Floats:
    """In each row, in place, shift, bulge, smooth, flatten or copy a segment of any width."""
    count, n_var = len(X), len(box.span)
    widths = np.exp(rng.uniform(0, np.log(max(n_var / 4, 2)), count)).astype(int)
    starts = rng.integers(1 - widths, n_var)
    kinds = rng.integers(5, size=count).tolist()
    amounts = rng.normal(size=count) * 10 ** rng.uniform(-1.5, -0.2, count)
    for x, mate, start, width, kind, amount in zip(X, mates, starts, widths, kinds, amounts, strict=True):
        segment = slice(max(start, 0), start + width)
        values = x[segment]
        if kind == 0:
            values += amount * box.span[segment]
        elif kind == 1:
            values += amount * box.span[segment] * np.hanning(len(values) + 2)[1:-1]
        elif kind == 2 and len(values) > 2:
            values[1:-1] = (values[:-2] + values[1:-1] + values[2:]) / 3
        elif kind == 3 and len(values) > 1:
            values[:] = values.mean()
        else:
            values[:] = mate[segment]
    return X
