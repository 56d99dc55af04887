"""The structure that a user declares."""

from collections.abc import Callable, Iterable, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats, Indices
from deap_trust.core.limits import check_variables


class Structure:
    """What you know about your variables; V in the paper. Whatever is left as None is learned.

    Args:
        front: indices, from 0, of the variables that move a solution along the front; [] if there are none.
        groups: lists of indices of the other variables that belong together. In a complete structure, those
            not listed form one more group.
        target: where the Pareto set lies: one point of D values, or a function from the front variables,
            an (n, len(front)) array, to (n, D) points. Their front columns are ignored.
        residual: a function from (n, D) points to the (n, D) deviations z - z* of eqs. 32 and 44.
            By default, the distance to the target as a share of each variable's range.

    >>> from deap_trust import Structure
    >>> Structure(front=[0], groups=[range(1, 50), range(50, 100)], target=[0] * 100).complete
    True
    """

    def __init__(
        self,
        front: Iterable[int] | None = None,
        groups: Iterable[Iterable[int]] | None = None,
        target: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
        residual: Callable[[Floats], ArrayLike] | None = None,
    ) -> None:
        self.front = None if front is None else _indices(front, "front")
        self.groups = None if groups is None else [_indices(g, f"group {k}") for k, g in enumerate(groups)]
        self.target = target if target is None or callable(target) else np.array(target, dtype=float)
        self.residual = residual
        if callable(target) and front is None:
            raise ValueError("a target function takes the front variables, so front must be declared too")
        if residual is not None and not callable(residual):
            raise TypeError("residual must be a function of an (n, D) array")
        values, counts = np.unique(self.named(), return_counts=True)
        if (counts > 1).any():
            raise ValueError(f"variable {values[counts.argmax()]} is listed twice in front and groups")

    def named(self) -> Indices:
        """The declared variables.

        Returns:
            Every index that is in `front` or in a group.
        """
        front = np.empty(0, dtype=np.intp) if self.front is None else self.front
        return np.concatenate([front, *(self.groups or [])])

    @property
    def complete(self) -> bool:
        """Whether nothing is left to learn."""
        return self.front is not None and self.groups is not None and self.target is not None


def check_structure(structure: Structure, n_var: int) -> None:
    """Raise ValueError unless `structure` fits a problem of `n_var` variables."""
    last, target = structure.named().max(initial=0), structure.target
    if last >= n_var:
        raise ValueError(f"the structure names variable {last}, but indices run from 0 to {n_var - 1}")
    if isinstance(target, np.ndarray):
        if target.shape != (n_var,):
            raise ValueError(f"the target must have {n_var} values, not shape {target.shape}")
        if not np.isfinite(target).all():
            raise ValueError(f"the target is not finite at index {np.isfinite(target).argmin()}")


def _indices(values: Any, name: str) -> Indices:
    if not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of variable indices, not {values!r}")
    if isinstance(values, Sized) and len(values):
        check_variables(len(values))
    indices = np.array(list(values))
    if indices.size and (indices.ndim != 1 or indices.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a flat list of whole numbers")
    if (indices < 0).any():
        raise ValueError(f"{name} holds {indices.min()}: indices start at 0")
    return indices.astype(np.intp)
