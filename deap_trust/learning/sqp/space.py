"""What is known of the problem without evaluating it, with every variable as a share of its range."""

from dataclasses import dataclass, replace

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.learning.matrices import Matrix, compact
from deap_trust.learning.view import View

CHEAP_JACOBIAN = 12  # evaluations: about a quarter of what the steps from one place take


@dataclass(frozen=True)
class Space:
    """A result is a row of `n_obj` objectives, the violation, and a value for each measured constraint.

    Only the variables that are `free` move, and integers never are. The declared constraints are
    `lower <= linear @ u <= upper`. An equality, measured or declared, is met within `tolerance`.
    """

    n_obj: int
    free: Indices
    is_equality: Mask
    tolerance: float
    linear: Matrix
    lower: Floats
    upper: Floats
    has_jac: bool
    has_slopes: bool = False

    @classmethod
    def outline(cls, view: View) -> "Space":
        """Without the declared constraints, which take time to scale, and which a bid does not need."""
        box, constraints = view.box, view.constraints
        return cls(
            view.archive.F.shape[1],
            box.free[~box.integer[box.free]],
            constraints.is_equality.copy(),
            constraints.equality_tol,
            np.empty((0, box.n_var)),
            np.empty(0),
            np.empty(0),
            view.has_jac,
            view.has_slopes,
        )

    @classmethod
    def of(cls, view: View) -> "Space":
        if (declared := view.constraints.linear) is None:
            return cls.outline(view)
        at_low = declared.A @ view.box.low
        lower, upper = declared.lower - at_low, declared.upper - at_low
        return replace(cls.outline(view), linear=compact(declared.in_shares), lower=lower, upper=upper)

    @property
    def jacobian_cost(self) -> int:
        """The evaluations that one Jacobian takes."""
        return 1 if self.has_jac and (self.has_slopes or not len(self.is_equality)) else len(self.free) + 1

    @property
    def is_cheap(self) -> bool:
        """Whether another Jacobian costs less than a thorough use of the last one."""
        return self.jacobian_cost <= CHEAP_JACOBIAN

    def outputs(self, Y: Floats) -> Floats:
        """The objectives and the measured constraints of results."""
        M = self.n_obj
        return np.concatenate([Y[..., :M], Y[..., M + 1 : M + 1 + len(self.is_equality)]], axis=-1)
