"""The object that holds a run, and steps it."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.api.changes import changed_constraints
from deap_trust.api.constraints import measure
from deap_trust.api.driver import Driver, minimised
from deap_trust.api.individuals import IndividualType, constraints_of, objectives_of, points_of
from deap_trust.api.result import Result, front_of, result_of
from deap_trust.api.saving import locked
from deap_trust.arrays import Floats
from deap_trust.core.constraints import EQUALITY_TOL, Kind
from deap_trust.core.container import StateFileError
from deap_trust.core.parameters import make_parameters
from deap_trust.core.solutions import Details, Solutions
from deap_trust.core.structure import Structure
from deap_trust.engine.generation import begin
from deap_trust.engine.memory import keys_of
from deap_trust.engine.run import Run
from deap_trust.engine.settings import Settings
from deap_trust.engine.state import RunLog, SavedState, save_state
from deap_trust.evaluation import Outcome, make_individual
from deap_trust.evaluation.outcome import BadResult, read_constraints, read_info, read_info_rows
from deap_trust.learning.learned import LearnedStructure
from deap_trust.taea.trust import Trust

if TYPE_CHECKING:
    import pandas


class Archive(NamedTuple):
    """Copies of some solutions, as a named tuple.

    Attributes:
        X: the (n, D) variables.
        F: the (n, M) objectives, in your own signs.
        violation: n sums of the amounts by which the constraints are missed.

    >>> import deap_trust
    >>> strategy = deap_trust.Strategy([0, 0], [1, 1], pop_size=10)
    >>> strategy.tell(strategy.ask())
    >>> X, F, violation = strategy.convergence_archive
    >>> F.shape
    (10, 2)
    """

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
        max_evals, ngen: the run's length, which paces the search. Without either, it is paced for 500
            generations and goes on for as long as you ask.
        constraints, equality_tol, jac: as for `minimize`. The strategy calls these functions itself, on one
            point at a time. Constraints that come out of your own evaluation go to `tell` instead.
        integrality, log_scale, batch_size, noisy, history: as for `minimize`.
        parameters: those of docs/parameters.md.

    >>> import deap_trust
    >>> strategy = deap_trust.Strategy(0, 1, n_var=20, max_evals=1000, seed=1)
    >>> while not strategy.done:
    ...     strategy.tell([(x[0], 1 - x[0] + x[1:].sum()) for x in strategy.ask()])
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
        constraints: Any = None,
        equality_tol: float = EQUALITY_TOL,
        jac: Callable[..., Any] | None = None,
        integrality: Any = None,
        log_scale: Any = None,
        batch_size: int | None = None,
        noisy: bool | None = None,
        history: bool | Callable[[Any], object] = False,
        **parameters: Any,
    ) -> None:
        chosen = make_parameters(parameters)
        search = (equality_tol, integrality, log_scale, batch_size, noisy, history)
        settings = Settings(low, up, structure, n_var, pop_size, seed, max_evals, ngen, chosen, *search)
        self.driver = Driver(settings, constraints, jac)

    def ask(self) -> Floats:
        """The points to evaluate next. They stay the same until `tell`.

        Returns:
            An (n, D) array. n varies unless there is a `batch_size`, and is 0 once `done`.
        """
        return self.driver.ask().copy()

    def tell(
        self,
        F: ArrayLike,
        violation: ArrayLike | None = None,
        *,
        constraints: ArrayLike | None = None,
        equalities: ArrayLike | None = None,
        info: Any = None,
    ) -> None:
        """Take the results of the points asked for, a row a point.

        Args:
            F: the (n, M) objectives, to be minimised, or an `Outcome` of such arrays. NaN marks a point
                without objectives.
            violation: one value a point, 0 where the constraints are met. The search does better when it is
                told the values one by one instead.
            constraints: (n, K) values that are at most 0 when met.
            equalities: (n, E) values that are 0 when met.
            info: a dict for each point, or a dict of columns, to be kept with the solutions.
        """
        if isinstance(F, Outcome):
            if not (constraints is None and equalities is None and info is None):
                raise ValueError("give the constraints and info in the Outcome or as arguments, not both")
            F, constraints, equalities, info = F.objectives, F.constraints, F.equalities, F.info
        objectives = np.array(F, dtype=float)
        if objectives.ndim == 3 and 1 in objectives.shape[1:]:  # each row is a model's prediction
            objectives = objectives.reshape(len(objectives), max(objectives.shape[1:]))
        if self.done and objectives.shape[:1] == (0,):  # the run ended inside `ask`
            return
        run, batch = self.driver.waiting()
        count, values = len(batch.rows), {}
        if objectives.ndim != 2 or len(objectives) != count:
            raise ValueError(
                f"expected objectives of shape ({count}, M), a row a point, got {objectives.shape}"
            )
        if violation is not None:
            summed = np.maximum(np.array(violation, dtype=float), 0)
            if summed.shape != (count,):
                raise ValueError(f"expected {count} violations, one a point, got shape {summed.shape}")
            values[Kind.SUMMED] = summed[:, None]
        for kind, given in ((Kind.INEQUALITY, constraints), (Kind.EQUALITY, equalities)):
            if given is not None:
                values[kind] = read_constraints(given, count, kind == Kind.EQUALITY)
        details = [] if info is None else [Details(each) for each in read_info_rows(info, count)]
        self.driver.tell(minimised(run, objectives), values, details)

    def generate(self, ind_init: Callable[..., Any]) -> list[Any]:
        """`ask`, for DEAP's `eaGenerateUpdate`.

        Args:
            ind_init: makes an individual from a list of values.

        Returns:
            A list of individuals.
        """
        X, integer = self.driver.ask(), self.driver.stepped_run().box.integer
        return [ind_init(make_individual(list, x, integer if integer.any() else None)) for x in X]

    def update(self, population: Sequence[Any]) -> None:
        """`tell`, for DEAP's `eaGenerateUpdate`.

        Args:
            population: the individuals of `generate`, evaluated and in the same order. Their attributes
                `constraint_values` and `equality_values` are read, or else `violation`; and `info`.
        """
        if not len(population):
            return
        run, batch = self.driver.waiting()
        signs = IndividualType.of(population[0], run.box).signs
        F, values = objectives_of(population), constraints_of(population)
        if len(population) != len(batch.rows):
            raise ValueError(f"expected the {len(batch.rows)} individuals of generate, got {len(population)}")
        X = run.box.clip(points_of(population, run.box, "individual"))
        if run.signs is not None and not np.array_equal(run.signs, signs):
            raise ValueError("the individuals' weights differ in number or sign from those of the run so far")
        if not np.array_equal(run.box.to_user(X), run.box.to_user(batch.points)):  # they were repaired
            batch.X[batch.rows] = X
            batch.screened = run.constraints.admit(batch.X)[1]
            batch.keys = keys_of(batch.X, run.box) if batch.keys else []
        run.signs = signs
        infos = [getattr(each, "info", None) for each in population]
        self.driver.tell(F, values, [Details(_info(each)) for each in infos])

    def save(self, path: str | PathLike[str]) -> None:
        """Write a state file; between `ask` and `tell` too.

        Args:
            path: the file, which is replaced in one step.
        """
        driver = self.driver
        if driver.loop is not None and not driver.stepping:
            raise RuntimeError("the run belongs to your own loop, which a state file cannot resume")
        with nullcontext() if Path(path).resolve() == driver.held_file else locked(Path(path).resolve()):
            save_state(path, driver.run or driver.stepped_run(), driver.settings, RunLog())

    def load(self, path: str | PathLike[str], *, restart: bool = False) -> None:
        """Go on from the state file of a strategy that was made with the same arguments.

        The strategy cannot tell whether your objectives are still the same. Its own `constraints` are
        checked on a few saved points.

        Args:
            path: the state file.
            restart: begin a new run instead, whose first points are the saved solutions. Use it after
                changing the problem; only the number of variables must be the same.
        """
        driver, saved = self.driver, SavedState.read(path)
        fresh = driver.settings.start(driver.settings.n_var or saved.run.box.n_var, saved.run.size)
        if restart and fresh.box.n_var == saved.run.box.n_var:
            begin(driver.take_over(fresh), driver.steps, saved.as_starts(fresh.box), Solutions.empty())
            return
        difference = saved.difference(driver.settings, fresh) or changed_constraints(
            saved.resumed(fresh), partial(measure, driver.declared.measured)
        )
        if difference:
            raise StateFileError(f"{path} is from another problem or run: {difference}")
        driver.take_over(saved.run)

    def result(self) -> Result:
        """The run so far, as `minimize` would give it.

        Returns:
            A `Result`, with the objectives in your own signs.
        """
        driver = self.driver
        if driver.run is None or not len(driver.run.convergence):
            raise RuntimeError("there is no result yet: no point has had finite objectives")
        return result_of(driver.run, driver.logbook, self.structure, driver.nchecks)

    @property
    def history(self) -> "pandas.DataFrame | None":
        """Every evaluation so far, as in `Result.history`; None unless it was asked for."""
        log = self.driver.run.whole_history() if self.driver.run else None
        return None if log is None else log.to_frame()

    @property
    def done(self) -> bool:
        """Whether `max_evals` or `ngen` has been reached, or no point is left to try."""
        return self.driver.run is not None and self.driver.run.done

    @property
    def nevals(self) -> int:
        """The evaluations so far. In your own loop this is an estimate, like `generation` and `done`."""
        return self.driver.run.nevals if self.driver.run else 0

    @property
    def njev(self) -> int:
        """The calls of `jac` so far."""
        return self.driver.run.njev if self.driver.run else 0

    @property
    def generation(self) -> int:
        """The last generation finished. The first population is generation 0."""
        return self.driver.run.generation if self.driver.run else -1

    @property
    def trust(self) -> Trust | None:
        """The latest archive trust and its controls."""
        return self.driver.run.trust if self.driver.run else None

    @property
    def convergence_archive(self) -> Archive:
        """C in the paper: the best N solutions."""
        return self._readable(lambda run: run.convergence)

    @property
    def preference_archive(self) -> Archive:
        """A in the paper: N solutions from the directions that C leaves empty."""
        return self._readable(lambda run: run.preference)

    def front(self) -> Archive:
        """The convergence archive's nondominated members, or its least violating.

        Returns:
            An `Archive`, sorted by objective.
        """
        return self._readable(front_of)

    @property
    def structure(self) -> LearnedStructure | None:
        """What has been learned so far, or None if nothing has."""
        run = self.driver.run
        if run is None or run.learner is None:
            return None
        return run.learner.structure(run.box, run.target_trust if run.layout.target else 0.0)

    def _readable(self, pick: Callable[[Run], Solutions]) -> Archive:
        run = self.driver.run
        if run is None or run.signs is None or not len(run.convergence):
            return Archive(np.empty((0, run.box.n_var if run else 0)), np.empty((0, 0)), np.empty(0))
        solutions = pick(run)
        F = solutions.F.reshape(-1, len(run.signs)) * run.signs
        return Archive(run.box.to_user(solutions.X), F, solutions.total_violation.copy())


def _info(attribute: Any) -> dict[str, Any] | None:
    """An individual's `info`, if it is like an `Outcome`'s; users may have had other uses for the name."""
    try:
        return read_info(attribute)
    except BadResult:
        return None
