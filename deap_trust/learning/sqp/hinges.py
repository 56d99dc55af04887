"""An objective as a plane plus hinges `max(0, affine)`, like tariffs and sums of absolute values.

Along one variable, a hinge shows as a kink. The change of slope there, times the kink's distance from the
base point, is the hinge's own value at that point, and so the same for every variable that takes part in it.
Kinks with equal products therefore make up one hinge, and a scan along each variable gives the whole
function.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from deap_trust.arrays import Floats

ROOM = 0.15  # of the range, that each variable keeps on both sides of a base point
RIDGE = 1e-3  # beside the hinges' unit rows: of the many points on all of them, the nearest is wanted


@dataclass(frozen=True)
class Hinges:
    """`value + slope @ d + signs @ max(0, rows @ d - gaps)`, where d is the step from `base`."""

    base: Floats
    value: float
    slope: Floats
    rows: sparse.csr_matrix
    gaps: Floats
    signs: Floats

    @classmethod
    def from_kinks(
        cls, base: Floats, value: float, slope: Floats, kinks: Floats, tolerance: float
    ) -> "Hinges":
        """`kinks` has rows of a variable, the offset of a kink along it, and the rise of the slope there."""
        variable, offset, rise = kinks[np.argsort(kinks[:, 2] * np.abs(kinks[:, 1]))].T
        products = rise * np.abs(offset)
        first = np.diff(products, prepend=-np.inf) > tolerance
        entries = np.abs(rise) * np.sign(offset), (np.cumsum(first) - 1, variable.astype(int))
        rows = sparse.csr_matrix(entries, shape=(int(first.sum()), len(base)))
        return cls(base, value, slope, rows, np.abs(products[first]), np.sign(products[first]))

    def arguments(self, u: Floats) -> Floats:
        """Each hinge's affine function at `u`: positive where it counts."""
        return self.rows @ (u - self.base) - self.gaps

    def plane(self, u: Floats) -> float:
        return self.value + float(self.slope @ (u - self.base))

    def __call__(self, u: Floats) -> float:
        return self.plane(u) + float(self.signs @ np.maximum(self.arguments(u), 0))

    def gradient(self, u: Floats, counted: np.ndarray | bool = True) -> Floats:
        """That of the plane and of the hinges that are `counted`."""
        return self.slope + (self.signs * (self.arguments(u) > 0) * counted) @ self.rows


def central_point(models: list[Hinges]) -> Floats:
    """A point well inside the box and near all hinges, from which even a weak variable reaches its kinks."""
    base = models[0].base
    rows, gaps = sparse.vstack([each.rows for each in models]), np.concatenate([each.gaps for each in models])
    size = np.median(np.sqrt(rows.multiply(rows).sum(axis=1).A1))
    system = sparse.vstack([rows / size, RIDGE * sparse.identity(len(base))], format="csr")
    wanted = np.r_[gaps / size, np.zeros(len(base))]
    return base + lsq_linear(system, wanted, (ROOM - base, 1 - ROOM - base), tol=1e-6, max_iter=30).x
