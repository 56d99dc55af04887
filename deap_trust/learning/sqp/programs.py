"""The quadratic programs that give steps."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.matrices import Matrix, entries
from deap_trust.learning.sqp.active_set import minimax_step
from deap_trust.learning.sqp.curvature import Hessian
from deap_trust.learning.sqp.interior_point import QuadraticProgram
from deap_trust.learning.sqp.region import Region

MOST_ROUNDS = 8  # in which a working set grows; a step that still breaks a row is corrected like any other
SNAP = 1e-7  # an interior-point solution this near a bound, as a share of the longest step, is on it
# For each variable, of giving up the margins and of breaking a row. A multiplier of a scaled program is about
# 1 for each at most, so a slack is used only where it must be.
MARGIN_COST, BREACH_COST = 10.0, 100.0


@dataclass(frozen=True)
class ConvexHinges:
    """`max(0, rows @ d + arguments)`, each of which adds its change to the model of its `owner`."""

    rows: Matrix
    arguments: Floats
    owner: Indices


@dataclass(frozen=True)
class Cuts:
    """Linear models `slopes @ d - errors`. The greatest of those with one `owner` is that owner's model."""

    slopes: Floats
    errors: Floats
    owner: Indices
    hinges: ConvexHinges | None = None


@dataclass(frozen=True)
class Direction:
    """A step, the share of each owner's cuts in holding it, and the multipliers of the region's rows."""

    step: Floats
    weights: Floats
    multipliers: Floats


def solve(hessian: Hessian, cuts: Cuts, weights: Floats | None, region: Region) -> Direction:
    """Minimise the owners' models, weighted or (for None) at their worst, plus the quadratic form.

    Where no solver succeeds, the step is 0.
    """
    owners = int(cuts.owner[-1]) + 1
    if len(cuts.owner) == owners and cuts.hinges is None and not cuts.errors.any():
        slopes = cuts.slopes if weights is None else weights[None] @ cuts.slopes
        if found := minimax_step(hessian, slopes, region):
            return Direction(found[0], found[1] if weights is None else weights, found[2])
    even = np.full(owners, 1 / owners) if weights is None else weights
    solution = Direction(np.zeros(len(region.low)), even, np.zeros(len(region.lower)))
    for _ in range(MOST_ROUNDS):
        better = _on_working_set(hessian, cuts, weights, region)
        solution = better or solution
        if better is None or not region.grow(solution.step):
            break
    return solution


def shortest_step(stiffness: Floats, region: Region) -> Floats:
    """The step into the region with the least sum of squares, weighted by `stiffness`."""
    level = Cuts(np.zeros((1, len(stiffness))), np.zeros(1), np.zeros(1, dtype=np.intp))
    return solve(Hessian.of_diagonal(stiffness / region.reach**2), level, np.ones(1), region).step


def _on_working_set(hessian: Hessian, cuts: Cuts, weights: Floats | None, region: Region) -> Direction | None:
    """The program over d / `reach`, with its objective in units of what one variable can gain."""
    reach, hinges, working = region.reach, cuts.hinges, region.working
    summed = weights is not None and len(weights) == len(cuts.owner)
    slopes = weights[None] @ cuts.slopes if weights is not None and summed else cuts.slopes
    unit = max(np.abs(slopes).max(), abs(hinges.rows).max() if hinges else 0) * reach or 1.0
    program = QuadraticProgram(Hessian.sum_of([(reach**2 / unit, hessian)]))
    program.add_variables(slopes[0] * (reach / unit * summed), region.low / reach, region.up / reach)
    rows, sizes = _add_region(program, region)
    above = []  # the entries that put each owner's hinges on top of its cuts
    if hinges:
        held, each = np.maximum(hinges.arguments, 0) / unit, np.arange(len(hinges.owner))
        cost = weights[hinges.owner] if weights is not None and summed else np.zeros(len(each))
        rises, (i, j, values) = program.add_variables(cost, -held, np.inf), entries(hinges.rows)
        blocks = (i, j, values * (reach / unit)), (each, rises, -np.ones(len(each)))
        program.add_rows(-np.inf, held - hinges.arguments / unit, *blocks)
        i, j, values = entries(1.0 * (cuts.owner[:, None] == hinges.owner))
        above.append((i, rises[j], values))
    if not summed:  # a level lies over each owner's cuts, or one over all
        levels = program.add_variables(np.ones(1) if weights is None else weights, -np.inf, np.inf)
        each, level_of = np.arange(len(slopes)), levels[cuts.owner * (weights is not None)]
        blocks = entries(slopes * (reach / unit)), (each, level_of, -np.ones(len(each)))
        epigraph = program.add_rows(-np.inf, cuts.errors / unit, *blocks, *above)
    if (found := program.solve()) is None:
        return None
    x, duals = found
    multipliers, step, near = np.zeros(len(region.lower)), x[: len(region.low)] * reach, SNAP * reach
    multipliers[working] = duals[rows] * unit / sizes
    step = np.where(step - region.low < near, region.low, np.where(region.up - step < near, region.up, step))
    return Direction(
        step,
        np.bincount(cuts.owner, duals[epigraph]).astype(float) if weights is None else weights,
        multipliers,
    )


def _add_region(program: QuadraticProgram, region: Region) -> tuple[Indices, Floats]:
    """Add the working set, and return its rows in the program and what each was divided by.

    One slack variable gives the margins up. Each broken row has another, which allows for its breach.
    """
    working, n = region.working, float(len(region.low))
    sizes = region.rows.sizes[working] * region.reach
    lower, upper, margin = (each[working] / sizes for each in (region.lower, region.upper, region.margin))
    side = np.where(upper < -lower, -1.0, 1.0)
    broken = np.flatnonzero(np.minimum(upper, -lower) < -margin)
    widest = margin.max(initial=0) or 1.0
    of_margins = program.add_variables(np.array([MARGIN_COST * n]), 0, widest)
    of_breaches = program.add_variables(np.full(len(broken), BREACH_COST * n), 0, np.inf)
    i, j, values = entries(region.rows.matrix[working])
    blocks = [
        (i, j, values * (region.reach / sizes)[i]),
        (np.arange(len(working)), of_margins.repeat(len(working)), side * margin / widest),
        (broken, of_breaches, side[broken]),
    ]
    # A far limit that no step can reach would only spoil the solver's start.
    far = (upper - lower) > 4 * region.rows.sums[working] / region.rows.sizes[working]
    lower[far & (side < 0)], upper[far & (side > 0)] = -np.inf, np.inf
    return program.add_rows(lower, upper, *blocks), sizes
