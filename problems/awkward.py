"""Problems that break what a structure learner might assume, each with the unit sphere as its front."""

import numpy as np

from deap_trust.arrays import Floats

from . import fronts
from .base import Benchmark, whole_number


class _Spherical(Benchmark):
    """f = (1 + g) times a point of the sphere, over the unit cube. A subclass gives the position and g."""

    def __init__(self, n_obj: int = 2, n_var: int = 100) -> None:
        self.name = type(self).__name__
        self.n_obj = whole_number("n_obj", n_obj, 2)
        self.n_var = whole_number("n_var", n_var, n_obj)
        self.low, self.up = np.zeros(n_var), np.ones(n_var)
        random = np.random.RandomState(0)
        self._centre = random.uniform(0.3, 0.7, n_var)
        self._phase = random.uniform(0, 2 * np.pi, n_var)

    def pareto_front(self) -> Floats:
        """About 10,000 points of the unit sphere."""
        return fronts.sphere(self.n_obj)

    def _position_and_distance(self, X: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _objectives(self, X: Floats) -> Floats:
        position, g = self._position_and_distance(np.ascontiguousarray(X))
        return (1 + g[:, np.newaxis]) * _on_sphere(position)


def _on_sphere(position: Floats) -> Floats:
    angle = position * (np.pi / 2)
    return fronts.products(np.cos(angle), np.sin(angle))


class Bent(_Spherical):
    """Along the front, each variable's best value runs through one full sine wave, at a phase of its own.

    Args:
        n_obj: the number of objectives, 2 or more.
        n_var: the number of variables.

    >>> from deap_trust_problems import Bent
    >>> Bent(n_var=50)
    <Bent: 2 objectives, 50 variables>
    """

    def _position_and_distance(self, X: Floats) -> tuple[Floats, Floats]:
        position, rest = X[:, : self.n_obj - 1], slice(self.n_obj - 1, None)
        wave = np.sin(2 * np.pi * position.mean(axis=1, keepdims=True) + self._phase[rest])
        return position, 20 * np.square(X[:, rest] - self._centre[rest] - 0.3 * wave).mean(axis=1)


class Stepped(_Spherical):
    """Piecewise constant: front variables act in steps of 1/100, and the others in steps of 1/20.

    Args:
        n_obj: the number of objectives, 2 or more.
        n_var: the number of variables.

    >>> from deap_trust_problems import Stepped
    >>> Stepped(n_var=50)
    <Stepped: 2 objectives, 50 variables>
    """

    def pareto_front(self) -> Floats:
        """The points of the sphere that the steps can reach, or about 10,000 of them."""
        position = np.rint(100 * fronts.cube(self.n_obj - 1, 101**2)) / 100
        return np.unique(_on_sphere(position).round(14), axis=0)

    def _position_and_distance(self, X: Floats) -> tuple[Floats, Floats]:
        z = np.rint(20 * (X - self._centre)[:, self.n_obj - 1 :]) / 20
        return np.rint(100 * X[:, : self.n_obj - 1]) / 100, 20 * np.square(z).mean(axis=1)


class Rotated(_Spherical):
    """Every variable moves both the position and the distance, an ellipsoid with condition number 100.

    The rotation is a change of signs followed by a cosine transform, so no D by D matrix is held.

    Args:
        n_obj: the number of objectives, 2 or more.
        n_var: the number of variables.

    >>> from deap_trust_problems import Rotated
    >>> Rotated(n_var=50)
    <Rotated: 2 objectives, 50 variables>
    """

    def _position_and_distance(self, X: Floats) -> tuple[Floats, Floats]:
        from scipy.fft import dct

        n_front = self.n_obj - 1
        y = dct((X - self._centre) * np.where(self._phase < np.pi, 1.0, -1.0), norm="ortho")
        # At this gain the whole Pareto set lies within 0.3 of the centre, and so inside the cube.
        position = np.clip(0.5 + y[:, :n_front] * (2.4 * n_front / np.sqrt(self.n_var)), 0, 1)
        weights = np.geomspace(1, 100, self.n_var - n_front)
        return position, (weights * np.square(y[:, n_front:])).mean(axis=1)
