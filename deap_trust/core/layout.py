"""The structure as the operators see it at one moment of a run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.structure import Structure

PointMap = Callable[[Floats], Floats]


@dataclass
class Layout:
    """Front variables, groups, targets and residuals. A run replaces its layout whenever it knows more.

    `target` maps (n, D) points to new (n, D) points on the Pareto set, inside the box, with the same
    front variables.
    """

    box: Box
    front: Indices
    groups: list[Indices]
    target: PointMap | None = None
    deviation: PointMap | None = None

    @cached_property
    def all_groups(self) -> list[Indices]:
        """The front variables, if there are any, and the convergence groups; eq. 30."""
        return [group for group in (self.front, *self.groups) if len(group)] or [np.arange(self.box.n_var)]

    @cached_property
    def convergence_weights(self) -> Floats:
        """1 / D_c for every variable in a convergence group, 0 for the others."""
        weights = np.zeros(self.box.n_var)
        for group in self.groups:
            weights[group] = 1
        return weights / max(weights.sum(), 1)

    @property
    def has_residuals(self) -> bool:
        return len(self.groups) > 0 and (self.target is not None or self.deviation is not None)

    def residuals(self, X: Floats) -> Floats:
        """|z - z*| of every variable, as in eqs. 32 and 44; 0 for front variables and without a target."""
        if self.deviation is not None:
            distance = self.deviation(X)
        elif self.target is not None:
            distance = self.target(X)
            distance -= X
            distance /= self.box.divisor
        else:
            return np.zeros_like(X)
        distance[:, self.front] = 0
        return np.abs(distance, out=distance)


def make_layout(box: Box, declared: Structure, front: Indices, groups: list[Indices]) -> Layout:
    """A layout with these variables and the declared target and residual, if there are any."""
    layout = Layout(box, front, groups)
    goal, residual = declared.target, declared.residual

    def target(X: Floats) -> Floats:
        if callable(goal):
            points = box.from_user(_checked(goal(box.to_user(X)[:, front]), X.shape, front, "target"))
        else:
            points = np.tile(box.from_user(np.asarray(goal)), (len(X), 1))
        points[:, front] = X[:, front]
        return box.clip(points)

    if goal is not None:
        layout.target = target
    if residual is not None:
        layout.deviation = lambda X: _checked(residual(box.to_user(X).copy()), X.shape, front, "residual")
    return layout


def first_layout(box: Box, declared: Structure, n_groups: int) -> Layout:
    """The layout before anything is learned: the variables that no one placed are grouped.

    Each named array is a group. If that makes fewer than two, they are cut into equal runs.
    """
    front = np.empty(0, dtype=np.intp) if declared.front is None else declared.front
    rest = np.setdiff1d(box.free, declared.named())
    groups = [*declared.groups, rest] if declared.groups else box.by_name([rest])
    if len(groups) < 2:
        groups = np.array_split(rest, n_groups)
    return make_layout(box, declared, front, [group for group in groups if len(group)])


def _checked(values: Any, shape: tuple[int, ...], front: Indices, name: str) -> Floats:
    array = np.array(values, dtype=float)
    if array.shape != shape:
        raise ValueError(f"the structure's {name} returned shape {array.shape}; expected {shape}")
    array[:, front] = 0
    if not np.isfinite(array).all():
        j = np.isfinite(array).all(axis=0).argmin()
        raise ValueError(f"the structure's {name} returned a value that is not finite at index {j}")
    return array
