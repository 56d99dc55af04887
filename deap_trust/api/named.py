"""The user's functions of named variables, as the functions of flat points that a run calls."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.variables import Variables, naming
from deap_trust.evaluation.outcome import BadResult


class OfDesign:
    """Calls `function` with a dict in place of a point, an individual or (n, D) points."""

    def __init__(self, function: Callable[..., Any], variables: Variables) -> None:
        self.function, self.variables = function, variables
        self.__qualname__ = getattr(function, "__qualname__", type(function).__qualname__)  # for errors

    def __call__(self, x: Any) -> Any:
        return self.function(self.variables.design(x))

    @classmethod
    def around(cls, function: Any, variables: Variables | None) -> Any:
        """The wrapped function. Without names it stays as it is, and so does what a later check refuses."""
        bare = callable(function) and not isinstance(function, OfDesign)
        return cls(function, variables) if variables and bare else function


class Repair(OfDesign):
    """The function returns a dict of the variables that it changes, or works in place."""

    def __call__(self, x: Any) -> Floats:
        design = self.variables.design(x)
        changed = self.function(design)
        if isinstance(changed, tuple) and len(changed) == 1:  # as DEAP's operators return it
            changed = changed[0]
        if changed is not None:
            self.variables.check_names(changed, "repair's result")
            design.update(changed)
        return self.variables.point(design, "repair's result", np.shape(x)[:-1])


class Jacobian(OfDesign):
    """The function returns a dict of (M, *shape) arrays, a dict for each objective, or an (M, D) array."""

    def __call__(self, x: Any) -> Any:
        returned = super().__call__(x)
        try:
            if isinstance(returned, Mapping):
                return self._matrix(returned)
            if isinstance(returned, list | tuple) and any(isinstance(each, Mapping) for each in returned):
                return [self._matrix(each) for each in returned]
        except ValueError as error:
            raise BadResult(str(error)) from None
        return returned

    def _matrix(self, slopes: Mapping[str, Any]) -> Floats:
        self.variables.check_names(slopes, "jac's result")
        blocks = self.variables.blocks
        stacked = (np.shape(each) for name, each in slopes.items() if np.ndim(each) > len(blocks[name].shape))
        leading = next(stacked, ())[:1]  # none in the gradient of a single value
        matrix = np.zeros((*leading, self.variables.n_var))
        for name, block in blocks.items():
            if name not in slopes and not block.integer:
                raise ValueError(f"jac's result lacks the variable {name!r}")
            if name in slopes and block.options is None:
                with naming(name, "jac's result"):
                    matrix[..., block.columns] = block.numbers(slopes[name], leading)
        return matrix


def constraint_of_design(constraint: Any, variables: Variables | None) -> Any:
    """One item of `constraints`. A `LinearConstraint` has a column for each entry of a flat point already."""
    if variables is None or not hasattr(constraint, "fun") or callable(constraint):
        return OfDesign.around(constraint, variables)
    constraint = copy(constraint)
    constraint.fun = OfDesign.around(constraint.fun, variables)
    constraint.jac = Jacobian.around(getattr(constraint, "jac", None), variables)
    return constraint


def check_columns(A: Any, variables: Variables, name: str) -> None:
    """Refuse the sparse matrix of a `LinearConstraint` that does not fit a flat point."""
    if A.shape[1] != variables.n_var:
        sizes = ", ".join(f"{block.size} for {key!r}" for key, block in list(variables.blocks.items())[:10])
        more = ", ..." * (len(variables.blocks) > 10)
        raise ValueError(
            f"the matrix of {name} has {A.shape[1]} columns, not {variables.n_var}: {sizes}{more}"
        )
    for j in A.indices[variables.categorical[A.indices]]:
        raise ValueError(
            f"the matrix of {name} has a coefficient for {variables.labels[j]!r}, a Choice, which has no "
            "numerical value; write that constraint as a function"
        )


def flat_points(given: Any, variables: Variables | None, what: str) -> Any:
    """The argument `what`, with flat points in place of its dicts, or of a table's named columns."""
    if isinstance(given, Mapping):
        if variables is None:
            raise TypeError(f"{what} has a dict for a point, which needs named variables")
        given = [given]
    if variables is not None and hasattr(given, "columns"):
        return variables.from_columns(given, what)
    if variables is None or not isinstance(given, list | tuple):
        return given
    return [
        variables.point(x, f"{what}'s point {k}") if isinstance(x, Mapping) else x
        for k, x in enumerate(given)
    ]
