"""Everything that changes during a run."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.layout import Layout, first_layout
from deap_trust.core.parameters import Parameters
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.learning.learner import Learner
from deap_trust.learning.portfolio import Portfolio, Source
from deap_trust.learning.view import View
from deap_trust.taea.mutation import SparsePlan
from deap_trust.taea.trust import Trust

ASSUMED_GENERATIONS = 500  # the paper's T, for a run whose length nobody gave


@dataclass
class Batch:
    """Points that were asked for and are not yet evaluated, with the `Source` of each."""

    X: Floats
    sources: Indices

    @classmethod
    def of(cls, parts: dict[Source, Floats]) -> "Batch":
        return cls(
            np.concatenate(list(parts.values())), np.repeat(list(parts), [len(X) for X in parts.values()])
        )

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, which: slice) -> "Batch":
        return Batch(self.X[which], self.sources[which])


@dataclass
class Run:
    """The state of one run. Objectives are held as minimised: the user's values times `signs`."""

    box: Box
    parameters: Parameters
    size: int
    rng: np.random.Generator
    declared: Structure = field(default_factory=Structure)
    learner: Learner | None = None
    portfolio: Portfolio | None = None
    signs: Floats | None = None
    max_evals: int | None = None
    ngen: int | None = None
    generation: int = -1  # the last one finished; 0 is the first population
    nevals: int = 0
    failed: int = 0
    rollbacks: int = 0
    trust: Trust = Trust(0.0, 1.0, 1, 0.0)
    convergence: Solutions = field(default_factory=Solutions.empty)
    preference: Solutions = field(default_factory=Solutions.empty)
    population: Solutions = field(default_factory=Solutions.empty)
    checkpoint: Solutions = field(default_factory=Solutions.empty)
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
    def evaluations_left(self) -> int | None:
        return None if self.max_evals is None else max(self.max_evals - self.nevals, 0)

    @property
    def done(self) -> bool:
        out_of_generations = self.ngen is not None and self.generation >= self.ngen
        return out_of_generations or self.evaluations_left == 0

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
            rng=self.rng,
            size=self.size,
            width=self.width,
            budget=self.budget,
            used=self.nevals,
            progress=self.progress,
            plain_rate=self.portfolio.plain_rate if self.portfolio else 0.0,
        )
