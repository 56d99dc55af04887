"""Taking the integers of a step to whole numbers, without leaving the linearised constraints."""

import numpy as np
from scipy import sparse

from deap_trust.arrays import Floats
from deap_trust.learning.sqp.boundaries import Boundaries

MOST_MENDS = 30  # single steps; a program's solution has about one fraction for each active constraint


def round_integers(
    u: Floats, values: Floats, gradient: Floats, inside: Boundaries, rng: np.random.Generator
) -> Floats:
    """`u`, at which the rows should have `values`, with whole integers.

    Rounding is at random where the range is too short for a part of a step to survive it. Integers then step,
    the cheapest by `gradient` first, until the rows that no real variable can mend hold again.
    """
    which = inside.space.integer
    grid, rounded = inside.space.grid[which], u.copy()
    dither = np.where(grid > 0.3, rng.uniform(0.01, 0.99, len(which)), 0.5)
    rounded[which] = np.clip(np.floor(u[which] / grid + dither), 0, np.floor(1 / grid + 1e-9)) * grid
    values = values + inside.rows @ (rounded - u)
    rigid = (inside.restricted(inside.space.real).sums == 0) & (inside.movable.sizes > 0)
    if not inside.excess(values)[rigid].any():
        return rounded
    variables, moves = np.r_[which, which], np.r_[grid, -grid]
    effects = (sparse.csr_array(inside.rows)[rigid][:, variables].multiply(moves)).tocsc()
    lower, upper = (limit[rigid][effects.indices] for limit in (inside.lower, inside.upper))
    sizes, move_of = (
        inside.movable.sizes[rigid][effects.indices],
        np.repeat(np.arange(len(moves)), np.diff(effects.indptr)),
    )
    held = values[rigid]
    for _ in range(MOST_MENDS):
        before = held[effects.indices]
        after = before + effects.data
        mended = np.abs(before - before.clip(lower, upper)) - np.abs(after - after.clip(lower, upper))
        relief = np.bincount(move_of, mended / sizes, len(moves))
        useful = np.flatnonzero((relief > 1e-9) & (np.abs(rounded[variables] + moves - 0.5) < 0.5 + 1e-9))
        if not len(useful):
            break
        k = useful[(gradient[variables[useful]] * moves[useful] / relief[useful]).argmin()]
        rounded[variables[k]] += moves[k]
        held = held + effects[:, [k]].toarray().ravel()
    return np.clip(rounded, 0, 1)
