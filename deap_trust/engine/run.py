"""Everything that changes during a run."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints
from deap_trust.core.layout import Layout, first_layout
from deap_trust.core.parameters import Parameters
from deap_trust.core.projection import Projection
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.engine.batch import Batch
from deap_trust.engine.clock import Clock
from deap_trust.engine.feasibility import GaussNewton
from deap_trust.engine.history import Log
from deap_trust.engine.memory import Memory
from deap_trust.engine.noise import RESERVED_SHARE, Remeasurement, is_appreciable
from deap_trust.engine.options import Options
from deap_trust.engine.penalties import Penalties
from deap_trust.engine.trend import Trend
from deap_trust.learning.gain import Ledger
from deap_trust.learning.learner import Learner
from deap_trust.taea.mutation import SparsePlan
from deap_trust.taea.trust import Trust

ASSUMED_GENERATIONS = 500  # the paper's T, for a run whose length nobody gave
MOST_IDLE = 100  # generations in a row that bring neither an evaluation with objectives nor less violation
MOST_STALE = 30  # generations in a row of nothing but repeats, though random points were tried too


@dataclass
class Run:
    """The state of one run. Objectives are held as minimised: the user's values times `signs`."""

    box: Box
    parameters: Parameters
    size: int
    rng: np.random.Generator
    declared: Structure = field(default_factory=Structure)
    options: Options = field(default_factory=Options)
    constraints: Constraints = field(default_factory=Constraints)
    in_own_loop: bool = False
    learner: Learner | None = None  # None in the paper's own algorithm
    ledger: Ledger = field(default_factory=Ledger)
    signs: Floats | None = None
    heritable: dict[str, Any] = field(default_factory=dict)  # attributes for all offspring, and defaults
    generation: int = -1  # the last one finished; 0 is the first population
    nevals: int = 0
    njev: int = 0
    failed: int = 0
    fruitless: int = 0  # generations that failed for no known reason, before any objectives were found
    idle: int = 0  # see MOST_IDLE
    least_violation: float = np.inf  # when `idle` was last set back
    stale: int = 0  # see MOST_STALE
    rollbacks: int = 0
    trust: Trust = Trust(0.0, 1.0, 1, 0.0)
    convergence: Solutions = field(default_factory=Solutions.empty)
    preference: Solutions = field(default_factory=Solutions.empty)
    population: Solutions = field(default_factory=Solutions.empty)
    checkpoint: Solutions = field(default_factory=Solutions.empty)
    unscored: Solutions = field(default_factory=Solutions.empty)  # least violating, without objectives
    newton: GaussNewton | None = None
    memory: Memory | None = None  # only where repeats are likely: with integers or a repair
    remeasurement: Remeasurement | None = None
    trend: Trend = field(default_factory=Trend)
    converged_at: int | None = None  # the evaluations at which `tol` was met
    clock: Clock = field(default_factory=Clock)
    penalties: Penalties = field(default_factory=Penalties)
    shunned: Mask | None = None  # (2, D): the lower and upper bounds on which the function has raised
    slopes_fall_short: bool = False  # the function has constraints of its own, which have no derivatives
    history: list[Log] | None = None
    starts: Batch | None = None  # the part of the first population that has not been handed out yet
    pending: Batch | None = None
    plan: SparsePlan | None = None
    layout_revision: int = 0  # the learner's revision that `layout` and the residuals are from

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which holds closures and solvers."""
        return {name: value for name, value in vars(self).items() if name not in ("layout", "_projection")}

    @property
    def limit(self) -> int | None:
        """The evaluations at which `max_evals`, `max_time` or `tol` ends the run, as far as is known."""
        last = self.converged_at
        if last is not None and (self.remeasurement is not None or self.noisy):
            last += int(RESERVED_SHARE * last)
        limits = [each for each in (self.options.max_evals, self.clock.limit, last) if each is not None]
        return min(limits, default=None)

    @property
    def progress(self) -> float:
        """The share of the run that has passed; eq. 20, or the share of the evaluations if that is more."""
        limit, ngen = self.limit, self.options.ngen
        by_evaluations = self.nevals / (limit - self.reserve) if limit else 0.0
        if ngen is None and limit is not None:
            return min(by_evaluations, 1.0)
        last = (ASSUMED_GENERATIONS if ngen is None else ngen) - 1
        return min(max(by_evaluations, self.generation / max(last, 1)), 1.0)

    @property
    def budget(self) -> int:
        """The evaluations that the whole run can expect."""
        if self.options.ngen is None:
            return self.limit or self.size * ASSUMED_GENERATIONS
        return min((self.options.batch_size or self.size) * (self.options.ngen + 1), self.limit or 2**62)

    @property
    def width(self) -> int:
        """The offspring in a generation: `batch_size` or N; fewer in a learned run on a small budget."""
        if self.options.batch_size or self.options.ngen is not None or self.learner is None:
            return self.options.batch_size or self.size
        return min(max(self.budget // 40, 20), self.size)

    @property
    def may_shorten(self) -> bool:
        """Whether a generation may be shorter than that: not if the user counts, sizes or makes them."""
        return self.options.ngen is None and self.options.batch_size is None and not self.in_own_loop

    @property
    def evaluations_left(self) -> int | None:
        return None if (limit := self.limit) is None else max(limit - self.nevals, 0)

    @property
    def done(self) -> bool:
        out_of_generations = self.options.ngen is not None and self.generation >= self.options.ngen
        return out_of_generations or self.evaluations_left == 0 or self.stalled or self.exhausted

    @property
    def exhausted(self) -> bool:
        """Whether no point is left to evaluate, for the first time or to average out its noise."""
        return self.out_of_points and not self.remeasuring

    @property
    def out_of_points(self) -> bool:
        return self.memory is not None and (len(self.memory) >= self.box.n_points or self.stale >= MOST_STALE)

    @property
    def noisy(self) -> bool:
        """Whether the objectives are noisy: by the user's word, or else by the survey's measurement."""
        if not len(self.convergence) or self.options.noisy is not None:
            return bool(len(self.convergence) and self.options.noisy)
        surveyed = self.learner and self.learner.surveyed
        noise = surveyed.findings.noise if surveyed else None
        return noise is not None and any(noise.tolist()) and is_appreciable(noise, self.convergence)

    @property
    def reserve(self) -> int:
        """The evaluations that are kept for measuring the final candidates again."""
        measuring = self.remeasurement is not None or self.noisy
        return int(RESERVED_SHARE * self.budget) if measuring and not self.in_own_loop else 0

    @property
    def expected_left(self) -> float:
        """The evaluations that the limit and `ngen` leave."""
        ngen = self.options.ngen
        by_generations = np.inf if ngen is None else (ngen - self.generation) * self.width
        return min(by_generations, np.inf if self.evaluations_left is None else self.evaluations_left)

    @property
    def remeasuring(self) -> bool:
        """Whether the search is over, and the next batch measures its results again."""
        if self.out_of_points:
            return self.reserve > (self.remeasurement.tries.sum() if self.remeasurement else 0)
        # The evaluations that fit in the time are an estimate, whose changes must not start the search again.
        leeway = 2 if self.remeasurement is not None and self.options.max_time else 1
        return 0 < self.expected_left <= leeway * self.reserve

    @property
    def stalled(self) -> bool:
        """Whether the constraints have kept every point from giving objectives for too long."""
        return self.idle >= MOST_IDLE

    def whole_history(self) -> Log | None:
        """The history in one piece, if one is kept."""
        if self.history is None:
            return None
        if len(self.history) > 1:
            self.history = [Log.joined(self.history)]
        return self.history[0]

    def project(self, X: Floats) -> Floats:
        """The points, moved in place onto the declared linear constraints, with whole integers."""
        if self._projection is None:
            return self.box.round(X, self.rng)
        X = self._projection(X)
        return self._projection.mend(self.box.round(X, self.rng), self.rng) if self.box.integer.any() else X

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
        if self.learner is None or self.declared.target is not None or self.layout.target is None:
            return 1.0
        return self.learner.model_trust
