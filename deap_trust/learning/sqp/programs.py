"""The quadratic programs, solved by PIQP (Schwan, Jiang, Kuhn and Jones, 2023)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.sqp.active_set import minimax_step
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


@dataclass(frozen=True)
class Bends:
    """Convex hinges `max(0, rows @ d + arguments)`, each of which adds to the model of its `owner`."""

    rows: sparse.csr_matrix
    arguments: Floats
    owner: Indices

    @classmethod
    def joined(cls, parts: list["Bends"], n_var: int) -> "Bends":
        if not parts:
            return cls(sparse.csr_matrix((0, n_var)), np.empty(0), np.empty(0, dtype=np.intp))
        return cls(
            sparse.vstack([each.rows for each in parts], "csr"),
            np.concatenate([each.arguments for each in parts]),
            np.concatenate([each.owner for each in parts]),
        )


@dataclass(frozen=True)
class Cuts:
    """Linear models `slopes @ d - errors`. The greatest of those with one `owner` is that owner's model.

    The change in its `bends` is added to that.
    """

    slopes: Floats
    errors: Floats
    owner: Indices
    bends: Bends


@dataclass(frozen=True)
class Solution:
    """A step, the share of each owner's cuts in holding it, and the multipliers of the region's rows."""

    step: Floats
    weights: Floats
    multipliers: Floats


def solve(hessian: Hessian, cuts: Cuts, weights: Floats | None, region: Region) -> Solution:
    """Minimise the owners' models, weighted or (for None) at their worst, plus the quadratic form."""
    n, owners, reach = len(region.low), int(cuts.owner.max()) + 1, region.reach
    if len(cuts.owner) == owners and not (cuts.errors.any() or len(cuts.bends.owner) or len(region.live)):
        slopes = cuts.slopes if weights is None else weights[None] @ cuts.slopes
        if found := minimax_step(hessian, slopes, region.low, region.up):
            return Solution(found[0], found[1] if weights is None else weights, np.zeros(len(region.lower)))
    program, unit = _formulate(cuts, weights, region)
    if not len(hessian.values):
        x, duals = program.solve_diagonal(hessian.diagonal * (reach**2 / unit))
    elif n + len(cuts.bends.owner) <= MOST_DENSE:
        x, duals = program.solve_dense(hessian.dense * (reach**2 / unit))
    else:
        root, Q, stretch = factorise(hessian, RANK)
        x, duals = program.solve_factored(root * (reach / np.sqrt(unit)), Q, stretch)
    multipliers, live = np.zeros(len(region.lower)), len(region.live)
    multipliers[region.live] = duals[:live] * unit / region.sizes
    if weights is None:
        weights = np.bincount(cuts.owner, duals[live : live + len(cuts.owner)], owners).astype(float)
    return Solution(_step(x[:n], region), weights, multipliers)


def _formulate(cuts: Cuts, weights: Floats | None, region: Region) -> tuple["_Program", float]:
    """The linear part of a program, and the unit of its objective.

    Its variables are d / `reach`, the region's slacks, a level over each set of cuts, and each hinge's rise.
    """
    n, reach, bends = len(region.low), region.reach, cuts.bends
    slopes, errors, owner = cuts.slopes, cuts.errors, cuts.owner
    gradient: Floats = np.zeros(n)
    of_bends: Floats = np.zeros(len(bends.owner))
    levels: Floats
    if weights is None:
        level_of, levels = np.zeros(len(owner), dtype=int), np.ones(1)
    elif len(owner) > len(weights):
        level_of, levels = owner, weights
    else:
        gradient, of_bends = weights[owner] @ slopes, weights[bends.owner]
        slopes, errors, owner, level_of, levels = slopes[:0], errors[:0], owner[:0], owner[:0], weights[:0]
    steepest = max(np.abs(each).max(initial=0) for each in (gradient, slopes, bends.rows.data))
    unit = steepest * reach or 1.0
    rows, lower, upper = region.scaled
    slacks, own = rows.shape[1] - n, len(levels) + len(of_bends)
    held = np.maximum(bends.arguments, 0) / unit
    epigraph = [
        slopes * (reach / unit),
        np.zeros((len(owner), slacks)),
        -np.eye(len(levels))[level_of],
        owner[:, None] == bends.owner,
    ]
    blocks = [_widened(rows, own), sparse.csr_matrix(np.hstack(epigraph))]
    if len(held):
        bent = _widened(bends.rows * (reach / unit), slacks + len(levels))
        blocks.append(sparse.hstack([bent, -sparse.identity(len(held))], "csr"))
    program = _Program(
        np.r_[gradient * (reach / unit), _slack_costs(n, slacks), levels, of_bends],
        sparse.vstack(blocks, "csr"),
        np.r_[lower, np.full(len(owner) + len(held), -np.inf)],
        np.r_[upper, errors / unit, held - bends.arguments / unit],
        np.r_[region.low / reach, np.zeros(slacks), np.full(len(levels), -np.inf), -held],
        np.r_[region.up / reach, 1.0, np.full(slacks - 1 + own, np.inf)],
    )
    return program, unit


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


def _slack_costs(n: int, count: int) -> Floats:
    """Above any multiplier of a scaled program, so that a slack is used only where it must be."""
    return np.r_[float(n), np.full(count - 1, 100.0 * n)]


def _step(x: Floats, region: Region) -> Floats:
    step, near = x * region.reach, SNAP * region.reach
    return np.where(step - region.low < near, region.low, np.where(region.up - step < near, region.up, step))


def _widened(rows: sparse.csr_matrix, columns: int) -> sparse.csr_matrix:
    shape = rows.shape[0], rows.shape[1] + columns
    return sparse.csr_matrix((rows.data, rows.indices, rows.indptr), shape=shape)
