"""A user's DEAP program with a slow simulator, which logs its calls and can have an accident.

Usage: simulated_program.py SCENARIO. It works in the current folder and writes result.json if it finishes.
"""

import json
import multiprocessing
import os
import random
import signal
import sys
import time
from pathlib import Path
from typing import NamedTuple

import scoop
from deap import base, creator
from scoop import futures

import deap_trust

SCENARIO = sys.argv[1] if __name__ in ("__main__", "SCOOP_WORKER") else None
EVALUATIONS = 400
WORKERS = 3


class Call(NamedTuple):
    pid: int
    role: str
    host: str
    point: int


def calls(folder):
    log = Path(folder, "calls.log")
    return [Call(*json.loads(line)) for line in log.read_text().split("\n")[:-1]] if log.exists() else []


def result(folder):
    return json.loads(Path(folder, "result.json").read_text())


def role():
    if multiprocessing.parent_process():
        return "child"
    return "worker" if scoop.IS_RUNNING and not scoop.IS_ORIGIN else "origin"


def first_time(name):
    try:
        os.close(os.open(name, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return False
    return True


def objectives(x):
    assert type(x) is creator.Individual and x.fitness.weights == (-1.0, -1.0)
    distance = 1 + sum((value - 0.3) ** 2 for value in x[1:])
    return x[0] * distance, (1 - x[0]) * distance


def workers_are_late():
    """On a busy machine the run must not be over before all of SCOOP's workers have joined it."""
    if not scoop.IS_RUNNING or SCENARIO == "kill-before":
        return False
    joined = {call.pid for call in calls(".") if call.role == "worker"}
    return len(joined) < (scoop.SIZE or os.cpu_count()) - 1


def simulate(x):
    network = os.readlink("/proc/self/ns/net") if sys.platform == "linux" else ""
    with open("calls.log", "a") as log:
        log.write(json.dumps([os.getpid(), role(), network, hash(tuple(x))]) + "\n")
    if SCENARIO == "endless":
        time.sleep(3600)
    while SCENARIO == "stall" and len(calls(".")) > 100 and not Path("go-on").exists():
        time.sleep(0.05)
    if role() == "worker":
        if SCENARIO == "raise":
            raise ArithmeticError("mesh did not converge")
        if SCENARIO == "kill-busy" and len(calls(".")) > 100 and first_time("accident"):
            os.kill(os.getpid(), signal.SIGKILL)
        if SCENARIO == "very-slow" and first_time("accident"):
            time.sleep(8)
    time.sleep(0 if SCENARIO == "serial" else 0.2 if workers_are_late() else 0.01)
    return objectives(x)


def between_generations(strategy):
    if SCENARIO == "kill-idle" and strategy.nevals > 100:
        workers = [call.pid for call in calls(".") if call.role == "worker"]
        if workers and first_time("accident"):
            os.kill(workers[0], signal.SIGKILL)
    if SCENARIO == "own-map":
        assert list(futures.map(abs, range(-9, 0))) == list(range(9, 0, -1))


def chosen_map():
    if SCENARIO == "dask":
        from distributed import Client

        client = Client(sys.argv[2])
        client.wait_for_workers(2)
        return client.map
    if SCENARIO == "mpi":
        from mpi4py.futures import MPIPoolExecutor

        return MPIPoolExecutor().map
    return futures.map


def main():
    creator.create("Fitness", base.Fitness, weights=(-1.0, -1.0))
    creator.create("Individual", list, fitness=creator.Fitness)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", globals().get("guarded", simulate))
    toolbox.register("map", chosen_map())
    deap_trust.register(toolbox, 0.0, 1.0)
    draw = random.Random(1).random
    population = [creator.Individual(draw() for _ in range(12)) for _ in range(20)]

    if scoop.IS_RUNNING:
        while len(list(Path().glob("worker-*"))) < (scoop.SIZE or os.cpu_count()) - 1:
            time.sleep(0.01)
        time.sleep(0.5)  # for them to reach the broker
    if SCENARIO == "kill-before":
        first_time("accident")
        os.kill(int(next(Path().glob("worker-*")).name.split("-")[1]), signal.SIGKILL)
        time.sleep(0.2)
    population, _ = deap_trust.eaTrustTAEA(
        population,
        toolbox,
        max_evals=EVALUATIONS,
        seed=1,
        callback=between_generations,
        state_file="state",
        n_jobs=None if scoop.IS_RUNNING or SCENARIO in ("serial", "dask", "mpi") else WORKERS,
    )
    Path("result.json").write_text(json.dumps([[x, x.fitness.values] for x in population]))


if __name__ == "SCOOP_WORKER":
    Path(f"worker-{os.getpid()}").touch()

if __name__ == "__main__":
    if SCENARIO == "guarded":

        def guarded(x):
            return simulate(x)

    main()
