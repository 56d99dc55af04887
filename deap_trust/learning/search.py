"""What every search is: it bids for evaluations, proposes points and hears their results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.solutions import Solutions
from deap_trust.learning.gain import Gains
from deap_trust.learning.view import View


class Bid(NamedTuple):
    """A search's offer for the next batch. It says nothing of past gains, which the allocator keeps.

    Attributes:
        prior: the gain per evaluation that it expects of its first tries.
        trial: the evaluations that it takes to judge the search. The prior fades over so many, and the record
            is at least as long. With 0, the prior is a forecast for the next step, and is taken as it is.
        cost: the evaluations of its next step; 0 if it makes any number of points, each for its own sake.
        waiting: the points that its steps under way are waiting for.
    """

    prior: float = 0
    trial: float = 0
    cost: float = 0
    waiting: int = 0


@dataclass(frozen=True)
class Proposal:
    """Points to evaluate, in search units. A flag is one value for all, or one for each.

    Attributes:
        parents: whose heritable attributes they get, unless they bring `attributes` of their own.
        labels: numbers that come back with the results.
        exact: they must be evaluated as they are: not moved onto linear constraints, nor replaced as repeats.
        candidate: they go to the archives. The others are measurements, and go there only if they gain.
        jacobian: the user's derivatives are wanted there too.
        repeat: they measure noise, and so are evaluated even if they repeat a point.
    """

    X: Floats
    parents: Solutions | None = None
    attributes: Sequence[dict[str, Any] | None] = ()
    labels: Indices | int = 0
    exact: Mask | bool = False
    candidate: Mask | bool = True
    jacobian: Mask | bool = False
    repeat: Mask | bool = False


@dataclass(frozen=True)
class Feedback:
    """A whole batch with its results, as one search hears it. Failed points have objectives of NaN.

    Attributes:
        own: the rows that this search proposed, in order. Repeats and the end of the budget may cost some.
        labels: those of its own rows.
        jacobians: by row, where one was asked for and given.
    """

    points: Solutions
    own: Indices
    labels: Indices
    gains: Gains
    jacobians: dict[int, Floats]


@dataclass
class Search:
    """A way to find better points. Its fields are its state, and are saved by name.

    Attributes:
        name: what users and state files call it.
        learns: it measures before it moves, and `use_learning=False` switches it off.
    """

    name: ClassVar[str]
    learns: ClassVar[bool] = False

    def bid(self, view: View) -> Bid | None:
        """None while it does not apply. It changes nothing."""
        return Bid()

    def propose(self, view: View, count: int) -> Proposal:
        """At most `count` points."""
        raise NotImplementedError

    def observe(self, view: View, feedback: Feedback) -> bool:
        """Hear a batch's results, which the archive has taken in. Returns whether a step has ended."""
        return True
