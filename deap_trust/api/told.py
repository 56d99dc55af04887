"""Results as the user's functions give them, turned into what a run takes."""

import warnings

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.limits import check_objectives
from deap_trust.core.solutions import Details, Solutions
from deap_trust.engine.batch import Batch, Results
from deap_trust.engine.run import Run
from deap_trust.evaluation import Evaluations
from deap_trust.evaluation.functions import UserFunctions


def completed(functions: UserFunctions, run: Run, told: Evaluations) -> Evaluations:
    """The results of the pending points, with the constraints and derivatives that `functions` add."""
    batch = run.pending
    assert batch is not None
    return functions.complete(run.box.to_user(batch.points), told, batch.wants_jacobian[batch.rows])


def assessed(functions: UserFunctions, run: Run, X: Floats, told: Evaluations) -> Solutions:
    """Points that the run did not ask for, with minimised objectives, as its solutions."""
    values = functions.complete(run.box.to_user(X), told).values
    return run.constraints.assess(X, told.objectives, {**values, **run.constraints.admit(X)[1]})


def in_search_units(run: Run, batch: Batch, found: Evaluations) -> Results:
    """The results of a batch, with objectives to be minimised. Its points move to where they were found."""
    F, rows = _minimised(run, found.objectives), batch.rows
    moved = _move(run, batch, found.moved) if found.moved else ()
    signs = 1.0 if run.signs is None else run.signs[:, None]
    jacobians: dict[int, Floats] = {
        k: each * run.box.stretch(batch.X[rows[k]]) * signs for k, each in found.jacobians.items()
    }
    said = [
        each or [None] * len(F) for each in (found.info, found.attributes, batch.attributes[rows].tolist())
    ]
    details = []
    if moved or any(column.count(None) < len(column) for column in said):
        details = [
            Details(info, after or before, given=k in moved)
            for k, (info, after, before) in enumerate(zip(*said, strict=True))
        ]
    return Results(F, found.values, jacobians, found.calls, found.njev, details)


def _minimised(run: Run, values: Floats) -> Floats:
    """The user's (n, M) objectives, checked, with the run's signs. M is 0 if every evaluation failed."""
    if values.shape[1] == 0:
        return np.full((len(values), 1 if run.signs is None else len(run.signs)), np.nan)
    if run.signs is None:
        check_objectives(values.shape[1])
        run.signs = np.ones(values.shape[1])
    if values.shape[1] != len(run.signs):
        raise ValueError(f"expected {len(run.signs)} objectives, got {values.shape[1]}")
    return values * run.signs


def _move(run: Run, batch: Batch, moved: dict[int, Floats]) -> set[int]:
    """Put these points in place of those handed out, and return the ones that could be."""
    box, rows, X = run.box, np.array(list(moved)), np.array(list(moved.values()))
    fit = (box.given_low <= X) & (box.given_up >= X) & (~box.integer | (np.rint(X) == X))
    if not (fit := fit.all(axis=1)).all():
        warnings.warn(
            "evaluate changed an individual to genes that the bounds or integrality do not allow; "
            "such an individual keeps the genes that evaluate was given",
            RuntimeWarning,
            stacklevel=1,
        )
    batch.X[batch.rows[rows[fit]]] = box.from_user(X[fit])
    batch.screened = run.constraints.admit(batch.X)[1]
    return set(rows[fit].tolist())
