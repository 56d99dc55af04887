"""Everything that changes during a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints, Values
from deap_trust.core.layout import Layout, first_layout
from deap_trust.core.parameters import Parameters
from deap_trust.core.projection import Projection
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.engine.feasibility import GaussNewton
from deap_trust.learning.learner import Learner
from deap_trust.learning.portfolio import Portfolio, Source
from deap_trust.learning.view import View
from deap_trust.taea.mutation import SparsePlan
from deap_trust.taea.trust import Trust

ASSUMED_GENERATIONS = 500  # the paper's T, for a run whose length nobody gave
MOST_IDLE = 100  # generations in a row that bring neither an evaluation with objectives nor less violation


@dataclass
class Batch:
    """A generation's points, before their results are in.

    Attributes:
        sources: the `Source` of each.
        wants_jacobian: where the learner asked for derivatives too.
        admitted: which meet the `keep_feasible` constraints, and so are evaluated. None until checked.
        screened: the values that this check found.
    """

    X: Floats
    sources: Indices
    wants_jacobian: Mask
    admitted: Mask | None = None
    screened: Values = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, X: Floats) -> "Batch":
        return cls(X, np.full(len(X), source), np.zeros(len(X), dtype=bool))

    @classmethod
    def joined(cls, parts: Sequence["Batch"], most: int | None = None) -> "Batch":
        """The first `most` points of all the parts."""
        columns = zip(*((part.X, part.sources, part.wants_jacobian) for part in parts), strict=True)
        X, sources, wants_jacobian = (np.concatenate(column)[:most] for column in columns)
        return cls(X, sources, wants_jacobian)

    def __len__(self) -> int:
        return len(self.X)

    @property
    def rows(self) -> Indices:
        """The points that are to be evaluated."""
        return np.arange(len(self)) if self.admitted is None else np.flatnonzero(self.admitted)

    @property
    def points(self) -> Floats:
        """Those points; not a copy, if they are all."""
        return self.X if self.admitted is None or self.admitted.all() else self.X[self.admitted]


@dataclass
class Results:
    """What was measured at a batch's `points`, row for row, with objectives as minimised.

    Attributes:
        extra_calls: evaluations beyond one for each point.
        njev: the calls of the user's `jac`.
    """

    F: Floats
    values: Values = field(default_factory=dict)
    jacobians: dict[int, Floats] = field(default_factory=dict)
    extra_calls: int = 0
    njev: int = 0


@dataclass
class Run:
    """The state of one run. Objectives are held as minimised: the user's values times `signs`."""

    box: Box
    parameters: Parameters
    size: int
    rng: np.random.Generator
    declared: Structure = field(default_factory=Structure)
    constraints: Constraints = field(default_factory=Constraints)
    has_jac: bool = False
    in_own_loop: bool = False
    learner: Learner | None = None
    portfolio: Portfolio | None = None
    signs: Floats | None = None
    max_evals: int | None = None
    ngen: int | None = None
    generation: int = -1  # the last one finished; 0 is the first population
    nevals: int = 0
    njev: int = 0
    failed: int = 0
    fruitless: int = 0  # generations that failed for no known reason, before any objectives were found
    idle: int = 0  # see MOST_IDLE
    least_violation: float = np.inf  # when `idle` was last set back
    rollbacks: int = 0
    trust: Trust = Trust(0.0, 1.0, 1, 0.0)
    convergence: Solutions = field(default_factory=Solutions.empty)
    preference: Solutions = field(default_factory=Solutions.empty)
    population: Solutions = field(default_factory=Solutions.empty)
    checkpoint: Solutions = field(default_factory=Solutions.empty)
    unscored: Solutions = field(default_factory=Solutions.empty)  # see `View`
    newton: GaussNewton | None = None
    pending: Batch | None = None
    plan: SparsePlan | None = None
    layout_revision: int = 0  # the learner's revision that `layout` and the residuals are from

    @property
    def progress(self) -> float:
        """The share of the run that has passed; eq. 20, or the share of the evaluations if that is more."""
        by_evaluations = self.nevals / self.max_evals if self.max_evals else 0.0
        if self.ngen is None and self.max_evals is not None:
            return min(by_evaluations, 1.0)
        last = (ASSUMED_GENERATIONS if self.ngen is None else self.ngen) - 1
        return min(max(by_evaluations, self.generation / max(last, 1)), 1.0)

    @property
    def budget(self) -> int:
        """The evaluations that the whole run can expect."""
        if self.ngen is None:
            return self.max_evals or self.size * ASSUMED_GENERATIONS
        return min(self.size * (self.ngen + 1), self.max_evals or 2**62)

    @property
    def width(self) -> int:
        """The offspring in a generation of a learned run: N, or fewer if the budget is small."""
        if self.ngen is not None:
            return self.size
        return min(max(self.budget // 40, 20), self.size)

    @property
    def elastic(self) -> bool:
        """Whether the learner may shorten a generation: not if the user counts or makes the generations."""
        return self.ngen is None and not self.in_own_loop

    @property
    def evaluations_left(self) -> int | None:
        return None if self.max_evals is None else max(self.max_evals - self.nevals, 0)

    @property
    def done(self) -> bool:
        out_of_generations = self.ngen is not None and self.generation >= self.ngen
        return out_of_generations or self.evaluations_left == 0 or self.stalled

    @property
    def stalled(self) -> bool:
        """Whether the constraints have kept every point from giving objectives for too long."""
        return self.idle >= MOST_IDLE

    def project(self, X: Floats) -> Floats:
        """The points, moved in place onto the declared linear constraints."""
        return X if self._projection is None else self._projection(X)

    @cached_property
    def _projection(self) -> Projection | None:
        linear = self.constraints.linear
        return None if linear is None else Projection(linear, self.box)

    @cached_property
    def layout(self) -> Layout:
        """The structure in force."""
        learned = self.learner.layout(self.box, self.declared) if self.learner else None
        return learned or first_layout(self.box, self.declared, self.parameters.n_groups)

    def renew_layout(self) -> None:
        """Take up what the learner has found since the last call, if anything."""
        if self.learner is None or self.learner.revision == self.layout_revision:
            return
        self.layout_revision = self.learner.revision
        self.__dict__.pop("layout", None)
        for solutions in (self.convergence, self.preference, self.population, self.checkpoint):
            solutions.residual[:] = np.nan

    @property
    def target_trust(self) -> float:
        """How far the target is believed: fully if declared, and by its record if learned."""
        if self.portfolio is None or self.declared.target is not None or self.layout.target is None:
            return 1.0
        return self.portfolio.model_trust

    def view(self) -> View:
        """What the learner and the portfolio may see."""
        return View(
            box=self.box,
            declared=self.declared,
            layout=self.layout,
            archive=self.convergence,
            unscored=self.unscored,
            constraints=self.constraints,
            has_jac=self.has_jac,
            rng=self.rng,
            size=self.size,
            width=self.width,
            elastic=self.elastic,
            budget=self.budget,
            used=self.nevals,
            progress=self.progress,
            plain_rate=self.portfolio.plain_rate if self.portfolio else 0.0,
        )
