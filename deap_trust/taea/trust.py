"""Archive trust and the three controls that follow from it; algorithm 2."""

import math
from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.objective_space import Frame, coverage
from deap_trust.core.parameters import Parameters
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions


@dataclass(frozen=True)
class Trust:
    """How far the convergence archive is trusted, and what that means for the search; eqs. 26 to 29.

    Args:
        value: from 0 to 1.
        explore_probability: the chance that a mutant explores, and does not follow an elite.
        active_groups: how many groups of variables are mutated.
        repair_strength: the share of the way to the target that they are then moved.

    >>> import deap_trust
    >>> deap_trust.Trust(0.5, explore_probability=0.4, active_groups=3, repair_strength=0.6).active_groups
    3
    """

    value: float
    explore_probability: float
    active_groups: int
    repair_strength: float


@saturating
def archive_trust(archive: Solutions, capacity: int, progress: float, n_groups: int, p: Parameters) -> Trust:
    """Algorithm 2. With no archive to judge, the stage factor stands alone."""
    value = 0.5
    if p.use_trust:
        value = stage_factor(progress, p.stage_start, p.stage_end)
        if value > 0 and len(archive):
            value *= maturity(archive.F[archive.nondominated], capacity, p)  # eq. 26
    return controls(value, n_groups, p)


def stage_factor(progress: float, start: float, end: float) -> float:
    """0 while the run explores, 1 once it exploits, and linear in between; phi in eq. 21."""
    return min(max((progress - start) / (end - start), 0.0), 1.0)


def maturity(front: Floats, capacity: int, p: Parameters) -> float:
    """The maturity of an archive whose nondominated members have the objectives `front`."""
    Z = Frame.around(front)(front)
    size = min(len(front) / (p.mature_share * capacity), 1.0)  # eq. 22
    covered = coverage(Z, min(p.coverage_bins, capacity))  # eq. 23
    shape = 1 / (1 + p.segment_penalty * (count_segments(Z, p.segment_gap) - 1))  # eq. 24
    return min(p.size_weight * size + p.coverage_weight * covered + p.shape_weight * shape, 1.0)  # eq. 25


def count_segments(Z: Floats, gap: float) -> int:
    """The pieces left when a spanning tree's edges longer than `gap` times the median edge are cut."""
    if len(Z) < 3:
        return 1
    edges = _tree_edges(Z)
    edges = edges[edges > 0]
    return 1 + int(np.count_nonzero(edges > gap * edges[len(edges) // 2])) if len(edges) else 1


def _tree_edges(Z: Floats) -> Floats:
    """The edges of a front's minimum spanning tree, shortest first. With two objectives it is a chain."""
    if Z.shape[1] == 2:
        chain = Z.take(np.lexsort((-Z[:, 1], Z[:, 0])), 0)
        return np.sort(np.sqrt(np.square(chain[1:] - chain[:-1]).sum(axis=1)))
    from scipy.cluster.hierarchy import linkage  # half a second to import, which workers need not pay
    from scipy.spatial.distance import pdist

    return np.asarray(linkage(pdist(Z), "single")[:, 2])


def controls(trust: float, n_groups: int, p: Parameters) -> Trust:
    """The search controls at a level of trust."""
    most = min(p.active_groups_max or n_groups, n_groups)
    least = min(p.active_groups_min, most)
    return Trust(
        trust,
        p.explore_max - (p.explore_max - p.explore_min) * trust**p.explore_exponent,  # eq. 27
        math.ceil(least + (most - least) * trust),  # eq. 28
        p.repair_min + (p.repair_max - p.repair_min) * trust,  # eq. 29
    )
