"""The quadratic programs, solved by PIQP (Schwan, Jiang, Kuhn and Jones, 2023)."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.sqp.curvature import Hessian, factorise

MOST_DENSE = 700  # variables; with more, the Hessian is never formed, and memory stays linear in their number
RANK = 40  # the directions of curvature that are kept then
MOST_ITERATIONS = 50  # three times the usual; an unfinished solution is still worth trying
SNAP = 1e-7  # an interior-point solution this near a bound, as a share of the longest step, is on it


@dataclass(frozen=True)
class Region:
    """The steps d with `low <= d <= up` and `lower + margin <= rows @ d <= upper - margin`.

    A program keeps the margins if it can, and comes as near as it can to limits that d = 0 breaks.
    """

    low: Floats
    up: Floats
    rows: sparse.csr_matrix
    lower: Floats
    upper: Floats
    margin: Floats

    @cached_property
    def reach(self) -> float:
        return float(max(-self.low.min(), self.up.max(), 1e-300))

    @cached_property
    def live(self) -> Indices:
        """The rows that a step within the bounds can break."""
        centre, swing = self.rows @ (self.up + self.low) / 2, abs(self.rows) @ (self.up - self.low) / 2
        tight = (centre + swing > self.upper - self.margin) | (centre - swing < self.lower + self.margin)
        return np.flatnonzero(tight & (swing > 0))

    @cached_property
    def sizes(self) -> Floats:
        """What each live row is divided by, which makes the constraints' own scales immaterial."""
        return abs(self.rows[self.live]).max(axis=1).toarray().ravel() * self.reach

    @cached_property
    def scaled(self) -> tuple[sparse.csr_matrix, Floats, Floats]:
        """The live rows and their limits, over d / `reach` and then the slack variables.

        The first slack gives the margins up. Each broken row has another, which allows for its breach.
        """
        lower, upper, margin = (
            each[self.live] / self.sizes for each in (self.lower, self.upper, self.margin)
        )
        breach = np.minimum(upper, 0) + np.maximum(lower, 0)
        side = np.where(upper < -lower, -1.0, 1.0)
        broken = np.flatnonzero(breach)
        slack = sparse.csr_matrix(
            (np.sign(breach[broken]), (broken, np.arange(len(broken)))), shape=(len(breach), len(broken))
        )
        rows = sparse.diags(self.reach / self.sizes) @ self.rows[self.live]
        return sparse.hstack([rows, (side * margin)[:, None], slack], "csr"), lower + margin, upper - margin

    def holds(self, step: Floats) -> bool:
        change = self.rows @ step
        within = (self.lower + self.margin <= change) & (change <= self.upper - self.margin)
        return bool((self.low <= step).all() and (step <= self.up).all() and within.all())


@dataclass(frozen=True)
class Cuts:
    """Linear models `slopes @ d - errors`. The greatest of those with one `owner` is that owner's model."""

    slopes: Floats
    errors: Floats
    owner: Indices


@dataclass(frozen=True)
class Solution:
    """A step, the share of each owner's cuts in holding it, and the multipliers of the region's rows."""

    step: Floats
    weights: Floats
    multipliers: Floats


def solve(terms: list[tuple[float, Hessian]], cuts: Cuts, weights: Floats | None, region: Region) -> Solution:
    """Minimise the owners' models, weighted or (for None) at their worst, plus the quadratic `terms`."""
    n, owners = len(region.low), int(cuts.owner.max()) + 1
    gradient: Floats = np.zeros(n)
    levels: Floats = np.empty(0)
    if weights is None:
        level_of, levels = np.zeros(len(cuts.owner), dtype=int), np.ones(1)
    elif len(cuts.owner) > owners:
        level_of, levels = cuts.owner, weights
    else:
        gradient = weights[cuts.owner] @ cuts.slopes
        newton = None if len(region.live) else _newton(terms, gradient)
        if newton is not None and region.holds(newton):
            return Solution(newton, weights, np.zeros(len(region.lower)))
        cuts, level_of = Cuts(cuts.slopes[:0], cuts.errors[:0], cuts.owner[:0]), cuts.owner[:0]
    reach = region.reach
    unit = max(np.abs(gradient).max(), np.abs(cuts.slopes).max(initial=0)) * reach or 1.0
    rows, lower, upper = region.scaled
    slacks = rows.shape[1] - n
    epigraph = [
        cuts.slopes * (reach / unit),
        np.zeros((len(level_of), slacks)),
        -np.eye(len(levels))[level_of],
    ]
    program = _Program(
        np.r_[gradient * (reach / unit), _slack_costs(n, slacks), levels],
        sparse.vstack([_widened(rows, len(levels)), sparse.csr_matrix(np.hstack(epigraph))], "csr"),
        np.r_[lower, np.full(len(level_of), -np.inf)],
        np.r_[upper, cuts.errors / unit],
        np.r_[region.low / reach, np.zeros(slacks), np.full(len(levels), -np.inf)],
        np.r_[region.up / reach, 1.0, np.full(slacks - 1 + len(levels), np.inf)],
    )
    if not any(len(each.values) for _, each in terms):
        x, duals = program.solve_diagonal(_diagonal(terms) * (reach**2 / unit))
    elif n <= MOST_DENSE:
        x, duals = program.solve_dense(reduce(np.add, (w * reach**2 / unit * h.dense for w, h in terms)))
    else:
        root, Q, stretch = factorise(terms, RANK)
        x, duals = program.solve_factored(root * (reach / np.sqrt(unit)), Q, stretch)
    multipliers = np.zeros(len(region.lower))
    multipliers[region.live] = duals[: len(lower)] * unit / region.sizes
    shares = (
        np.bincount(cuts.owner, duals[len(lower) :], owners).astype(float) if weights is None else weights
    )
    return Solution(_step(x[:n], region), shares, multipliers)


def shortest_step(stiffness: Floats, region: Region) -> Floats:
    """The step into the region with the least sum of squares, weighted by `stiffness`."""
    n = len(stiffness)
    rows, lower, upper = region.scaled
    slacks = rows.shape[1] - n
    if not len(lower):
        return np.zeros(n)
    program = _Program(
        np.r_[np.zeros(n), _slack_costs(n, slacks)],
        rows,
        lower,
        upper,
        np.r_[region.low / region.reach, np.zeros(slacks)],
        np.r_[region.up / region.reach, 1.0, np.full(slacks - 1, np.inf)],
    )
    return _step(program.solve_diagonal(stiffness)[0][:n], region)


@dataclass(frozen=True)
class _Program:
    """Minimise `cost @ x` plus a quadratic form in the first entries of x, within limits on rows and x."""

    cost: Floats
    rows: sparse.csr_matrix
    lower: Floats
    upper: Floats
    low: Floats
    up: Floats

    def solve_dense(self, hessian: Floats) -> tuple[Floats, Floats]:
        P = np.zeros((len(self.cost),) * 2, order="F")
        P[: len(hessian), : len(hessian)] = hessian
        return self._run(piqp.DenseSolver(), P, lambda rows: rows.toarray(order="F"))

    def solve_diagonal(self, diagonal: Floats) -> tuple[Floats, Floats]:
        P = sparse.diags(np.r_[diagonal, np.zeros(len(self.cost) - len(diagonal))], format="csc")
        return self._run(piqp.SparseSolver(), P, sparse.csc_matrix)

    def solve_factored(self, root: Floats, Q: Floats, stretch: Floats) -> tuple[Floats, Floats]:
        """The form is `|e|^2 / 2`, with `z = Q.T @ (root * x)` and `e = root * x + Q @ (stretch * z)`."""
        (n, rank), width = Q.shape, len(self.cost)
        scaled = _widened(sparse.diags(root, format="csr"), width - n)
        links = sparse.bmat(
            [
                [scaled, -sparse.identity(n), sparse.csr_matrix(Q * stretch)],
                [sparse.csr_matrix(Q.T) @ scaled, None, -sparse.identity(rank)],
            ]
        )
        zeros, unbounded = np.zeros(n + rank), np.full(n + rank, np.inf)
        lifted = _Program(
            np.r_[self.cost, zeros],
            sparse.vstack([_widened(self.rows, n + rank), links], "csr"),
            np.r_[self.lower, zeros],
            np.r_[self.upper, zeros],
            np.r_[self.low, -unbounded],
            np.r_[self.up, unbounded],
        )
        x, duals = lifted.solve_diagonal(np.r_[np.zeros(width), np.ones(n)])
        return x, duals[: len(self.lower)]

    def _run(self, solver: Any, P: Any, form: Any) -> tuple[Floats, Floats]:
        """The solution, and each row's multiplier: positive at its upper limit."""
        equal = self.lower >= self.upper
        A, b = (form(self.rows[equal]), self.upper[equal]) if equal.any() else (None, None)
        G = [None] * 3 if equal.all() else [form(self.rows[~equal]), self.lower[~equal], self.upper[~equal]]
        solver.settings.max_iter = MOST_ITERATIONS
        solver.setup(P, self.cost, A, b, *G, self.low, self.up)
        solver.solve()
        duals = np.zeros(len(equal))
        duals[equal], duals[~equal] = solver.result.y, solver.result.z_u - solver.result.z_l
        return np.nan_to_num(solver.result.x), np.nan_to_num(duals, posinf=0, neginf=0)


def _diagonal(terms: list[tuple[float, Hessian]]) -> Floats:
    return np.sum([weight * each.diagonal for weight, each in terms], axis=0)


def _slack_costs(n: int, count: int) -> Floats:
    """Above any multiplier of a scaled program, so that a slack is used only where it must be."""
    return np.r_[float(n), np.full(count - 1, 100.0 * n)]


def _step(x: Floats, region: Region) -> Floats:
    step, near = x * region.reach, SNAP * region.reach
    return np.where(step - region.low < near, region.low, np.where(region.up - step < near, region.up, step))


def _newton(terms: list[tuple[float, Hessian]], gradient: Floats) -> Floats | None:
    """The step that no limit stops, by the Woodbury identity."""
    diagonal = _diagonal(terms)
    V = np.hstack([each.directions for _, each in terms])
    values = np.concatenate([weight * each.values for weight, each in terms])
    plain, bent = gradient / diagonal, V / np.c_[diagonal]
    try:
        return (
            bent @ np.linalg.solve(np.eye(len(values)) + np.c_[values] * (V.T @ bent), values * (plain @ V))
            - plain
        )
    except np.linalg.LinAlgError:
        return None


def _widened(rows: sparse.csr_matrix, columns: int) -> sparse.csr_matrix:
    shape = rows.shape[0], rows.shape[1] + columns
    return sparse.csr_matrix((rows.data, rows.indices, rows.indptr), shape=shape)
