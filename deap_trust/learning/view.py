"""What a search may see of a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints
from deap_trust.core.layout import Layout
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.learning.findings import Findings
from deap_trust.learning.linearisation import Linearisation

LAST_PROGRESS = 0.9  # after this, the model needs the rest of the run to spread the front
PARENTS_REACH = 1.2  # in sizes of the front, from its ideal point: a little beyond it, so that it can grow

Offspring = tuple[Floats, Sequence[dict[str, Any] | None]]  # points, and their individuals' attributes


@dataclass(frozen=True)
class View:
    """The run at one moment, to be read and not written to. Every random draw comes from `rng`."""

    box: Box
    declared: Structure
    layout: Layout
    archive: Solutions  # the convergence archive, which is never empty here
    population: Solutions  # parents from both archives; eq. 12
    constraints: Constraints  # the columns of `Solutions.constraints`, and the declared linear constraints
    has_jac: bool  # whether a request for the Jacobian can be served
    has_slopes: bool  # and whether it covers the measured constraints
    rng: np.random.Generator
    size: int  # N, the capacity of the archive
    width: int  # the points wanted in a batch, from all searches together
    may_shorten: bool  # whether a batch may be shorter than that
    budget: int  # the evaluations that the whole run can expect
    used: int  # those made so far
    progress: float  # from 0 to 1
    findings: Findings | None  # the survey's, once it is done
    parabolas: Linearisation | None  # and its parabolas, if it moved every variable alone
    mutate: Callable[[Solutions], Offspring]  # the paper's operators, or the user's in their place
    probe: Callable[[], Offspring]

    @property
    def left(self) -> int:
        """The evaluations that the run can still expect."""
        return max(self.budget - self.used, 0)

    @property
    def is_ending(self) -> bool:
        """Whether it is too late for work that pays only through the model of the Pareto set."""
        return self.progress >= LAST_PROGRESS

    @property
    def front(self) -> Solutions:
        """The archive's nondominated members, without wild ends."""
        return self.archive.front

    @property
    def whole_parabolas(self) -> Linearisation | None:
        """The `parabolas`, unless the function has given further constraints since they were measured."""
        outputs = self.archive.F.shape[1] + len(self.constraints.is_equality)
        return self.parabolas if self.parabolas and len(self.parabolas.y) == outputs else None

    @property
    def suits_anchors(self) -> bool:
        """Whether a few variables place a solution on the front, and there is no `jac` to solve the rest."""
        return self.findings is not None and self.findings.has_few_front_variables and not self.has_jac

    def parents(self, count: int) -> Solutions:
        """Members of the population, each once before any comes twice."""
        pool = self._breeders
        return pool[(self.rng.integers(len(pool)) + np.arange(count)) % len(pool)]

    @cached_property
    def _breeders(self) -> Solutions:
        """Those near the stretch of the front that trades, and at least the nearest quarter."""
        pool = self.population or self.archive
        distance = self.archive.front_frame(pool.F).max(axis=1)
        return pool[distance <= max(PARENTS_REACH, np.sort(distance)[len(pool) // 4])]
