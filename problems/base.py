"""What every benchmark problem shares."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats


class Benchmark:
    """A box-bounded problem whose objectives are all minimised.

    A subclass sets the attributes below and writes `_objectives` and `pareto_front`.
    """

    name: str
    n_var: int
    n_obj: int
    low: Floats
    up: Floats

    def __call__(self, x: ArrayLike) -> tuple[float, ...]:
        """The objectives of one point, as DEAP expects them of `toolbox.evaluate`."""
        return tuple(self.evaluate(np.asarray(x, dtype=float)[np.newaxis])[0].tolist())

    def evaluate(self, X: ArrayLike) -> Floats:
        """The (n, n_obj) objectives of the rows of an (n, n_var) array."""
        return self._objectives(self._points(X))

    def pareto_front(self) -> Floats:
        """Points spread over the true front, one a row."""
        raise NotImplementedError

    def _objectives(self, X: Floats) -> Floats:
        raise NotImplementedError

    def _points(self, X: ArrayLike) -> Floats:
        points = np.asarray(X, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.n_var:
            raise ValueError(
                f"{self.name} takes points of {self.n_var} variables, one a row; got shape {points.shape}"
            )
        return points

    def __repr__(self) -> str:
        return f"<{self.name}: {self.n_obj} objectives, {self.n_var} variables>"


def whole_number(name: str, value: int, least: int, most: int | None = None) -> int:
    """`value` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < least or (most is not None and value > most):
        allowed = f"at least {least}" if most is None else f"between {least} and {most}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return int(value)


def read_only(array: Floats) -> Floats:
    """Protect an array that is cached, and so shared between callers."""
    array.setflags(write=False)
    return array
