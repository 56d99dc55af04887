"""What the schedule knows of a method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deap_trust.learning.anchors.methods.start import Assignment, Best, Group, Start
from deap_trust.learning.requests import Requests


@dataclass(frozen=True)
class Method:
    """A way to improve one group of an anchor's variables. A gain of 1 is the whole way to the ideal point.

    Attributes:
        name: what a state file calls it.
        run: a generator. It may depend only on its arguments and the results that it is sent, because a
            resumed run replays it.
        cost: about how many evaluations one pass over a group takes; infinite where it does not apply.
        first_gain: what the first pass should gain. With the cost, it sets the order of first tries.
        repeat_share: the share of a gain that the next pass should bring.
        routine: it is cheap enough to be tried at each new anchor, however little it has earned.
    """

    name: str
    run: Callable[[Start, Assignment, np.random.Generator], Requests[Best]]
    cost: Callable[[Group], float]
    first_gain: float
    repeat_share: float
    routine: bool = False
