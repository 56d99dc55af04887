"""Ways out of a point that has been evaluated already."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box

_SINGLE_STEP = 0.7  # the chance that a whole step is 1; longer ones fall off geometrically
_SHORTEST, _LONGEST = 0.02, 0.4  # a real step, of the range: a repair that rounds has a grid of unknown width


def neighbours(X: Floats, reach: int, box: Box, rng: np.random.Generator) -> Floats:
    """The points, each changed in place in up to `reach` variables."""
    if not len(box.free):
        return X
    for x in X:
        variables = np.unique(rng.choice(box.free, reach))
        for j in variables[box.categorical[variables]]:
            x[j] = box.low[j] + (x[j] - box.low[j] + rng.integers(box.span[j]) + 1) % (box.span[j] + 1)
        variables = variables[~box.categorical[variables]]
        signs, whole = rng.choice([-1.0, 1.0], len(variables)), box.integer[variables]
        box.step_integers(x, variables[whole], (signs * rng.geometric(_SINGLE_STEP, len(signs)))[whole])
        shares = signs * _SHORTEST * (_LONGEST / _SHORTEST) ** rng.random(len(signs))
        x[variables[~whole]] += (shares * box.span[variables])[~whole]
    return box.clip(X)
