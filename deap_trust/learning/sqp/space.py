"""What is known of the problem without evaluating it, with every variable as a share of its range."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from deap_trust.arrays import Floats, Indices, Mask

if TYPE_CHECKING:
    from deap_trust.learning.view import View

CHEAP_JACOBIAN = 12  # evaluations: about a quarter of what the steps from one place take


@dataclass(frozen=True)
class Space:
    """A result is a row of `n_obj` objectives, the violation, and a value for each measured constraint.

    `grid` is one whole step of an integer variable, and 0 for a real one. The declared constraints are
    `lower <= linear @ u <= upper`. An equality, measured or declared, is met within `tolerance`.
    """

    n_obj: int
    free: Indices
    grid: Floats
    is_equality: Mask
    tolerance: float
    linear: sparse.csr_matrix
    lower: Floats
    upper: Floats
    has_jac: bool

    @classmethod
    def of(cls, view: "View") -> "Space":
        box, declared = view.box, view.constraints.linear
        linear, lower, upper = sparse.csr_matrix((0, box.n_var)), np.empty(0), np.empty(0)
        if declared is not None:
            at_low = declared.A @ box.low
            linear = sparse.csr_matrix(declared.A @ sparse.diags(box.span))
            linear.sort_indices()
            lower, upper = declared.lower - at_low, declared.upper - at_low
        return cls(
            view.archive.F.shape[1],
            box.free,
            box.grid / box.divisor,
            view.constraints.is_equality.copy(),
            view.constraints.equality_tol,
            linear,
            lower,
            upper,
            view.has_jac,
        )

    @cached_property
    def real(self) -> Indices:
        """The free variables that are not integers."""
        return self.free[self.grid[self.free] == 0]

    @cached_property
    def integer(self) -> Indices:
        return self.free[self.grid[self.free] > 0]

    @property
    def jacobian_cost(self) -> int:
        """The evaluations that one Jacobian takes. The user's `jac` knows nothing of measured constraints."""
        return 1 if self.has_jac and not len(self.is_equality) else len(self.free) + 1

    @property
    def is_cheap(self) -> bool:
        """Whether another Jacobian costs less than a thorough use of the last one."""
        return self.jacobian_cost <= CHEAP_JACOBIAN

    def outputs(self, Y: Floats) -> Floats:
        """The objectives and the measured constraints of results."""
        M = self.n_obj
        return np.concatenate([Y[..., :M], Y[..., M + 1 : M + 1 + len(self.is_equality)]], axis=-1)
