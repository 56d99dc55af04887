"""One measurement for `benchmark`, in a process of its own, from one JSON file to another."""

import json
import random
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from deap import base, creator

import deap_trust
from deap_trust.arrays import Floats
from deap_trust.study import Task
from deap_trust.study.algorithms import named_algorithm
from deap_trust_problems import LSMOP
from deap_trust_scripts.commands import scoop_map

WORKERS_START_SECONDS = 4.0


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


def _peak_memory() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    trial = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps(alone(**trial) if "path" in trial else spread(**trial)))
