"""Large-scale multi-objective optimisation for DEAP: TRUST-TAEA, with its structure learned or declared."""

from deap_trust.algorithms import eaTrustTAEA, register
from deap_trust.engine.signals import Interrupted
from deap_trust.evaluation import EvaluationError, Outcome, WorkersLost
from deap_trust.operators.checkpoint import selCheckpoint
from deap_trust.operators.mutation import mutGroupedSparse
from deap_trust.operators.probe import varAnchorProbe
from deap_trust.operators.selection import selConvergence, selPreference
from deap_trust.operators.trust import Trust, archiveTrust
from deap_trust.optimize import Result, minimize
from deap_trust.saving.container import StateFileError
from deap_trust.strategy import Archive, Strategy
from deap_trust.structure.declared import Structure
from deap_trust.structure.learned import LearnedStructure

__all__ = [
    "Archive",
    "EvaluationError",
    "Interrupted",
    "LearnedStructure",
    "Outcome",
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
