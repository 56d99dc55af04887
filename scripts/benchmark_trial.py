"""One measurement for `benchmark`, in a process of its own, from one JSON file to another."""

import json
import random
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from deap import base, creator

import deap_trust
from deap_trust.arrays import Floats
from deap_trust.study import Task
from deap_trust.study.algorithms import named_algorithm, trust_taea
from deap_trust_problems import LSMOP, get_problem
from deap_trust_scripts.commands import scoop_map
from deap_trust_scripts.utilisation import evaluation_times

WORKERS_START_SECONDS = 4.0
SLEEPS_A_WORKER = 40  # with 64 workers, enough for their sum to be within about 1% of its mean


class Timed(LSMOP):
    """LSMOP1, adding up the processor time that its evaluations take."""

    seconds = 0.0

    def __call__(self, x: Any) -> tuple[float, ...]:
        before, start = self.seconds, time.process_time()
        values = super().__call__(x)
        self.seconds = before + time.process_time() - start
        return values

    def evaluate(self, X: Any) -> Floats:
        start = time.process_time()
        F = super().evaluate(X)
        self.seconds += time.process_time() - start
        return F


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
        creator.create("Fitness", base.Fitness, weights=(-1.0, -1.0))
        creator.create("Individual", list, fitness=creator.Fitness)
        toolbox = base.Toolbox()
        toolbox.register("evaluate", problem)
        if path == "lists-batch":
            toolbox.register("evaluate_batch", problem.evaluate)
        deap_trust.register(toolbox, low, up)
        draw = random.Random(1).uniform
        population = [creator.Individual(map(draw, low.tolist(), up.tolist())) for _ in range(pop_size)]
        return lambda: deap_trust.eaTrustTAEA(population, toolbox, max_evals=evals, seed=1)
    return lambda: named_algorithm(path)(Task(problem, evals, pop_size))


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


class BatchSizes(Task):
    """A task that notes how many points each call has."""

    def __init__(self, problem: Any, max_evals: int) -> None:
        super().__init__(problem, max_evals)
        self.sizes: list[int] = []

    def outcome(self, X: Floats) -> deap_trust.Outcome:
        self.sizes.append(len(X))
        return super().outcome(X)


def batches(problem: str, batch_size: int | None, evals: int) -> dict[str, Any]:
    """The evaluations in each batch of the run that a study would make."""
    task = BatchSizes(get_problem(problem), evals)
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
    kinds: dict[str, Any] = {"alone": alone, "spread": spread, "batches": batches, "asleep": asleep}
    measure = kinds[trial.pop("kind")]
    Path(sys.argv[2]).write_text(json.dumps(measure(**trial)))
