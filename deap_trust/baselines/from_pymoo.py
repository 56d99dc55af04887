"""pymoo's NSGA-II and C-TAEA with pymoo's defaults. pymoo is imported only when one of them runs."""

from typing import Any

import numpy as np

from ..arrays import Floats
from .directions import reference_directions
from .task import Task


def pymoo_nsga2(task: Task) -> None:
    """pymoo's NSGA-II."""
    from pymoo.algorithms.moo.nsga2 import NSGA2

    _evolve(task, NSGA2(pop_size=task.pop_size, repair=_repair(task)))


def pymoo_ctaea(task: Task) -> None:
    """pymoo's C-TAEA. Its population has one member for each reference direction, so at most `pop_size`."""
    from pymoo.algorithms.moo.ctaea import CTAEA

    _evolve(task, CTAEA(reference_directions(task.problem.n_obj, task.pop_size), repair=_repair(task)))


def _evolve(task: Task, algorithm: Any) -> None:
    from pymoo.core.termination import NoTermination

    problem = _problem(task)
    algorithm.setup(problem, termination=NoTermination(), seed=task.seed)
    while task.remaining:
        offspring = algorithm.ask()
        if offspring is None or not len(offspring):  # pymoo gives up when it can breed only duplicates
            break
        if len(offspring) > task.max_evals:  # C-TAEA never returns from a first population that is short
            X = offspring.get("X")[: task.remaining]
            task.report(X, *task.evaluate(X))
            return
        offspring = offspring[: task.remaining]
        algorithm.evaluator.eval(problem, offspring)
        algorithm.tell(infills=offspring)
        if task.report_due:
            _report(task, algorithm.pop)
    _report(task, algorithm.pop)


def _report(task: Task, population: Any) -> None:
    X, F, violation = population.get("X", "F", "CV")
    task.report(X, F, violation[:, 0])


def _problem(task: Task) -> Any:
    from pymoo.core.problem import Problem

    class Counted(Problem):
        def _evaluate(self, X: Floats, out: dict[str, Floats], *_: Any, **__: Any) -> None:
            F, violation = task.evaluate(X)
            out["F"] = np.where(np.isfinite(F).all(axis=1, keepdims=True), F, np.inf)
            if task.constrained:  # pymoo ranks by the sum of the violations, so one column loses nothing
                out["G"] = violation

    sizes = {"n_var": task.problem.n_var, "n_obj": task.problem.n_obj, "n_ieq_constr": int(task.constrained)}
    return Counted(xl=task.low, xu=task.up, **sizes)


def _repair(task: Task) -> Any:
    from pymoo.core.repair import NoRepair, Repair

    class ProblemsOwn(Repair):
        def _do(self, problem: Any, X: Floats, **_: Any) -> Floats:
            return task.repair(X)

    return ProblemsOwn() if hasattr(task.problem, "repair") else NoRepair()
