"""`minimize`, for people who have a function and no toolbox."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from copy import copy
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.api.aliases import Aliases
from deap_trust.api.individuals import length_of, points_of
from deap_trust.api.loop import Loop, Observer, warn_of_surplus
from deap_trust.api.named import OfDesign, Repair, flat_points
from deap_trust.api.result import Result
from deap_trust.api.saving import Saving
from deap_trust.api.strategy import Strategy
from deap_trust.core.constraints import EQUALITY_TOL
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.engine.batch import START, Batch
from deap_trust.engine.run import Run
from deap_trust.engine.settings import options_in
from deap_trust.engine.state import RunLog
from deap_trust.evaluation import Evaluator
from deap_trust.learning.learned import LearnedStructure


def minimize(
    fun: Callable[..., Any],
    low: Any = None,
    up: Any = None,
    max_evals: int | None = 50_000,
    seed: int | None = None,
    vectorized: bool = False,
    pop_size: int = 100,
    structure: str | Structure | LearnedStructure = "learned",
    constraints: Any = None,
    map: Callable[..., Any] | None = None,
    state_file: str | PathLike[str] | None = None,
    *,
    variables: Mapping[str, Any] | None = None,
    ngen: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    n_var: int | None = None,
    x0: Any = None,
    known: Any = None,
    equality_tol: float = EQUALITY_TOL,
    jac: Callable[..., Any] | None = None,
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    repair: Callable[..., Any] | None = None,
    noisy: bool | None = None,
    searches: Sequence[str] | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    batch_size: int | None = None,
    timeout: float | None = None,
    history: bool | Callable[[Any], object] = False,
    on_error: str = "raise",
    retries: int = 2,
    callback: Callable[[Strategy], Any] | None = None,
    progress: bool = False,
    state_interval: float = 30.0,
    check_state: bool = True,
    on_change: str = "raise",
    **parameters: Any,
) -> Result:
    """Minimise the objectives that `fun` returns, between the bounds `low` and `up`.

    D is the number of variables, and M of objectives. docs/own-problem.md explains the arguments' use.

    Args:
        fun: from a point to its M objectives, or to an `Outcome`.
        low, up: finite bounds: scalars, or sequences of D.
        variables: in place of those, a dict from each name to a `Real`, an `Integer` or a `Choice`. Your
            functions then get a dict, whose values have one more axis, the first, if `vectorized`. A flat
            point holds the variables in the dict's order, each array row by row, and a choice as its option's
            index. So do `Result.X`, the columns of a `LinearConstraint` and the indices of a `Structure`.
        max_evals, ngen, max_time: the run ends at whichever comes first, and is paced by it; all but one may
            be None. The first population is generation 0. `max_time` is in seconds, over all resumes: no
            evaluation begins after it, and a seed does not fix a run that it paces.
        tol: also end when the front has long moved by less than this share of its range, while every search
            that applies had its turn.
        seed: fixes the run. If None, one is drawn from `random`.
        vectorized: `fun`, `constraints` and `repair` take an (n, D) array and return a row a point.
        pop_size: N, the size of the archives and so the most solutions in the result.
        structure: "learned", "none", a `Structure`, or the `structure` of an earlier result.
        constraints: a function from a point to values that are <= 0 when met, scipy's `LinearConstraint` or
            `NonlinearConstraint`, or a list of these. `fun` is never called on a point that breaks one
            with `keep_feasible=True`.
        map, n_jobs, executor: where to evaluate: any `map`, a process pool of this size (-1 for one a core),
            or a `concurrent.futures.Executor` or Dask `Client`. See docs/parallel.md.
        state_file, state_interval: where to save the run, and the seconds between saves. If the file exists,
            the run resumes from it.
        n_var: D, if neither the bounds, `x0` nor `known` give it.
        x0: one or more points to start from. With `variables` also a dict, in which one value may fill an
            array, a list of dicts, or a table like `Result.to_frame()`.
        known: evaluations already made, which are taken in at no cost: a `Result`, a table like its
            `history`, (X, F) or (X, F, violation). A warning counts the rows that cannot be used.
            With `variables`, columns go by their names, and X may be a list of dicts.
        equality_tol: how nearly an equality must hold for a point to be feasible.
        jac: from one point to the (M, D) derivatives of the objectives, if you have them. With
            `variables` it may return a dict of (M, *shape) arrays, or a list of M dicts; an `Integer` that is
            left out counts as 0, and so does any `Choice`.
        integrality, log_scale: which variables are integers, and which are searched by their logarithm; a
            bool, or one for each variable. Your functions and the result see your own units.
        repair: from a point to the point that is evaluated and kept in its place. With `variables` it
            returns a dict of those that it changes, or works in place.
        noisy: whether `fun` is. If so, the last 5% of the budget measure the final solutions again, and the
            result holds means. By default the survey of a learned run decides.
        searches: the names of the searches to use, as in `Result.searches`; by default all. With
            `structure="none"` or a complete `Structure`, only "mutation" and "probes" apply.
        batch_size: how many points go out at a time. By default about `pop_size`.
        timeout: the seconds after which an evaluation is stopped, as if it had raised.
        history: keep every evaluation, in `Result.history`. A function instead gets each generation's rows
            as a DataFrame, and none are kept.
        on_error, retries: when `fun` raises: "raise", "discard" the point, or "retry" it that many times and
            then discard it.
        callback: called with the `Strategy` after each generation; a true result stops the run.
        progress: show a progress bar, if the output is a terminal.
        check_state: evaluate a few points of a state file or of `known`, to see that the problem is the same.
        on_change: if it is not, or the settings differ: "raise" a `StateFileError`, or "restart" from the
            saved solutions, evaluated afresh.
        parameters: those of docs/parameters.md.

    Returns:
        A `Result`: the front, and how the run went.

    Raises:
        ValueError: an argument is bad (or `TypeError`), or no point gave finite objectives.
        EvaluationError: `fun` raised, and `on_error` is "raise".
        StateFileError: the state file is damaged, in use, or from another problem.

    >>> import deap_trust
    >>> def objectives(x):
    ...     return x[0], 1 - x[0] + x[1:].sum()
    >>> result = deap_trust.minimize(objectives, 0, 1, n_var=30, max_evals=2000, seed=1)
    >>> result.X.shape[1], bool(result.F.sum(axis=1).mean() < 1.001)
    (30, True)
    """
    options = options_in(locals())
    if max_evals is None and ngen is None and max_time is None:
        raise ValueError("give max_evals, ngen or max_time")
    if repair is not None and not callable(repair):
        raise TypeError(f"repair must be a function or None, not {type(repair).__name__}")
    strategy = Strategy(**options, constraints=constraints, jac=jac, known=known, **parameters)
    named, declared = strategy.settings.variables, strategy.declared
    fun, repair = OfDesign.around(fun, named), Repair.around(repair, named)
    x0 = flat_points(x0, named, "x0")
    saving, points = Saving(state_file, state_interval, check_state, on_change), _start_points(x0)
    settings = copy(strategy.settings)
    settings.screen, settings.has_repair = declared.screen(vectorized), repair is not None
    run = settings.start(settings.n_var or (length_of(points[0], "x0's point 0") if points else None))
    starts = Batch.of(START, points_of(points, run.box, "x0's point"))
    declared.warn_of_unused_jac()
    warn_of_surplus(run, len(starts), "rows of x0")
    functions = declared.functions(fun, vectorized=bool(vectorized), box=run.box)
    workers = {"map": map, "n_jobs": n_jobs, "executor": executor, "timeout": timeout}
    evaluator = Evaluator(functions, on_error, retries, **workers)
    with evaluator, closing(_ProgressBar(run, progress)) as bar:
        steps = Aliases(repair=repair, vectorized=vectorized)
        loop = Loop(strategy, steps, evaluator, bar, callback, saving, strategy.known)
        loop.run(run, starts, Solutions.empty())
    return strategy.result()


def _start_points(x0: Any) -> list[Any]:
    """`x0`, which is None, a point or a table of points, as a list of points."""
    if x0 is None:
        return []
    if not hasattr(x0, "__len__"):
        raise TypeError(f"x0 must be a point or a list of points, not {x0!r}")
    items = list(np.asarray(x0) if hasattr(x0, "__array__") else x0)
    return [items] if items and np.ndim(items[0]) == 0 else items


class _ProgressBar(Observer):
    def __init__(self, run: Run, wanted: bool) -> None:
        self.bar = None
        if wanted:
            from tqdm import tqdm

            self.bar = tqdm(total=run.limit, unit=" evals", disable=None, leave=False)

    def restore(self, run: Run, log: RunLog) -> None:
        self.see(run, run.convergence, {})

    def see(self, run: Run, offspring: Solutions, record: dict[str, Any]) -> None:
        if self.bar is not None:
            self.bar.total = run.limit
            self.bar.update(run.nevals - self.bar.n)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
