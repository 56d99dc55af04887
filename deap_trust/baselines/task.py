"""One run's problem and budget, as an algorithm sees them."""

from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..core.parameters import checked_count
from ..evaluation.outcome import read_objectives, read_violation

TRACE_STEPS = 20


class Task:
    """Counts an algorithm's evaluations, holds it to its budget, and keeps the fronts that it reports.

    `problem` has `n_var`, `n_obj`, `low`, `up` and a vectorised `evaluate`. It may have `repair`,
    `constraints`, and `outcome` for objectives and constraints from one call.

    Attributes:
        nevals: the evaluations spent so far.
        X, F: the feasible nondominated points of the last report. F comes from the problem's `noise_free`,
            if it has one, and is then for scoring only.
        trace: (nevals, F) of the first report, and of one in each twentieth of the budget.
    """

    def __init__(self, problem: Any, max_evals: int = 50_000, pop_size: int = 100, seed: int = 1) -> None:
        self.problem = problem
        self.max_evals = checked_count("max_evals", max_evals, least=1)
        self.pop_size = checked_count("pop_size", pop_size, least=4)
        self.seed = checked_count("seed", seed)
        self.low = np.broadcast_to(problem.low, problem.n_var).astype(float)
        self.up = np.broadcast_to(problem.up, problem.n_var).astype(float)
        self.constrained = hasattr(problem, "constraints") or hasattr(problem, "outcome")
        self.nevals = 0
        self.X: Floats = np.empty((0, problem.n_var))
        self.F: Floats = np.empty((0, problem.n_obj))
        self.trace: list[tuple[int, Floats]] = []

    @property
    def remaining(self) -> int:
        """The evaluations left."""
        return self.max_evals - self.nevals

    @property
    def report_due(self) -> bool:
        """Whether a report would be kept now. Reports at other times can be skipped to save time."""
        if not self.trace or not self.remaining:
            return True
        return TRACE_STEPS * self.nevals // self.max_evals > TRACE_STEPS * self.trace[-1][0] // self.max_evals

    def repair(self, X: Floats) -> Floats:
        """The rows of X after the problem's repair, if it has one."""
        return np.asarray(self.problem.repair(X), dtype=float) if hasattr(self.problem, "repair") else X

    def evaluate(self, X: Floats) -> tuple[Floats, Floats]:
        """The objectives and the total violation of each row. Non-finite objectives violate infinitely."""
        if len(X) > self.remaining:
            raise RuntimeError(f"asked for {len(X)} evaluations with {self.remaining} left in the budget")
        self.nevals += len(X)
        if hasattr(self.problem, "outcome"):
            outcome = self.problem.outcome(X)
            values, limits = outcome.objectives, outcome.constraints
        else:
            values = self.problem.evaluate(X)
            limits = self.problem.constraints(X) if self.constrained else np.zeros(len(X))
        F = read_objectives(values, self.problem.n_obj, len(X))
        return F, np.where(np.isfinite(F).all(axis=1), read_violation(limits, len(X)), np.inf)

    def report(self, X: ArrayLike, F: ArrayLike, violation: ArrayLike = 0.0) -> None:
        """Hand in the current population. The last report is the run's result."""
        points, values = np.asarray(X, dtype=float), np.asarray(F, dtype=float)
        if points.shape[1:] != self.X.shape[1:] or values.shape != (len(points), self.F.shape[1]):
            raise ValueError(
                f"a report needs X of shape (n, {self.X.shape[1]}) and F of shape (n, {self.F.shape[1]}); "
                f"got {points.shape} and {values.shape}"
            )
        rows = np.flatnonzero((np.asarray(violation) <= 0) & np.isfinite(values).all(axis=1))
        if len(rows):
            rows = rows[moocore.is_nondominated(values[rows])]
        self.X, self.F = points[rows], values[rows]
        if len(rows) and hasattr(self.problem, "noise_free"):
            self.F = np.asarray(self.problem.noise_free(self.X), dtype=float)
        if self.report_due:
            self.trace = [*(step for step in self.trace if step[0] < self.nevals), (self.nevals, self.F)]
