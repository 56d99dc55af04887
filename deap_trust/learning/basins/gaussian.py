"""The sampling distribution of CMA-ES, with diagonal decoding (Akimoto and Hansen, 2020).

A width for each variable is learned quickly, and their correlations slowly. The square root of the
covariance is updated directly (Beyer and Sendhoff, 2017), which needs no eigenvectors.
"""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats

MOST_CORRELATED = 128  # variables; the correlations of more would take millions of evaluations to learn
WIDEST = 0.3  # of a range: the deviation of a uniform draw, beyond which folding makes all means alike
MARGIN = 0.05  # of a range, in which `fold` is a parabola, so that an optimum on a bound is a smooth one


@dataclass
class Gaussian:
    """The points `mean + widths * (shape @ z)`, for standard normal z. Without `shape`, it is the identity.

    The paths are fading sums of the selected z, for the size of the steps and for their direction.
    """

    mean: Floats
    widths: Floats
    shape: Floats | None
    size_path: Floats
    direction_path: Floats

    @classmethod
    def around(cls, mean: Floats, widths: Floats | float) -> "Gaussian":
        n = len(mean)
        shape = np.eye(n) if n <= MOST_CORRELATED else None
        return cls(mean, np.minimum(np.full(n, WIDEST), widths), shape, *np.zeros((2, n)))

    def points(self, Z: Floats) -> Floats:
        return self.mean + self.widths * (Z if self.shape is None else Z @ self.shape.T)

    def update(self, Z: Floats) -> None:
        """Move toward the better half of a generation, and narrow along the worse. `Z` has the best first."""
        count, n = Z.shape
        weights = np.log((count + 1) / 2 / np.arange(1, count + 1))
        better, worse = weights.clip(min=0), weights.clip(max=0)
        better /= better.sum()
        weights, mass, z = better - worse / worse.sum(), 1 / (better @ better), better @ Z
        self.mean = self.points(z)

        def followed(path: Floats, rate: float) -> Floats:
            return np.asarray((1 - rate) * path + np.sqrt(rate * (2 - rate) * mass) * z)

        def rates(freedom: float) -> tuple[float, float]:
            """Of the rank-one and rank-mu updates, for so many parameters a variable."""
            one = 1 / (2 * (freedom + 1) * (n + 1) ** 0.75 + mass / 2)
            return one, min((mass + 1 / mass - 2 + count / (2 * count + 10)) * one, 1 - one)

        one, many = rates((n + 1) / 2)
        path = self.direction_path = followed(self.direction_path, np.sqrt(mass * one) / 2)
        stiffness = 1.0
        if self.shape is not None:
            V, factors = np.vstack([path, Z]), np.r_[one, many * weights] / 2
            self.shape = (1 - one / 2) * self.shape + (self.shape @ V.T * factors) @ V
            lengths = np.linalg.norm(self.shape, axis=1)
            self.shape /= lengths[:, None]
            self.widths = self.widths * lengths
            # A change in one variable's width turns a narrow valley, by this factor, so it is made slower.
            stiffness = max(np.linalg.norm(np.linalg.inv(self.shape), axis=0).max() - 1, 1)
        one, many = rates(1)
        rate = (mass + 2) / (n + mass + 5)
        damping = 1 + rate + 2 * max(np.sqrt((mass - 1) / (n + 1)) - 1, 0)
        self.size_path = followed(self.size_path, rate)
        excess = np.linalg.norm(self.size_path) / (np.sqrt(n) * (1 - 1 / (4 * n))) - 1
        growth = (one * (path**2 - 1) + many * (weights @ Z**2)) / (2 * stiffness) + rate / damping * excess
        self.widths = np.minimum(self.widths * np.exp(growth), WIDEST)


def fold(U: Floats) -> Floats:
    """Any numbers as shares of a range, reflected smoothly at 0 and 1, as pycma's `BoundTransform` does."""
    length = 1 + 2 * MARGIN
    inside = length - np.abs(length - np.abs(U + MARGIN) % (2 * length))
    near = np.minimum(inside, length - inside)
    near = np.where(near < 2 * MARGIN, near**2 / (4 * MARGIN), near - MARGIN)
    return np.where(inside < length / 2, near, 1 - near)


def unfold(U: Floats) -> Floats:
    """The numbers nearest to the range that `fold` turns into these shares."""
    near = np.minimum(U, 1 - U)
    near = np.where(near < MARGIN, np.sqrt(4 * MARGIN * near) - MARGIN, near)
    return np.where(U < 0.5, near, 1 - near)
