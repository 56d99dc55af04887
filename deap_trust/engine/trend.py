"""Whether a front is still improving."""

from dataclasses import dataclass, field

import moocore
import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.objective_space import Frame
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions

_GROWTH = 1.1  # of the evaluations, from one front that is kept to the next
_KEPT = 12  # fronts: they reach back to about a third of the evaluations


@dataclass
class Trend:
    """Earlier fronts and the latest, each with its evaluations and violation.

    All are as the search saw them, before any means.
    """

    fronts: list[tuple[int, float, Floats]] = field(default_factory=list)

    def follow(self, nevals: int, archive: Solutions) -> bool:
        """Note the latest front, and tell whether it will be kept."""
        if len(archive):
            front = archive.nondominated
            latest = nevals, float(archive.violation[front][0]), archive.F[front]
            earlier = self.fronts[:-1]
            if not earlier or nevals > _GROWTH * earlier[-1][0]:
                earlier = [*earlier[1 - _KEPT :], latest]
            self.fronts = [*earlier, latest]
        return len(self.fronts) > 1 and self.fronts[-2] is self.fronts[-1]

    def improvement(self) -> float | None:
        """How far the front has advanced in the last tenth to fifth of the run; None if that is unknown."""
        return self._advance_from(-3) if len(self.fronts) >= 3 else None

    def still_since(self, tol: float) -> int:
        """The evaluations after which the front has advanced by less than `tol`."""
        k = len(self.fronts) - 1
        while k > 0 and self._advance_from(k - 1) < tol:
            k -= 1
        return self.fronts[k][0]

    @saturating
    def _advance_from(self, k: int) -> float:
        """The IGD+ of an earlier front against the latest, less the reverse, in shares of its range.

        So other points of the same front count for nothing. If the earlier one was infeasible, it is the
        share of its violation that has gone.
        """
        (_, then, before), (_, now, after) = self.fronts[k], self.fronts[-1]
        if then > 0:
            return 1 - now / then if now < then else 0.0
        old, new = (Frame.around(after)(F) for F in (before, after))
        return float(np.maximum(moocore.igd_plus(old, ref=new) - moocore.igd_plus(new, ref=old), 0))
