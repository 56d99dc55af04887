"""Problems made from another problem, with the same front."""

from dataclasses import replace
from hashlib import shake_128
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats, row_chunks
from deap_trust.evaluation import Outcome

from .base import Benchmark, whole_number

_DECLARATIONS = ("jac", "linear", "integrality", "log_scale")


class _Wrapper(Benchmark):
    """A problem that hands `problem` a transformed copy of each point."""

    def __init__(self, problem: Any, prefix: str) -> None:
        self.problem = problem
        self.name = f"{prefix}-{problem.name}"
        self.n_var, self.n_obj = problem.n_var, problem.n_obj
        self.low = np.broadcast_to(problem.low, self.n_var).astype(float)
        self.up = np.broadcast_to(problem.up, self.n_var).astype(float)
        if hasattr(problem, "repair"):
            raise ValueError(f"{problem.name} has a repair, which cannot be carried over to {self.name}")
        if hasattr(problem, "scaled"):
            self.scaled = problem.scaled
        # Optional methods are found with hasattr, so they exist only if the inner problem has them.
        if hasattr(problem, "constraints"):
            self.constraints = self._constraints
        if hasattr(problem, "outcome"):
            self.outcome = self._outcome

    def pareto_front(self) -> Floats:
        """The front of the inner problem."""
        return self.problem.pareto_front()

    def _inner(self, X: Floats) -> Floats:
        return X

    def _objectives(self, X: Floats) -> Floats:
        return self.problem.evaluate(self._inner(X))

    def _constraints(self, X: ArrayLike) -> Floats:
        return self.problem.constraints(self._inner(self._points(X)))

    def _outcome(self, X: ArrayLike) -> Outcome:
        return self.problem.outcome(self._inner(self._points(X)))


class _SameVariables(_Wrapper):
    """A wrapper that leaves the points alone, so that what is declared about them still holds."""

    def __init__(self, problem: Any, prefix: str) -> None:
        super().__init__(problem, prefix)
        for name in _DECLARATIONS:
            if hasattr(problem, name):
                setattr(self, name, getattr(problem, name))

    def noise_free(self, X: ArrayLike) -> Floats:
        """The true objectives of the rows of X."""
        return getattr(self.problem, "noise_free", self.problem.evaluate)(self._points(X))


class Disguised(_Wrapper):
    """A problem with its variables shuffled, a random half reflected, and each warped monotonically.

    A variable at the share u of its range stands for the share `u ** p` of the original's, or for
    `1 - u ** p` if it is reflected. Each exponent p is log-uniform in [1/2, 2]. No structure is declared.

    Args:
        problem: one without a repair, that declares no derivatives, linear constraints or kinds of variable.
        seed: names the disguise.

    >>> from deap_trust_problems import LSMOP, Disguised
    >>> plain = LSMOP(1, n_var=100)
    >>> hidden = Disguised(plain, seed=7)
    >>> hidden(hidden.up) == plain(hidden.reveal([hidden.up])[0])
    True
    """

    def __init__(self, problem: Any, seed: int = 0) -> None:
        self.seed = whole_number("seed", seed, 0, 2**32 - 1)
        super().__init__(problem, f"disguised{seed or ''}")
        if declared := [name for name in _DECLARATIONS if hasattr(problem, name)]:
            raise ValueError(
                f"{problem.name} declares {declared[0]}, which cannot be carried over to {self.name}"
            )
        # The legacy generator's stream is frozen, so a seed names one problem in every numpy version.
        random = np.random.RandomState(self.seed)
        self._source = random.permutation(self.n_var)
        reflected = random.permutation(self.n_var) < self.n_var // 2
        self._exponent = 2 ** random.uniform(-1, 1, self.n_var)

        low, up = self._box = self.low, self.up
        self._origin = np.where(reflected, up, low)
        self._reach = np.where(reflected, low - up, up - low)
        self._width = np.where(up > low, up - low, 1.0)
        shown = np.argsort(self._source)
        self.low, self.up = low[shown], up[shown]
        if hasattr(problem, "noise_free"):
            self.noise_free = self._noise_free

    def reveal(self, X: ArrayLike) -> Floats:
        """The points of the original problem that the rows of X stand for."""
        return self._inner(self._points(X))

    def _noise_free(self, X: ArrayLike) -> Floats:
        return self.problem.noise_free(self.reveal(X))

    def _inner(self, X: Floats) -> Floats:
        low, up = self._box
        original = np.empty(X.shape)
        for rows in row_chunks(*X.shape):
            x = np.take(X[rows], self._source, axis=1, out=original[rows], mode="clip")
            x -= low
            x /= self._width
            np.power(np.maximum(x, 0, out=x), self._exponent, out=x)
            x *= self._reach
            x += self._origin
            np.minimum(np.maximum(x, low, out=x), up, out=x)
        return original


class Noisy(_SameVariables):
    """A problem plus Gaussian noise.

    The noise is a hash of the point, so runs repeat on any number of workers: the same point gives the same
    value, and the slightest move gives fresh noise. Studies score the points by `noise_free(X)`.

    Args:
        problem: one without a repair.
        level: the noise's standard deviation, as a share of the front's range in each objective.

    >>> from deap_trust_problems import LSMOP, Noisy
    >>> problem = Noisy(LSMOP(1, n_var=100), level=0.05)
    >>> problem.noise_free([problem.low]).tolist(), problem(problem.low) == (0.0, 1.0)
    ([[0.0, 1.0]], False)
    """

    def __init__(self, problem: Any, level: float = 0.01) -> None:
        if not 0 <= level < np.inf:
            raise ValueError(f"level must be a finite number, at least 0, not {level}")
        super().__init__(problem, "noisy" if level == 0.01 else f"noisy{level}")
        self._deviation = level * np.ptp(problem.pareto_front(), axis=0)

    def _noise(self, X: Floats) -> Floats:
        from scipy.special import ndtri

        digests = b"".join(shake_128(row.tobytes()).digest(4 * self.n_obj) for row in X)
        shares = (np.frombuffer(digests, dtype="<u4").reshape(len(X), self.n_obj) + 0.5) / 2**32
        return self._deviation * ndtri(shares)

    def _objectives(self, X: Floats) -> Floats:
        return self.problem.evaluate(X) + self._noise(X)

    def _outcome(self, X: ArrayLike) -> Outcome:
        points = self._points(X)
        exact = self.problem.outcome(points)
        return replace(exact, objectives=exact.objectives + self._noise(points))


class Printed(_SameVariables):
    """A problem with every output rounded, as a program prints it. Studies score it by `noise_free(X)`.

    Args:
        problem: one without a repair.
        digits: the significant digits that are kept, from 1 to 15.

    >>> from deap_trust_problems import Printed, get_problem
    >>> problem = Printed(get_problem("beam"), digits=3)
    >>> problem(problem.up)
    (200000.0, 0.488)
    """

    def __init__(self, problem: Any, digits: int = 6) -> None:
        self.digits = whole_number("digits", digits, 1, 15)
        super().__init__(problem, "printed" if digits == 6 else f"printed{digits}")

    def _rounded(self, values: ArrayLike) -> Floats:
        exact = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):  # 0 and infinities have no exponent, and stay as they are
            shift = 10 ** (self.digits - 1 - np.floor(np.log10(np.abs(exact))))
            rounded = np.rint(exact * shift) / shift
        return np.where(np.isfinite(rounded), rounded, exact)

    def _objectives(self, X: Floats) -> Floats:
        return self._rounded(super()._objectives(X))

    def _constraints(self, X: ArrayLike) -> Floats:
        return self._rounded(super()._constraints(X))

    def _outcome(self, X: ArrayLike) -> Outcome:
        exact = super()._outcome(X)
        outputs = ("objectives", "constraints", "equalities")
        return replace(exact, **{name: self._rounded(getattr(exact, name)) for name in outputs})


class WithJacobian(_SameVariables):
    """A problem whose exact derivatives are handed to the algorithms of a study, as `jac`.

    Args:
        problem: one that has `jacobian(x)`.

    >>> from deap_trust_problems import WithJacobian, get_problem
    >>> problem = WithJacobian(get_problem("beam"))
    >>> problem.jac(problem.up).shape
    (2, 100)
    """

    def __init__(self, problem: Any) -> None:
        if not hasattr(problem, "jacobian"):
            raise ValueError(f"{problem.name} has no jacobian to hand over")
        super().__init__(problem, "jac")
        self.jac = problem.jacobian
