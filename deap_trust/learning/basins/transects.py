"""How rugged each objective is, from its turning points along a few lines across the box."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices

LINES, STATIONS = 2, 24  # a batch a line; one line alone can miss the ridges
RUGGED = 4  # turning points on a line: a convex function has one at most, and many basins give 4 to 15


@dataclass
class Transects:
    """Lines between `ends`, with the objectives `F` at their stations, of which `sent` have gone out."""

    ends: Floats
    F: Floats
    sent: int = 0

    @classmethod
    def across(cls, n_var: int, n_obj: int, rng: np.random.Generator) -> "Transects":
        return cls(rng.random((2, LINES, n_var)), np.full((LINES * STATIONS, n_obj), np.nan))

    @property
    def waiting(self) -> int:
        return len(self.F) - self.sent

    def take(self, count: int) -> tuple[Floats, Indices]:
        """Up to `count` further stations, as shares of the ranges, and their rows in `F`."""
        rows = self.sent + np.arange(min(count, self.waiting))
        self.sent += len(rows)
        line, station = np.divmod(rows, STATIONS)
        first, last = self.ends[:, line]
        return first + (last - first) * station[:, None] / (STATIONS - 1), rows

    def ruggedness(self) -> Floats:
        """For each objective, from 0 if it could be convex to 1."""
        turns = [[turning_points(values) for values in line.T] for line in np.split(self.F, LINES)]
        return np.clip((np.maximum(turns, 1).mean(axis=0) - 1) / (RUGGED - 1), 0, 1)


def turning_points(values: Floats) -> int:
    """How often a sequence changes between rising and falling. Failures and ties are passed over."""
    known = values[np.isfinite(values)]
    rising = (known[1:] > known[:-1])[~np.isclose(known[1:], known[:-1], rtol=1e-12, atol=0)]
    return int(np.count_nonzero(rising[1:] != rising[:-1]))
