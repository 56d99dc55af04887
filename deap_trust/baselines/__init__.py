"""The algorithms that TRUST-TAEA is compared with. Each is a function of one `Task`."""

from .from_deap import nsga2, nsga2_swapped, nsga3
from .from_pymoo import pymoo_ctaea, pymoo_nsga2
from .from_scipy import scipy_weighted_sums
from .task import Task

__all__ = ["Task", "nsga2", "nsga2_swapped", "nsga3", "pymoo_ctaea", "pymoo_nsga2", "scipy_weighted_sums"]
