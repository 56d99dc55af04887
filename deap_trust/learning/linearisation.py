"""The outputs and their slopes at one point, which the survey and the SQP search both measure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.matrices import Matrix, compact, finite
from deap_trust.learning.parabolas import parabola

ROUNDING = 4 * np.finfo(float).eps  # the relative noise of a function that has no other


@dataclass(eq=False)
class Linearisation:
    """The outputs `y` at `u` (objectives, then measured constraints), and a row of slopes for each.

    `curvature` has their second derivatives along each variable, if they were measured. `radius` bounds the
    next step from here in each variable. `weights` and `multipliers` are the Lagrange multipliers of the last
    one, for the objectives in their own units and for the measured constraints.
    """

    u: Floats
    y: Floats
    slopes: Matrix
    curvature: Matrix | None = None
    radius: float = 1.0
    weights: Floats | None = None
    multipliers: Floats | None = None

    def __post_init__(self) -> None:
        self.slopes = compact(self.slopes)
        self.curvature = None if self.curvature is None else compact(self.curvature)

    def gradient(self, weights: Floats) -> Floats:
        """That of a weighted sum of the outputs."""
        return self._transposed @ weights

    def row(self, output: int) -> Floats:
        if isinstance(self.slopes, np.ndarray):
            return self.slopes[output]
        return self.gradient(1.0 * (np.arange(len(self.y)) == output))

    @cached_property
    def _transposed(self) -> Matrix:
        return self.slopes.T


def from_bounds(u: Floats, y: Floats, free: Indices, at_bounds: Floats) -> Linearisation:
    """Parabolas through the outputs at `u` and, in `at_bounds`, at each free variable's two bounds."""
    slopes, curvature = np.zeros((2, len(y), len(u)))
    with np.errstate(all="ignore"):
        below, above = (at_bounds - y).transpose(1, 2, 0)
        slope, second = parabola(-u[free], below, 1 - u[free], above)
        blur = ROUNDING * np.abs(y)[:, None]
        slopes[:, free] = np.where(np.abs(slope) > blur, slope, 0)
        curvature[:, free] = np.where(np.abs(second) > 100 * (blur + ROUNDING * np.abs(slope)), 2 * second, 0)
    return Linearisation(u, y, finite(slopes), finite(curvature))
