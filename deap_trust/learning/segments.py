"""Moves on segments of neighbouring variables, as suit schedules, profiles and shapes."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.solutions import Solutions
from deap_trust.learning.variation import Variation, mates_of
from deap_trust.learning.view import View

_WIDEST = 1 / 4  # of the variables; wider segments change too much at once to succeed
_AMOUNTS = (-1.5, -0.2)  # powers of ten of the range: smaller shifts are left to the searches
_SHIFT, _BULGE, _SMOOTH, _FLATTEN, _COPY = _MOVES = range(5)


class Segments(Variation):
    """Moves on segments of neighbouring variables."""

    name = "segments"

    def vary(self, view: View, parents: Solutions) -> Floats:
        return vary_segments(parents.X, mates_of(view, parents), view.box, view.rng)


def vary_segments(X: Floats, mates: np.ndarray, box: Box, rng: np.random.Generator) -> Floats:
    """In each row, in place, shift, bulge, smooth, flatten or copy a segment of any width."""
    count, n_var = len(X), len(box.span)
    widths = np.exp(rng.uniform(0, np.log(max(n_var * _WIDEST, 2)), count)).astype(int)
    starts = rng.integers(1 - widths, n_var)
    kinds = rng.integers(len(_MOVES), size=count).tolist()
    amounts = rng.normal(size=count) * 10 ** rng.uniform(*_AMOUNTS, count)
    for x, mate, start, width, kind, amount in zip(X, mates, starts, widths, kinds, amounts, strict=True):
        segment = slice(max(start, 0), start + width)
        values = x[segment]
        if kind == _SHIFT:
            values += amount * box.span[segment]
        elif kind == _BULGE:
            values += amount * box.span[segment] * np.hanning(len(values) + 2)[1:-1]
        elif kind == _SMOOTH and len(values) > 2:
            values[1:-1] = (values[:-2] + values[1:-1] + values[2:]) / 3
        elif kind == _FLATTEN and len(values) > 1:
            values[:] = values.mean()
        else:
            values[:] = mate[segment]
    return X
