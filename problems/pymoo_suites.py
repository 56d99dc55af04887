"""pymoo's ZDT, DTLZ, WFG, MW, C-DTLZ and DAS-CMOP problems, behind this package's interface."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats
from deap_trust.evaluation import Outcome

from . import pymoo_fronts
from .base import Benchmark, read_only, whole_number

# MW5, 9, 11 and 12 are left out: parts of their fronts are isolated points or slivers, which sampling misses.
_FAMILIES: dict[str, tuple[Callable[[int, Any], Floats], list[int]]] = {
    "ZDT": (pymoo_fronts.zdt, [1, 2, 3, 4, 6]),
    "DTLZ": (pymoo_fronts.dtlz, [1, 2, 3, 4, 5, 6, 7]),
    "WFG": (pymoo_fronts.wfg, [1, 2, 3, 4, 5, 6, 7, 8, 9]),
    "MW": (pymoo_fronts.mw, [1, 2, 3, 4, 6, 7, 8, 10, 13, 14]),
    "C1-DTLZ": (pymoo_fronts.c1_dtlz, [1, 3]),
    "C2-DTLZ": (pymoo_fronts.c2_dtlz, [2]),
    "C3-DTLZ": (pymoo_fronts.c3_dtlz, [1, 4]),
    "DAS-CMOP": (pymoo_fronts.das_cmop, [1, 2, 3, 4, 5, 6, 7, 8, 9]),
}
_NUMBERED = {
    f"{family}{number}".replace("-", ""): (family, number)
    for family, (_, numbers) in _FAMILIES.items()
    for number in numbers
}
_MOST_OBJECTIVES = {"DTLZ5": 3, "DTLZ6": 3, "WFG3": 2}
_DAS_DIFFICULTY = (0.5, 0.5, 0.5)

NAMES = (
    "ZDT1-4, ZDT6, DTLZ1-7, WFG1-9, MW1-4, MW6-8, MW10, MW13, MW14, "
    "C1-DTLZ1, C1-DTLZ3, C2-DTLZ2, C3-DTLZ1, C3-DTLZ4, DAS-CMOP1-9"
)


def parse(name: str) -> tuple[str, int, int | None] | None:
    """The family, number and count of position variables in a name such as "WFG4-k40", if it is known."""
    plain = name.upper().replace("-", "")
    positions = re.fullmatch(r"(WFG\d)K(\d+)", plain)
    known = _NUMBERED.get(positions[1] if positions else plain)
    return None if known is None else (*known, int(positions[2]) if positions else None)


class _RowwiseDot(np.ndarray):
    """Keeps WFG1's weighted sums away from BLAS, whose last bit depends on the other rows of a batch."""

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func is np.dot:
            return (np.asarray(args[0]) * args[1]).sum(axis=1)
        return super().__array_function__(func, types, args, kwargs)


def _build(family: str, number: int, n_obj: int | None, n_var: int | None, positions: int | None) -> Any:
    try:
        from pymoo.problems import get_problem
    except ImportError as error:
        raise ImportError(f"{family}{number} needs pymoo: pip install pymoo") from error

    name = f"{family}{number}".replace("-", "").lower()
    if family == "DAS-CMOP":
        problem = get_problem(name, _DAS_DIFFICULTY)
        if n_var is not None:  # pymoo's formulas hold at any size, but its constructor takes none
            problem.n_var, problem.xl, problem.xu = n_var, np.zeros(n_var), np.ones(n_var)
        return problem
    if family == "WFG":
        n_obj = n_obj or 2
        positions = max(4, 2 * (n_obj - 1)) if positions is None else positions
        n_var = n_var or positions + 20
        if not 0 < positions < n_var:
            raise ValueError(
                f"it needs some position variables ({positions}), and fewer than n_var ({n_var})"
            )
        return get_problem(name, n_var=n_var, n_obj=n_obj, k=positions)
    sizes = {} if n_var is None else {"n_var": n_var}
    if n_obj is not None and "DTLZ" in family:
        sizes = {"n_obj": n_obj, "n_var": n_var or get_problem(name).k + n_obj - 1}
    return get_problem(name, **sizes)


@lru_cache(maxsize=32)
def _front(family: str, number: int, n_obj: int) -> Floats:
    return read_only(_FAMILIES[family][0](number, _build(family, number, n_obj, None, None)))


class PymooProblem(Benchmark):
    """One of pymoo's problems by name. A size left as None is the problem's usual one."""

    def __init__(self, name: str, n_obj: int | None = None, n_var: int | None = None) -> None:
        parsed = parse(name)
        if parsed is None:
            raise ValueError(f"unknown problem {name!r}; choose from {NAMES}")
        self._family, self._number, positions = parsed
        plain = f"{self._family}{self._number}"
        self.name = plain if positions is None else f"{plain}-k{positions}"
        if n_obj is not None:
            n_obj = whole_number("n_obj", n_obj, 2)
        if n_var is not None:
            n_var = whole_number("n_var", n_var, 2)
        try:
            self._problem = problem = _build(self._family, self._number, n_obj, n_var, positions)
        except ValueError as error:
            raise ValueError(f"{self.name} cannot have this size: {error}") from error

        self.n_obj, self.n_var = problem.n_obj, problem.n_var
        if n_obj not in (None, self.n_obj):
            raise ValueError(f"{self.name} has {self.n_obj} objectives, not {n_obj}")
        if self.n_obj > _MOST_OBJECTIVES.get(plain, self.n_obj):
            raise ValueError(f"the front of {plain} is not known beyond {_MOST_OBJECTIVES[plain]} objectives")
        if self.n_var <= self.n_obj:
            raise ValueError(f"{self.name} needs more variables than its {self.n_obj} objectives")
        self.low, self.up = problem.xl.astype(float), problem.xu.astype(float)
        # Optional methods are found with hasattr, so only constrained problems have them.
        if problem.n_ieq_constr:
            self.constraints, self.outcome = self._constraints, self._outcome

    def pareto_front(self) -> Floats:
        """Up to 10,000 points spread over the feasible front. The array is shared, and read-only."""
        return _front(self._family, self._number, self.n_obj)

    def _solve(self, X: Floats) -> dict[str, Floats]:
        X = np.ascontiguousarray(X)
        if (self._family, self._number) == ("WFG", 1):
            X = X.view(_RowwiseDot)
        return self._problem.evaluate(X, return_as_dictionary=True)

    def _objectives(self, X: Floats) -> Floats:
        return self._solve(X)["F"]

    def _constraints(self, X: ArrayLike) -> Floats:
        return self._solve(self._points(X))["G"]

    def _outcome(self, X: ArrayLike) -> Outcome:
        out = self._solve(self._points(X))
        return Outcome(out["F"], out["G"])
