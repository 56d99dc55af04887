"""A model of the Pareto set that passes through a few optimised solutions."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box


@dataclass
class ParetoModel:
    """Cubic radial interpolation of the anchors, by position along the front.

    A point's position is `(x[variables] - origin) @ axes`: the front variables that the Pareto set depends
    on or, where there are none, the leading principal components of the anchors.
    """

    anchors: Floats
    front: Indices
    variables: Indices
    origin: Floats
    axes: Floats

    @classmethod
    def over_variables(cls, anchors: Floats, front: Indices, linked: Indices, box: Box) -> "ParetoModel":
        """A model indexed by the front variables in `linked`."""
        return cls(anchors, front, linked, anchors[:, linked].mean(axis=0), np.diag(1 / box.divisor[linked]))

    @classmethod
    def over_components(cls, anchors: Floats, dimensions: int, box: Box) -> "ParetoModel":
        """A model indexed by where a point lies between the anchors."""
        origin = anchors.mean(axis=0)
        _, sizes, components = np.linalg.svd((anchors - origin) / box.divisor, full_matrices=False)
        used = min(dimensions, np.count_nonzero(sizes > 1e-9))
        axes = np.ascontiguousarray((components[:used] / box.divisor).T / sizes[:used])
        return cls(anchors, np.empty(0, dtype=np.intp), np.arange(box.n_var), origin, axes)

    def position(self, X: Floats) -> Floats:
        chosen = X if len(self.variables) == X.shape[1] else X[:, self.variables]
        return chosen @ self.axes - self.origin @ self.axes

    def __call__(self, X: Floats) -> Floats:
        """The modelled Pareto-optimal point at the position of each row, with that row's front variables."""
        if len(self.anchors) == 1:
            points = np.tile(self.anchors[0], (len(X), 1))
        else:
            points = (self._features(self.position(X)) @ self._blend) @ self.anchors
        points[:, self.front] = X[:, self.front]
        return points

    @cached_property
    def _nodes(self) -> Floats:
        return self.position(self.anchors)

    @cached_property
    def _blend(self) -> Floats:
        """The matrix that turns a position's features into one weight per anchor."""
        rows = self._features(self._nodes)
        count, width = rows.shape
        system = np.zeros((width, width))
        system[:count] = rows
        system[count:, :count] = rows[:, count:].T
        return np.ascontiguousarray(np.linalg.pinv(system, rcond=1e-10)[:, :count])

    def _features(self, positions: Floats) -> Floats:
        count, dimensions = self._nodes.shape
        radial = np.linalg.norm(positions[:, None] - self._nodes, axis=2) ** 3
        terms = [radial, np.ones(len(positions)), positions]
        pairs = list(combinations_with_replacement(range(dimensions), 2))
        if count >= dimensions * (len(pairs) + 2):  # enough anchors to fix a quadratic trend safely
            terms += [positions[:, i] * positions[:, j] for i, j in pairs]
        return np.column_stack(terms)
