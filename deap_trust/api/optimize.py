"""`minimize`, for people who have a function and no toolbox."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.api.aliases import Aliases, repair_each
from deap_trust.api.constraints import read_declared
from deap_trust.api.driver import with_constraints
from deap_trust.api.individuals import genes_of
from deap_trust.api.loop import SIGNALS, Loop, Observer
from deap_trust.api.strategy import Strategy
from deap_trust.arrays import Floats
from deap_trust.core.constraints import EQUALITY_TOL
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.engine.run import Run
from deap_trust.engine.state import RunLog
from deap_trust.evaluation import Evaluator
from deap_trust.learning.learned import LearnedStructure

if TYPE_CHECKING:
    import pandas


@dataclass
class Result:
    """The nondominated members of the convergence archive; the least violating, if none is feasible."""

    X: Floats = field(repr=False)
    F: Floats = field(repr=False)
    violation: Floats = field(repr=False)
    nevals: int
    failed: int
    feasible: bool
    status: str
    logbook: Any = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    structure: LearnedStructure | None = field(repr=False)
    njev: int = field(default=0, repr=False)

    def to_frame(self) -> "pandas.DataFrame":
        """A row a solution: f1..fM, x1..xD, and `violation` if the solutions are infeasible."""
        import pandas

        names = [
            f"{letter}{k + 1}" for letter, n in (("f", self.F), ("x", self.X)) for k in range(n.shape[1])
        ]
        frame = pandas.DataFrame(np.hstack([self.F, self.X]), columns=names)
        return frame if self.feasible else frame.assign(violation=self.violation)


def minimize(
    fun: Callable[..., Any],
    low: Any,
    up: Any,
    max_evals: int | None = 50_000,
    seed: int | None = None,
    vectorized: bool = False,
    pop_size: int = 100,
    structure: str | Structure | LearnedStructure = "learned",
    constraints: Any = None,
    map: Callable[..., Any] | None = None,
    state_file: str | PathLike[str] | None = None,
    *,
    ngen: int | None = None,
    n_var: int | None = None,
    x0: ArrayLike | None = None,
    equality_tol: float = EQUALITY_TOL,
    jac: Callable[..., Any] | None = None,
    repair: Callable[..., Any] | None = None,
    n_jobs: int | None = None,
    on_error: str = "raise",
    retries: int = 2,
    callback: Callable[[Strategy], Any] | None = None,
    progress: bool = False,
    state_interval: float = 30.0,
    check_state: bool = True,
    **parameters: Any,
) -> Result:
    """Minimise the objectives that `fun` returns, between the bounds `low` and `up`.

    Args:
        fun: from a point to its M objectives, or to an `Outcome`.
        low, up: scalars or sequences. If both are scalars, `n_var` or `x0` gives the number of variables.
        max_evals, ngen: the run ends at whichever comes first.
        vectorized: `fun`, `constraints` and `repair` take an (n, D) array and return a row a point.
        structure: "learned", "none", a `Structure`, or the `structure` of an earlier result.
        constraints: a function from a point to values that are <= 0 when met, scipy's `LinearConstraint` or
            `NonlinearConstraint`, or a list of these. `fun` is never called on a point that breaks one
            with `keep_feasible=True`.
        equality_tol: how nearly an equality must hold for a point to be feasible.
        jac: from one point to the (M, D) derivatives of the objectives, if you have them.
        map, n_jobs: any `map` to evaluate through, or the size of a process pool.
        state_file: written every `state_interval` seconds; if it exists, the run resumes from it.
        x0: one or more points to start from.
        repair: from a point to the point that is evaluated and kept in its place.
        on_error: when `fun` raises: "raise", "discard" the point, or "retry" it `retries` times first.
        callback: called with the `Strategy` after each generation; a true result stops the run.
        progress: show a progress bar, if the output is a terminal.
        check_state: on resuming with a changed function, spend one evaluation to see that it agrees.
        parameters: those of docs/parameters.md.

    >>> result = minimize(lambda x: (x[0], 1 - x[0] + x[1:].sum()), 0, 1, n_var=30, max_evals=2000, seed=1)
    >>> bool(result.F.sum(axis=1).max() < 1.001)
    True
    """
    if max_evals is None and ngen is None:
        raise ValueError("give max_evals, ngen or both")
    if repair is not None and not callable(repair):
        raise TypeError(f"repair must be a function or None, not {type(repair).__name__}")
    strategy = Strategy(
        low,
        up,
        structure,
        n_var=n_var,
        pop_size=pop_size,
        seed=seed,
        max_evals=max_evals,
        ngen=ngen,
        equality_tol=equality_tol,
        **parameters,
    )
    points = _start_points(x0)
    driver, declared = strategy.driver, read_declared(constraints)
    driver.settings = with_constraints(driver.settings, declared, jac, vectorized)
    run = driver.settings.start(driver.settings.n_var or (len(points[0]) if len(points) else None))
    starts = genes_of(points, run.box.n_var, "x0's point")
    run.box.check_inside(starts, "x0's point")
    if repair is not None:
        driver.steps = Aliases(repair_rows=_repair_all(repair) if vectorized else repair_each(repair, list))
    evaluator = Evaluator(
        fun,
        constraints=declared.measured,
        jac=jac,
        vectorized=vectorized,
        map=map,
        n_jobs=n_jobs,
        on_error=on_error,
        retries=retries,
    )
    with evaluator, closing(_ProgressBar(run, progress)) as bar:
        loop = Loop(
            strategy,
            driver.settings,
            evaluator,
            (fun, *(declared.given or [None])),
            bar,
            callback,
            state_file,
            state_interval,
            check_state,
        )
        loop.logbook.header = ["gen", "nevals", *SIGNALS]
        loop.open(run, starts, Solutions.empty())
        status = loop.run()
    X, F, violation = strategy.front()
    return Result(
        X,
        F,
        violation,
        strategy.nevals,
        driver.stepped_run().failed,
        bool(violation.max() == 0),
        status,
        loop.logbook,
        asdict(run.parameters),
        strategy.structure,
        strategy.njev,
    )


def _start_points(x0: Any) -> list[Any]:
    """`x0`, which is None, a point or a table of points, as a list of points."""
    if x0 is None:
        return []
    if not hasattr(x0, "__len__"):
        raise TypeError(f"x0 must be a point or a list of points, not {x0!r}")
    items = list(np.asarray(x0) if hasattr(x0, "__array__") else x0)
    return [items] if items and np.ndim(items[0]) == 0 else items


def _repair_all(repair: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
    def repaired(X: Floats) -> Any:
        result = repair(X)
        if result is not None and np.shape(result) != X.shape:
            raise ValueError(f"repair returned shape {np.shape(result)}; expected {X.shape}")
        return X if result is None else result

    return repaired


class _ProgressBar(Observer):
    def __init__(self, run: Run, wanted: bool) -> None:
        self.bar = None
        if wanted:
            from tqdm import tqdm

            self.bar = tqdm(total=run.max_evals, unit=" evals", disable=None, leave=False)

    def restore(self, run: Run, log: RunLog) -> None:
        self.see(run, run.convergence)

    def see(self, run: Run, offspring: Solutions) -> dict[str, Any]:
        if self.bar is not None:
            self.bar.update(run.nevals - self.bar.n)
        return {}

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
