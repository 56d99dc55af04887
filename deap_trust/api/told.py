"""Results as the user's functions give them, turned into what a run takes."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.constraints import Kind
from deap_trust.core.evaluations import Evaluations
from deap_trust.core.limits import check_objectives
from deap_trust.core.solutions import Solutions
from deap_trust.engine.batch import Batch
from deap_trust.engine.generation import without_penalties
from deap_trust.engine.run import Run
from deap_trust.evaluation import UserFunctions
from deap_trust.evaluation.outcome import read_constraints, read_info_rows


def read_told(
    count: int, F: Any, violation: Any, constraints: Any, equalities: Any, info: Any
) -> Evaluations:
    """The arguments of `Strategy.tell` for `count` points, checked."""
    objectives, values = np.array(F, dtype=float), {}
    if objectives.ndim == 3 and 1 in objectives.shape[1:]:  # each row is a model's prediction
        objectives = objectives.reshape(len(objectives), max(objectives.shape[1:]))
    if objectives.ndim != 2 or len(objectives) != count:
        raise ValueError(f"expected objectives of shape ({count}, M), a row a point, got {objectives.shape}")
    if violation is not None:
        summed = np.maximum(np.array(violation, dtype=float), 0)
        if summed.shape != (count,):
            raise ValueError(f"expected {count} violations, one a point, got shape {summed.shape}")
        values[Kind.SUMMED] = summed[:, None]
    for kind, given in ((Kind.INEQUALITY, constraints), (Kind.EQUALITY, equalities)):
        if given is not None:
            values[kind] = read_constraints(given, count, kind == Kind.EQUALITY)
    return Evaluations(objectives, values, read_info_rows(info, count))


def completed(functions: UserFunctions, run: Run, told: Evaluations) -> Evaluations:
    """The results of the pending points, with the constraints and derivatives that `functions` add."""
    batch = run.pending
    assert batch is not None
    return functions.complete(run.box.to_user(batch.points), told, batch.wants_jacobian[batch.rows])


def assessed(functions: UserFunctions, run: Run, X: Floats, told: Evaluations) -> Solutions:
    """Points that the run did not ask for, with minimised objectives, as its solutions."""
    values = functions.complete(run.box.to_user(X), told).values
    F = without_penalties(run, X, told.objectives)
    return run.constraints.assess(X, F, {**values, **run.constraints.admit(X)[1]})


def in_search_units(run: Run, batch: Batch, found: Evaluations) -> Evaluations:
    """The results of a batch, with objectives to be minimised. Its points move to where they were found."""
    F, rows = minimised(run, found.objectives), batch.rows
    moved = _move(run, batch, found.moved) if found.moved else {}
    jacobians: dict[int, Any] = {k: J * run.box.stretch(batch.X[rows[k]]) for k, J in found.jacobians.items()}
    for J in jacobians.values():
        J[: F.shape[1]] *= 1.0 if run.signs is None else run.signs[:, None]
    return replace(found, objectives=F, jacobians=jacobians, moved=moved)


def minimised(run: Run, values: Floats) -> Floats:
    """The user's (n, M) objectives, checked, with the run's signs. M is 0 if every evaluation failed."""
    if values.shape[1] == 0:
        return np.full((len(values), 1 if run.signs is None else len(run.signs)), np.nan)
    if run.signs is None:
        check_objectives(values.shape[1])
        run.signs = np.ones(values.shape[1])
    if values.shape[1] != len(run.signs):
        raise ValueError(f"expected {len(run.signs)} objectives, got {values.shape[1]}")
    return values * run.signs


def _move(run: Run, batch: Batch, moved: dict[int, Floats]) -> dict[int, Floats]:
    """Put these points in place of those handed out, and return the ones that are points."""
    points = {row: x for row, x in moved.items() if not np.isnan(x).any()}
    if len(points) < len(moved):
        warnings.warn(
            "evaluate changed an individual to genes that the bounds or integrality do not allow; "
            "such an individual keeps the genes that evaluate was given",
            RuntimeWarning,
            stacklevel=1,
        )
    for row, x in points.items():
        batch.X[batch.rows[row]] = run.box.clip(run.box.from_user(x.copy()))
    batch.screened = run.constraints.admit(batch.X)[1]
    return points
