"""The loop behind `eaTrustTAEA` and `minimize`: ask, evaluate and tell, with a callback and a state file."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from deap_trust.api.changes import changed_constraints, changed_values, some_of, telling_points
from deap_trust.api.known import Known
from deap_trust.api.saving import LEAST_PAUSE, Saving, keep_copy
from deap_trust.api.signals import Signals
from deap_trust.api.strategy import Strategy
from deap_trust.api.summary import why_no_solution
from deap_trust.arrays import Floats
from deap_trust.core.container import StateFileError, check_storable
from deap_trust.core.solutions import Details, Solutions, join
from deap_trust.engine import generation
from deap_trust.engine.batch import START, Batch, starts_at
from deap_trust.engine.generation import best_of
from deap_trust.engine.history import Log
from deap_trust.engine.offspring import inherit
from deap_trust.engine.run import Run
from deap_trust.engine.state import RunLog, SavedState
from deap_trust.engine.steps import Steps
from deap_trust.evaluation import Evaluations, Evaluator

MOST_FRUITLESS = 5  # generations whose points fail, with no constraint to blame, before any has objectives
MOST_WORKERS_A_POINT = 2  # past this, most workers never have anything to do


class Observer:
    """Watches a run on behalf of an entry point. This one does nothing."""

    def restore(self, run: Run, log: RunLog) -> None:
        """Catch up with a resumed run."""

    def see(self, run: Run, offspring: Solutions, record: dict[str, Any]) -> None:
        """Look at a finished generation, and perhaps add columns to its row of the logbook."""

    def store(self, log: RunLog) -> None:
        """Add to a state file what `restore` will need."""


@dataclass
class Loop:
    """One call of an entry point."""

    strategy: Strategy
    steps: Steps
    evaluator: Evaluator
    observer: Observer
    callback: Callable[[Strategy], Any] | None
    saving: Saving
    known: Known | None = None
    nchecks: int = 0
    seen: int = 0  # rows of the logbook
    warned_of_workers: bool = False

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of the strategy, not {self.callback!r}")

    def run(self, fresh: Run, starts: Batch, evaluated: Solutions) -> Run:
        """Resume from the state file if it exists, or else begin `fresh` with these solutions, and go on.

        The loop ends with the run, or when the callback says so. Returns the run.
        """
        path = self.saving.path
        with self.strategy.holding(path):
            if path is not None and path.exists():
                run = self._resume(path, fresh)
            else:
                known, again = self._sort_out(fresh)
                starts = Batch.joined([starts, starts_at(again, fresh.box)])
                run = self._begin(fresh, starts, join(evaluated, known))
            self._generations(run)
        self._check_finite(run, final=True)
        if run.done:
            self.strategy.ask()  # says why, if the end came early
        return run

    def _begin(self, run: Run, starts: Batch, known: Solutions) -> Run:
        self.strategy.adopt(run, self.steps, nchecks=self.nchecks)
        generation.begin(run, self.steps, starts, known)
        return run

    def _sort_out(self, run: Run) -> tuple[Solutions, Solutions]:
        """The `known` rows to take in, and those to evaluate again."""
        if self.known is None:
            return Solutions.empty(), Solutions.empty()
        known, again = self.known.sorted_out(run, self.evaluator.functions, partial(self._try, run))
        difference = self._changed(run, some_of(known)) if self.saving.check and len(known) else None
        if difference is None:
            return known, again
        message = f"known is from another problem: {difference}"
        if not self.saving.restart:
            raise ValueError(
                f'{message}. To evaluate its best rows afresh, pass on_change="restart"; '
                "to take it unchecked, pass check_state=False"
            )
        warnings.warn(f"{message}. Its best rows are evaluated afresh", RuntimeWarning, stacklevel=4)
        return Solutions.empty(), best_of(join(known, again), run.size)

    def _resume(self, path: Path, fresh: Run) -> Run:
        saved = SavedState.read(path)
        difference, advice = saved.difference(fresh), ""
        if difference is None:
            difference = self._check(saved.resumed(fresh), saved.log)
            advice = "; to go on unchecked, pass check_state=False"
        if difference is None:
            self.strategy.adopt(saved.run, self.steps, saved.log, self.nchecks)
            self.seen = len(saved.log.records)
            self.observer.restore(saved.run, saved.log)
            self.evaluator.recall(saved.log.finished, check=self.saving.check and not self.nchecks)
            return saved.run
        message = f"{path} is from another problem or run: {difference}"
        if saved.run.box.n_var != fresh.box.n_var:
            raise StateFileError(message)
        if not self.saving.restart:
            raise StateFileError(
                f'{message}. To start again from its solutions, pass on_change="restart"{advice}'
            )
        message += f". A new run starts from its solutions, and the old one is kept as {keep_copy(path).name}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
        return self._begin(fresh, saved.as_starts(fresh.box), Solutions.empty())

    def _check(self, run: Run, log: RunLog) -> str | None:
        if not self.saving.check:
            return None
        return changed_constraints(run) or self._changed(run, telling_points(run, log.sample))

    def _changed(self, run: Run, points: Solutions) -> str | None:
        """Try the user's functions on points whose results are known."""
        points = points[run.constraints.admit(points.X)[0]] if len(points) else points
        return changed_values(run, points, partial(self._try, run, points)) if len(points) else None

    def _try(self, run: Run, points: Solutions) -> Evaluations:
        """These calls are no part of the run, and counting them would change the rest of the search."""
        self.nchecks += len(points)
        attributes = inherit(run, Batch.of(START, points.X), points).attributes.tolist()
        return self.evaluator.evaluate(run.box.to_user(points.X), 0, attributes=attributes)

    def _generations(self, run: Run) -> None:
        strategy, stop, began_at = self.strategy, False, run.generation

        def save(at_stake: bool = True) -> bool:
            return self.saving.attempt(self._write, at_stake)

        with Signals(self.saving.path, save) as signals:
            while not run.done and not stop:
                X = strategy.points()
                if self.seen == len(strategy.log.records):  # or else generations without points have passed
                    if self.saving.due():
                        save(at_stake=run.generation > began_at)
                    with signals.evaluating():
                        found = self._evaluate(run, X, signals)
                    strategy.tell(found)
                self._observe(run)
                self._check_finite(run)
                self._check_workers(run)
                try:
                    stop = self.callback is not None and bool(self.callback(strategy))
                except BaseException:
                    save()
                    raise
                signals.stop_if_asked()
            save()
            signals.stop_if_asked()

    def _evaluate(self, run: Run, X: Floats, signals: Signals) -> Evaluations:
        batch = generation.ask(run, self.steps)
        show, shown_at = getattr(run.options.history, "meanwhile", None), time.monotonic()

        def after_each() -> None:
            nonlocal shown_at
            if show is not None and time.monotonic() - shown_at >= LEAST_PAUSE:
                rows, found = self.evaluator.so_far()
                if rows:
                    show(_provisional_log(run, batch.points[rows], found).to_frame(run.box.variables))
                shown_at = time.monotonic()
            if self.saving.due(within_generation=True):
                signals.save_meanwhile()

        rows, most, linear = batch.rows, run.options.max_evals, run.constraints.linear
        guarded = run.constraints.screen is not None or (linear is not None and linear.keep_feasible.any())
        return self.evaluator.evaluate(
            X,
            None if most is None else most - run.nevals - len(rows),
            jacobian_at=batch.wants_jacobian[rows],
            attributes=batch.attributes[rows].tolist(),
            after_each=after_each,
            deadline=run.clock.deadline,
            step_inside=not guarded,  # the step might break what the function must never see broken
        )

    def _observe(self, run: Run) -> None:
        records = self.strategy.log.records
        for record in records[self.seen :]:
            self.observer.see(run, self.strategy.offspring, record)
            if self.saving.path is not None:
                check_storable(record)
        self.seen = len(records)

    def _check_finite(self, run: Run, final: bool = False) -> None:
        # A penalty is no fault of the program.
        hopeless = run.fruitless >= MOST_FRUITLESS and not run.penalties.count
        if not len(run.convergence) and (final or hopeless):
            raise ValueError(why_no_solution(run)) from self.evaluator.policy.last_error

    def _check_workers(self, run: Run) -> None:
        workers = self.evaluator.workers or 0
        if not self.warned_of_workers and workers > MOST_WORKERS_A_POINT * run.width:
            self.warned_of_workers = True
            warnings.warn(
                f"there are {workers} workers for batches of about {run.width} points, so most are idle; "
                "give a batch_size of several times their number",
                RuntimeWarning,
                stacklevel=5,
            )

    def _write(self, path: Path) -> None:
        self.observer.store(self.strategy.log)
        self.strategy.log.finished = self.evaluator.finished()
        self.strategy.save(path)


def warn_of_surplus(run: Run, count: int, what: str) -> None:
    """Say so if the run will end before it has evaluated `count` start points."""
    options = run.options
    most = run.budget if options.batch_size and options.ngen is not None else options.max_evals or count
    if most < count:
        message = f"the budget covers only the first {most} of the {count} {what}; the others are left out"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _provisional_log(run: Run, X: Floats, found: Evaluations) -> Log:
    """The finished points of a batch under way, numbered as if no others came between them."""
    points = run.constraints.scratch().assess(X, found.objectives, found.values)
    points.details[:] = [Details(info) for info in found.info]
    return Log.of(run.nevals, run.generation + 1, points, found, run.box)
