"""Benchmark and application problems, which docs/problems.md describes. All objectives are minimised.

Every problem has `name`, `n_var`, `n_obj`, `low` and `up`. `problem(x)` gives the objectives of one point as
a tuple, for DEAP, and `problem.evaluate(X)` those of an (n, D) array as an (n, M) one. `pareto_front()` gives
points of the true front, where it is known. A constrained problem adds `constraints(X)`, which is at most 0
where they are met.
"""

from .awkward import Bent, Rotated, Stepped
from .bbob import BbobBiobj
from .lookup import get_problem
from .lsmop import GLSMOP, LSMOP
from .microgrid import Microgrid
from .wrappers import Disguised, Noisy, Printed, WithJacobian

__all__ = [
    "GLSMOP",
    "LSMOP",
    "BbobBiobj",
    "Bent",
    "Disguised",
    "Microgrid",
    "Noisy",
    "Printed",
    "Rotated",
    "Stepped",
    "WithJacobian",
    "get_problem",
]
