"""LSMOP1-9 (Cheng, Jin, Olhofer and Sendhoff, 2017) and GLSMOP1-9 (Gu, Wang and Ma, 2024)."""

import numpy as np

from deap_trust import Structure
from deap_trust.arrays import Floats, row_chunks

from . import fronts
from .base import Benchmark, whole_number

_BLOCKS = 5


# Each landscape reduces the last axis of z, and may overwrite z.
def _sphere(z: Floats) -> Floats:
    return np.square(z, out=z).sum(axis=-1)


def _schwefel(z: Floats) -> Floats:
    return np.abs(z, out=z).max(axis=-1)


def _rosenbrock(z: Floats) -> Floats:
    valley = np.square(z[..., :-1])
    valley -= z[..., 1:]
    return 100 * _sphere(valley) + _sphere(z[..., :-1] - 1)


def _ripples(z: Floats) -> Floats:
    angle = 2 * np.pi * z
    return np.cos(angle, out=angle).sum(axis=-1)


def _rastrigin(z: Floats) -> Floats:
    return 10 * (z.shape[-1] - _ripples(z)) + _sphere(z)


def _ackley(z: Floats) -> Floats:
    size = z.shape[-1]
    return np.e - np.exp(_ripples(z) / size) + 20 * (1 - np.exp(-0.2 * np.sqrt(_sphere(z) / size)))


def _griewank(z: Floats) -> Floats:
    angle = z / np.sqrt(np.arange(1, z.shape[-1] + 1))
    return 1 - np.cos(angle, out=angle).prod(axis=-1) + _sphere(z) / 4000


# The landscapes of the odd and of the even groups.
_LANDSCAPES = {
    1: (_sphere, _sphere),
    2: (_griewank, _schwefel),
    3: (_rastrigin, _rosenbrock),
    4: (_ackley, _griewank),
    5: (_sphere, _sphere),
    6: (_rosenbrock, _schwefel),
    7: (_ackley, _rosenbrock),
    8: (_griewank, _sphere),
    9: (_sphere, _ackley),
}


def _group_shares(n_obj: int) -> Floats:
    chaos = [3.8 * 0.1 * (1 - 0.1)]
    while len(chaos) < n_obj:
        chaos.append(3.8 * chaos[-1] * (1 - chaos[-1]))
    return np.array(chaos) / sum(chaos)


class LSMOP(Benchmark):
    """A problem of the LSMOP suite, as PlatEMO computes it, with exactly `n_var` variables.

    Args:
        k: its number, from 1 to 9.
        n_obj: the number of objectives, 2 or more.
        n_var: the number of variables.

    >>> from deap_trust_problems import LSMOP
    >>> problem = LSMOP(1, n_obj=2, n_var=500)
    >>> problem(problem.low)
    (0.0, 1.0)
    >>> problem.structure().front.tolist(), problem.pareto_front().shape
    ([0], (10000, 2))
    >>> problem.evaluate(problem.no_search(3)).round(2).tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """

    _suite = "LSMOP"

    def __init__(self, k: int, n_obj: int = 2, n_var: int = 500) -> None:
        self.k = whole_number(f"the {self._suite} number", k, 1, 9)
        self.n_obj = whole_number("n_obj", n_obj, 2)
        self.n_var = whole_number("n_var", n_var, 1)
        self.name = f"{self._suite}{k}"
        self._n_front = n_front = n_obj - 1

        shares = _group_shares(n_obj)
        sizes = _BLOCKS * np.floor(shares * (n_var - n_front) / _BLOCKS).astype(int)
        if sizes.min() < 1:
            least = n_front + int(np.ceil(_BLOCKS / shares.min()))
            raise ValueError(
                f"{self.name} with {n_obj} objectives needs at least {least} variables, not {n_var}"
            )
        ends = np.cumsum(sizes).tolist()
        # Like `_link` and `_best_z`, these count from the first variable after the front variables.
        self._groups = [slice(start, end) for start, end in zip([0, *ends[:-1]], ends, strict=True)]

        self.low = np.zeros(n_var)
        self.up = np.where(np.arange(n_var) < n_front, 1.0, 10.0)
        place = np.arange(n_obj, n_var + 1) / n_var
        self._link = 1 + (place if k <= 4 else np.cos(place * np.pi / 2))
        self._best_z = np.zeros(n_var - n_front)
        for index, group in enumerate(self._groups):
            self._best_z[group] = _LANDSCAPES[k][index % 2] is _rosenbrock

    def pareto_front(self) -> Floats:
        """About 10,000 evenly spread points of the front. The array is shared, and read-only."""
        return self._front(fronts.REFERENCE_SIZE)

    def structure(self) -> Structure:
        """The declared structure. It holds the Pareto set, so label any result that uses it."""
        rest = range(self._n_front, self.n_var)
        groups = [list(rest[group]) for group in self._groups]
        groups[-1].extend(rest[self._groups[-1].stop :])  # the left-over variables, which affect nothing
        return Structure(
            front=list(range(self._n_front)), groups=groups, target=self._target, residual=self._residual
        )

    def no_search(self, size: int = 100) -> Floats:
        """`size` points on the declared target, spread over the front: what the declaration gives away."""
        size = whole_number("size", size, 1)
        aims = fronts.spread(self.pareto_front(), size, start=self._front(size))
        return np.clip(self._target(self._front_values(aims)), self.low, self.up)

    def _front(self, size: int) -> Floats:
        shape = fronts.simplex if self.k <= 4 else fronts.sphere if self.k <= 8 else fronts.patches
        return shape(self.n_obj, size)

    def _front_values(self, F: Floats) -> Floats:
        """The values of the front variables that lead to the front's points F."""
        if self.k == 9:
            return F[:, :-1]
        if self.k <= 4:
            sums = np.cumsum(F, axis=1)
            return (sums[:, :-1] / np.maximum(sums[:, 1:], np.finfo(float).tiny))[:, ::-1]
        lengths = np.sqrt(np.cumsum(F**2, axis=1))
        return np.arctan2(F[:, 1:], lengths[:, :-1])[:, ::-1] * 2 / np.pi

    def _mirror(self, rest: Floats) -> Floats:
        """Map the variables after the front variables to LSMOP's own, or back."""
        return rest

    def _z(self, X: Floats) -> Floats:
        z = np.multiply(self._mirror(X[:, self._n_front :]), self._link, order="C")
        z -= 10 * X[:, :1]
        return z

    def _target(self, front_values: Floats) -> Floats:
        front_values = np.asarray(front_values, dtype=float)
        X = np.empty((len(front_values), self.n_var))
        X[:, : self._n_front] = front_values
        for rows in row_chunks(*X.shape):
            X[rows, self._n_front :] = self._mirror((10 * front_values[rows, :1] + self._best_z) / self._link)
        return X

    def _residual(self, X: Floats) -> Floats:
        residual = np.zeros(X.shape)
        for rows in row_chunks(*X.shape):
            np.subtract(self._z(X[rows]), self._best_z, out=residual[rows, self._n_front :])
        return residual

    def _distances(self, X: Floats) -> Floats:
        g = np.empty((len(X), self.n_obj))
        for rows in row_chunks(*X.shape):
            z = self._z(X[rows])
            for index, group in enumerate(self._groups):
                blocks = z[:, group].reshape(len(z), _BLOCKS, -1)
                g[rows, index] = _LANDSCAPES[self.k][index % 2](blocks).sum(axis=1) / blocks[0].size
        return g

    def _objectives(self, X: Floats) -> Floats:
        g = self._distances(X)
        x = np.ascontiguousarray(X[:, : self._n_front])
        if self.k <= 4:
            return (1 + g) * fronts.products(x, 1 - x)
        if self.k <= 8:
            g[:, :-1] += g[:, 1:]
            return (1 + g) * fronts.products(np.cos(x * np.pi / 2), np.sin(x * np.pi / 2))
        last = (2 + g.sum(axis=1)) * self.n_obj - (x * (1 + np.sin(3 * np.pi * x))).sum(axis=1)
        return np.column_stack([x, last])


class GLSMOP(LSMOP):
    """LSMOP with every second variable after the front variables reflected, which moves the Pareto set.

    Args:
        k: its number, from 1 to 9.
        n_obj: the number of objectives, 2 or more.
        n_var: the number of variables.

    >>> from deap_trust_problems import GLSMOP
    >>> GLSMOP(5, n_obj=3, n_var=1000)
    <GLSMOP5: 3 objectives, 1000 variables>
    """

    _suite = "GLSMOP"

    def _mirror(self, rest: Floats) -> Floats:
        mirrored = rest.copy()
        np.subtract(10, rest[:, ::2], out=mirrored[:, ::2])
        return mirrored
