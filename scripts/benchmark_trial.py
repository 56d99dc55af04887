"""One measurement for `benchmark`, in a process of its own, from one JSON file to another."""

import json
import random
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from deap import algorithms, base, benchmarks, creator, tools

import deap_trust
from deap_trust.arrays import Floats
from deap_trust.study import Task
from deap_trust.study.algorithms import named_algorithm, trust_taea
from deap_trust_problems import LSMOP, get_problem
from deap_trust_problems.base import Benchmark
from deap_trust_scripts.commands import scoop_map
from deap_trust_scripts.presets import PRESETS
from deap_trust_scripts.utilisation import evaluation_times

WORKERS_START_SECONDS = 4.0
SLEEPS_A_WORKER = 40  # with 64 workers, enough for their sum to be within about 1% of its mean


class Stopwatch:
    """Adds up the processor time of the calls that it makes."""

    seconds = 0.0

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        before, start = self.seconds, time.process_time()
        value = function(*arguments)
        self.seconds = before + time.process_time() - start  # a call within a call counts once
        return value


class Timed(LSMOP, Stopwatch):
    """LSMOP1, adding up the processor time that its evaluations take."""

    def __call__(self, x: Any) -> tuple[float, ...]:
        return self.call(super().__call__, x)

    def evaluate(self, X: Any) -> Floats:
        return self.call(super().evaluate, X)


class Sleepy(LSMOP):
    """LSMOP1, with 20 ms of sleep for each point."""

    def __call__(self, x: Any) -> tuple[float, ...]:
        time.sleep(0.02)
        return super().__call__(x)


def alone(path: str, n_var: int, pop_size: int, evals: int) -> dict[str, float]:
    """The processor time of one run, that of its evaluations, and the process's peak memory."""
    _warm_up(path if "nsga2" in path else "trust-learned")
    problem = Timed(1, 2, n_var)
    run = _prepare(path, problem, pop_size, evals)
    start = time.process_time()
    run()
    return {"seconds": time.process_time() - start, "evaluating": problem.seconds, "bytes": _peak_memory()}


def _prepare(path: str, problem: Timed, pop_size: int, evals: int) -> Callable[[], object]:
    low, up = problem.low, problem.up
    if path == "arrays":
        options: dict[str, Any] = {"max_evals": evals, "pop_size": pop_size, "seed": 1, "vectorized": True}
        return lambda: deap_trust.minimize(problem.evaluate, low, up, **options)
    if path in ("lists", "lists-batch"):
        toolbox, population = _lists(problem, low.tolist(), up.tolist(), pop_size)
        if path == "lists-batch":
            toolbox.register("evaluate_batch", problem.evaluate)
        deap_trust.register(toolbox, low, up)
        return lambda: deap_trust.eaTrustTAEA(population, toolbox, max_evals=evals, seed=1)
    return lambda: named_algorithm(path)(Task(problem, evals, pop_size))


def _lists(evaluate: Any, low: list[float], up: list[float], pop_size: int) -> tuple[Any, list[Any]]:
    """The toolbox and the first population of a usual DEAP program."""
    creator.create("Fitness", base.Fitness, weights=(-1.0, -1.0))
    creator.create("Individual", list, fitness=creator.Fitness)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", evaluate)
    random.seed(1)
    return toolbox, [creator.Individual(map(random.uniform, low, up)) for _ in range(pop_size)]


def _warm_up(algorithm: str) -> None:
    """A tiny run, so that what an algorithm imports on first use is not timed."""
    named_algorithm(algorithm)(Task(LSMOP(1, 2, 20), max_evals=600, pop_size=40))


def spread(sleepy: bool, n_var: int, evals: int, stop_at: int) -> dict[str, float]:
    """The seconds on the clock for each evaluation after the first generation, under SCOOP if it runs."""
    problem = (Sleepy if sleepy else LSMOP)(1, 2, n_var)
    marks = []

    def mark(strategy: deap_trust.Strategy) -> bool:
        marks.append((time.perf_counter(), strategy.nevals))
        return strategy.nevals >= stop_at  # a smaller budget would make the generations smaller too

    _warm_up("trust-learned")
    if scoop_map():
        time.sleep(WORKERS_START_SECONDS)
    deap_trust.minimize(
        problem if sleepy else problem.evaluate,
        problem.low,
        problem.up,
        vectorized=not sleepy,
        max_evals=evals,
        seed=1,
        map=scoop_map(),
        callback=mark,
    )
    (start, first), (end, last) = marks[0], marks[-1]
    return {"seconds": (end - start) / (last - first)}


class WatchedTask(Task, Stopwatch):
    """A task that notes how many points each call has, and the time spent on evaluations and reports."""

    def __init__(self, problem: Any, max_evals: int) -> None:
        super().__init__(problem, max_evals)
        self.sizes: list[int] = []

    def outcome(self, X: Floats) -> deap_trust.Outcome:
        self.sizes.append(len(X))
        return self.call(super().outcome, X)

    def report(self, X: Any, F: Any, violation: Any = 0.0) -> None:
        self.call(super().report, X, F, violation)


def own_time(algorithm: str, problem: Any, evals: int) -> dict[str, Any]:
    """The processor time outside the problem, and the batches, of the run that a study would make."""
    task, whole = WatchedTask(problem, evals), Stopwatch()
    whole.call(named_algorithm(algorithm), task)
    return {"seconds": whole.seconds - task.seconds, "batch_sizes": task.sizes}


def side_by_side(preset: str, evals: int) -> dict[str, Any]:
    """`own_time` of ours and of pymoo's NSGA-II, in turn, on each problem of a preset."""
    names = "trust-learned", "pymoo-nsga2"
    for name in names:
        _warm_up(name)
    problems = [case.problem for case in PRESETS[preset].cases()]
    labelled = {f"{each.name} M={each.n_obj} D={each.n_var}": each for each in problems}
    return {label: [own_time(name, each, evals) for name in names] for label, each in labelled.items()}


class Kursawe(Benchmark):
    """DEAP's function of that name, within its example's bounds."""

    name, n_obj = "Kursawe", 2

    def __init__(self, n_var: int) -> None:
        self.n_var, self.low, self.up = n_var, np.full(n_var, -5.0), np.full(n_var, 5.0)

    def _objectives(self, X: Floats) -> Floats:
        return np.array([benchmarks.kursawe(x) for x in X.tolist()])


def kursawe(n_var: int, evals: int, pop_size: int = 100) -> dict[str, float]:
    """The processor time outside Kursawe's function: of ours, of a usual NSGA-II and of a lean one."""
    _warm_up("trust-learned")
    problem, evaluating = Kursawe(n_var), Stopwatch()
    low, up = problem.low.tolist(), problem.up.tolist()
    toolbox, population = _lists(partial(evaluating.call, benchmarks.kursawe), low, up, pop_size)

    def outside(run: Callable[..., Any], **options: Any) -> float:
        whole, evaluating.seconds = Stopwatch(), 0.0
        whole.call(partial(run, list(map(toolbox.clone, population)), toolbox, verbose=False, **options))
        return whole.seconds - evaluating.seconds

    toolbox.register("mate", tools.cxSimulatedBinaryBounded, low=low, up=up, eta=20.0)
    toolbox.register("mutate", tools.mutPolynomialBounded, low=low, up=up, eta=20.0, indpb=1 / n_var)
    toolbox.register("select", tools.selNSGA2)
    sizes = {"mu": pop_size, "lambda_": pop_size, "ngen": evals // pop_size - 1}
    usual = outside(algorithms.eaMuPlusLambda, cxpb=0.5, mutpb=0.5, **sizes)  # every child is evaluated
    toolbox.unregister("mate")
    deap_trust.register(toolbox, low, up)
    ours = outside(deap_trust.eaTrustTAEA, max_evals=evals, seed=1)
    return {"ours": ours, "usual": usual, "lean": own_time("deap-nsga2", problem, evals)["seconds"]}


class Fenced(Benchmark):
    """The squared distances to two points, each of which breaks a tenth of many dense, curved limits."""

    name, n_obj = "Fenced", 2

    def __init__(self, n_var: int, n_constraints: int) -> None:
        self.n_var, self.low, self.up = n_var, np.full(n_var, -1.0), np.full(n_var, 1.0)
        rng = np.random.RandomState(1)
        self._centres = rng.uniform(-1, 1, (2, n_var))
        self._normals = rng.normal(0, n_var**-0.5, (n_constraints, n_var))

    def constraints(self, X: Floats) -> Floats:
        heights = X @ self._normals.T
        return heights + 0.1 * heights**2 - 0.8

    def _objectives(self, X: Floats) -> Floats:
        return np.square(X[:, np.newaxis] - self._centres).sum(axis=2)


def constrained(n_var: int, n_constraints: int, evals: int) -> dict[str, float]:
    """The processor time outside the problem, and what the run adds to the process's peak memory."""
    _warm_up("trust-learned")
    problem = Fenced(n_var, n_constraints)
    before = _peak_memory()
    return {**own_time("trust-learned", problem, evals), "bytes": _peak_memory() - before}


def microgrid(periods: int, evals: int) -> dict[str, float]:
    """The processor time of the whole command."""
    from deap_trust_scripts import run_microgrid  # its imports would count in the other trials' memory

    whole = Stopwatch()
    if code := whole.call(
        run_microgrid.main, f"--periods {periods} --evals {evals} --out run --quiet".split()
    ):
        sys.exit(code)
    return {"seconds": whole.seconds}


def batches(problem: str, batch_size: int | None, evals: int, n_var: int | None = None) -> dict[str, Any]:
    """The evaluations in each batch of the run that a study would make."""
    task = WatchedTask(get_problem(problem, n_var=n_var), evals)
    trust_taea(task, "learned", batch_size=batch_size)
    return {"batch_sizes": task.sizes}


def asleep(problem: str, batch_size: int | None, evals: int, n_jobs: int, seconds: float) -> dict[str, Any]:
    """The batches at the start of a run on sleeping workers, and the share of their time that they slept."""
    chosen = get_problem(problem)
    marks = []

    def sleep(x: Floats) -> Any:
        time.sleep(seconds * evaluation_times(1, np.random.default_rng())[0])
        return chosen(x)

    def mark(strategy: deap_trust.Strategy) -> bool:
        marks.append((time.perf_counter(), strategy.nevals))
        return strategy.nevals - marks[0][1] >= SLEEPS_A_WORKER * n_jobs

    deap_trust.minimize(
        sleep, chosen.low, chosen.up, evals, seed=1, batch_size=batch_size, n_jobs=n_jobs, callback=mark
    )
    if len(marks) < 2:
        raise ValueError(f"{evals} evaluations make only one batch; give more")
    durations, sizes = np.diff(marks, axis=0).T
    busy = sizes.sum() * seconds / (n_jobs * durations.sum())
    return {"batch_sizes": sizes.astype(int).tolist(), "busy": busy}


def _peak_memory() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    trial = json.loads(Path(sys.argv[1]).read_text())
    kinds: list[Any] = [alone, spread, side_by_side, kursawe, constrained, microgrid, batches, asleep]
    measure = {kind.__name__: kind for kind in kinds}[trial.pop("kind")]
    Path(sys.argv[2]).write_text(json.dumps(measure(**trial)))
