"""Which changes to make together, if their effects add up: a linear program, and its roundings."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask

_MOST_EFFECTS, _MOST_ROWS = 10_000, 500  # all constraints count while the nonzero effects are this few
_CHOSEN_ROWS = 32  # otherwise only the most threatened do: the program's time grows faster than their number
_PENALTY = 100.0  # for a miss that one change can mend, in units of the dearest change
_NEGLIGIBLE = 1e-3  # of a constraint's largest effect: the program is far quicker without smaller ones
_CORE = 24  # the changes nearest to paying their way, among which a rounding is mended
_MOST_MENDED = 400  # and those among which each such core is sought
_MOST_MENDS = 8
_TINY = 1e-9


@dataclass
class Program:
    """Take at most one change of each variable, so that `values + taken @ effects <= 0` at the least cost.

    Attributes:
        rows: the constraints that were heeded.
        prices: theirs: the Lagrange multipliers.
        shares: how much of each change the linear program takes, from 0 to 1.
    """

    variables: Indices
    costs: Floats
    effects: Floats
    values: Floats

    def __post_init__(self) -> None:
        self.rows = self._threatened()
        room = np.maximum(-self.values, 0)
        room[self.rows] = np.inf
        harmful = (self.effects > np.where(self.values > 0, np.inf, room)).any(axis=1)
        self.costs = np.where(harmful, np.abs(self.costs), self.costs)  # it breaks one that is not heeded
        heeded = self.effects[:, self.rows]
        self._units = np.abs(heeded).max(axis=0, initial=1e-300)
        self._A, self._g = heeded / self._units, (self.values[self.rows] / self._units).clip(-1e6, 1e6)
        self.shares, self.prices = np.zeros(len(self.costs)), np.zeros(len(self.rows))
        if self._A.size:
            self._solve()

    def rounded(self, costs: Floats, sizes: Floats, parts: Floats, rng: np.random.Generator) -> Mask:
        """For each row of `costs`, a choice of the changes that pay for their use of the constraints.

        `sizes` are the scales of the costs. Only the best of those changes are kept, as far as `parts` say.
        """
        A, count = self.effects[:, self.rows], len(costs)
        sizes = sizes + np.abs(A) @ self.prices + 1e-300
        blur = 10 ** rng.uniform(-4, -1, (count, 1)) * (np.arange(count)[:, None] % 2)
        merits = (costs + A @ self.prices) / sizes + blur * rng.normal(size=costs.shape)
        merits += 1e-3 * (rng.random(costs.shape) - self.shares)  # the program's solution breaks ties
        taken = (merits < 0) & (merits * sizes == _by_variable(np.minimum, merits * sizes, self.variables))
        short = np.flatnonzero(parts < 1)
        order = np.where(taken[short], merits[short] + 0.2 * rng.normal(size=merits[short].shape), np.inf)
        last = (parts[short] * taken[short].sum(axis=1)).astype(int)
        taken[short] &= order <= np.sort(order, axis=1)[np.arange(len(short)), last, None]
        if len(self.rows):
            marginal = self.variables[np.argsort(np.abs(merits[0]))[:_MOST_MENDED]]
            near = np.isin(self.variables, marginal)
            values = self._g + taken[:, ~near] @ self._A[~near]
            mending = _Mending(self.variables[near], self._A[near], values)
            taken[:, near] = mending.of(taken[:, near], costs[:, near], np.abs(merits[:, near]), parts >= 1)
        return taken

    def _threatened(self) -> Indices:
        """Constraints that the gainful changes could break: those missed most, and each change's nearest."""
        wanted = self.effects[self.costs < 0]
        reach = self.values + np.maximum(wanted, 0).sum(axis=0)
        rows = np.flatnonzero(reach > 0)
        if len(rows) and len(reach) <= _MOST_ROWS and np.count_nonzero(self.effects) <= _MOST_EFFECTS:
            return np.flatnonzero(np.isfinite(reach))
        if len(rows) <= _CHOSEN_ROWS:
            return rows
        used = wanted[:, rows] / (np.abs(self.values[rows]) + _TINY * reach[rows])
        threats = np.bincount(used.argmax(axis=1), used.max(axis=1).clip(0, 1), len(rows)).astype(float)
        worst = np.argsort(-self.values[rows])[: _CHOSEN_ROWS // 2]
        threats[worst[self.values[rows[worst]] > 0]] = np.inf
        chosen = np.argsort(-threats, kind="stable")[:_CHOSEN_ROWS]
        return rows[chosen[threats[chosen] > 0]]

    def _solve(self) -> None:
        """A constraint that cannot be met is missed at a penalty."""
        from scipy import sparse
        from scipy.optimize import linprog

        useful = np.flatnonzero((self.costs < 0) | (self._A < -_NEGLIGIBLE).any(axis=1))
        A, n, K = self._A[useful].T, len(useful), len(self.rows)
        unit = np.abs(self.costs).max() or 1.0
        i, j = np.nonzero(np.abs(A) > _NEGLIGIBLE)
        rivals = np.flatnonzero(np.bincount(self.variables[useful])[self.variables[useful]] > 1)
        groups = np.unique(self.variables[useful[rivals]], return_inverse=True)[1]
        limits = np.r_[-self._g, np.ones(groups.max(initial=-1) + 1)]
        places = np.r_[i, :K, K + groups], np.r_[j, n : n + K, rivals]
        found = linprog(
            np.r_[self.costs[useful] / unit, np.full(K, _PENALTY)],
            sparse.coo_array((np.r_[A[i, j], -np.ones(K), np.ones(len(rivals))], places)),
            limits,
            bounds=np.c_[np.zeros(n + K), np.r_[np.ones(n), np.full(K, np.inf)]],
            options={"presolve": False},
        )
        if found.success:
            self.shares[useful] = found.x[:n]
            self.prices = np.maximum(-found.ineqlin.marginals[:K], 0) * unit / self._units


@dataclass
class _Mending:
    """Some of a program's changes, and each rounding's constraint `values` without any of them."""

    variables: Indices
    effects: Floats
    values: Floats

    def of(self, taken: Mask, costs: Floats, margins: Floats, fill: Mask) -> Mask:
        """Greedily, buy off each row's misses where that is cheapest, and then `fill` its room."""
        rows = np.arange(len(taken))
        for _ in range(_MOST_MENDS):
            held, each = taken[rows], np.arange(len(rows))
            values, signs = self.values[rows] + held @ self.effects, np.where(held, -1.0, 1.0)
            miss, extra = np.maximum(values, 0).sum(axis=1, keepdims=True), signs * costs[rows]
            helps = (
                np.where(miss > _TINY, signs * ((values > _TINY) @ self.effects.T), extra * fill[rows, None])
                < 0
            )
            helps &= held | ~_by_variable(np.logical_or, held, self.variables).astype(bool)
            size = min(_CORE, held.shape[1])
            core = np.argpartition(np.where(helps, margins[rows], np.inf), size - 1, axis=1)[:, :size]
            at = each[:, None], core
            left = np.maximum(values[:, None] + signs[at][..., None] * self.effects[core], 0).sum(axis=2)
            helps = helps[at] & np.where(miss > _TINY, left < miss - _TINY, left <= _TINY)
            best = np.where(helps, extra[at] / np.maximum(miss - left, _TINY), np.inf).argmin(axis=1)
            going = helps[each, best]
            rows = rows[going]
            taken[rows, core[each, best][going]] ^= True
            if not len(rows):
                break
        return taken


def _by_variable(reduction: np.ufunc, table: Floats | Mask, variables: Indices) -> Floats:
    """In each row, every change's value replaced by the reduction over its variable's changes."""
    firsts = np.diff(variables, prepend=-1) > 0
    return reduction.reduceat(table, np.flatnonzero(firsts), axis=1)[:, firsts.cumsum() - 1]
