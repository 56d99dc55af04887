"""The part of evaluation that runs wherever the points are sent. Errors come back as data."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.evaluations import Evaluations
from deap_trust.evaluation.individuals import Prototype, copies_of, marks_of
from deap_trust.evaluation.outcome import (
    BadResult,
    Outcome,
    read_constraints,
    read_info,
    read_info_rows,
    read_jacobian,
    read_objectives,
)
from deap_trust.evaluation.results import NO_VALUES, Attributes, Columns, ConstraintRow, Failure, PointResult

INSIDE_COST = 2  # further evaluations: one to see that the error recurs, and one a step inside
_ARITHMETIC = (ArithmeticError, ValueError, RuntimeWarning)  # as from a division by 0, or the logarithm of 0


class Points(NamedTuple):
    """The points of one call of the objective function: one row, unless it is vectorised."""

    X: Floats
    wants_jacobian: Sequence[bool]
    attributes: Attributes | None = None
    deadline: float | None = None  # by `time.time`; after it, the call gives no results
    spare: int | None = None  # evaluations for a step off a bound; None if that must not be tried


@dataclass(eq=False)
class UserFunctions:
    """The user's functions and how to call them. Each call gets its own copy of the point.

    The objective function comes first, since the others may read what it has cached or set.

    Attributes:
        objectives: gets one point, as an `individual` if there is a prototype, or if `vectorized` an (n, D)
            matrix. It returns objectives or an `Outcome`.
        constraints: called also where that raised, and with one individual at a time whenever there is a
            prototype. Each returns inequalities, or an `Outcome` whose constraints and equalities are read.
        box: the bounds, which an error may be due to.
    """

    objectives: Any = None
    constraints: Sequence[Callable[..., Any]] = ()
    jac: Callable[..., Any] | None = None
    vectorized: bool = False
    individual: Prototype | None = None
    n_obj: int | None = None
    stop_on_error: bool = True
    box: Box | None = None
    slopes: Callable[..., Floats] | None = None  # the constraints' derivatives, which go below those of `jac`

    def __call__(self, points: Points) -> list[PointResult]:
        if points.deadline is not None and time.time() > points.deadline:
            return []
        results = self._attempt(points)
        failure = results[0].failure
        if failure is None or self.box is None or points.spare is None or not self.stop_on_error:
            return results
        return self._step_inside(points, self.box, failure) or results

    def _step_inside(self, points: Points, box: Box, failure: Failure) -> list[PointResult] | None:
        """The results just inside the bounds that a point lies on, if those are why it failed."""
        touched = box.touched(points.X[0])
        if self.vectorized or not touched.any() or not isinstance(failure.exception, _ARITHMETIC):
            return None
        failure.excused = (points.spare or 0) < INSIDE_COST
        if failure.excused or self._attempt(points)[0].failure is None:
            return None
        X = box.to_user(box.off_bounds(box.from_user(points.X), touched))
        (result,) = self._attempt(points._replace(X=X))
        result.x, result.raised_on_bound = X[0] if result.x is None else result.x, failure.summary
        return None if result.failure else [result]

    def _attempt(self, points: Points) -> list[PointResult]:
        X = points.X
        try:
            results = self._at_all(X) if self.vectorized else [self._at_one(X[0], points.attributes)]
        except (Exception, SystemExit) as error:
            failure = Failure.of(error)
            results = [PointResult(failure=failure) for _ in X]
            if self.stop_on_error or failure.fatal or len(X) > 1:
                return results
        self._add_others(points, results)
        return results

    def complete(self, X: Floats, told: Evaluations, wants_jacobian: Mask | None = None) -> Evaluations:
        """Results that were found elsewhere, with what the constraints functions and `jac` add.

        These are called here and now, and their errors are raised as they are.
        """
        wanted = [False] * len(X) if wants_jacobian is None else wants_jacobian.tolist()
        if not len(X) or not (self.constraints or any(wanted)):
            return told
        results = [PointResult(F, NO_VALUES) for F in told.objectives]
        size = len(X) if self.vectorized and self.individual is None else 1
        for start in range(0, len(X), size):
            rows, own = slice(start, start + size), told.attributes[start] if told.attributes else None
            part = results[rows]
            self._add_others(Points(X[rows], wanted[rows], Attributes(copies_of(own) or {})), part)
            for result in part:
                if isinstance(failure := result.failure or result.jacobian, Failure):
                    raise failure.exception or BadResult(failure.summary)
        added = Columns(len(self.constraints)).gather(results, told.objectives.shape[1])
        values = {
            kind: np.hstack([each.values[kind] for each in (added, told) if kind in each.values])
            for kind in {*added.values, *told.values}
        }
        return replace(told, values=values, jacobians=added.jacobians, njev=added.njev)

    def parts(self) -> list[tuple[str, Any]]:
        """What has to reach a worker, each with the name that an error would give it."""
        return [
            ("the objective function", self.objectives),
            *(("the constraints function", function) for function in self.constraints),
            ("jac", self.jac),
            ("the jac of a constraint", self.slopes),
            ("the Individual class", self.individual),
        ]

    def _at_all(self, X: Floats) -> list[PointResult]:
        returned = self.objectives(X.copy())
        if not isinstance(returned, Outcome):
            return [PointResult(row, NO_VALUES) for row in read_objectives(returned, self.n_obj, len(X))]
        F = read_objectives(returned.objectives, self.n_obj, len(X))
        rows = zip(F, _values(returned, len(X)), read_info_rows(returned.info, len(X)), strict=True)
        return [PointResult(objectives, own, info=info) for objectives, own, info in rows]

    def _at_one(self, x: Floats, attributes: Attributes | None) -> PointResult:
        argument = self._argument(x, copies_of(attributes))
        before = None if self.individual is None else _snapshot(argument)
        returned = self.objectives(argument)
        result = PointResult(own=NO_VALUES)
        if isinstance(returned, Outcome):
            result.own, result.info = _values(returned, None)[0], read_info(returned.info)
            returned = returned.objectives
        if self.individual is not None:
            if _snapshot(argument) != before:
                result.x = _edited(argument, self.individual.box)
            result.attributes, fitness = Attributes(getattr(argument, "__dict__", {})), argument.fitness
            result.attributes.pop("fitness", None)
            if hasattr(fitness, "constraint_violation"):
                marks = marks_of(fitness)
                inequalities, equalities = result.own or NO_VALUES
                result.own = np.append(inequalities, -1.0 if marks <= 0 else marks), equalities
                if marks > 0 and (returned is None or (isinstance(returned, tuple) and not returned)):
                    return result  # DEAP gives a violating individual no objective values
        result.objectives = read_objectives(returned, self.n_obj, None)
        return result

    def _add_others(self, points: Points, results: list[PointResult]) -> None:
        edited = results[0].x
        X = points.X if edited is None or np.isnan(edited).any() else edited[None]
        if self.constraints:
            self._add_constraints(X, results, results[0].attributes or points.attributes)
        if self.jac is not None:
            for x, wanted, result in zip(X, points.wants_jacobian, results, strict=True):
                if wanted and result.objectives is not None and np.isfinite(result.objectives).all():
                    result.jacobian = self._jacobian(self.jac, x, len(result.objectives), result.attributes)

    def _add_constraints(self, X: Floats, results: list[PointResult], attributes: Attributes | None) -> None:
        try:
            columns = [self._constraints_at(function, X, attributes) for function in self.constraints]
        except (Exception, SystemExit) as error:
            if results[0].failure is None:  # or else it may only miss what the objectives would have set
                failure = Failure.of(error)
                results[:] = [PointResult(info=result.info, failure=failure) for result in results]
            return
        for result, separate in zip(results, zip(*columns, strict=True), strict=True):
            result.separate = separate

    def _constraints_at(
        self, function: Callable[..., Any], X: Floats, attributes: Attributes | None
    ) -> list[ConstraintRow]:
        if self.vectorized and self.individual is None:
            return _values(function(X.copy()), len(X))
        return [_values(function(self._argument(x, attributes)), None)[0] for x in X]

    def _jacobian(
        self, jac: Callable[..., Any], x: Floats, n_obj: int, attributes: Attributes | None
    ) -> Floats | Failure:
        try:
            J = read_jacobian(jac(self._argument(x, attributes)), n_obj, len(x))
            return J if self.slopes is None else np.vstack([J, self.slopes(x)])
        except (Exception, SystemExit) as error:
            return Failure.of(error)

    def _argument(self, x: Floats, attributes: dict[str, Any] | None) -> Any:
        return x.copy() if self.individual is None else self.individual(x, attributes)


def _snapshot(individual: Any) -> Any:
    """An individual's genes, in the form that is quickest to compare."""
    return individual.tobytes() if hasattr(individual, "tobytes") else list(individual)


def _edited(individual: Any, box: Box) -> Floats | None:
    """The genes that an evaluation has left: NaN if they are no point of the box, and None if no gene fits.

    In that last case the individual has only served as scratch space.
    """
    try:
        x = np.array(individual, dtype=float).reshape(box.n_var)
    except (TypeError, ValueError):
        return np.full(box.n_var, np.nan)
    fits = box.fits(x)
    return np.where(fits, x, np.nan) if fits.any() else None


def _values(returned: Any, n_rows: int | None) -> list[ConstraintRow]:
    """The constraint values of each point, from an `Outcome` or from inequalities alone."""
    if not isinstance(returned, Outcome):
        return [(row, NO_VALUES[1]) for row in read_constraints(returned, n_rows)]
    inequalities = read_constraints(returned.constraints, n_rows)
    return list(zip(inequalities, read_constraints(returned.equalities, n_rows, True), strict=True))
