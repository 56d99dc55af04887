"""pymoo's NSGA-II and C-TAEA, set up as its manual does. pymoo is imported only when one of them runs."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.objective_space import lattice
from .task import Task


def pymoo_nsga2(task: Task) -> None:
    """pymoo's NSGA-II.

    Args:
        task: the problem and the budget. The result is left in its `X` and `F`.

    >>> from deap_trust.baselines import Task, pymoo_nsga2
    >>> from deap_trust_problems import LSMOP
    >>> task = Task(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> pymoo_nsga2(task)
    >>> task.F.shape[1], task.nevals <= 200
    (2, True)
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2

    _evolve(task, NSGA2(pop_size=task.pop_size, **_operators(task)))


def pymoo_ctaea(task: Task) -> None:
    """pymoo's C-TAEA. Its population has one member for each reference direction, so at most `pop_size`.

    Args:
        task: the problem and the budget. The result is left in its `X` and `F`.

    >>> from deap_trust.baselines import Task, pymoo_ctaea
    >>> from deap_trust_problems import LSMOP
    >>> task = Task(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> pymoo_ctaea(task)
    >>> task.F.shape[1], task.nevals <= 200
    (2, True)
    """
    from pymoo.algorithms.moo.ctaea import CTAEA

    _evolve(task, CTAEA(lattice(task.problem.n_obj, task.pop_size).copy(), **_operators(task)))


def _evolve(task: Task, algorithm: Any) -> None:
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    low, up = task.to_search_scale(task.low), task.to_search_scale(task.up)
    problem = Problem(n_var=task.problem.n_var, n_obj=task.problem.n_obj, xl=low, xu=up)
    algorithm.setup(problem, termination=NoTermination(), seed=task.seed)
    while task.remaining:
        offspring = algorithm.ask()
        if offspring is None or not len(offspring):  # pymoo gives up when it can breed only duplicates
            break
        X = task.from_search_scale(offspring.get("X")[: task.remaining])
        if len(offspring) > task.max_evals:  # C-TAEA never returns from a first population that is short
            task.report(X, *task.evaluate(X))
            return
        offspring, outcome = offspring[: len(X)], task.outcome(X)
        F, G = outcome.objectives, task.inequalities(X, outcome)
        failed = np.isinf(task.violation(X, outcome))[:, np.newaxis]
        problem.n_ieq_constr = G.shape[1]  # not known before the first evaluation
        offspring.set(F=np.where(failed, np.inf, F), G=np.where(failed, np.inf, G))
        with np.errstate(invalid="ignore"):  # failed points rank last, whatever their crowding distance
            algorithm.tell(infills=offspring)
        if task.report_due:
            _report(task, algorithm.pop)
    _report(task, algorithm.pop)


def _report(task: Task, population: Any) -> None:
    X, F, violation = population.get("X", "F", "CV")
    task.report(task.from_search_scale(X), F, violation[:, 0])


def _operators(task: Task) -> dict[str, Any]:
    """Two-point crossover and bit flips if all variables are binary; otherwise the defaults, and rounding."""
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling

    is_binary = (task.integrality & ~task.log_scale & (task.low == 0) & (task.up == 1)).all()

    class Repaired(Repair):
        def _do(self, problem: Any, X: Floats, **_: Any) -> Any:
            repaired = task.to_search_scale(task.repair(task.from_search_scale(X)))
            return repaired.astype(bool) if is_binary else repaired

    operators: dict[str, Any] = {}
    if is_binary:
        operators.update(
            sampling=BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation()
        )
    if hasattr(task.problem, "repair") or task.integrality.any():
        operators.update(repair=Repaired())
    return operators
