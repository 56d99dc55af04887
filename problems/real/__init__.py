"""Problems of the kinds that people bring: designs, schedules, fits and portfolios, with exact fronts."""

from .base import RealProblem
from .beam import Beam
from .campaign import Campaign
from .classifier import Classifier
from .control import Control, WideControl
from .deblur import Deblur
from .dispatch import Dispatch
from .driving import Driving
from .knapsack import Knapsack
from .lowpass import Lowpass
from .portfolio import Budget, EqualityBudget, Portfolio
from .pulse import Pulse
from .radiotherapy import Radiotherapy
from .redundancy import Redundancy

MAIN = (Portfolio, Budget, Control, Beam, Classifier, Deblur, Dispatch)
# These check the search, and are never used to tune it.
HELD_OUT = (Radiotherapy, Lowpass, Campaign, Pulse, Driving)
DISCRETE = (Knapsack, Redundancy)
VARIANTS = (WideControl, EqualityBudget)
REAL: dict[str, type[RealProblem]] = {
    problem.name: problem for problem in (*MAIN, *HELD_OUT, *DISCRETE, *VARIANTS)
}
