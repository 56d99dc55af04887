"""Who steps a strategy's run: the engine, through ask and tell, or the user's own loop."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats
from deap_trust.core.limits import check_objectives
from deap_trust.core.solutions import Solutions
from deap_trust.engine import generation
from deap_trust.engine.own_loop import OwnLoop
from deap_trust.engine.run import Batch, Run
from deap_trust.engine.settings import Settings
from deap_trust.engine.steps import Steps


class Driver:
    """The inside of a `Strategy`, which the entry points and the operators share. It is not public.

    Attributes:
        run: the latest run. It stays readable after its loop has ended, until a call begins a new one.
        loop: what serves the operators, or None if no run is under way.
        probes: the individuals last handed out by `varAnchorProbe`, whose fitness the next call reads.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.steps = settings, Steps()
        self.run: Run | None = None
        self.loop: OwnLoop | None = None
        self.probes: list[Any] = []

    @property
    def stepping(self) -> bool:
        """Whether the engine is stepping a run."""
        return self.loop is not None and self.loop.passive

    def take_over(self, run: Run) -> Run:
        """Let the engine step `run` from now on."""
        self.run, self.loop, self.probes = run, OwnLoop(run, passive=True), []
        return run

    def stepped_run(self) -> Run:
        """The run that the engine steps; a new one if there is none."""
        return self.run if self.run is not None and self.stepping else self.take_over(self.settings.start())

    def release(self) -> None:
        """Keep the run readable, and let the operators follow a user's loop again."""
        if self.stepping:
            self.loop = None
        self.steps = Steps()

    def own_loop(self, n_var: int, size: int | None = None) -> OwnLoop:
        """What serves an operator that was called with `size` individuals of `n_var` variables."""
        if self.loop is None:
            self.run = self.settings.start(n_var, size)
            self.loop = OwnLoop(self.run, passive=False)
        if n_var != self.loop.run.box.n_var:
            raise ValueError(f"expected individuals of {self.loop.run.box.n_var} variables, got {n_var}")
        return self.loop

    def ask(self) -> Batch:
        return generation.ask(self.stepped_run(), self.steps)

    def waiting(self) -> tuple[Run, Batch]:
        """The run, and its batch that has no results yet."""
        if self.run is None or self.run.pending is None or not self.stepping:
            raise RuntimeError("there are no points waiting for results: call ask or generate first")
        return self.run, self.run.pending

    def tell(self, values: Floats, violation: ArrayLike | None, extra_calls: int = 0) -> Solutions:
        """Finish a generation with the user's own objective values, and return all its offspring."""
        run, batch = self.waiting()
        offspring = Solutions.of(batch.X, *_checked_results(run, values, violation, len(batch)))
        generation.tell(run, self.steps, batch, offspring, extra_calls)
        return offspring


def _checked_results(
    run: Run, values: Floats, violation: ArrayLike | None, count: int
) -> tuple[Floats, Floats]:
    if values.ndim != 2 or len(values) != count:
        raise ValueError(f"expected objectives of shape ({count}, M), a row a point, got {values.shape}")
    violations = np.zeros(count) if violation is None else np.maximum(np.array(violation, dtype=float), 0)
    if violations.shape != (count,):
        raise ValueError(f"expected {count} violations, one a point, got shape {violations.shape}")
    violations[np.isnan(violations)] = np.inf
    if values.shape[1] == 0:  # every evaluation failed
        return np.full((count, 1 if run.signs is None else len(run.signs)), np.nan), violations
    if run.signs is None:
        check_objectives(values.shape[1])
        run.signs = np.ones(values.shape[1])
    if values.shape[1] != len(run.signs):
        raise ValueError(f"expected {len(run.signs)} objectives, got {values.shape[1]}")
    return values * run.signs, violations
