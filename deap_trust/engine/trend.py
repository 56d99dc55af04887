"""Whether a front is still improving."""

from dataclasses import dataclass, field

import moocore
import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.objective_space import Frame
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions

_GROWTH = 1.1  # of the evaluations, from one front that is kept to the next


@dataclass
class Trend:
    """Two earlier fronts and the latest, each with its evaluations and violation.

    The oldest is a tenth to a fifth of the run back. All are as the search saw them, before any means.
    """

    fronts: list[tuple[int, float, Floats]] = field(default_factory=list)

    def follow(self, nevals: int, archive: Solutions) -> None:
        if len(archive):
            front = archive.nondominated
            latest = nevals, float(archive.violation[front][0]), archive.F[front]
            earlier = self.fronts[:-1]
            if not earlier or nevals > _GROWTH * earlier[-1][0]:
                earlier = [*earlier[-1:], latest]
            self.fronts = [*earlier, latest]

    @saturating
    def improvement(self) -> float | None:
        """How far the front has advanced since the oldest, in shares of its range; None without one.

        It is the IGD+ of the old front against the new, less the reverse, so that other points of the same
        front count for nothing. If the old front was infeasible, it is the share of its violation now gone.
        """
        if len(self.fronts) < 3:
            return None
        (_, then, before), _, (_, now, after) = self.fronts
        if then > 0:
            return 1 - now / then if now < then else 0.0
        old, new = (Frame.around(after)(F) for F in (before, after))
        return float(np.maximum(moocore.igd_plus(old, ref=new) - moocore.igd_plus(new, ref=old), 0))
