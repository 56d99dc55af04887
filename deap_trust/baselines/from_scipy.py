"""Weighted sums by scipy's local solvers: what an engineer would write in place of an evolutionary search."""

import warnings
from contextlib import suppress
from itertools import combinations
from typing import Any

import moocore
import numpy as np

from ..arrays import Floats, Indices
from .differences import Differences, Point, Spent
from .task import Task

# Blends take four evaluations for each point to report, and at most a tenth of the budget.
BLENDS_PER_POINT, MOST_BLEND_SHARE = 4, 0.1
# With a budget of n gradients a sum gets about DEPTH sqrt(n) of them: more buys both depth and number.
DEPTH = 2.0
# The other objectives' weight at an end of the front, which keeps it off the flat tail beyond.
END_WEIGHT = 1e-4
# SLSQP starts from a unit Hessian, so the sum is scaled to make its first step this long in each variable.
FIRST_STEP = 1.0
# Constraints are tightened by this distance in the unit cube, since SLSQP ends a hair outside them.
MARGIN = 1e-6
# Halvings of the way back from an infeasible end of a solve to a feasible point.
HALVINGS = 12


def scipy_weighted_sums(task: Task) -> None:
    """Each objective alone, then weighted sums across the widest gaps, then blends of neighbouring solutions.

    Each sum is minimised by L-BFGS-B, or by SLSQP if there are constraints, from the solutions beside it. The
    first starts in the middle of the bounds, so the seed changes only the blends of three or more objectives.

    Args:
        task: the problem and the budget. The result is left in its `X` and `F`.

    >>> from deap_trust.baselines import Task, scipy_weighted_sums
    >>> from deap_trust_problems import LSMOP
    >>> task = Task(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> scipy_weighted_sums(task)
    >>> task.F.shape[1], task.nevals <= 200
    (2, True)
    """
    if task.integrality.any():
        raise ValueError(f"scipy-weighted-sums needs real variables, and {task.problem.name} has integers")
    search = _WeightedSums(task)
    with suppress(Spent):
        search.solve_sums()
    with suppress(Spent):
        search.blend()
    search.report()


class _WeightedSums:
    def __init__(self, task: Task) -> None:
        self.task, self.n_obj = task, task.problem.n_obj
        self.function = Differences(task)
        self.middle = self.function.at(np.full(len(task.low), 0.5))
        self.solved: list[Point] = []
        self.weights: list[Floats] = []
        blends = min(BLENDS_PER_POINT * task.pop_size, int(MOST_BLEND_SHARE * task.max_evals))
        self.budget = task.max_evals - blends
        gradient_cost = 1 if task.jac else len(task.low) + 1
        self.share = int(min(DEPTH * np.sqrt(self.budget * gradient_cost), self.budget / (self.n_obj + 1)))

    def solve_sums(self) -> None:
        self.function.fit_step_to_noise(self.middle.u)
        scale = _positive(np.linalg.norm(self.function.slopes(self.middle.u)[: self.n_obj], axis=1))
        for weights in np.eye(self.n_obj):
            self._solve((weights + END_WEIGHT) / scale, self.middle.u)
        if self.n_obj > 2 and self.solved:  # ends can coincide, and then span too little of the front
            self._solve(1 / self._span(), np.mean([point.u for point in self.solved], axis=0))
        tried: set[tuple[int, int]] = set()
        while len(self.solved) < self.task.pop_size:
            gap = next((pair for pair in self._gaps() if pair not in tried), None)
            if gap is None:
                return
            tried.add(gap)
            self._solve(self._across(*gap), (self.solved[gap[0]].u + self.solved[gap[1]].u) / 2)

    def blend(self) -> None:
        """Evaluate straight blends of neighbouring solutions, more of them where the gap is wider."""
        self.function.limit = self.task.max_evals
        if len(self.solved) < 2 or not (gaps := self._gaps()):
            return
        U, F = np.array([point.u for point in self.solved]), self._scaled()
        first, second = np.array(gaps).T
        length = np.r_[0, np.cumsum(np.linalg.norm(F[first] - F[second], axis=1))]
        count = min(self.task.remaining, BLENDS_PER_POINT * self.task.pop_size)
        places = np.interp((np.arange(count) + 0.5) / count * length[-1], length, np.arange(len(length)))
        random = np.random.default_rng(self.task.seed)
        for gap, share in zip(places.astype(int), places % 1, strict=True):
            shares = np.zeros(len(U))
            shares[[first[gap], second[gap]]] = 1 - share, share
            if self.n_obj > 2:  # leave the edge for the face beside it
                distance = np.where(shares > 0, np.inf, np.linalg.norm(F - shares @ F, axis=1))
                shares[np.argsort(distance)[: self.n_obj - 2]] += random.random(self.n_obj - 2)
            self.function.at(shares @ U / shares.sum())

    def report(self) -> None:
        points = [point for point in self.function.points if point.violation == 0] or [self.middle]
        F = np.array([point.values[: self.n_obj] for point in points])
        rows = _representatives(F, self.task.pop_size) if len(F) > 1 else np.arange(1)
        self.task.report([points[row].x for row in rows], F[rows], points[0].violation)

    def _scaled(self) -> Floats:
        return self._objectives() / self._span()

    def _objectives(self) -> Floats:
        return np.array([point.values[: self.n_obj] for point in self.solved])

    def _span(self) -> Floats:
        return _positive(np.ptp(moocore.filter_dominated(self._objectives()), axis=0))

    def _gaps(self) -> list[tuple[int, int]]:
        """Pairs of nondominated solutions with no other between them (Gabriel's graph), the widest first."""
        if not self.solved:
            return []
        F = self._scaled()
        kept = np.flatnonzero(moocore.is_nondominated(F))
        if len(kept) < 2:  # one solve overtook the others, which still lie in other directions
            kept = np.arange(len(F))
        squares = np.square(F[:, np.newaxis] - F[kept]).sum(axis=2)
        widths = {(int(a), int(b)): np.square(F[a] - F[b]).sum() for a, b in combinations(kept, 2)}
        gaps = [(a, b) for (a, b), width in widths.items() if 0 < width <= (squares[a] + squares[b]).min()]
        return sorted(gaps, key=lambda pair: -widths[pair])

    def _across(self, first: int, second: int) -> Floats:
        """The mean of two solutions' weights, turned to be normal to the chord between them."""
        span, F = self._span(), self._scaled()
        weights = sum(self.weights[k] * span / (self.weights[k] @ span) for k in (first, second))
        chord = F[first] - F[second]
        normal = weights - chord * (weights @ chord) / (chord @ chord)
        return (normal if (normal > 0).all() else weights) / span

    def _solve(self, weights: Floats, start: Floats) -> None:
        function = self.function
        function.limit = min(self.budget, self.task.nevals + self.share)
        begun, point = len(function.points), function.at(start)
        function.slopes(start)
        with suppress(Spent):
            _minimise(function, weights, point)

        def rank(point: Point) -> tuple[float, float]:
            total = float(weights @ point.values[: self.n_obj]) if point.violation < np.inf else np.inf
            return point.violation, total

        function.limit = self.budget
        last, best = function.points[-1], min([point, *function.points[begun:]], key=rank)
        with suppress(Spent):
            self._pull_back(last, min(function.points, key=rank))
        best = min([best, *function.points[begun:]], key=rank)
        if best.violation < np.inf:
            self.solved.append(best)
            self.weights.append(weights)
        function.forget_slopes(but=[self.middle])
        if self.task.report_due:
            self.report()

    def _pull_back(self, outside: Point, inside: Point) -> None:
        if outside.violation > 0 and inside.violation == 0:
            for _ in range(HALVINGS):
                between = self.function.at((outside.u + inside.u) / 2)
                outside, inside = (between, inside) if between.violation else (outside, between)


def _minimise(function: Differences, weights: Floats, start: Point) -> None:
    from scipy.optimize import Bounds, minimize

    n_obj, slopes = len(weights), function.slopes(start.u)
    weights = weights * FIRST_STEP / _positive(np.sqrt(np.square(weights @ slopes[:n_obj]).mean()))
    constraints = _constraints(function, n_obj, slopes)
    with warnings.catch_warnings():  # about steps clipped to the bounds, and values that are not finite
        warnings.simplefilter("ignore", RuntimeWarning)
        minimize(
            lambda u: weights @ (function.at(u).values - start.values)[:n_obj],
            start.u,
            jac=lambda u: weights @ function.slopes(u)[:n_obj],
            method="SLSQP" if constraints else "L-BFGS-B",
            bounds=Bounds(0, 1),
            constraints=constraints,
            options={"maxiter": function.limit, "ftol": 1e-9}
            | ({} if constraints else {"gtol": 0, "maxcor": 30}),
        )


def _constraints(function: Differences, n_obj: int, slopes: Floats) -> list[Any]:
    """The constraints on the unit cube, each divided by the length of its gradient."""
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    def measured(rows: slice, least: float, most: float) -> Any:
        sizes = _positive(np.linalg.norm(slopes[rows], axis=1))
        return NonlinearConstraint(
            lambda u: function.at(u).values[rows] / sizes,
            least,
            most,
            jac=lambda u: function.slopes(u)[rows] / sizes[:, np.newaxis],
        )

    first_equality = len(slopes) - function.n_equalities
    constraints = []
    if first_equality > n_obj:
        constraints.append(measured(slice(n_obj, first_equality), -np.inf, -MARGIN))
    if function.n_equalities:
        constraints.append(measured(slice(first_equality, None), 0, 0))
    if (linear := function.task.linear) is not None:
        if function.task.log_scale.any():
            raise ValueError("scipy-weighted-sums cannot keep a constraint linear on a log scale")
        matrix, offset = linear.A @ np.diag(function.width), linear.A @ function.origin
        margin = np.minimum(MARGIN * np.linalg.norm(matrix, axis=1), (linear.ub - linear.lb) / 4)
        least, most = linear.lb - offset + margin, linear.ub - offset - margin
        for rows in (least == most, least != most):  # SLSQP wants the two kinds apart
            if rows.any():
                constraints.append(LinearConstraint(matrix[rows], least[rows], most[rows]))
    return constraints


def _representatives(F: Floats, size: int) -> Indices:
    """At most `size` nondominated rows: each time, the one that those taken fall shortest of."""
    rows = np.flatnonzero(moocore.is_nondominated(F))
    scaled = F[rows] / _positive(np.ptp(F[rows], axis=0))
    taken, shortfall = [], np.full(len(rows), np.inf)
    for _ in range(min(size, len(rows))):
        taken.append(shortfall.argmax())
        np.minimum(
            shortfall, np.linalg.norm(np.maximum(scaled[taken[-1]] - scaled, 0), axis=1), out=shortfall
        )
    return rows[taken]


def _positive(sizes: Any) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
