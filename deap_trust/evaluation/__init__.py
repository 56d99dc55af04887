"""Calling the user's functions: here, in a process pool, on any map or executor, on Dask or under SCOOP."""

from deap_trust.evaluation.errors import EvaluationError, WorkersLost
from deap_trust.evaluation.evaluator import Evaluator
from deap_trust.evaluation.individuals import Prototype
from deap_trust.evaluation.outcome import Outcome
from deap_trust.evaluation.results import Evaluations

__all__ = ["EvaluationError", "Evaluations", "Evaluator", "Outcome", "Prototype", "WorkersLost"]
