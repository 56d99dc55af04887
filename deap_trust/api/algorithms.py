"""The DEAP entry points: `register` and `eaTrustTAEA`."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from os import PathLike
from typing import Any

import numpy as np
from deap import tools

from deap_trust.api.aliases import DEFAULTS, Aliases
from deap_trust.api.constraints import listed, read_declared
from deap_trust.api.individuals import (
    IndividualType,
    checked_signs,
    length_of,
    objectives_of,
    points_of,
    solutions_of,
    violations_of,
)
from deap_trust.api.known import Known, as_given
from deap_trust.api.logbook import SIGNALS
from deap_trust.api.loop import Loop, Observer, warn_of_surplus
from deap_trust.api.named import OfDesign, Repair
from deap_trust.api.saving import Saving
from deap_trust.api.strategy import Strategy
from deap_trust.arrays import Floats
from deap_trust.core.solutions import Solutions, join
from deap_trust.core.structure import Structure
from deap_trust.engine.batch import START, Batch
from deap_trust.engine.run import Run
from deap_trust.engine.settings import options_in
from deap_trust.engine.state import RunLog
from deap_trust.evaluation import Evaluations, Evaluator, UserFunctions
from deap_trust.evaluation.individuals import attributes_of, copies_of, heritable_of
from deap_trust.learning.learned import LearnedStructure


def register(
    toolbox: Any,
    low: Any = None,
    up: Any = None,
    structure: str | Structure | LearnedStructure = "learned",
    **options: Any,
) -> Strategy:
    """Bind `trust`, `mutate`, `probe`, `select`, `stabilize` and `diversify` to one new `Strategy`.

    Args:
        toolbox: DEAP's. It keeps the strategy as `toolbox.strategy`.
        low, up, structure, options: the arguments of `Strategy`. With `variables`, individuals are flat
            points, and `eaTrustTAEA` gives `evaluate`, `constraints`, `jac` and `repair` a dict.

    Returns:
        The strategy.

    Any alias can be registered again. It then gets the arguments of our operator, and must return this:

    The aliases:
        trust: `archiveTrust`; a `Trust`, or a number from 0 to 1.
        mutate: `mutGroupedSparse`; a tuple of one individual.
        probe: `varAnchorProbe`; a list, perhaps empty, of new individuals to evaluate.
        select: `selConvergence`; `k` of the individuals, as the convergence archive.
        stabilize: `selCheckpoint`; evaluated individuals: those given, or an earlier archive.
        diversify: `selPreference`; `k` of the individuals, as the preference archive.

    >>> import deap_trust
    >>> from deap import base
    >>> toolbox = base.Toolbox()
    >>> strategy = deap_trust.register(toolbox, low=0, up=1, seed=1)
    >>> len(toolbox.mutate([0.5] * 10)[0])
    10
    """
    toolbox.strategy = strategy = Strategy(low, up, structure, **options)
    for alias, function in DEFAULTS.items():
        toolbox.register(alias, function, strategy=strategy)
    return strategy


def eaTrustTAEA(
    population: list[Any],
    toolbox: Any,
    ngen: int | None = None,
    max_evals: int | None = None,
    stats: Any = None,
    halloffame: Any = None,
    verbose: bool = False,
    seed: int | None = None,
    callback: Callable[[Strategy], Any] | None = None,
    state_file: str | PathLike[str] | None = None,
    *,
    max_time: float | None = None,
    tol: float | None = None,
    searches: Sequence[str] | None = None,
    known: Any = None,
    state_interval: float = 30.0,
    check_state: bool = True,
    on_change: str = "raise",
    n_jobs: int | None = None,
    executor: Any = None,
    batch_size: int | None = None,
    timeout: float | None = None,
    history: bool | Callable[[Any], object] | None = None,
    on_error: str = "raise",
    retries: int = 2,
) -> tuple[list[Any], Any]:
    """Run TRUST-TAEA (algorithm 1) for `ngen` generations or `max_evals` evaluations, whichever ends first.

    Each call starts a new run, unless it resumes a state file. Afterwards `toolbox.strategy.result()` gives
    a `Result`.

    Args:
        population: the starts, which must be flat. Those with a valid fitness are not evaluated again.
        toolbox: has the aliases of `register`, and `evaluate`, or `evaluate_batch` from an (n, D) array to an
            (n, M) one. It may have `map`, `constraints`, `jac` and `repair`.
        ngen, max_evals, max_time, tol, seed, batch_size, history, searches, known: as for `minimize`. They
            override those of `register`.
        stats: `Statistics` or `MultiStatistics`, compiled on the convergence archive.
        halloffame: a `HallOfFame` or `ParetoFront`, updated with every feasible solution. For ndarray
            individuals its default `similar` becomes `numpy.array_equal`.
        verbose: print the logbook as it grows.
        callback, state_file, state_interval, check_state, on_change: as for `minimize`.
        n_jobs, executor, timeout, on_error, retries: as for `minimize`.

    Returns:
        `population` and the logbook. The list now holds the convergence archive, which may include dominated
        and infeasible members. Each has a `violation`, what `evaluate` set on it, and any `Outcome`'s `info`.

    >>> import deap_trust
    >>> from deap import base, creator
    >>> creator.create("Two", base.Fitness, weights=(-1.0, -1.0))
    >>> creator.create("Point", list, fitness=creator.Two)
    >>> toolbox = base.Toolbox()
    >>> toolbox.register("evaluate", lambda x: (x[0], 1 - x[0] + sum(x[1:])))
    >>> strategy = deap_trust.register(toolbox, low=0, up=1, pop_size=20)
    >>> population, logbook = deap_trust.eaTrustTAEA([creator.Point([0.5] * 5)], toolbox, ngen=10, seed=1)
    >>> len(population), len(logbook)
    (20, 11)
    """
    given = {name: value for name, value in options_in(locals()).items() if value is not None}
    strategy = getattr(toolbox, "strategy", None)
    if not isinstance(strategy, Strategy):
        raise ValueError("the toolbox is not set up: call deap_trust.register(toolbox, low, up) first")
    if not len(population):
        raise ValueError("the population is empty: give at least one individual, to show its class")
    constraints = [*strategy.constraints, *listed(getattr(toolbox, "constraints", None))]
    named = strategy.settings.variables
    jac = getattr(toolbox, "jac", strategy.declared.jac)
    declared = read_declared(constraints, strategy.settings.log_scale, named, jac)
    declared.warn_of_unused_jac()
    repair = Repair.around(getattr(toolbox, "repair", None), named)
    if declared.linear is not None and declared.linear.repeats(strategy.declared.linear):
        declared.linear = strategy.declared.linear  # which have been checked
    settings = replace(strategy.settings, **given, **declared.settings(), has_repair=repair is not None)
    if settings.ngen is None and settings.max_evals is None and settings.max_time is None:
        raise ValueError("give ngen, max_evals or max_time")
    saving = Saving(state_file, state_interval, check_state, on_change)
    run = settings.start(length_of(population[0], "individual 0"), len(population))
    run.signs = checked_signs(population[0], run.box)
    X = points_of(population, run.box, "individual")
    whole = (run.box.to_user(run.box.round(X.copy())) == run.box.to_user(X)).all(axis=1)
    valid = whole & [individual.fitness.valid for individual in population]
    # What an evaluation has left on an individual is no part of its offspring, so a new one is the model.
    model = population[valid.argmin()]
    kind, run.heritable = IndividualType.of(model, run.box, toolbox.clone), heritable_of(model)
    own = [copies_of(attributes_of(each)) for each in compress(population, ~valid)]
    if len(own) > run.size:
        warn_of_surplus(run, len(own), "unevaluated individuals")
    batch = getattr(toolbox, "evaluate_batch", None)
    if (evaluate := batch or getattr(toolbox, "evaluate", None)) is None:
        raise ValueError('the toolbox has no "evaluate": call toolbox.register("evaluate", function)')
    how = {"vectorized": batch is not None, "individual": kind.prototype, "n_obj": len(kind.signs)}
    functions = declared.functions(OfDesign.around(evaluate, named), box=run.box, **how)
    workers = {"map": getattr(toolbox, "map", None), "n_jobs": n_jobs, "executor": executor}
    evaluator = Evaluator(functions, on_error, retries, timeout=timeout, **workers)
    observer = _DeapObserver(kind, stats, halloffame, verbose)
    table = strategy.known if known is None else Known.read(known, named)
    loop = Loop(strategy, Aliases(toolbox, kind, repair), evaluator, observer, callback, saving, table)
    try:
        with evaluator:
            evaluated = _evaluated(functions, run, list(compress(population, valid)), X[valid])
            run = loop.run(run, Batch.of(START, X[~valid], own), evaluated)
        population[:] = kind.evaluated(run.convergence)
    finally:
        strategy.release()
    return population, observer.logbook


def _evaluated(functions: UserFunctions, run: Run, individuals: list[Any], X: Floats) -> Solutions:
    if not individuals:
        return Solutions.empty()
    told = Evaluations(objectives_of(individuals), attributes=[attributes_of(each) for each in individuals])
    return as_given(functions, run, X, told, violations_of(individuals))


class _DeapObserver(Observer):
    """The logbook, with statistics of the convergence archive; and a hall of fame of feasible solutions."""

    def __init__(self, kind: IndividualType, stats: Any, halloffame: Any, verbose: bool) -> None:
        self.kind, self.stats, self.halloffame, self.verbose = kind, stats, halloffame, verbose
        self.logbook = tools.Logbook()
        self.logbook.header = ["gen", "nevals", *(stats.fields if stats else []), *SIGNALS]
        if issubclass(kind.prototype.cls, np.ndarray) and getattr(halloffame, "similar", None) is operator.eq:
            halloffame.similar = np.array_equal

    def see(self, run: Run, offspring: Solutions, record: dict[str, Any]) -> None:
        if run.generation == 0:
            offspring = join(offspring, run.convergence)  # it holds the starts that came evaluated
        self._update_hall_of_fame(offspring[offspring.finite & (offspring.violation == 0)])
        if self.stats is not None and len(run.convergence):
            record.update(self.stats.compile(self.kind.evaluated(run.convergence)))
        elif isinstance(self.stats, dict):  # each chapter needs a row a generation
            record.update({name: dict.fromkeys(chapter.fields) for name, chapter in self.stats.items()})
        self.logbook.record(**record)
        if self.verbose:
            print(self.logbook.stream)

    def store(self, log: RunLog) -> None:
        if self.halloffame is not None and len(self.halloffame):
            log.hall_of_fame = solutions_of(list(self.halloffame), self.kind.box)

    def restore(self, run: Run, log: RunLog) -> None:
        for record in log.records:
            self.logbook.record(**record)
        self._update_hall_of_fame(log.hall_of_fame or run.convergence[run.convergence.violation == 0])

    def _update_hall_of_fame(self, solutions: Solutions) -> None:
        if self.halloffame is not None and len(solutions):
            self.halloffame.update(self.kind.evaluated(solutions))
