"""A problem with its budget, and how fronts found on it are scored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..core.limits import check_population
from ..core.parameters import checked_count
from ..indicators import hypervolume, igd_plus

HV_REFERENCE = 1.1
CASE_COLUMNS = ["problem", "n_obj", "n_var", "max_evals", "pop_size"]


@dataclass(frozen=True)
class Case:
    """A problem, and the budget that every algorithm gets on it.

    Args:
        problem: an object with `name`, `n_var`, `n_obj`, `low`, `up` and a vectorised `evaluate`.
            docs/comparisons.md#your-own-problem-or-algorithm lists what else it may have.
        max_evals: the evaluations of one run.
        pop_size: the population, and the most points that a run may report.
        scaled: take IGD+ with each objective scaled to the reference front's range.

    >>> from deap_trust.study import Case
    >>> from deap_trust_problems import LSMOP
    >>> case = Case(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> case.score(case.reference())["igd_plus"]
    0.0
    """

    problem: Any
    max_evals: int = 50_000
    pop_size: int = 100
    scaled: bool = False

    def __post_init__(self) -> None:
        needed = ("name", "n_var", "n_obj", "low", "up", "evaluate")
        if missing := [name for name in needed if not hasattr(self.problem, name)]:
            raise TypeError(
                f"a problem needs {', '.join(needed)}; {self.problem!r} lacks {', '.join(missing)}"
            )
        object.__setattr__(self, "max_evals", checked_count("max_evals", self.max_evals, least=1))
        object.__setattr__(self, "pop_size", checked_count("pop_size", self.pop_size))
        check_population(self.pop_size, self.problem.n_var)

    @property
    def key(self) -> dict[str, Any]:
        """What tells this case from the others in a study."""
        problem = self.problem
        values = str(problem.name), int(problem.n_obj), int(problem.n_var), self.max_evals, self.pop_size
        return dict(zip(CASE_COLUMNS, values, strict=True))

    def reference(self) -> Floats | None:
        """The true front.

        Returns:
            The problem's `pareto_front()`, a row a point, or None if it has none.
        """
        known = hasattr(self.problem, "pareto_front")
        return np.asarray(self.problem.pareto_front(), dtype=float) if known else None

    def score(self, F: ArrayLike) -> dict[str, float]:
        """Score any front as a study would.

        Args:
            F: the (n, M) objectives.

        Returns:
            A dict with `igd_plus` and `hv`.

        Raises:
            ValueError: the problem has no `pareto_front`.
        """
        reference = self.reference()
        if reference is None:
            raise ValueError(f"{self.problem.name} has no pareto_front to score against")
        points = np.asarray(F, dtype=float)
        return {"igd_plus": distance(points, reference, self.scaled), "hv": volume(points, reference)}


def distance(F: Floats, reference: Floats, scaled: bool) -> float:
    """IGD+, in the objectives' own units or as shares of the reference front's range."""
    if scaled:
        return igd_plus(_unit(F, reference), _unit(reference, reference))
    return igd_plus(F, reference)


def volume(F: Floats, reference: Floats) -> float:
    """Hypervolume up to 1.1 in each objective, where the reference front spans 0 to 1."""
    return hypervolume(_unit(F, reference), np.full(reference.shape[1], HV_REFERENCE))


def _unit(F: Floats, reference: Floats) -> Floats:
    span = np.ptp(reference, axis=0)
    return (F - reference.min(axis=0)) / np.where(span > 0, span, 1.0)
