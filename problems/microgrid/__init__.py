"""Day-ahead scheduling of a microgrid (the paper's section 4.5, eqs. 50-61)."""

from deap_trust.core.choice import compromise

from .problem import Microgrid
from .scenario import Day, Plant, ScenarioError

__all__ = ["Day", "Microgrid", "Plant", "ScenarioError", "compromise"]
