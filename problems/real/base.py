"""What the real problems share."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

from ..base import Benchmark, read_only
from .exact import along_curve, convex_pareto_set

FRONTS = Path(__file__).parent / "data"
REFERENCE_SIZE = 1000


class RealProblem(Benchmark):
    """A problem of one fixed size, whose exact front is stored with the package.

    A subclass writes `_objectives`, and either `_minimum` (for two objectives) or `pareto_set`.
    """

    n_obj = 2
    # The objectives have different units, so IGD+ means something only on the front's range.
    scaled = True
    # The name of another problem with the same front, which is then not stored twice.
    same_front_as = ""
    # Whether the front runs unbroken from each solved point to the next.
    is_curve = True
    folder = FRONTS

    def pareto_set(self) -> Floats:
        """Solve for points on the front, one a row. This takes up to a few minutes."""
        return convex_pareto_set(self._minimum, self._convex_objectives, self.evaluate)

    def pareto_front(self) -> Floats:
        """Points spread evenly over the exact front, from the stored objectives of `pareto_set`."""
        solved = stored_front(self.same_front_as or self.name, self.folder)
        return along_curve(solved, REFERENCE_SIZE) if self.is_curve else solved

    def _convex_objectives(self, X: Floats) -> Floats:
        return self._objectives(X)

    def _minimum(self, weights: Floats) -> Floats:
        """The point with the least weighted sum of `_convex_objectives`."""
        raise NotImplementedError

    def _set_bounds(self, low: ArrayLike, up: ArrayLike) -> None:
        self.low, self.up = (np.broadcast_to(limit, self.n_var).astype(float) for limit in (low, up))


class LinearlyConstrained(RealProblem):
    """A problem whose constraints are `_least <= _matrix @ x <= _most`."""

    _matrix: Floats
    _least: Floats
    _most: Floats

    def constraints(self, X: ArrayLike) -> Floats:
        """A column for each upper limit and then for each lower one, at most 0 where it is met."""
        values = self._points(X) @ self._matrix.T
        return np.hstack([values - self._most, self._least - values])

    def constraint_jacobian(self, x: ArrayLike) -> Floats:
        """The derivatives of `constraints`, a row for each."""
        return np.vstack([self._matrix, -self._matrix])

    def linear_constraint(self) -> Any:
        """The same constraints as scipy's `LinearConstraint`."""
        from scipy.optimize import LinearConstraint

        return LinearConstraint(self._matrix, self._least, self._most)


@cache
def stored_front(name: str, folder: Path = FRONTS) -> Floats:
    """The solved points of the front of the problem called `name`."""
    return read_only(np.loadtxt(folder / f"{name}.csv", delimiter=","))


def store_front(problem: RealProblem) -> None:
    """Solve for the front of `problem`, and write it where `stored_front` reads it."""
    values = problem.evaluate(problem.pareto_set())
    np.savetxt(problem.folder / f"{problem.name}.csv", values, fmt="%.10g", delimiter=",")
