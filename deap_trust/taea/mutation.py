"""Grouped sparse search; algorithm 3."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats, Indices, Mask, random_shorts, row_chunks
from deap_trust.core.layout import Layout
from deap_trust.core.parameters import Parameters
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, stack
from deap_trust.taea.trust import Trust


@dataclass
class SparsePlan:
    """What the offspring of one generation share: donors, elite guides and the active variables."""

    donors: NDArray[np.object_]
    guides: NDArray[np.object_]
    active: Mask


def choose_elite(archive: Solutions, capacity: int, p: Parameters, rng: np.random.Generator) -> Solutions:
    """A random share of the convergence archive, nondominated members first; E in algorithms 3 and 4."""
    order = np.lexsort((rng.random(len(archive)), archive.violation, ~archive.nondominated))
    return archive[order[: max(2, math.ceil(p.elite_share * capacity))]]


def group_probabilities(elite: Floats, layout: Layout, p: Parameters) -> Floats:
    """The chance of each of `layout.all_groups` to be drawn, given the elite's decision vectors."""
    by_variable = (elite.std(axis=0) / layout.box.divisor, layout.residuals(elite).mean(axis=0))
    by_group = np.array([[values[g].mean() for g in layout.all_groups] for values in by_variable])  # 31, 32
    largest = by_group.max(axis=1, keepdims=True)
    spread, residual = by_group / np.where(largest > 0, largest, 1)
    weights = p.base_weight + p.spread_weight * spread + p.residual_weight * residual  # eq. 33
    return weights / weights.sum()  # eq. 34


def draw_active(
    elite: NDArray[np.object_], layout: Layout, trust: Trust, p: Parameters, rng: np.random.Generator
) -> Mask:
    """The variables of this generation's active groups, given the elite's rows; eq. 14."""
    groups = layout.all_groups
    drawn: Indices = np.arange(len(groups))
    if p.use_grouping and trust.active_groups < len(groups):
        chances = group_probabilities(stack(elite), layout, p)
        drawn = rng.choice(len(groups), trust.active_groups, replace=False, p=chances)
    active = np.zeros(layout.box.n_var, dtype=bool)
    for k in drawn:
        active[groups[k]] = True
    return active


def mutant(x: Floats, a: Floats, b: Floats, c: Floats, guide: Floats | None, p: Parameters) -> Floats:
    """a + F (b - c) if there is no guide, else x + F (guide - x + lambda (b - c)); eq. 35."""
    step = b - c
    if guide is not None:
        step *= p.difference_weight
        step += guide
        step -= x
    step *= p.scale_factor
    step += a if guide is None else x
    return step


def sparse_crossover(X: Floats, mutants: Floats, active: Mask, rate: float, rng: np.random.Generator) -> None:
    """Copy into `X` each active variable with probability `rate`, and at least one per row; eq. 36.

    `mutants` is used up.
    """
    crossed = random_shorts(X.shape, rng) < np.int32(round(rate * 2**16))
    crossed &= active
    for row in np.flatnonzero(~crossed.any(axis=1)):
        crossed[row, rng.choice(np.flatnonzero(active))] = True
    mutants -= X
    mutants *= crossed  # several times faster than a masked copy
    X += mutants


def repair_toward(X: Floats, target: Floats, strength: Floats | float) -> None:
    """Move `X`, in place, a share of the way to `target`, which is used up; eqs. 37 and 41."""
    target -= X
    target *= strength
    X += target


@saturating
def sparse_offspring(
    parents: Floats, plan: SparsePlan, layout: Layout, trust: Trust, p: Parameters, rng: np.random.Generator
) -> Floats:
    """Turn a matrix of parents, in place, into their offspring; algorithm 3."""
    count, n_donors = len(parents), len(plan.donors)
    picks = rng.integers(n_donors, size=(count, 3))
    picks[:, 2] = (picks[:, 1] + 1 + rng.integers(max(n_donors - 1, 1), size=count)) % n_donors  # c is not b
    donors = plan.donors[picks]
    guides = plan.guides[rng.integers(len(plan.guides), size=count)]
    guides[rng.random(count) < trust.explore_probability] = None
    strength = trust.repair_strength if p.use_repair else 0.0
    pull = strength * plan.active
    for rows in row_chunks(*parents.shape):
        X = parents[rows]
        mutants = [
            mutant(x, a, b, c, g, p) for x, (a, b, c), g in zip(X, donors[rows], guides[rows], strict=True)
        ]
        sparse_crossover(X, np.array(mutants), plan.active, p.crossover_rate, rng)
        layout.box.clip(X)
        if layout.target is not None and strength > 0:
            repair_toward(X, layout.target(X), pull)
            layout.box.clip(X)
    return parents
