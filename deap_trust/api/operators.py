"""The six DEAP operators: individuals in, the paper's functions on arrays, individuals out."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np

from deap_trust.api.individuals import (
    IndividualType,
    checked_signs,
    constraints_of,
    genes_of,
    is_evaluated,
    length_of,
    objectives_of,
    signs_of,
    solutions_of,
    violations_of,
)
from deap_trust.api.strategy import Strategy
from deap_trust.api.told import assessed, completed, in_search_units
from deap_trust.arrays import Floats
from deap_trust.core.constraints import EQUALITY_TOL, Constraints, Kind
from deap_trust.core.solutions import Details, Solutions
from deap_trust.engine.own_loop import OwnLoop
from deap_trust.engine.steps import trust_in
from deap_trust.evaluation import Evaluations
from deap_trust.evaluation.individuals import as_genes, attributes_of, heritable_of, set_genes
from deap_trust.taea.selection import select_convergence, select_preference
from deap_trust.taea.trust import Trust


def archiveTrust(individuals: Sequence[Any], progress: float | None = None, *, strategy: Strategy) -> Trust:
    """How far an archive can be trusted; algorithm 2.

    In your own loop the result also sets the controls of the mutation and the probe.

    Args:
        individuals: the archive, evaluated.
        progress: of the run, from 0 to 1. By default the strategy's own.
        strategy: the one that `register` binds.

    Returns:
        A `Trust`.

    >>> import deap_trust
    >>> from deap import base, creator
    >>> creator.create("Two", base.Fitness, weights=(-1.0, -1.0))
    >>> creator.create("Point", list, fitness=creator.Two)
    >>> points = [creator.Point(x) for x in ([0, 1], [0.5, 0.5], [1, 0])]
    >>> for point in points:
    ...     point.fitness.values = point
    >>> strategy = deap_trust.Strategy(0, 1, pop_size=4)
    >>> [deap_trust.archiveTrust(points, p, strategy=strategy).value > 0.5 for p in (0.1, 0.9)]
    [False, True]
    """
    if progress is not None and not 0 <= progress <= 1:
        raise ValueError(f"progress must be in [0, 1], not {progress}")
    if not len(individuals):
        raise ValueError("trust needs at least one individual")
    loop, archive = _show(strategy, individuals)
    loop.see("trust", archive, progress)
    return trust_in(loop.run, archive[archive.finite], loop.run.progress if progress is None else progress)


def mutGroupedSparse(individual: Any, *, strategy: Strategy) -> tuple[Any]:
    """Mutate the active groups of variables, and pull them toward the target; algorithm 3.

    Donors come from the strategy's archives or, in a loop that never shows it a population, from the
    individuals that were mutated last.

    Args:
        individual: it is changed in place.
        strategy: the one that `register` binds.

    Returns:
        A tuple of the individual, as DEAP's mutations give.

    >>> import deap_trust
    >>> (mutant,) = deap_trust.mutGroupedSparse([0.5] * 100, strategy=deap_trust.Strategy(0, 1, seed=1))
    >>> sum(value != 0.5 for value in mutant) <= 10  # one group of ten
    True
    """
    loop = strategy.own_loop(length_of(individual))
    box = loop.run.box
    x = box.to_user(loop.mutate(box.from_user(np.array(individual, dtype=float))))
    set_genes(individual, as_genes(x, np.flatnonzero(box.integer).tolist()))
    return (individual,)


def varAnchorProbe(individuals: Sequence[Any], *, strategy: Strategy) -> list[Any]:
    """New individuals for the parts of the front that `individuals` miss; algorithm 4.

    In your own loop, with a structure to learn, the list also holds the learner's proposals. Evaluate
    them as they are before the next call, which reads their fitness.

    Args:
        individuals: the population or archive, evaluated.
        strategy: the one that `register` binds.

    Returns:
        A list of unevaluated individuals, which may be empty.

    >>> import deap_trust
    >>> from deap import base, creator
    >>> creator.create("Two", base.Fitness, weights=(-1.0, -1.0))
    >>> creator.create("Point", list, fitness=creator.Two)
    >>> points = [creator.Point(x) for x in ([0, 1], [0.5, 0.5], [1, 0])]
    >>> for point in points:
    ...     point.fitness.values = point
    >>> strategy = deap_trust.Strategy(0, 1, "none", pop_size=20, probe_start=0, seed=1)
    >>> [probe.fitness.valid for probe in deap_trust.varAnchorProbe(points, strategy=strategy)]
    [False, False, False]
    """
    if not len(individuals):
        return []
    loop, shown = _show(strategy, individuals)
    run, earlier = loop.run, strategy.probes
    if not loop.passive and run.pending is not None and all(map(is_evaluated, earlier)):
        F = objectives_of(earlier) if earlier else shown.F[:0]
        told = Evaluations(F * signs_of(individuals[0]), constraints_of(earlier))
        loop.take_results(in_search_units(run, run.pending, completed(strategy.functions, run, told)))
    kind = IndividualType.of(individuals[0], run.box)
    probes = kind.unevaluated(loop.probe(shown), repeat(heritable_of(individuals[0])))
    earlier[:] = [] if loop.passive else probes
    return probes


def selConvergence(individuals: Sequence[Any], k: int, *, strategy: Strategy | None = None) -> list[Any]:
    """Select the best individuals: by violation, then Pareto rank, then spread; S_C in eq. 18.

    Within the last rank that fits, the individuals that their neighbours stand in for best are dropped.
    Constraints are read from the attributes `constraint_values` and `equality_values`, or else from
    `violation` or a `ConstrainedFitness`.

    Args:
        individuals: evaluated ones.
        k: how many to select.
        strategy: the one that `register` binds, which takes them as its archive; or None.

    Returns:
        A list of `k` of the individuals, or of all if there are fewer.

    >>> import deap_trust
    >>> from deap import base, creator
    >>> creator.create("Two", base.Fitness, weights=(-1.0, -1.0))
    >>> creator.create("Point", list, fitness=creator.Two)
    >>> points = [creator.Point(x) for x in ([0, 1], [0.9, 0.9], [0.5, 0.5], [1, 0])]
    >>> for point in points:
    ...     point.fitness.values = point
    >>> deap_trust.selConvergence(points, 3)
    [[0, 1], [0.5, 0.5], [1, 0]]
    """
    if not len(individuals):
        return []
    chosen = _best(individuals, k, strategy)
    if strategy is not None and chosen:
        loop, shown = _show(strategy, chosen)
        loop.see("select", shown)
    return chosen


def selPreference(individuals: Sequence[Any], k: int, *, strategy: Strategy | None = None) -> list[Any]:
    """Select individuals from the directions that the convergence archive leaves empty; S_A in eq. 11.

    Args:
        individuals: evaluated ones.
        k: how many to select.
        strategy: the one that `register` binds. Without one, or before it has an archive, all directions
            count as empty.

    Returns:
        A list of `k` of the individuals, or of all if there are fewer.

    >>> import deap_trust
    >>> from deap import base, creator
    >>> creator.create("Two", base.Fitness, weights=(-1.0, -1.0))
    >>> creator.create("Point", list, fitness=creator.Two)
    >>> points = [creator.Point(x) for x in ([0, 0.8], [0, 0.9], [0.5, 0.5], [1, 0])]
    >>> for point in points:
    ...     point.fitness.values = point
    >>> sorted(deap_trust.selPreference(points, 3))
    [[0, 0.8], [0.5, 0.5], [1, 0]]
    """
    if not len(individuals):
        return []
    F, violation = _standings(individuals, k, strategy)
    loop = strategy.loop if strategy else None
    covered = loop.run.convergence.F if loop and len(loop.run.convergence) else F[:0]
    return [individuals[i] for i in select_preference(F, violation, covered, k)]


def selCheckpoint(individuals: Sequence[Any], k: int | None = None, *, strategy: Strategy) -> list[Any]:
    """Go back to the checkpoint if the archive has fallen well behind it late in the run; algorithm 5.

    Args:
        individuals: the archive, evaluated.
        k: if there are more individuals than this, `selConvergence` first reduces them.
        strategy: the one that `register` binds.

    Returns:
        A list of the individuals, or of copies of the checkpoint's.

    >>> import deap_trust
    >>> from deap import base, creator
    >>> creator.create("Two", base.Fitness, weights=(-1.0, -1.0))
    >>> creator.create("Point", list, fitness=creator.Two)
    >>> points = [creator.Point(x) for x in ([0, 0.1], [0.1, 0], [0.9, 1], [1, 0.9])]
    >>> for point in points:
    ...     point.fitness.values = point
    >>> strategy = deap_trust.Strategy(0, 1, "none", ngen=2)
    >>> first = deap_trust.selCheckpoint(points[:2], strategy=strategy)
    >>> deap_trust.selCheckpoint(points[2:], strategy=strategy) == first
    True
    """
    chosen = list(individuals) if k is None or len(individuals) <= k else _best(individuals, k, strategy)
    if not chosen:
        return []
    loop, archive = _show(strategy, chosen)
    kept = loop.stabilize(archive)
    if kept is archive:
        return chosen
    return IndividualType.of(chosen[0], loop.run.box).evaluated(kept, loop.passive)


def _best(individuals: Sequence[Any], k: int, strategy: Strategy | None) -> list[Any]:
    if k <= 0:
        return []
    return [individuals[i] for i in select_convergence(*_standings(individuals, k, strategy), k)]


def _standings(individuals: Sequence[Any], k: int, strategy: Strategy | None) -> tuple[Floats, Floats]:
    """Objectives and violations. The genes are read only if the strategy has constraints on them."""
    if strategy is not None and ((strategy.loop and strategy.loop.passive) or strategy.constraints):
        shown = _show(strategy, individuals, min(k, len(individuals)))[1]
        return shown.F, shown.violation
    F, values = objectives_of(individuals), constraints_of(individuals)
    if strategy is not None and strategy.loop is not None:
        F = strategy.loop.run.penalties.masked(F)
    if Kind.SUMMED in values or not values:
        return F, violations_of(individuals)
    tolerance = strategy.settings.equality_tol if strategy else EQUALITY_TOL
    return F, Constraints(equality_tol=tolerance).assess(F[:, :0], F, values).violation


def _show(
    strategy: Strategy, individuals: Sequence[Any], size: int | None = None
) -> tuple[OwnLoop, Solutions]:
    """The loop that serves the strategy's operators, and the individuals as arrays."""
    loop = strategy.own_loop(length_of(individuals[0]), size or len(individuals))
    box = loop.run.box
    if loop.passive:
        return loop, solutions_of(individuals, box)
    F, X = objectives_of(individuals), box.from_user(genes_of(individuals, box.n_var, "individual"))
    loop.run.signs = checked_signs(individuals[0], box)
    shown = assessed(strategy.functions, loop.run, X, Evaluations(F, constraints_of(individuals)))
    shown.details[:] = [Details(attributes=attributes_of(each)) for each in individuals]
    return loop, shown
