"""How the loop reaches its operators: through the toolbox's aliases.

An alias that still holds our own operator is run on arrays. Any other gets individuals, as DEAP gives them.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from deap_trust.api.individuals import IndividualType, genes_of, solutions_of
from deap_trust.api.operators import (
    archiveTrust,
    mutGroupedSparse,
    selCheckpoint,
    selConvergence,
    selPreference,
    varAnchorProbe,
)
from deap_trust.arrays import Floats, Indices
from deap_trust.core.solutions import Solutions
from deap_trust.engine.run import Run
from deap_trust.engine.steps import Steps
from deap_trust.taea.selection import feasible_first
from deap_trust.taea.trust import Trust, controls

DEFAULTS: dict[str, Callable[..., Any]] = {
    "trust": archiveTrust,
    "mutate": mutGroupedSparse,
    "probe": varAnchorProbe,
    "select": selConvergence,
    "stabilize": selCheckpoint,
    "diversify": selPreference,
}


class Aliases(Steps):
    """The six steps and the repair. Without a toolbox, every step is our own."""

    def __init__(
        self,
        toolbox: Any = None,
        kind: IndividualType | None = None,
        repair_rows: Callable[[Floats], Any] | None = None,
    ) -> None:
        self.toolbox = toolbox
        self.kind: Any = kind
        self.repair_rows = repair_rows

    def trust(self, run: Run) -> Trust:
        if self._is_ours("trust"):
            return super().trust(run)
        with seeded_globals(run.rng):
            trust = self.toolbox.trust(self.kind.evaluated(run.convergence, on_loan=True), run.progress)
        if isinstance(trust, Trust):
            return trust
        if not isinstance(trust, Real) or not 0 <= float(trust) <= 1:
            raise ValueError(f"toolbox.trust must return a number in [0, 1] or a Trust, not {trust!r}")
        return controls(float(trust), len(run.layout.all_groups), run.parameters)

    def mutate(self, run: Run, parents: Floats) -> Floats:
        if self._is_ours("mutate"):
            return super().mutate(run, parents)
        with seeded_globals(run.rng):
            results = [self.toolbox.mutate(parent) for parent in self.kind.unevaluated(parents)]
        if not all(isinstance(result, tuple | list) and len(result) == 1 for result in results):
            raise TypeError("toolbox.mutate must return a tuple of one individual, as DEAP's mutations do")
        return _points(run, [result[0] for result in results], "toolbox.mutate")

    def probe(self, run: Run) -> Floats:
        if self._is_ours("probe"):
            return super().probe(run)
        with seeded_globals(run.rng):
            return _points(
                run, self.toolbox.probe(self.kind.evaluated(run.convergence, on_loan=True)), "toolbox.probe"
            )

    def select(self, run: Run, pool: Solutions) -> Solutions:
        if self._is_ours("select"):
            return super().select(run, pool)
        return self._foreign_selection("select", run, pool)

    def diversify(self, run: Run, pool: Solutions) -> Solutions:
        if self._is_ours("diversify"):
            return super().diversify(run, pool)
        return self._foreign_selection("diversify", run, pool)

    def stabilize(self, run: Run, archive: Solutions) -> Solutions:
        if self._is_ours("stabilize"):
            return super().stabilize(run, archive)
        with seeded_globals(run.rng):
            kept = self.toolbox.stabilize(self.kind.evaluated(archive, on_loan=True), len(archive))
        return solutions_of(_some(kept, "stabilize"))

    def repair(self, run: Run, X: Floats) -> Floats:
        """The points after the user's repair, if there is one."""
        if self.repair_rows is None or not len(X):
            return X
        with seeded_globals(run.rng):
            return _points(run, self.repair_rows(X), "repair")

    def _is_ours(self, name: str) -> bool:
        if self.toolbox is None:
            return True
        alias = getattr(self.toolbox, name, None)
        if alias is None:
            raise ValueError(f"the toolbox has no {name!r}: call deap_trust.register, or register your own")
        bound = {"strategy": self.toolbox.strategy}
        return getattr(alias, "func", None) is DEFAULTS[name] and not alias.args and alias.keywords == bound

    def _foreign_selection(self, name: str, run: Run, pool: Solutions) -> Solutions:
        """DEAP's selections know no constraints, so they choose only among equally violating solutions."""

        def choose(rows: Indices, count: int) -> Indices:
            individuals = self.kind.evaluated(pool[rows], on_loan=True)
            for position, individual in enumerate(individuals):
                individual.pool_position = position  # unlike identity, this survives cloning
            with seeded_globals(run.rng):
                chosen = _some(getattr(self.toolbox, name)(individuals, count), name)
            if not all(hasattr(individual, "pool_position") for individual in chosen):
                raise ValueError(f"toolbox.{name} must return some of the individuals that it was given")
            return np.array([individual.pool_position for individual in chosen[:count]])

        return pool[feasible_first(pool.F, pool.violation, min(run.size, len(pool)), choose)]


def repair_each(repair: Callable[[Any], Any], wrap: Callable[[Floats], Any]) -> Callable[[Floats], list[Any]]:
    """A repair of a matrix, from one that returns a point, returns a tuple of it, or works in place."""

    def repaired(point: Any) -> Any:
        result = repair(point)
        if isinstance(result, tuple) and len(result) == 1 and hasattr(result[0], "__len__"):
            return result[0]
        return point if result is None else result

    return lambda X: [repaired(point) for point in wrap(X)]


@contextmanager
def seeded_globals(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generators, which DEAP's operators use, from `rng`; then put them back."""
    before = random.getstate(), np.random.get_state()
    seed = int(rng.integers(2**32))
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])


def _points(run: Run, points: Sequence[Any], source: str) -> Floats:
    if not hasattr(points, "__len__"):
        raise TypeError(f"{source} returned {points!r}, not points")
    X = genes_of(points, run.box.n_var, f"{source}'s point")
    if np.isnan(X).any():
        raise ValueError(f"{source} returned NaN at index {np.argwhere(np.isnan(X))[0, 1]}")
    return run.box.clip(X)


def _some(individuals: Any, name: str) -> list[Any]:
    if individuals is None or not len(individuals):
        raise ValueError(f"toolbox.{name} returned no individuals")
    return list(individuals)
