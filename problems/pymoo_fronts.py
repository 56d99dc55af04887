"""Reference fronts for pymoo's problems, computed here because pymoo downloads or samples many of its own.

None depends on the number of variables: in every one of these problems the variables after the position
variables act only through one distance, whose best value can be reached at any size.
"""

import copy
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np

from deap_trust.arrays import Floats

from . import fronts

_DENSE = 60_000


def _curve(second: Callable[[Floats], Floats], start: float = 0.0) -> Floats:
    first = np.linspace(start, 1, fronts.REFERENCE_SIZE)
    return np.column_stack([first, second(first)])


def _record_lows(function: Callable[[Floats], Floats], shares: Floats) -> Floats:
    """Spread `shares` in [0, 1] over the x in [0, 1] where `function` is lower than anywhere to the left."""
    x = np.linspace(0, 1, 1_000_001)
    values = function(x)
    x = x[np.r_[True, values[1:] < np.minimum.accumulate(values)[:-1]]]
    return x[np.rint(shares * (len(x) - 1)).astype(int)]


def zdt(number: int, problem: Any) -> Floats:
    """The front of ZDT`number`."""
    if number == 3:

        def second(x: Floats) -> Floats:
            return 1 - np.sqrt(x) - x * np.sin(10 * np.pi * x)

        first = _record_lows(second, np.linspace(0, 1, fronts.REFERENCE_SIZE))
        return np.column_stack([first, second(first)])
    if number in (1, 4):
        return _curve(lambda x: 1 - np.sqrt(x))
    return _curve(lambda x: 1 - x**2, start=0.2807753191 if number == 6 else 0.0)


def dtlz(number: int, problem: Any) -> Floats:
    """The front of DTLZ`number`. DTLZ5 and DTLZ6 have a known one only up to three objectives."""
    if number == 1:
        return fronts.simplex(problem.n_obj) / 2
    if number == 7:
        return fronts.patches(problem.n_obj)
    if number in (5, 6) and problem.n_obj == 3:
        return fronts.sphere(2)[:, [0, 0, 1]] * np.sqrt([0.5, 0.5, 1])
    return fronts.sphere(problem.n_obj)


def wfg(number: int, problem: Any) -> Floats:
    """The front of WFG`number`. WFG3 has a known one only for two objectives."""
    scale = 2 * np.arange(1, problem.n_obj + 1)
    if number >= 3:
        return scale * (fronts.simplex if number == 3 else fronts.sphere)(problem.n_obj)

    def last(x: Floats) -> Floats:
        if number == 1:
            return 1 - x + np.sin(10 * np.pi * x) / (10 * np.pi)
        return 1 - x * np.cos(5 * np.pi * x) ** 2

    x = fronts.cube(problem.n_obj - 1, _DENSE)
    if number == 2:
        x[:, 0] = _record_lows(last, x[:, 0])
    shape = fronts.products(1 - np.cos(x * np.pi / 2), 1 - np.sin(x * np.pi / 2))
    shape[:, -1] = last(x[:, 0])
    return fronts.thin(scale * shape)


def c1_dtlz(number: int, problem: Any) -> Floats:
    """The constraint bars the way to the front, and leaves the front whole."""
    return dtlz(number, problem)


def c2_dtlz(number: int, problem: Any) -> Floats:
    """The parts of the sphere within a given radius of its corners or its middle."""
    points = fronts.sphere(problem.n_obj)
    nearest = np.maximum(points.max(axis=1), points.sum(axis=1) / np.sqrt(problem.n_obj))
    return points[2 - 2 * nearest <= problem.r**2]


def c3_dtlz(number: int, problem: Any) -> Floats:
    """The boundary of the constraints."""
    if number == 1:
        points = fronts.simplex(problem.n_obj)
        return points / (1 + points.min(axis=1, keepdims=True))
    points = fronts.sphere(problem.n_obj)
    return points / np.sqrt(1 - 0.75 * points.max(axis=1, keepdims=True) ** 2)


def mw(number: int, problem: Any) -> Floats:
    """The front of MW`number`, whose distance is 1 at best."""
    return _nearest_feasible(problem, lambda excess: 1 + excess)


def das_cmop(number: int, problem: Any) -> Floats:
    """The front of DAS-CMOP`number`, whose distance is a column, and 0 at best."""
    return _nearest_feasible(problem, lambda excess: excess[:, np.newaxis])


def _nearest_feasible(problem: Any, distance: Callable[[Floats], Floats]) -> Floats:
    """Find the least feasible distance at each of many positions, and keep the nondominated results.

    pymoo's own formulas are used, on a copy whose distance functions read the last column instead.
    """
    n_positions = problem.n_obj - 1
    positions = fronts.cube(n_positions, 20_000 * n_positions) * problem.xu[:n_positions]
    model = copy.copy(problem)
    model.n_var = 1  # MW10 raises its position to this power
    model.g1 = model.g2 = model.g3 = lambda X: distance(X[:, -1])

    def solve(at: Floats, excess: Floats) -> tuple[Floats, Any]:
        out: dict[str, Floats] = {}
        with np.errstate(invalid="ignore"):
            model._evaluate(np.column_stack([at, excess]), out)
        return out["F"], (out["G"] <= 1e-12).all(axis=1) & np.isfinite(out["F"]).all(axis=1)

    step = 0.01
    feasible_at = np.full(len(positions), np.nan)
    for level in np.arange(0, 1.5, step):
        pending = np.flatnonzero(np.isnan(feasible_at))
        feasible_at[pending[solve(positions[pending], np.full(len(pending), level))[1]]] = level
    positions, above = positions[~np.isnan(feasible_at)], feasible_at[~np.isnan(feasible_at)]
    below = np.maximum(above - step, 0)
    for _ in range(16):
        middle = (below + above) / 2
        feasible = solve(positions, middle)[1]
        below, above = np.where(feasible, below, middle), np.where(feasible, middle, above)
    return fronts.thin(moocore.filter_dominated(solve(positions, above)[0]))
