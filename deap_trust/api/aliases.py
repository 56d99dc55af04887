"""How the loop reaches its operators: through the toolbox's aliases.

An alias that still holds our own operator is run on arrays. Any other gets individuals, as DEAP gives them.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from numbers import Real
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from deap import tools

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
from deap_trust.core.quiet import seeded_globals
from deap_trust.core.solutions import Solutions
from deap_trust.engine.batch import Batch
from deap_trust.engine.run import Run
from deap_trust.engine.steps import Steps
from deap_trust.evaluation.individuals import HISTORY_INDEX, attributes_of
from deap_trust.learning.paper import Mutation, Probes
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
        repair: Callable[[Any], Any] | None = None,
        vectorized: bool = False,
    ) -> None:
        self.toolbox = toolbox
        self.kind: Any = kind
        self.user_repair, self.vectorized, self.repairs = repair, vectorized, repair is not None
        self.genealogy = _genealogy_of(toolbox)

    def __getstate__(self) -> dict[str, Any]:
        """Without the rest of the toolbox, whose `map` or `evaluate` may not pickle."""
        names = ("strategy", *DEFAULTS)
        used = self.toolbox and SimpleNamespace(**{name: getattr(self.toolbox, name) for name in names})
        return {**vars(self), "toolbox": used}

    def trust(self, run: Run) -> Trust:
        if self._is_ours("trust"):
            return super().trust(run)
        with _seeded(run):
            trust = self.toolbox.trust(self.kind.evaluated(run.convergence, on_loan=True), run.progress)
        if isinstance(trust, Trust):
            return trust
        if not isinstance(trust, Real) or not 0 <= float(trust) <= 1:
            raise ValueError(f"toolbox.trust must return a number in [0, 1] or a Trust, not {trust!r}")
        return controls(float(trust), len(run.layout.all_groups), run.parameters)

    def breed(self, run: Run, parents: Solutions) -> Batch:
        if self._is_ours("mutate"):
            return super().breed(run, parents)
        clones = self.kind.unevaluated(parents.rows, [each.attributes for each in parents.details])
        with _seeded(run):
            results = [self.toolbox.mutate(clone) for clone in clones]
        if not all(isinstance(result, tuple | list) and len(result) == 1 for result in results):
            raise TypeError("toolbox.mutate must return a tuple of one individual, as DEAP's mutations do")
        return _batch(run, Mutation.name, [result[0] for result in results], "toolbox.mutate")

    def probes(self, run: Run) -> Batch:
        if self._is_ours("probe"):
            return super().probes(run)
        with _seeded(run):
            probes = self.toolbox.probe(self.kind.evaluated(run.convergence, on_loan=True))
        return _batch(run, Probes.name, probes, "toolbox.probe")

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
        with _seeded(run):
            kept = self.toolbox.stabilize(self.kind.evaluated(archive, on_loan=True), len(archive))
        return solutions_of(_some(kept, "stabilize"), run.box)

    def repair(self, run: Run, batch: Batch) -> None:
        if self.user_repair is not None and len(batch):
            self._repair(run, batch, self.user_repair)
        if self.genealogy is not None:
            self._enter_in(self.genealogy, batch)

    def _enter_in(self, genealogy: Any, batch: Batch) -> None:
        """Give an entry of its own to each point that no decorated operator has left as it is."""
        for row, individual in enumerate(self.kind.unevaluated(batch.X, batch.attributes)):
            entry = genealogy.genealogy_history.get(getattr(individual, HISTORY_INDEX, None))
            if entry is None or list(entry) != list(individual):
                genealogy.update([individual])
                batch.attributes[row] = attributes_of(individual)

    def _repair(self, run: Run, batch: Batch, repair: Callable[[Any], Any]) -> None:
        with _seeded(run):
            if self.kind is not None:
                individuals = self.kind.unevaluated(batch.X, batch.attributes)
                points = [_repaired(repair, each) for each in individuals]
                pairs = zip(points, batch.attributes, strict=True)
                batch.attributes[:] = [attributes_of(new) or old for new, old in pairs]
            elif self.vectorized:
                points = _all_repaired(repair, run.box.to_user(batch.X))
            else:
                points = [_repaired(repair, x) for x in run.box.to_user(batch.X)]
        batch.X = _points(run, points, "repair")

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
            with _seeded(run):
                chosen = _some(getattr(self.toolbox, name)(individuals, count), name)
            if not all(hasattr(individual, "pool_position") for individual in chosen):
                raise ValueError(f"toolbox.{name} must return some of the individuals that it was given")
            return np.array([individual.pool_position for individual in chosen[:count]])

        return pool[feasible_first(pool.F, pool.violation, min(run.size, len(pool)), choose)]


def _genealogy_of(toolbox: Any) -> Any:
    """The `tools.History` whose decorator is on one of the aliases, if any."""
    functions = [getattr(alias, "func", None) for alias in getattr(toolbox, "__dict__", {}).values()]
    for function in functions:  # which grow by those that each one wraps
        for cell in getattr(function, "__closure__", None) or ():
            with suppress(ValueError):  # the cell is empty
                if isinstance(held := cell.cell_contents, tools.History):
                    return held
                if isinstance(held, FunctionType) and held not in functions:
                    functions.append(held)
    return None


def _repaired(repair: Callable[[Any], Any], point: Any) -> Any:
    """A repair may return the point, return a tuple of it, or work in place."""
    result = repair(point)
    if isinstance(result, tuple) and len(result) == 1 and hasattr(result[0], "__len__"):
        return result[0]
    return point if result is None else result


def _all_repaired(repair: Callable[[Floats], Any], X: Floats) -> Any:
    result = repair(X)
    if result is not None and np.shape(result) != X.shape:
        raise ValueError(f"repair returned shape {np.shape(result)}; expected {X.shape}")
    return X if result is None else result


def _seeded(run: Run) -> AbstractContextManager[None]:
    return seeded_globals(int(run.rng.integers(2**32)))


def _batch(run: Run, source: str, individuals: Sequence[Any], name: str) -> Batch:
    return Batch.of(source, _points(run, individuals, name), [attributes_of(each) for each in individuals])


def _points(run: Run, points: Sequence[Any], source: str) -> Floats:
    if not hasattr(points, "__len__"):
        raise TypeError(f"{source} returned {points!r}, not points")
    X = genes_of(points, run.box.n_var, f"{source}'s point")
    if np.isnan(X).any():
        raise ValueError(f"{source} returned NaN at {run.box.place(np.argwhere(np.isnan(X))[0, 1])}")
    return run.box.clip(run.box.from_user(X))


def _some(individuals: Any, name: str) -> list[Any]:
    if individuals is None or not len(individuals):
        raise ValueError(f"toolbox.{name} returned no individuals")
    return list(individuals)
