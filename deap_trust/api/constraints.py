"""The user's `constraints` (functions, scipy's two classes, or a list of them) and `jac`."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from deap_trust.api.named import Jacobian, check_columns, constraint_of_design
from deap_trust.arrays import Floats, Mask
from deap_trust.core.constraints import Kind, Values
from deap_trust.core.linear import LinearRows
from deap_trust.core.solutions import widened
from deap_trust.core.variables import Variables
from deap_trust.evaluation import Evaluations, Outcome, UserFunctions
from deap_trust.evaluation.outcome import BadResult, read_constraints

Function = Callable[..., Any]


@dataclass
class Limited:
    """A `NonlinearConstraint` as a constraints function: lower <= function(x) <= upper.

    Its inequalities are the finite upper limits and then the finite lower ones. With `only`, just those
    components count.
    """

    function: Function
    lower: Floats
    upper: Floats
    only: Any = True
    jac: Function | None = None

    def __call__(self, x: Any) -> Outcome:
        points = np.asarray(x, dtype=float)
        values = read_constraints(self.function(points), len(points) if points.ndim == 2 else None)
        if self.lower.size not in (1, values.shape[1]):
            raise BadResult(
                f"a NonlinearConstraint returned {values.shape[1]} values for {self.lower.size} limits"
            )
        lower, upper, above, below, equal = self._sides(values.shape[1])
        inequalities = np.hstack([values[:, above] - upper[above], lower[below] - values[:, below]])
        return Outcome(None, inequalities, values[:, equal] - lower[equal])

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The derivatives of its inequalities and of its equalities, a row for each."""
        assert self.jac is not None
        given = self.jac(x.copy())
        J = np.atleast_2d(np.asarray(given.toarray() if hasattr(given, "toarray") else given, dtype=float))
        if J.shape[1:] != x.shape or self.lower.size not in (1, len(J)):
            raise BadResult(
                f"the jac of a NonlinearConstraint returned shape {J.shape}; "
                f"expected a row of {len(x)} derivatives for each of its values"
            )
        *_, above, below, equal = self._sides(len(J))
        return np.vstack([J[above], -J[below]]), J[equal]

    def _sides(self, count: int) -> tuple[Floats, Floats, Mask, Mask, Mask]:
        lower, upper, only = (np.broadcast_to(each, count) for each in (self.lower, self.upper, self.only))
        equal = only & (lower == upper)
        return lower, upper, only & ~equal & np.isfinite(upper), only & ~equal & np.isfinite(lower), equal


@dataclass
class DeclaredConstraints:
    """The constraints, sorted by how they are dealt with.

    Attributes:
        measured: functions that are called with each evaluation.
        kept: functions that are called before it, in this process.
        linear: all the linear rows, which need no function.
        with_jac: the names of the `NonlinearConstraint`s that have one.
        jac: that of the objectives.
    """

    measured: list[Function] = field(default_factory=list)
    kept: list[Function] = field(default_factory=list)
    linear: LinearRows | None = None
    with_jac: list[str] = field(default_factory=list)
    jac: Function | None = None

    def add(
        self, function: Function, lower: Floats, upper: Floats, keep_feasible: Mask, jac: Function | None
    ) -> None:
        """Take in a function whose values have limits."""
        for functions, only in ((self.kept, keep_feasible), (self.measured, ~keep_feasible)):
            if only.any():
                functions.append(Limited(function, lower, upper, only, jac))

    @property
    def slopes(self) -> Function | None:
        """From a point to the derivatives of all the functions, if those and `jac` spare every difference."""
        given = [isinstance(each, Limited) and each.jac for each in (*self.measured, *self.kept)]
        spared = self.jac is not None and given and all(given)
        return partial(_slopes, self.measured, self.kept) if spared else None

    def functions(self, objectives: Any = None, **how: Any) -> UserFunctions:
        """All that is called at a point. `how` holds further fields of that class."""
        return UserFunctions(objectives, self.measured, self.jac, slopes=self.slopes, **how)

    def settings(self) -> dict[str, Any]:
        """The fields of `Settings` that follow from these."""
        derivatives = {"has_jac": self.jac is not None, "has_slopes": self.slopes is not None}
        return {"linear": self.linear, "screen": self.screen(), **derivatives}

    def warn_of_unused_jac(self) -> None:
        if self.with_jac and self.slopes is None:
            lacking = "the objectives have" if self.jac is None else "another constraint has"
            warnings.warn(
                f"the jac of {self.with_jac[0]} is not used: {lacking} none, "
                "and the evaluations that make up for that measure its derivatives too",
                RuntimeWarning,
                stacklevel=3,
            )

    def screen(self, vectorized: bool = False) -> Callable[[Floats], Values] | None:
        """From points to the values of the `kept` functions, if there are any."""
        return partial(_kept_values, UserFunctions(None, self.kept, None, vectorized)) if self.kept else None


def measure(functions: UserFunctions, X: Floats) -> Values:
    """The values of the constraints functions at some points."""
    return functions.complete(X, Evaluations(np.empty((len(X), 0)))).values


def _slopes(measured: list[Any], kept: list[Any], point: Any) -> Floats:
    """A row for each constraint, in the order of their kinds."""
    x = np.asarray(point, dtype=float)
    parts = [zip(*(each.slopes(x) for each in group), strict=True) for group in (measured, kept)]
    return np.vstack([rows for part in parts for kind in part for rows in kind])


def _kept_values(functions: UserFunctions, X: Floats) -> Values:
    values = measure(functions, X)
    return {Kind.KEPT_INEQUALITY: values[Kind.INEQUALITY], Kind.KEPT_EQUALITY: values[Kind.EQUALITY]}


def listed(constraints: Any) -> list[Any]:
    """The `constraints` argument as a list."""
    items = constraints if isinstance(constraints, list | tuple) else [constraints]
    return [item for item in items if item is not None]


def read_declared(
    constraints: Any, log_scale: Any = None, variables: Variables | None = None, jac: Any = None
) -> DeclaredConstraints:
    """Check the arguments `constraints` and `jac`, and sort the first."""
    if jac is not None and not callable(jac):
        raise TypeError(f"jac must be a function or None, not {type(jac).__name__}")
    declared, linear = DeclaredConstraints(jac=Jacobian.around(jac, variables)), []
    items = [constraint_of_design(item, variables) for item in listed(constraints)]
    for k, item in enumerate(items):
        name = f"constraints[{k}]" if len(items) > 1 else "constraints"
        if callable(item):
            declared.measured.append(item)
            continue
        from scipy.optimize import LinearConstraint, NonlinearConstraint

        if isinstance(item, LinearConstraint):
            rows = _linear_rows(item, name)
            if variables is not None:
                check_columns(rows.A, variables, name)
            linear.append(_straight_rows(rows, variables.logarithmic if variables else log_scale, declared))
        elif isinstance(item, NonlinearConstraint):
            if not callable(item.fun):
                raise TypeError(f"the fun of {name} must be a function, not {type(item.fun).__name__}")
            declared.add(item.fun, *_limits(item, name), item.jac if callable(item.jac) else None)
            declared.with_jac += [name] * callable(item.jac)
        else:
            raise TypeError(
                f"{name} must be a function, a LinearConstraint or a NonlinearConstraint, "
                f"not {type(item).__name__}"
            )
    declared.linear = _stacked(linear) if any(len(rows.lower) for rows in linear) else None
    return declared


def rows_of(blocks: Sequence[Floats], met: float) -> Floats:
    """Blocks one below another. A short one is filled up with a value that counts as `met`."""
    width = max(block.shape[1] for block in blocks)
    return np.vstack([widened(block, width, met) for block in blocks])


def _limits(constraint: Any, name: str) -> tuple[Floats, Floats, Any]:
    try:
        limits = (np.array(limit, dtype=float).ravel() for limit in (constraint.lb, constraint.ub))
        lower, upper, keep = np.broadcast_arrays(
            *limits, np.array(constraint.keep_feasible, dtype=bool).ravel()
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"lb, ub and keep_feasible of {name} must be numbers, or lists of one length"
        ) from None
    wrong = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if wrong.any():
        k = wrong.argmax()
        raise ValueError(f"row {k} of {name} cannot be met: its lb is {lower[k]} and its ub is {upper[k]}")
    return lower.copy(), upper.copy(), keep.copy()


def _linear_rows(constraint: Any, name: str) -> LinearRows:
    from scipy import sparse

    given = constraint.A if sparse.issparse(constraint.A) else np.atleast_2d(constraint.A)
    A = sparse.csr_array(given, dtype=float, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    if not np.isfinite(A.data).all():
        raise ValueError(f"the matrix of {name} has a value that is not finite")
    lower, upper, keep = (np.broadcast_to(each, A.shape[0]) for each in _limits(constraint, name))
    rows = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    return LinearRows(A[rows], lower[rows], upper[rows], keep[rows], [f"row {k} of {name}" for k in rows])


def _straight_rows(rows: LinearRows, log_scale: Any, declared: DeclaredConstraints) -> LinearRows:
    """The rows without a variable on a log scale. The others are curved for the search, and `declared`."""
    logarithmic = np.array(False if log_scale is None else log_scale, dtype=bool)
    if not logarithmic.any() or logarithmic.shape not in ((), rows.A.shape[1:]):
        return rows
    is_curved = abs(rows.A) @ np.broadcast_to(logarithmic, rows.A.shape[1]).astype(float) > 0
    curved, kept = np.flatnonzero(is_curved), np.flatnonzero(~is_curved)
    A, limits = rows.A[curved], (rows.lower[curved], rows.upper[curved], rows.keep_feasible[curved])
    declared.add(partial(_product, A), *limits, partial(_matrix, A))
    names = [rows.names[k] for k in kept]
    return LinearRows(rows.A[kept], rows.lower[kept], rows.upper[kept], rows.keep_feasible[kept], names)


def _product(A: Any, x: Floats) -> Any:
    return (A @ x.T).T


def _matrix(A: Any, x: Floats) -> Any:
    return A


def _stacked(parts: list[LinearRows]) -> LinearRows:
    from scipy import sparse

    widths = sorted({part.A.shape[1] for part in parts})
    if len(widths) > 1:
        raise ValueError(f"one LinearConstraint has {widths[0]} columns, and another has {widths[1]}")
    return LinearRows(
        sparse.csr_array(sparse.vstack([part.A for part in parts])),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        np.concatenate([part.keep_feasible for part in parts]),
        [name for part in parts for name in part.names],
    )
