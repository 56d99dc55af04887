"""Evaluations that were made before the run: the `known` argument, and individuals that come evaluated."""

import reprlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

import numpy as np

from deap_trust.api.named import flat_points
from deap_trust.api.result import Result
from deap_trust.api.told import assessed, minimised
from deap_trust.arrays import Floats
from deap_trust.core.evaluations import Evaluations
from deap_trust.core.solutions import Details, Solutions
from deap_trust.core.variables import Variables
from deap_trust.engine.generation import best_of
from deap_trust.engine.run import Run
from deap_trust.evaluation import UserFunctions
from deap_trust.evaluation.outcome import plain_info
from deap_trust.taea.selection import select_convergence


@dataclass
class Known:
    """Rows in the user's units and signs. A `violation` of NaN was not given."""

    X: Floats
    F: Floats
    violation: Floats
    info: Sequence[Any] = ()

    @classmethod
    def read(cls, given: Any, variables: Variables | None = None) -> "Known":
        """From a `Result`, a table like its history, (X, F), or (X, F, violation)."""
        if isinstance(given, Result):
            by_name = variables is not None and len(given.X) and isinstance(given.design(0), dict)
            X = flat_points(given.to_frame(), variables, "known") if by_name else given.X
            return cls(X, given.F, given.violation, given.info)
        if hasattr(given, "columns"):
            return cls._from_table(given, variables)
        if not isinstance(given, tuple | list) or len(given) not in (2, 3):
            raise TypeError(f"known must be a Result, a DataFrame or (X, F), not {reprlib.repr(given)}")
        given = [flat_points(given[0], variables, "known"), *given[1:]]
        try:
            X, F, *rest = (np.array(each, dtype=float, ndmin=2) for each in given)
        except (TypeError, ValueError):
            raise ValueError("the X and F of known must be tables of numbers, with a row a point") from None
        violation = rest[0].ravel() if rest else np.full(len(X), np.nan)
        if X.ndim != 2 or F.ndim != 2 or not len(X) == len(F) == len(violation):
            shapes = " and ".join(str(np.shape(each)) for each in given)
            raise ValueError(f"the parts of known must have a row a point, but their shapes are {shapes}")
        return cls(X, F, violation)

    @classmethod
    def _from_table(cls, table: Any, variables: Variables | None) -> "Known":
        import pandas

        X = None
        if variables is not None:
            X, table = variables.from_columns(table, "known"), table.drop(columns=variables.labels)
        columns = {str(name).strip().lower(): table.iloc[:, k] for k, name in enumerate(table.columns)}

        def numbers(name: str) -> Floats:
            return np.asarray(pandas.to_numeric(columns[name], errors="coerce"), dtype=float)

        def numbered(letter: str) -> Floats:
            names = list(takewhile(columns.__contains__, (f"{letter}{k}" for k in count(1))))
            if not names or f"{letter}0" in columns:
                raise ValueError(
                    f"known needs columns that are numbered from {letter}1, "
                    f"but has {reprlib.repr(list(table.columns))}"
                )
            return np.column_stack([numbers(name) for name in names])

        violation = numbers("violation") if "violation" in columns else np.full(len(table), np.nan)
        return cls(numbered("x") if X is None else X, numbered("f"), violation, list(columns.get("info", ())))

    def sorted_out(
        self, run: Run, functions: UserFunctions, probe: Callable[[Solutions], Evaluations] | None = None
    ) -> tuple[Solutions, Solutions]:
        """The rows that `run` can take as they are, and those to evaluate again. A warning counts the rest.

        `probe` evaluates a point, to see whether the objective function has constraints of its own.
        """
        box, total = run.box, len(self.X)
        if not self.X.size:
            return Solutions.empty(), Solutions.empty()
        if self.X.shape[1] != box.n_var:
            raise ValueError(f"known has {self.X.shape[1]} variables, but the problem has {box.n_var}")
        if self.F.shape[1] < 2 or (run.signs is not None and self.F.shape[1] != len(run.signs)):
            wanted = "2 or more" if run.signs is None else len(run.signs)
            raise ValueError(f"known has {self.F.shape[1]} objectives, but the problem has {wanted}")
        inside = box.fits(self.X).all(axis=1)
        rows = np.flatnonzero(inside & np.isfinite(self.F).all(axis=1))
        info = [plain_info(self.info[row]) for row in rows.tolist()] if self.info else ()
        told = Evaluations(minimised(run, self.F[rows]), info=info)
        found = as_given(functions, run, box.clip(box.from_user(self.X[rows])), told, self.violation[rows])
        found, unsure = found[found.finite], np.isnan(self.violation[rows][found.finite])
        if probe is None:
            unsure &= not np.isnan(self.violation).all()
        elif unsure.any():
            unsure &= _has_own_constraints(run, found, probe)
        again = best_of(found[unsure], run.size)
        again = again[select_convergence(again.F, again.violation, run.size)] if len(again) else again
        faults = {
            "outside the bounds, or not whole where they must be": total - inside.sum(),
            "failed": inside.sum() - len(found),
            f"without their violation (the best {len(again)} are evaluated again)": unsure.sum(),
        }
        if any(faults.values()):
            left_out = "; ".join(f"{number} {fault}" for fault, number in faults.items() if number)
            message = f"{(~unsure).sum()} of the {total} rows of known are taken in. Left out: {left_out}"
            warnings.warn(message, RuntimeWarning, stacklevel=5)
        return found[~unsure], again


def as_given(functions: UserFunctions, run: Run, X: Floats, told: Evaluations, claimed: Floats) -> Solutions:
    """Points that came evaluated, as solutions. The constraints functions may be new to them, and are called.

    An `Outcome`'s constraints are known only from the violations that are `claimed`.
    """
    if not len(X):
        return Solutions.empty()
    known, nothing = assessed(functions, run, X, told), [None] * len(X)
    pairs = zip(told.info or nothing, told.attributes or nothing, strict=True)
    known.details[:] = [Details(info, attributes, given=True) for info, attributes in pairs]
    more = claimed > known.total_violation
    if more.any():
        scale = min(np.median(claimed[more]), np.finfo(float).max)
        known.violation[more] = np.maximum(known.violation[more], claimed[more] / scale)
        known.total_violation[more] = claimed[more]
    return known


def _has_own_constraints(run: Run, found: Solutions, probe: Callable[[Solutions], Evaluations]) -> bool:
    best = found[found.ends[:1]]
    if not run.constraints.admit(best.X)[0].all():
        return True  # it cannot be asked, so nothing is taken on trust
    declared = int(np.count_nonzero(~run.constraints.keep_feasible))
    return sum(block.shape[1] for block in probe(best).values.values()) > declared
