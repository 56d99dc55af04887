"""The part of evaluation that runs wherever the points are sent. Errors come back as data."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.evaluation.individuals import make_individual
from deap_trust.evaluation.outcome import (
    Outcome,
    read_constraints,
    read_info,
    read_info_rows,
    read_jacobian,
    read_objectives,
)
from deap_trust.evaluation.results import NO_VALUES, Attributes, Failure, PointResult, Values


class Points(NamedTuple):
    """The points of one call of the objective function: one row, unless it is vectorised."""

    X: Floats
    wants_jacobian: Sequence[bool]
    attributes: Attributes | None = None


@dataclass(eq=False)
class UserFunctions:
    """The user's functions and how to call them. Each call gets its own copy of the point.

    The objective function comes first, since the others may read what it has cached or set.
    """

    objectives: Callable[..., Any]
    constraints: Sequence[Callable[..., Any]]
    jac: Callable[..., Any] | None
    vectorized: bool
    individual: type | None
    integers: Mask | None
    n_obj: int | None
    stop_on_error: bool

    def __call__(self, points: Points) -> list[PointResult]:
        X = points.X
        try:
            results = self._at_all(X) if self.vectorized else [self._at_one(X[0], points.attributes)]
        except (Exception, SystemExit) as error:
            failure = Failure.of(error)
            results = [PointResult(failure=failure) for _ in X]
            if self.stop_on_error or failure.fatal or len(X) > 1:
                return results
        if self.constraints:
            self._add_constraints(X, results, results[0].attributes or points.attributes)
        if self.jac is not None:
            for x, wanted, result in zip(X, points.wants_jacobian, results, strict=True):
                if wanted and result.objectives is not None and np.isfinite(result.objectives).all():
                    result.jacobian = self._jacobian(self.jac, x, len(result.objectives), result.attributes)
        return results

    def parts(self) -> list[tuple[str, Any]]:
        """What has to reach a worker, each with the name that an error would give it."""
        return [
            ("the objective function", self.objectives),
            *(("the constraints function", function) for function in self.constraints),
            ("jac", self.jac),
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
        argument = self._argument(x, copy.deepcopy(dict(attributes)) if attributes else None)
        returned = self.objectives(argument)
        result = PointResult(own=NO_VALUES)
        if isinstance(returned, Outcome):
            result.own, result.info = _values(returned, None)[0], read_info(returned.info)
            returned = returned.objectives
        if self.individual is not None:
            result.attributes = Attributes(getattr(argument, "__dict__", {}))
            fitness = result.attributes.pop("fitness", None)
            if hasattr(fitness, "constraint_violation"):
                marks = _marked_violations(fitness)
                inequalities, equalities = result.own or NO_VALUES
                result.own = np.append(inequalities, marks), equalities
                if marks > 0 and (returned is None or (isinstance(returned, tuple) and not returned)):
                    return result  # DEAP gives a violating individual no objective values
        result.objectives = read_objectives(returned, self.n_obj, None)
        return result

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
    ) -> list[Values]:
        if self.vectorized and self.individual is None:
            return _values(function(X.copy()), len(X))
        return [_values(function(self._argument(x, attributes)), None)[0] for x in X]

    def _jacobian(
        self, jac: Callable[..., Any], x: Floats, n_obj: int, attributes: Attributes | None
    ) -> Floats | Failure:
        try:
            return read_jacobian(jac(self._argument(x, attributes)), n_obj, len(x))
        except (Exception, SystemExit) as error:
            return Failure.of(error)

    def _argument(self, x: Floats, attributes: dict[str, Any] | None) -> Any:
        if self.individual is None:
            return x.copy()
        individual = make_individual(self.individual, x, self.integers)
        for name, value in (attributes or {}).items():
            setattr(individual, name, value)
        return individual


def _values(returned: Any, n_rows: int | None) -> list[Values]:
    """The constraint values of each point, from an `Outcome` or from inequalities alone."""
    if not isinstance(returned, Outcome):
        return [(row, NO_VALUES[1]) for row in read_constraints(returned, n_rows)]
    inequalities = read_constraints(returned.constraints, n_rows)
    return list(zip(inequalities, read_constraints(returned.equalities, n_rows, True), strict=True))


def _marked_violations(fitness: Any) -> float:
    """DEAP's `ConstrainedFitness` as an inequality: the sum of its marks, or -1 if they show no violation."""
    marks = fitness.constraint_violation
    total = 0.0 if marks is None else float(np.sum(marks))
    return -1.0 if total <= 0 else total
