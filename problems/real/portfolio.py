"""Markowitz's portfolio of least variance and most return, on a generated market."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from deap_trust.arrays import Floats

from .base import LinearlyConstrained, RealProblem
from .exact import solve_qp

ASSETS = 225


def market() -> tuple[Floats, Floats]:
    """The weekly mean returns and their covariance, as estimated from 290 weeks of a factor model.

    As in a stock index, one factor explains half the variance, sectors explain some more, and the short
    history leaves the covariance badly conditioned.
    """
    random = np.random.RandomState(11)
    weeks, sectors = 290, 12
    sector_size = 0.25 / np.arange(1, sectors + 1) ** 0.6
    loadings = np.column_stack(
        [random.normal(0.66, 0.11, ASSETS), random.normal(size=(ASSETS, sectors)) * sector_size]
    )
    history = random.normal(size=(weeks, sectors + 1)) @ loadings.T
    history += random.normal(size=(weeks, ASSETS)) * random.uniform(0.45, 0.7, ASSETS)
    deviation = 0.043 * np.exp(random.normal(0, 0.19, ASSETS))
    mean = -0.0015 - 0.15 * (deviation - deviation.mean()) + random.normal(0, 0.00175, ASSETS)
    return mean, np.corrcoef(history.T) * np.outer(deviation, deviation)


class _Holdings(RealProblem):
    n_var = ASSETS

    def __init__(self, tolerance: float) -> None:
        self._set_bounds(0, 1)
        self.mean, self.covariance = market()
        self._matrix: Floats = np.ones((1, ASSETS))
        self._least, self._most = np.array([1 - tolerance]), np.array([1 + tolerance])

    def jacobian(self, x: ArrayLike) -> Floats:
        """The (2, n_var) derivatives of the objectives at one point."""
        return np.array([2 * self.covariance @ np.asarray(x), -self.mean])

    def _objectives(self, X: Floats) -> Floats:
        return np.column_stack([(X @ self.covariance * X).sum(axis=1), -X @ self.mean])

    def _minimum(self, weights: Floats) -> Floats:
        budget = LinearConstraint(self._matrix, self._least, self._most)
        return solve_qp(2 * weights[0] * self.covariance, -weights[1] * self.mean, self.low, self.up, budget)


class Portfolio(_Holdings):
    """Variance against minus the return of 225 holdings in [0, 1], which are divided by their sum."""

    name = "portfolio"
    # Makes a portfolio of nothing one of equal shares, and changes no other.
    _DUST = 1e-100

    def __init__(self) -> None:
        super().__init__(tolerance=0.0)

    def jacobian(self, x: ArrayLike) -> Floats:
        """The (2, n_var) derivatives of the objectives at one point."""
        held = np.asarray(x) + self._DUST
        shares = held / held.sum()
        slopes = super().jacobian(shares)
        return (slopes - (slopes @ shares)[:, np.newaxis]) / held.sum()

    def _objectives(self, X: Floats) -> Floats:
        held = X + self._DUST
        return super()._objectives(held / held.sum(axis=1, keepdims=True))


class Budget(_Holdings, LinearlyConstrained):
    """`Portfolio` with the holdings undivided, and two constraints: they sum to 1, within 0.001."""

    name = "budget"

    def __init__(self) -> None:
        super().__init__(tolerance=0.001)


class EqualityBudget(_Holdings):
    """`Budget` with the sum declared to the optimiser as a linear equality, in place of its constraints."""

    name, same_front_as = "equality-budget", Portfolio.name

    def __init__(self) -> None:
        super().__init__(tolerance=0.0)
        self.linear = LinearConstraint(self._matrix, 1, 1)
