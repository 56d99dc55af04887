"""Who steps a strategy's run: the engine, through ask and tell, or the user's own loop."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deap_trust.api.constraints import DeclaredConstraints, measure, read_declared, side_by_side
from deap_trust.arrays import Floats
from deap_trust.core.constraints import Values
from deap_trust.core.limits import check_objectives
from deap_trust.core.solutions import Details, Solutions
from deap_trust.engine import generation
from deap_trust.engine.batch import Batch, Results
from deap_trust.engine.history import Log
from deap_trust.engine.own_loop import OwnLoop
from deap_trust.engine.run import Run
from deap_trust.engine.settings import Settings
from deap_trust.engine.steps import Steps
from deap_trust.evaluation.outcome import read_jacobian


class Driver:
    """The inside of a `Strategy`, which the entry points and the operators share. It is not public.

    Attributes:
        constraints, jac: the strategy's arguments. `declared` is the first of them, checked.
        run: the latest run. It stays readable after its loop has ended, until a call begins a new one.
        loop: what serves the operators, or None if no run is under way.
        logbook, nchecks: those of the latest loop; see `Result`.
        held_file: the state file that a loop under way has locked.
        probes: the individuals last handed out by `varAnchorProbe`, whose fitness the next call reads.
    """

    def __init__(self, settings: Settings, constraints: Any, jac: Callable[..., Any] | None) -> None:
        if jac is not None and not callable(jac):
            raise TypeError(f"jac must be a function or None, not {type(jac).__name__}")
        self.constraints, self.jac, self.declared = (
            constraints,
            jac,
            read_declared(constraints, settings.log_scale),
        )
        self.settings = with_constraints(settings, self.declared, jac)
        self.steps = Steps()
        self.run: Run | None = None
        self.loop: OwnLoop | None = None
        self.probes: list[Any] = []
        self.logbook: Any = None
        self.nchecks = 0
        self.held_file: Path | None = None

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

    def ask(self) -> Floats:
        """The points to evaluate next. Generations in which all are turned away pass here."""
        run = self.stepped_run()
        while not len((batch := generation.ask(run, self.steps)).rows) and not run.done:
            generation.tell(run, self.steps, batch, Results(minimised(run, np.empty((0, 0)))))
        report_early_end(run)
        return run.box.to_user(batch.points)

    def waiting(self) -> tuple[Run, Batch]:
        """The run, and its batch that has no results yet."""
        if self.run is None or self.run.pending is None or not self.stepping:
            raise RuntimeError("there are no points waiting for results: call ask or generate first")
        return self.run, generation.screen(self.run, self.run.pending)

    def tell(self, F: Floats, values: Values, details: Sequence[Details] = ()) -> None:
        """Finish a generation with objectives to be minimised, and the user's constraint values."""
        run, batch = self.waiting()
        self.finish(
            run, batch, replace(self.completed(run, batch, F, values), details=details), self.settings
        )
        if not run.stalled:  # that is reported by `ask`
            report_early_end(run)

    def finish(self, run: Run, batch: Batch, results: Results, settings: Settings) -> Solutions:
        """Finish a generation, and add it to the history. Returns all its points."""
        first = run.nevals
        offspring = generation.tell(run, self.steps, batch, results)
        if (run.history is not None or settings.history) and len(batch.rows):
            log = Log.of(first, run.generation, offspring[batch.rows], results.calls, run.box, run.signs)
            if run.history is not None:
                run.history.append(log)
            if callable(settings.history):
                settings.history(log.to_frame())
        return offspring

    def completed(self, run: Run, batch: Batch, F: Floats, values: Values) -> Results:
        """The user's results for a batch, with what the strategy's own `constraints` and `jac` add."""
        X = run.box.to_user(batch.points)
        results = Results(F, side_by_side(measure(self.declared.measured, X), values))
        if self.jac is not None and run.signs is not None:
            for row in np.flatnonzero(batch.wants_jacobian[batch.rows] & np.isfinite(F).all(axis=1)).tolist():
                jacobian = read_jacobian(self.jac(X[row].copy()), F.shape[1], run.box.n_var)
                results.njev += 1
                if np.isfinite(jacobian).all():
                    results.jacobians[row] = in_search_units(run, batch.X[batch.rows[row]], jacobian)
        return results

    def assess(self, run: Run, X: Floats, F: Floats, values: Values) -> Solutions:
        """Points that a user's own loop has evaluated, as solutions of `run`."""
        values = side_by_side(measure(self.declared.measured, run.box.to_user(X)), values)
        return run.constraints.assess(X, F, {**values, **run.constraints.admit(X)[1]})


def with_constraints(
    settings: Settings, declared: DeclaredConstraints, jac: Any, vectorized: bool = False
) -> Settings:
    """The settings with what the engine has to know of the constraints and of `jac`."""
    return replace(
        settings, linear=declared.linear, screen=declared.screen(vectorized), has_jac=jac is not None
    )


def minimised(run: Run, values: Floats) -> Floats:
    """The user's (n, M) objectives, checked, with the run's signs. M is 0 if every evaluation failed."""
    if values.shape[1] == 0:
        return np.full((len(values), 1 if run.signs is None else len(run.signs)), np.nan)
    if run.signs is None:
        check_objectives(values.shape[1])
        run.signs = np.ones(values.shape[1])
    if values.shape[1] != len(run.signs):
        raise ValueError(f"expected {len(run.signs)} objectives, got {values.shape[1]}")
    return values * run.signs


def in_search_units(run: Run, x: Floats, jacobian: Floats) -> Floats:
    """The user's derivatives at the point `x`, as those of the minimised objectives in search units."""
    return jacobian * run.box.stretch(x) * (1.0 if run.signs is None else run.signs[:, None])


def report_early_end(run: Run) -> None:
    """Say so if the run has no more points to try: by an error if it has no solution, or else a warning."""
    if (reason := why_early(run)) is None:
        return
    if not len(run.convergence):
        raise ValueError(why_no_solution(run))
    warnings.warn(f"the run ends after {run.nevals} evaluations: {reason}", RuntimeWarning, stacklevel=4)


def why_early(run: Run) -> str | None:
    """What has ended a run other than its budget, if anything."""
    if run.stalled:
        return f"the keep_feasible constraints turned away every point of its last {run.idle} generations"
    if not run.exhausted:
        return None
    if len(run.memory or ()) >= run.box.n_points:
        return f"the space is exhausted: all of its {run.box.n_points:.0f} points have been tried"
    return f"the space seems exhausted: {run.stale} generations in a row found no point that was new"


def why_no_solution(run: Run) -> str:
    """The message for a run that has found no point with finite objectives."""
    if run.nevals:
        message = f"none of {run.nevals} evaluations gave finite objectives: all were NaN, infinite or raised"
    else:
        message = (
            "no point was found that meets the keep_feasible constraints, so nothing was evaluated. "
            "Check that they can be met, or start from a point that meets them"
        )
    if len(run.unscored) and not run.fruitless:
        message += f". The nearest to feasible had a violation of {run.unscored.total_violation[0]:g}"
    return message
