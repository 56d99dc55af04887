"""Large-scale multi-objective optimisation for DEAP: TRUST-TAEA, with its structure learned or declared."""

from deap_trust.api.algorithms import eaTrustTAEA, register
from deap_trust.api.operators import (
    archiveTrust,
    mutGroupedSparse,
    selCheckpoint,
    selConvergence,
    selPreference,
    varAnchorProbe,
)
from deap_trust.api.optimize import minimize
from deap_trust.api.result import Archive, Result
from deap_trust.api.signals import Interrupted
from deap_trust.api.strategy import Strategy
from deap_trust.core.container import StateFileError
from deap_trust.core.kinds import Choice, Integer, Real
from deap_trust.core.structure import Structure
from deap_trust.evaluation import EvaluationError, Outcome, WorkersLost
from deap_trust.learning.learned import LearnedStructure
from deap_trust.taea.trust import Trust

__version__ = "0.3.0"

__all__ = [
    "Archive",
    "Choice",
    "EvaluationError",
    "Integer",
    "Interrupted",
    "LearnedStructure",
    "Outcome",
    "Real",
    "Result",
    "StateFileError",
    "Strategy",
    "Structure",
    "Trust",
    "WorkersLost",
    "archiveTrust",
    "eaTrustTAEA",
    "minimize",
    "mutGroupedSparse",
    "register",
    "selCheckpoint",
    "selConvergence",
    "selPreference",
    "varAnchorProbe",
]
