"""Fixed charges: when a factory makes a product, and how much (after Wagner and Whitin, 1958)."""

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

from .base import HardProblem, cheapest_path

DAYS, CAPACITY = 80, 25


class Lots(HardProblem):
    """The cost of setting up, paid on each of 80 days on which anything is made, and the stock held."""

    name, n_var = "lots", DAYS

    def __init__(self) -> None:
        self._set_bounds(0, CAPACITY)
        random = np.random.RandomState(28)
        self.due = np.cumsum(random.randint(1, 10, DAYS) * (random.uniform(size=DAYS) < 0.5))
        self.setups = random.uniform(1, 3, DAYS)

    def constraints(self, X: ArrayLike) -> Floats:
        """For each day, all that is due by then less all that has been made."""
        return self.due - self._points(X).cumsum(axis=1)

    def _objectives(self, X: Floats) -> Floats:
        return np.c_[(X > 0) @ self.setups, np.maximum(-self.constraints(X), 0).sum(axis=1)]

    def _minimum(self, weights: Floats) -> Floats:
        """A state is the total made so far. Orders and the capacity are whole, so the best lots are too."""
        made = np.arange(self.due[-1] + 1.0)
        held, lot = made - self.due[:, np.newaxis], made - made[:, np.newaxis]
        states = np.where(held < 0, np.inf, weights[1] * held)
        moves = np.where(
            (lot < 0) | (lot > CAPACITY), np.inf, np.multiply.outer(weights[0] * self.setups, lot > 0)
        )
        states[0] += moves[0, 0]
        return np.diff(made[cheapest_path(states, moves[1:])], prepend=0)
