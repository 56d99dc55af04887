"""The object that holds a run, and steps it."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.api.changes import changed_constraints
from deap_trust.api.constraints import listed, measure, read_declared
from deap_trust.api.individuals import checked_signs, constraints_of, objectives_of, points_of
from deap_trust.api.known import Known
from deap_trust.api.logbook import add_to_history, record_of
from deap_trust.api.result import Archive, Result, archive_of, front_of, result_of
from deap_trust.api.saving import locked
from deap_trust.api.summary import why_early, why_no_solution
from deap_trust.api.told import completed, in_search_units, read_told
from deap_trust.arrays import Floats
from deap_trust.core.bounds import bounds_length
from deap_trust.core.constraints import EQUALITY_TOL
from deap_trust.core.container import StateFileError
from deap_trust.core.parameters import make_parameters
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.core.variables import read_variables
from deap_trust.engine import generation
from deap_trust.engine.batch import Batch, starts_at
from deap_trust.engine.memory import keys_of
from deap_trust.engine.own_loop import OwnLoop
from deap_trust.engine.run import Run
from deap_trust.engine.settings import Settings, options_in
from deap_trust.engine.state import RunLog, SavedState, save_state
from deap_trust.engine.steps import Steps
from deap_trust.evaluation import Evaluations, Outcome
from deap_trust.evaluation.individuals import as_genes
from deap_trust.evaluation.outcome import plain_info
from deap_trust.learning.learned import LearnedStructure
from deap_trust.taea.trust import Trust

if TYPE_CHECKING:
    import pandas


class Strategy:
    """A run of TRUST-TAEA, to be stepped with `ask` and `tell`, or DEAP's `generate` and `update`.

    It can be pickled or deep-copied at any step, and the copy goes on as it would.

    Args:
        low, up: the bounds, as scalars or sequences.
        variables: in place of those, as for `minimize`. `ask` then gives dicts. Individuals and archives
            hold flat points, which `design` and `point` convert.
        structure: "learned", "none", a `Structure`, or the `LearnedStructure` of an earlier run.
        n_var: the number of variables, if neither the bounds nor a population give it.
        pop_size: N. By default the size of the population that you bring, or 100.
        seed: fixes the run. If None, one is drawn from `random`.
        max_evals, ngen: the run's length, which paces the search. Without a limit, it is paced for 500
            generations and goes on for as long as you ask.
        max_time, tol: as for `minimize`. The time runs from the first `ask`, and is read at each `tell`.
        constraints, equality_tol, jac: as for `minimize`. The strategy calls these functions itself, on one
            point at a time. Constraints that come out of your own evaluation go to `tell` instead.
        integrality, log_scale, batch_size, noisy, history, searches: as for `minimize`.
        known: as for `minimize`, but unchecked. Give its violations if you tell constraints.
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
        low: Any = None,
        up: Any = None,
        structure: str | Structure | LearnedStructure = "learned",
        *,
        variables: Any = None,
        n_var: int | None = None,
        pop_size: int | None = None,
        seed: int | None = None,
        max_evals: int | None = None,
        ngen: int | None = None,
        max_time: float | None = None,
        tol: float | None = None,
        constraints: Any = None,
        equality_tol: float = EQUALITY_TOL,
        jac: Callable[..., Any] | None = None,
        integrality: Any = None,
        log_scale: Any = None,
        batch_size: int | None = None,
        noisy: bool | None = None,
        history: bool | Callable[[Any], object] = False,
        searches: Sequence[str] | None = None,
        known: Any = None,
        **parameters: Any,
    ) -> None:
        variables = read_variables(variables)
        options = options_in(locals())
        self.constraints = listed(constraints)
        self.declared = read_declared(constraints, log_scale, variables, jac)
        self.functions = self.declared.functions()
        self.known = None if known is None else Known.read(known, variables)
        if self.known is not None and not variables and n_var is None and bounds_length(low, up) is None:
            options["n_var"] = self.known.X.shape[1] or None
        self.settings = Settings(
            **options, **self.declared.settings(), parameters=make_parameters(parameters)
        )
        self.run: Run | None = None  # the latest, which stays readable after its loop has ended
        self.loop: OwnLoop | None = None  # serves the operators while a run is under way
        self.probes: list[Any] = []  # the last of `varAnchorProbe`, whose fitness its next call reads
        self.log, self.offspring = RunLog(), Solutions.empty()  # the latter of the last generation
        self._steps, self._nchecks, self._end_reported = Steps(), 0, False
        self._held_file: Path | None = None

    def ask(self) -> Any:
        """The points to evaluate next. They stay the same until `tell`.

        Returns:
            An (n, D) array, or with `variables` a list of n dicts. n varies unless there is a `batch_size`,
            and is 0 once `done`.
        """
        X = self.points()
        return list(map(self.design, X)) if self.settings.variables else X.copy()

    def design(self, point: ArrayLike) -> Any:
        """A flat point as your functions get it.

        Args:
            point: D numbers, such as an individual or a row of an archive; or (n, D) of them.

        Returns:
            A dict if there are `variables`, and otherwise an array.
        """
        variables = self.settings.variables
        return variables.design(point) if variables else np.array(point, dtype=float)

    def point(self, design: Any) -> list[Any]:
        """The inverse of `design`, to make an individual from.

        Args:
            design: a dict of all the `variables`, in which one value may fill an array.

        Returns:
            A list of D numbers.
        """
        if (variables := self.settings.variables) is None:
            return list(design)
        return as_genes(variables.point(design, "the design"), np.flatnonzero(variables.integer).tolist())

    def points(self) -> Floats:
        """`ask`, as flat points that must not be written to.

        :meta private:
        """
        run = self._stepped_run()
        while not len((batch := generation.ask(run, self._steps)).rows) and not run.done:
            self._finish(run, batch, Evaluations(np.empty((0, 0))))  # all its points were turned away
        self._report_early_end(run)
        return run.box.to_user(batch.points)

    def tell(
        self,
        F: Any,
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
        if isinstance(F, Evaluations):  # an `Evaluator` has called the constraints and `jac` already
            run, batch = self._waiting()
            if len(F.objectives) < len(batch.rows):  # the time ran out
                batch = generation.cut_short(run, batch, batch.rows[len(F.objectives)])
            return self._finish(run, batch, F)
        if isinstance(F, Outcome):
            if not (constraints is None and equalities is None and info is None):
                raise ValueError("give the constraints and info in the Outcome or as arguments, not both")
            F, constraints, equalities, info = F.objectives, F.constraints, F.equalities, F.info
        if self.done and np.shape(F)[:1] == (0,):  # the run ended inside `ask`
            return None
        run, batch = self._waiting()
        told = read_told(len(batch.rows), F, violation, constraints, equalities, info)
        return self._complete(run, batch, told)

    def generate(self, ind_init: Callable[..., Any]) -> list[Any]:
        """`ask`, for DEAP's `eaGenerateUpdate`.

        Args:
            ind_init: makes an individual from a list of values.

        Returns:
            A list of individuals.
        """
        X, integers = self.points(), np.flatnonzero(self._stepped_run().box.integer).tolist()
        return [ind_init(as_genes(x, integers)) for x in X]

    def update(self, population: Sequence[Any]) -> None:
        """`tell`, for DEAP's `eaGenerateUpdate`.

        Args:
            population: the individuals of `generate`, evaluated and in the same order. Their attributes
                `constraint_values` and `equality_values` are read, or else `violation`; and `info`.
        """
        if not len(population):
            return
        run, batch = self._waiting()
        signs = checked_signs(population[0], run.box)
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
        info = [plain_info(getattr(each, "info", None)) for each in population]
        self._complete(run, batch, Evaluations(F * signs, values, info))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a state file; between `ask` and `tell` too.

        Args:
            path: the file, which is replaced in one step.
        """
        if self.loop is not None and not self.loop.passive:
            raise RuntimeError("the run belongs to your own loop, which a state file cannot resume")
        with nullcontext() if Path(path).resolve() == self._held_file else locked(Path(path).resolve()):
            save_state(path, self.run or self._stepped_run(), self.log)

    def load(self, path: str | PathLike[str], *, restart: bool = False) -> None:
        """Go on from the state file of a strategy that was made with the same arguments.

        The strategy cannot tell whether your objectives are still the same. Its own `constraints` are
        checked on a few saved points.

        Args:
            path: the state file.
            restart: begin a new run instead, whose first points are the saved solutions. Use it after
                changing the problem; only the number of variables must be the same.
        """
        settings, saved = self.settings, SavedState.read(path)
        fresh = settings.start(settings.n_var or saved.run.box.n_var, saved.run.size)
        if restart and fresh.box.n_var == saved.run.box.n_var:
            self.adopt(fresh)
            generation.begin(fresh, self._steps, saved.as_starts(fresh.box), Solutions.empty())
            return
        difference = saved.difference(fresh) or changed_constraints(
            saved.resumed(fresh), partial(measure, self.functions)
        )
        if difference:
            raise StateFileError(f"{path} is from another problem or run: {difference}")
        self.adopt(saved.run, log=saved.log)

    def result(self) -> Result:
        """The run so far, as `minimize` would give it.

        Returns:
            A `Result`, with the objectives in your own signs.
        """
        if self.run is None or not len(self.run.convergence):
            raise RuntimeError("there is no result yet: no point has had finite objectives")
        return result_of(self.run, self.log.records, self.structure, self._nchecks)

    @property
    def history(self) -> "pandas.DataFrame | None":
        """Every evaluation so far, as in `Result.history`; None unless it was asked for."""
        log = self.run.whole_history() if self.run else None
        return None if log is None else log.to_frame(self.settings.variables)

    @property
    def done(self) -> bool:
        """Whether `max_evals`, `ngen`, `max_time` or `tol` has been reached, or no point is left to try."""
        return self.run is not None and self.run.done

    @property
    def nevals(self) -> int:
        """The evaluations so far. In your own loop this is an estimate, like `generation` and `done`."""
        return self.run.nevals if self.run else 0

    @property
    def njev(self) -> int:
        """The calls of `jac` so far."""
        return self.run.njev if self.run else 0

    @property
    def generation(self) -> int:
        """The last generation finished. The first population is generation 0."""
        return self.run.generation if self.run else -1

    @property
    def trust(self) -> Trust | None:
        """The latest archive trust and its controls."""
        return self.run.trust if self.run else None

    @property
    def convergence_archive(self) -> Archive:
        """C in the paper: the best N solutions."""
        return archive_of(self.run, lambda run: run.convergence)

    @property
    def preference_archive(self) -> Archive:
        """A in the paper: N solutions from the directions that C leaves empty."""
        return archive_of(self.run, lambda run: run.preference)

    def front(self) -> Archive:
        """The convergence archive's nondominated members, or its least violating.

        Returns:
            An `Archive`, sorted by objective.
        """
        return archive_of(self.run, front_of)

    @property
    def structure(self) -> LearnedStructure | None:
        """What has been learned so far, or None if nothing has."""
        run = self.run
        if run is None or run.learner is None:
            return None
        return run.learner.structure(run.box, run.target_trust if run.layout.target else 0.0)

    def adopt(
        self, run: Run, steps: Steps | None = None, log: RunLog | None = None, nchecks: int = 0
    ) -> None:
        """Let `ask` and `tell` step `run` from now on.

        :meta private:
        """
        self.run, self.loop, self.probes, self.log = run, OwnLoop(run, passive=True), [], log or RunLog()
        self._steps, self._nchecks, self._end_reported = steps or Steps(), nchecks, False
        run.clock.tick(run.nevals)

    def release(self) -> None:
        """Keep the run readable, and let the operators follow a user's loop again.

        :meta private:
        """
        if self.loop is not None and self.loop.passive:
            self.loop, self._steps = None, Steps()

    def own_loop(self, n_var: int, size: int | None = None) -> OwnLoop:
        """What serves an operator that was called with `size` individuals of `n_var` variables.

        :meta private:
        """
        if self.loop is None:
            if self.known is not None:
                raise ValueError(
                    "known needs eaTrustTAEA, or ask and tell: your own loop has only its population"
                )
            self.adopt(run := self.settings.start(n_var, size))
            self.loop = OwnLoop(run, passive=False)
        if n_var != self.loop.run.box.n_var:
            raise ValueError(f"expected individuals of {self.loop.run.box.n_var} variables, got {n_var}")
        return self.loop

    @contextmanager
    def holding(self, path: Path | None) -> Iterator[None]:
        """Keep other runs off a state file, which `save` may still write.

        :meta private:
        """
        with locked(path):
            self._held_file = path
            try:
                yield
            finally:
                self._held_file = None

    def _stepped_run(self) -> Run:
        """The run that `ask` and `tell` step; a new one if there is none."""
        if self.loop is not None and self.loop.passive:
            return self.loop.run
        run = self.settings.start()
        self.declared.warn_of_unused_jac()
        if self.known is not None:
            known, again = self.known.sorted_out(run, self.functions)
            generation.begin(run, Steps(), starts_at(again, run.box), known)
        self.adopt(run)
        return run

    def _waiting(self) -> tuple[Run, Batch]:
        """The run, and its batch that has no results yet."""
        if self.loop is None or not self.loop.passive or self.loop.run.pending is None:
            raise RuntimeError("there are no points waiting for results: call ask or generate first")
        return self.loop.run, generation.screen(self.loop.run, self.loop.run.pending)

    def _complete(self, run: Run, batch: Batch, told: Evaluations) -> None:
        """End a generation with the results that the user told, and those of the strategy's own functions."""
        unsure = self.known is not None and np.isnan(self.known.violation).all()
        if unsure and any(block.size for block in told.values.values()):
            message = (
                "the rows of known came without violations, and so count as meeting the constraints told"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        self._finish(run, batch, completed(self.functions, run, told))

    def _finish(self, run: Run, batch: Batch, found: Evaluations) -> None:
        """End a generation, and add it to the logbook and the history."""
        before = run.nevals, run.rollbacks, run.failed
        self.offspring = generation.tell(run, self._steps, batch, in_search_units(run, batch, found))
        self.log.add(record_of(run, batch, *before), self.offspring)
        add_to_history(run, before[0], self.offspring, batch.rows, found)
        if not run.stalled:  # that is reported by `ask`
            self._report_early_end(run)

    def _report_early_end(self, run: Run) -> None:
        """Say so if the run has no more points to try: by an error if it has no solution, or a warning."""
        if (reason := why_early(run)) is None:
            return
        if not len(run.convergence):
            raise ValueError(why_no_solution(run))
        if not self._end_reported:
            self._end_reported = True
            warnings.warn(
                f"the run ends after {run.nevals} evaluations: {reason}", RuntimeWarning, stacklevel=4
            )
