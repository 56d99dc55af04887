"""Grouped sparse search; algorithm 3."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats, Indices, Mask, random_shorts, row_chunks
from deap_trust.engine.individuals import set_genes
from deap_trust.parameters import Parameters
from deap_trust.quiet import saturating
from deap_trust.solutions import Solutions, stack
from deap_trust.structure.layout import Layout

if TYPE_CHECKING:
    from deap_trust.engine.run import Run
    from deap_trust.strategy import Strategy


@dataclass
class SparsePlan:
    """What the offspring of one generation share: donors, elite guides and the active variables."""

    donors: NDArray[np.object_]
    guides: NDArray[np.object_]
    active: Mask


def mutGroupedSparse(individual: Any, *, strategy: "Strategy") -> tuple[Any]:
    """Mutate, in place, the active groups of variables and pull them toward the target; algorithm 3.

    Returns a tuple of the individual, as DEAP's mutations do. Donors come from the strategy's archives or,
    in a loop that never shows it a population, from the individuals that were mutated last.
    """
    parent = np.array(individual, dtype=float)
    run = strategy._guest.see_parent(parent)
    set_genes(individual, sparse_offspring(run, parent[None])[0])
    return (individual,)


def choose_elite(run: "Run") -> Solutions:
    """A random share of the convergence archive, nondominated members first; E in algorithms 3 and 4."""
    archive = run.convergence
    order = np.lexsort((run.rng.random(len(archive)), archive.violation, ~archive.nondominated))
    return archive[order[: max(2, math.ceil(run.parameters.elite_share * run.size))]]


def group_probabilities(elite: Floats, layout: Layout, p: Parameters) -> Floats:
    """The chance of each of `layout.all_groups` to be drawn, given the elite's decision vectors."""
    by_variable = (elite.std(axis=0) / layout.box.divisor, layout.residuals(elite).mean(axis=0))
    by_group = np.array([[values[g].mean() for g in layout.all_groups] for values in by_variable])  # 31, 32
    largest = by_group.max(axis=1, keepdims=True)
    spread, residual = by_group / np.where(largest > 0, largest, 1)
    weights = p.base_weight + p.spread_weight * spread + p.residual_weight * residual  # eq. 33
    return weights / weights.sum()  # eq. 34


def plan_search(run: "Run", donors: NDArray[np.object_], guides: NDArray[np.object_]) -> SparsePlan:
    """Draw this generation's active groups; eq. 14."""
    groups = run.layout.all_groups
    drawn: Indices = np.arange(len(groups))
    if run.parameters.use_grouping and run.trust.active_groups < len(groups):
        chances = group_probabilities(stack(guides), run.layout, run.parameters)
        drawn = run.rng.choice(len(groups), run.trust.active_groups, replace=False, p=chances)
    active = np.zeros(run.box.n_var, dtype=bool)
    for k in drawn:
        active[groups[k]] = True
    return SparsePlan(donors, guides, active)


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
def sparse_offspring(run: "Run", parents: Floats) -> Floats:
    """Turn a matrix of parents, in place, into their offspring."""
    plan, p, rng = run.sparse_plan(), run.parameters, run.rng
    count, n_donors = len(parents), len(plan.donors)
    picks = rng.integers(n_donors, size=(count, 3))
    picks[:, 2] = (picks[:, 1] + 1 + rng.integers(max(n_donors - 1, 1), size=count)) % n_donors  # c is not b
    donors = plan.donors[picks]
    guides = plan.guides[rng.integers(len(plan.guides), size=count)]
    guides[rng.random(count) < run.trust.explore_probability] = None
    strength = run.trust.repair_strength * run.target_trust if p.use_repair else 0.0
    pull = strength * plan.active
    for rows in row_chunks(*parents.shape):
        X = parents[rows]
        mutants = [
            mutant(x, a, b, c, g, p) for x, (a, b, c), g in zip(X, donors[rows], guides[rows], strict=True)
        ]
        sparse_crossover(X, np.array(mutants), plan.active, p.crossover_rate, rng)
        run.box.clip(X)
        if run.layout.target is not None and strength > 0:
            repair_toward(X, run.layout.target(X), pull)
            run.box.clip(X)
    return parents
