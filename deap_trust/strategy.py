"""The object that holds a run, and steps it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats
from deap_trust.engine import generation
from deap_trust.engine.aliases import Aliases
from deap_trust.engine.guest import Guest
from deap_trust.engine.individuals import Species, genes_of, objectives_of
from deap_trust.engine.run import Batch, Run
from deap_trust.engine.settings import Settings
from deap_trust.learning.portfolio import Source
from deap_trust.limits import check_objectives
from deap_trust.operators.trust import Trust
from deap_trust.parameters import make_parameters
from deap_trust.saving.state import Journal, load_state, save_state
from deap_trust.solutions import Solutions
from deap_trust.structure.declared import Structure
from deap_trust.structure.learned import LearnedStructure


class Archive(NamedTuple):
    """Copies of some solutions: decision vectors, objective values and constraint violations."""

    X: Floats
    F: Floats
    violation: Floats


class Strategy:
    """A run of TRUST-TAEA, to be stepped with `ask` and `tell`, or DEAP's `generate` and `update`.

    Args:
        low, up: the bounds, as scalars or sequences.
        structure: "learned", "none", a `Structure`, or the `LearnedStructure` of an earlier run.
        n_var: the number of variables, if neither the bounds nor a population give it.
        pop_size: N. By default the size of the population that you bring, or 100.
        seed: fixes the run. If None, one is drawn from `random`.
        max_evals, ngen: the run's length, which paces the search. By default it is paced for 500 generations.
        parameters: those of docs/parameters.md.

    >>> strategy = Strategy(0, 1, n_var=20, max_evals=1000, seed=1)
    >>> while not strategy.done:
    ...     X = strategy.ask()
    ...     strategy.tell(np.column_stack([X[:, 0], 1 - X[:, 0] + X[:, 1:].sum(axis=1)]))
    >>> strategy.nevals
    1000
    """

    def __init__(
        self,
        low: Any,
        up: Any,
        structure: str | Structure | LearnedStructure = "learned",
        *,
        n_var: int | None = None,
        pop_size: int | None = None,
        seed: int | None = None,
        max_evals: int | None = None,
        ngen: int | None = None,
        **parameters: Any,
    ) -> None:
        self._settings = Settings(
            low, up, structure, n_var, pop_size, seed, max_evals, ngen, make_parameters(parameters)
        )
        self._guest = Guest(self._settings)
        self._aliases = Aliases()

    def ask(self) -> Floats:
        """The (n, D) points to evaluate next. They stay the same until `tell`; n is 0 once `done`."""
        return self._batch().X.copy()

    def tell(self, F: ArrayLike, violation: ArrayLike | None = None) -> None:
        """Take the (n, M) objectives, to be minimised, of the points asked for. NaN marks a failed point.

        `violation` has one value a point, 0 where the constraints are met.
        """
        self._tell(np.array(F, dtype=float), violation)

    def generate(self, ind_init: Callable[..., Any]) -> list[Any]:
        """`ask`, as individuals of the class `ind_init`."""
        return [ind_init(row) for row in self._batch().X.tolist()]

    def update(self, population: Sequence[Any]) -> None:
        """`tell`, from the individuals of `generate`, evaluated and in the same order."""
        if not len(population):
            return
        run, batch = self._waiting()
        signs = Species.of(population[0]).signs
        F, violation = objectives_of(population)
        if len(population) != len(batch.X):
            raise ValueError(f"expected the {len(batch.X)} individuals of generate, got {len(population)}")
        X = genes_of(population, run.box.n_var, "individual")  # they may have been repaired
        run.box.check_inside(X, "individual")
        batch.X = run.box.clip(X)
        if run.signs is not None and not np.array_equal(run.signs, signs):
            raise ValueError("the individuals' weights differ in number or sign from those of the run so far")
        run.signs = signs
        self._tell(F * signs, violation)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a state file; between `ask` and `tell` too."""
        guest = self._guest
        if guest.run is not None and not (guest.driven or guest.ended):
            raise RuntimeError("the run belongs to your own loop, which a state file cannot resume")
        save_state(path, guest.run or self._run, self._settings, Journal())

    def load(self, path: str | PathLike[str]) -> None:
        """Go on from the state file of a strategy that was made with the same arguments."""
        self._drive(load_state(path, self._settings)[0])

    @property
    def done(self) -> bool:
        """Whether `max_evals` or `ngen` has been reached."""
        return self._guest.run is not None and self._guest.run.done

    @property
    def nevals(self) -> int:
        """The evaluations so far."""
        return self._guest.run.nevals if self._guest.run else 0

    @property
    def generation(self) -> int:
        """The last generation finished. The first population is generation 0."""
        return self._guest.run.generation if self._guest.run else -1

    @property
    def trust(self) -> Trust | None:
        """The latest archive trust and its controls."""
        return self._guest.run.trust if self._guest.run else None

    @property
    def convergence_archive(self) -> Archive:
        """C in the paper."""
        return self._readable(lambda run: run.convergence)

    @property
    def preference_archive(self) -> Archive:
        """A in the paper."""
        return self._readable(lambda run: run.preference)

    def front(self) -> Archive:
        """The convergence archive's nondominated members, or its least violating; sorted by objective."""

        def best(run: Run) -> Solutions:
            members = run.convergence[run.convergence.nondominated]
            return members[np.lexsort(members.F.T[::-1])]

        return self._readable(best)

    @property
    def structure(self) -> LearnedStructure | None:
        """What has been learned so far, or None if nothing has."""
        return LearnedStructure._of(self._guest.run) if self._guest.run else None

    @property
    def _run(self) -> Run:
        if not self._guest.driven or self._guest.run is None:
            return self._drive(self._settings.start())
        return self._guest.run

    def _drive(self, run: Run) -> Run:
        self._guest = Guest(self._settings, run)
        return run

    def _release(self) -> None:
        """Keep the run readable, and let the operators follow a user's loop again."""
        if self._guest.driven:
            self._guest.driven, self._guest.ended = False, True
        self._aliases = Aliases()

    def _overridden(self, **given: Any) -> Settings:
        return replace(self._settings, **{name: value for name, value in given.items() if value is not None})

    def _batch(self) -> Batch:
        run = self._run
        if run.done:
            return Batch(np.empty((0, run.box.n_var)), np.empty(0, dtype=int))
        batch = run.pending or generation.propose(run, self._aliases)
        run.pending = Batch(batch.X[: run.evaluations_left], batch.sources[: run.evaluations_left])
        return run.pending

    def _waiting(self) -> tuple[Run, Batch]:
        run = self._guest.run
        if run is None or run.pending is None or not self._guest.driven:
            raise RuntimeError("there are no points waiting for results: call ask or generate first")
        return run, run.pending

    def _tell(self, values: Floats, violation: ArrayLike | None, extra_calls: int = 0) -> Solutions:
        """Finish a generation with the user's own objective values, and return all its offspring."""
        run, batch = self._waiting()
        F, violations = _checked_results(run, values, violation, len(batch.X))
        offspring = generation.review(run, batch, F, violations)
        generation.absorb(run, self._aliases, offspring)
        run.pending = None
        run.nevals += len(F) + extra_calls
        run.generation += 1
        return Solutions.of(batch.X, F, violations)

    def _begin(self, run: Run, starts: Floats, known: Solutions) -> None:
        """Open a run with unevaluated `starts` and evaluated solutions, filled up with random points."""
        self._drive(run)
        run.population = known[known.finite]
        filling = run.box.sample(max(run.size - len(starts) - len(known), 0), run.rng)
        X = self._aliases.repair(run, np.concatenate([run.box.clip(starts), filling]))
        run.pending = Batch(X, np.full(len(X), Source.RANDOM))

    def _readable(self, pick: Callable[[Run], Solutions]) -> Archive:
        run = self._guest.run
        if run is None or run.signs is None or not len(run.convergence):
            return Archive(np.empty((0, run.box.n_var if run else 0)), np.empty((0, 0)), np.empty(0))
        solutions = pick(run)
        F = solutions.F.reshape(-1, len(run.signs)) * run.signs
        return Archive(solutions.X, F, solutions.violation.copy())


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
