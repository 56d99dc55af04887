"""One run's problem and budget, as an algorithm sees them."""

from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike

from deap_trust import Outcome

from ..arrays import Floats
from ..core.constraints import EQUALITY_TOL
from ..core.parameters import checked_count

TRACE_STEPS = 20


class Task:
    """Counts an algorithm's evaluations, holds it to its budget, and keeps the fronts that it reports.

    Args:
        problem: has `n_var`, `n_obj`, `low`, `up` and a vectorised `evaluate`. It may have `repair`,
            `constraints`, and `outcome` for objectives and constraints from one call. It may also declare
            `jac`, `linear`, `integrality` and `log_scale`, which algorithms are free to use.
        max_evals: the budget.
        pop_size: the population that the algorithm is to use.
        seed: for the algorithm's random numbers.

    Attributes:
        nevals: the evaluations spent so far.
        jac: the problem's function from a point to the objectives' derivatives, or None.
        linear: the problem's `scipy.optimize.LinearConstraint`, or None. It costs no evaluations.
        integrality, log_scale: a bool for each variable.
        X, F: the feasible nondominated points of the last report. F comes from the problem's `noise_free`,
            if it has one, and is then for scoring only.
        trace: (nevals, F) of the first report, and of one in each twentieth of the budget.

    >>> import numpy as np
    >>> from deap_trust.baselines import Task
    >>> from deap_trust_problems import LSMOP
    >>> task = Task(LSMOP(1, n_obj=2, n_var=30), max_evals=50)
    >>> X = np.random.default_rng(task.seed).uniform(task.low, task.up, (50, 30))
    >>> task.report(X, *task.evaluate(X))
    >>> task.remaining, len(task.F) > 0
    (0, True)
    """

    def __init__(self, problem: Any, max_evals: int = 50_000, pop_size: int = 100, seed: int = 1) -> None:
        self.problem = problem
        self.max_evals = checked_count("max_evals", max_evals, least=1)
        self.pop_size = checked_count("pop_size", pop_size, least=4)
        self.seed = checked_count("seed", seed)
        self.low = np.broadcast_to(problem.low, problem.n_var).astype(float)
        self.up = np.broadcast_to(problem.up, problem.n_var).astype(float)
        self.jac = getattr(problem, "jac", None)
        self.linear = getattr(problem, "linear", None)
        self.integrality = np.full(problem.n_var, getattr(problem, "integrality", False), dtype=bool)
        self.log_scale = np.full(problem.n_var, getattr(problem, "log_scale", False), dtype=bool)
        self.constrained = any(hasattr(problem, name) for name in ("constraints", "outcome", "linear"))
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
        """Apply the problem's repair, if it has one.

        Args:
            X: (n, D) points.

        Returns:
            The repaired points.
        """
        return np.asarray(self.problem.repair(X), dtype=float) if hasattr(self.problem, "repair") else X

    def to_search_scale(self, X: Floats) -> Floats:
        """Take the logarithm of each variable that has a `log_scale`.

        Args:
            X: (n, D) points.

        Returns:
            A copy in those units.
        """
        return np.log(X, where=self.log_scale, out=np.array(X, dtype=float))

    def from_search_scale(self, X: Floats) -> Floats:
        """The inverse of `to_search_scale`.

        Args:
            X: (n, D) points.

        Returns:
            A copy in the problem's units, with integers rounded and everything within the bounds.
        """
        points = np.array(X, dtype=float)
        np.exp(points, where=self.log_scale, out=points)
        np.clip(points, self.low, self.up, out=points)
        whole = np.clip(np.rint(points), np.ceil(self.low), np.floor(self.up))
        return np.where(self.integrality, whole, points)

    def outcome(self, X: Floats) -> Outcome:
        """Evaluate points, for one evaluation a row.

        Args:
            X: (n, D) points.

        Returns:
            An `Outcome` of objectives, constraints and equalities, each with a row a point. The constraints
            of `linear` are not among them.
        """
        if len(X) > self.remaining:
            raise RuntimeError(f"asked for {len(X)} evaluations with {self.remaining} left in the budget")
        self.nevals += len(X)
        if hasattr(self.problem, "outcome"):
            given = self.problem.outcome(X)
        else:
            values = self.problem.evaluate(X)
            given = Outcome(
                values, self.problem.constraints(X) if hasattr(self.problem, "constraints") else ()
            )
        F = _table("objectives", given.objectives, len(X))
        if F.shape[1] != self.problem.n_obj:
            raise ValueError(
                f"the problem returned {F.shape[1]} objectives, and its n_obj is {self.problem.n_obj}"
            )
        return Outcome(
            F,
            _table("constraints", given.constraints, len(X)),
            _table("equalities", given.equalities, len(X)),
        )

    def inequalities(self, X: Floats, outcome: Outcome) -> Floats:
        """All that `outcome` and `linear` ask of some points.

        Args:
            X: (n, D) points.
            outcome: theirs, from `outcome`.

        Returns:
            Columns that are at most 0 where met.
        """
        columns = [outcome.constraints, np.abs(outcome.equalities) - EQUALITY_TOL]
        if self.linear is not None:
            values, least, most = (self.linear.A @ X.T).T, self.linear.lb, self.linear.ub
            slack = np.where(least == most, EQUALITY_TOL, 0.0)
            columns += [
                (values - most - slack)[:, most < np.inf],
                (least - slack - values)[:, least > -np.inf],
            ]
        return np.hstack(columns)

    def violation(self, X: Floats, outcome: Outcome) -> Floats:
        """Sum up the amounts by which constraints are missed.

        Args:
            X: (n, D) points.
            outcome: theirs, from `outcome`.

        Returns:
            One value a point; infinite where the objectives are not finite.
        """
        total = np.maximum(self.inequalities(X, outcome), 0).sum(axis=1)
        return np.where(np.isfinite(outcome.objectives).all(axis=1) & ~np.isnan(total), total, np.inf)

    def evaluate(self, X: Floats) -> tuple[Floats, Floats]:
        """`outcome` and `violation` in one, for one evaluation a row.

        Args:
            X: (n, D) points.

        Returns:
            The (n, M) objectives, and the n violations.
        """
        outcome = self.outcome(X)
        return outcome.objectives, self.violation(X, outcome)

    def report(self, X: ArrayLike, F: ArrayLike, violation: ArrayLike = 0.0) -> None:
        """Hand in the current population. The last report is the run's result.

        Args:
            X: (n, D) points.
            F: their (n, M) objectives.
            violation: their violations.
        """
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


def _table(what: str, returned: Any, n_rows: int) -> Floats:
    values = np.asarray(returned)
    if not values.size:
        return np.empty((n_rows, 0))
    if values.dtype.kind not in "iufO" or not values.ndim or len(values) != n_rows:
        raise ValueError(
            f"the problem's {what} are {values.dtype} values of shape {values.shape}; "
            f"expected numbers, in a row for each of {n_rows} points"
        )
    return np.array(values, dtype=float, order="C").reshape(n_rows, -1)
