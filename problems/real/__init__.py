"""Problems of the kinds that people bring: designs, schedules, fits and portfolios, with exact fronts."""

from .base import RealProblem
from .beam import Beam
from .classifier import Classifier
from .control import Control
from .deblur import Deblur
from .dispatch import Dispatch
from .portfolio import Budget, Portfolio

REAL: dict[str, type[RealProblem]] = {
    problem.name: problem for problem in (Portfolio, Budget, Control, Beam, Classifier, Deblur, Dispatch)
}
