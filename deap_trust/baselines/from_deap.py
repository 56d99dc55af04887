"""NSGA-II and NSGA-III from DEAP's operators, with the settings of DEAP's examples.

The examples have no constraints, so Deb's rule is added: feasible first, then by the size of the violation.
"""

import array
import random
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from deap import algorithms, base, tools

import deap_trust

from ..arrays import Floats
from ..core.objective_space import lattice
from ..core.quiet import seeded_globals
from .task import Task

Population = list[Any]


def nsga2(task: Task) -> None:
    """DEAP's NSGA-II: DCD tournaments, SBX (probability 0.9, eta 20), polynomial mutation (1/D, eta 20).

    Args:
        task: the problem and the budget. The result is left in its `X` and `F`.

    >>> from deap_trust.baselines import Task, nsga2
    >>> from deap_trust_problems import LSMOP
    >>> task = Task(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> nsga2(task)
    >>> task.F.shape[1], task.nevals <= 200
    (2, True)
    """
    toolbox = _toolbox(task, crossover_eta=20.0)
    toolbox.register("survive", tools.selNSGA2, nd="log")
    _evolve(task, toolbox, lambda population: _tournament_offspring(population, toolbox))


def nsga3(task: Task) -> None:
    """DEAP's NSGA-III: `varAnd` with SBX (always, eta 30) and polynomial mutation (1/D, eta 20).

    Args:
        task: the problem and the budget. The result is left in its `X` and `F`.

    >>> from deap_trust.baselines import Task, nsga3
    >>> from deap_trust_problems import LSMOP
    >>> task = Task(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> nsga3(task)
    >>> task.F.shape[1], task.nevals <= 200
    (2, True)
    """
    toolbox = _toolbox(task, crossover_eta=30.0)
    directions = lattice(task.problem.n_obj, task.pop_size)
    toolbox.register("survive", tools.selNSGA3, ref_points=directions)
    _evolve(task, toolbox, lambda population: algorithms.varAnd(population, toolbox, 1.0, 1.0))


def nsga2_swapped(task: Task) -> None:
    """`nsga2` with the grouped mutation in place of DEAP's, and with the anchor probes added.

    Args:
        task: the problem and the budget. The result is left in its `X` and `F`.

    >>> from deap_trust.baselines import Task, nsga2_swapped
    >>> from deap_trust_problems import LSMOP
    >>> task = Task(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> nsga2_swapped(task)
    >>> task.F.shape[1], task.nevals <= 200
    (2, True)
    """
    toolbox = _toolbox(task, crossover_eta=20.0)
    toolbox.register("survive", tools.selNSGA2, nd="log")
    low, up = _free_bounds(task)
    deap_trust.register(toolbox, low, up, pop_size=task.pop_size, seed=task.seed, max_evals=task.max_evals)
    _evolve(
        task,
        toolbox,
        lambda population: toolbox.probe(population) + _tournament_offspring(population, toolbox),
    )


def _evolve(task: Task, toolbox: Any, breed: Callable[[Population], Population]) -> None:
    with seeded_globals(task.seed):
        population: Population = []
        while task.remaining:
            offspring = breed(population) if population else toolbox.population(task.pop_size)
            offspring = offspring[: task.remaining]
            _evaluate(task, offspring)
            population = _survivors(population + offspring, task.pop_size, toolbox)
            if task.report_due:
                fitnesses = [individual.fitness for individual in population]
                task.report(
                    _points(task, population),
                    [fitness.values for fitness in fitnesses],
                    [fitness.violation for fitness in fitnesses],
                )


def _tournament_offspring(population: Population, toolbox: Any) -> Population:
    entrants = population + random.sample(population, -len(population) % 4)  # DEAP wants a multiple of 4
    offspring = [toolbox.clone(parent) for parent in tools.selTournamentDCD(entrants, len(entrants))]
    for first, second in zip(offspring[::2], offspring[1::2], strict=True):
        if random.random() <= 0.9:
            toolbox.mate(first, second)
    return [toolbox.mutate(child)[0] for child in offspring[: len(population)]]


def _survivors(pool: Population, size: int, toolbox: Any) -> Population:
    feasible = [individual for individual in pool if not individual.fitness.violation]
    chosen = toolbox.survive(feasible, min(size, len(feasible))) if feasible else []
    others = (individual for individual in pool if individual.fitness.violation)
    return (chosen + sorted(others, key=lambda individual: individual.fitness.violation))[:size]


def _evaluate(task: Task, individuals: Population) -> None:
    X = task.repair(_points(task, individuals))
    F, violation = task.evaluate(X)
    genes = np.clip(X, task.low, task.up)[:, task.low < task.up] if hasattr(task.problem, "repair") else None
    for row, individual in enumerate(individuals):
        if genes is not None:
            individual[:] = array.array("d", genes[row].tobytes())
        individual.fitness.values, individual.fitness.violation = F[row].tolist(), float(violation[row])


def _free_bounds(task: Task) -> tuple[list[float], list[float]]:
    """DEAP's bounded operators divide by a variable's range, so individuals leave out fixed variables."""
    free = task.low < task.up
    return task.low[free].tolist(), task.up[free].tolist()


def _points(task: Task, individuals: Population) -> Floats:
    genes, free = np.array(individuals), task.low < task.up
    if free.all():
        return genes
    X = np.tile(task.low, (len(individuals), 1))
    X[:, free] = genes
    return X


class _Fitness(base.Fitness):
    violation = 0.0
    crowding_dist = 0.0

    def dominates(self, other: Any, obj: slice = slice(None)) -> bool:
        if self.violation or other.violation:
            return self.violation < other.violation
        return super().dominates(other, obj)


def _toolbox(task: Task, crossover_eta: float) -> Any:
    class Fitness(_Fitness):
        weights = (-1.0,) * task.problem.n_obj

    class Individual(array.array):
        def __new__(cls, genes: Iterable[float] = ()) -> Any:
            return super().__new__(cls, "d", genes)

        def __init__(self, genes: Iterable[float] = ()) -> None:
            self.fitness = Fitness()

    def clone(parent: Individual) -> Individual:
        child = Individual(parent)
        child.fitness.wvalues = parent.fitness.wvalues
        return child

    low, up = _free_bounds(task)
    toolbox = base.Toolbox()
    toolbox.register("individual", lambda: Individual(map(random.uniform, low, up)))
    toolbox.register("population", tools.initRepeat, list, toolbox.individual)
    toolbox.register("clone", clone)
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, low=low, up=up, eta=crossover_eta)
    toolbox.register("mutate", tools.mutPolynomialBounded, low=low, up=up, eta=20.0, indpb=1 / len(low))
    return toolbox
