"""Calling the user's functions: here, in a process pool, on any map or executor, on Dask or under SCOOP."""

from deap_trust.core.evaluations import Evaluations
from deap_trust.evaluation.errors import EvaluationError, WorkersLost
from deap_trust.evaluation.evaluator import Evaluator
from deap_trust.evaluation.functions import UserFunctions
from deap_trust.evaluation.outcome import Outcome

__all__ = ["EvaluationError", "Evaluations", "Evaluator", "Outcome", "UserFunctions", "WorkersLost"]
