"""What passes between a run and its learner."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints
from deap_trust.core.layout import Layout
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure


@dataclass(frozen=True)
class View:
    """The run at one moment, to be read and not written to. Every random draw comes from `rng`."""

    box: Box
    declared: Structure
    layout: Layout
    archive: Solutions  # the convergence archive; empty while no point has had finite objectives
    unscored: Solutions  # until a feasible solution is found: the least violating points without objectives
    constraints: Constraints  # the columns of `Solutions.constraints`, and the declared linear constraints
    has_jac: bool  # whether `Proposal.jacobian_rows` can be served
    rng: np.random.Generator
    size: int  # N, the capacity of the archive
    width: int  # the points wanted in a generation, from all sources together
    elastic: bool  # whether a generation may be shorter than that; see `Proposal.company`
    budget: int  # the evaluations that the whole run can expect
    used: int  # those made so far
    progress: float  # from 0 to 1
    plain_rate: float  # the recent gain per evaluation of the sources that use nothing learned
    slopes: Floats = field(default_factory=lambda: np.empty(0))  # with integers, the portfolio's linear model
    declared_noisy: bool | None = None  # the user's word on noise, if any

    @property
    def left(self) -> int:
        """The evaluations that the run can still expect."""
        return max(self.budget - self.used, 0)


@dataclass(frozen=True)
class Proposal:
    """The points that the learner wants evaluated.

    Attributes:
        jacobian_rows: the rows of `X` at which it wants the Jacobian too.
        company: how many ordinary offspring should go with them, if the view is `elastic`. None fills the
            generation up to its `width`.
        noise_rows: the rows that measure the noise, and so are evaluated even if they repeat a point.
    """

    X: Floats
    jacobian_rows: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    company: int | None = None
    noise_rows: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
