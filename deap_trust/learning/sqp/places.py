"""Where on the front to work next."""

import numpy as np
from scipy.spatial.distance import cdist

from deap_trust.arrays import Floats, Indices

GREED = 0.7  # the power of a place's expected gain in its appeal: 0 would take all places in turn
AGE = 0.8  # the weight of an iteration's gain in that expectation, beside the next one's
NEAR, NEARNESS_POWER = 0.02, 3  # and its weight by distance, as in Shepard's interpolation
RECOVERY = 0.06  # each later iteration makes a place as stale as lying this share of the front away would
MOST_NEIGHBOURS = 100  # members among which gaps are sought; the work is cubic in it
WITNESSES = 12  # about the root of that


def next_places(Z: Floats, worked_at: Floats, gains: Floats, count: int, spread: float) -> Indices:
    """The rows of the scaled front Z that lie farthest from the places `worked_at`, the latest of them last.

    The distance is discounted where iterations have had small `gains`, and beyond `spread` from the knee,
    where one Jacobian serves most of the front.
    """
    knee = Z[Z.max(axis=1).argmin()]
    appeal = np.exp(-((np.abs(Z - knee).max(axis=1) / spread) ** 2))
    if len(gains) and gains.max() > 0:
        distance = cdist(Z, worked_at[: len(gains)], "chebyshev") + NEAR
        weights = AGE ** np.arange(len(gains))[::-1] / distance**NEARNESS_POWER
        expected = weights @ np.maximum(gains, 0) / weights.sum(axis=1)
        appeal *= (expected / gains.max() + 1e-3) ** GREED
    chosen: list[int] = []
    for _ in range(min(count, len(Z))):
        recent = np.vstack([worked_at, Z[chosen]])[::-1]
        stale = cdist(Z, recent, "chebyshev") + RECOVERY * spread * np.arange(1, len(recent) + 1)
        score = stale.min(axis=1, initial=1.0) * appeal
        score[chosen] = -1
        chosen.append(int(score.argmax()))
    return np.array(chosen)


def widest_gaps(Z: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Pairs of rows of Z with no other between them, drawn mostly from those farthest apart."""
    members = np.sort(rng.permutation(len(Z))[:MOST_NEIGHBOURS])
    squares = cdist(Z[members], Z[members], "sqeuclidean").astype(np.float32)
    # These are the edges of the Gabriel graph. A few members rule out most pairs, and all then test the rest.
    few = squares[:: max(len(members) // WITNESSES, 1)]
    first, second = np.nonzero(
        np.triu((squares <= (few[:, None] + few[:, :, None]).min(axis=0)) & (squares > 0))
    )
    edges = squares[first, second] <= (squares[first] + squares[second]).min(axis=1)
    first, second = first[edges], second[edges]
    order = np.argsort(-squares[first, second] * rng.uniform(0.3, 1, len(first)), kind="stable")[:count]
    return members[np.column_stack([first[order], second[order]])]
