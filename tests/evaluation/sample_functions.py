"""Functions that worker processes can import."""

import os
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
from deap import creator

from deap_trust.core.bounds import make_box
from deap_trust.evaluation import Evaluator, Outcome, UserFunctions
from deap_trust.evaluation.individuals import Prototype


def pair(x):
    return x[0], sum(x)


def pairs(X):
    return np.column_stack([X[:, 0], X.sum(axis=1)])


def limits(x):
    return [x[0] - 0.5, x[1] - 0.5]


def simulation(x):
    return Outcome(pair(x), limits(x))


def is_low(x):
    return x[0] < 0.5


def halve(x):
    return [value / 2 for value in x]


def fragile(x):
    if x[0] > 0.5:
        raise ArithmeticError("mesh did not converge")
    return pair(x)


def fragile_batch(X):
    return np.array([fragile(x) for x in X])


class Unsendable(Exception):
    def __init__(self):
        super().__init__("holds a lambda")
        self.hook = lambda: None


def raises_unsendable(x):
    raise Unsendable


def process_id(x):
    time.sleep(0.02)
    return os.getpid(), np.random.random()


def describes(individual):
    return type(individual) is creator.Candidate, individual.fitness.weights[1]


def doubles_its_strategy(individual):
    individual.strategy[0] *= 2
    return pair(individual)


def deadly(x):
    if x[0] == 0.75:
        os.kill(os.getpid(), signal.SIGKILL)
    return pair(x)


def dies_once(marker, x):
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return pair(x)
    return os.kill(os.getpid(), signal.SIGKILL)


def interrupts_itself(x):
    os.kill(os.getpid(), signal.SIGINT)
    return pair(x)


class Heavy:
    """A function with a megabyte of data, which notes each process that unpickles it."""

    def __init__(self, folder):
        self.log, self.data = Path(folder, "loads"), np.zeros(125_000)

    def __call__(self, x):
        time.sleep(0.001)
        return pair(x)

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as log:
            print(os.getpid(), file=log)

    def loads(self):
        return Counter(self.log.read_text().split())


def hangs(folder, x):
    """At one point it starts a simulator through a shell, another that is orphaned, and waits for ever."""
    if x[0] == 0.75:
        script = f"(sleep 600 & echo $! >> {folder}/pids); sleep 600 & echo $! >> {folder}/pids; wait"
        subprocess.run(["sh", "-c", script])
    return pair(x)


def all_have_ended(folder):
    """Whether the simulators of `hangs` end soon."""
    pids = [int(pid) for pid in Path(folder, "pids").read_text().split()]
    for _ in range(500):
        if not any(map(is_running, pids)):
            return len(pids) >= 2
        time.sleep(0.02)
    return False


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def prototype(cls, integers=None, n_var=2):
    return Prototype(cls([0] * n_var), make_box(-9, 9, n_var, integers))


def evaluator_of(function, constraints=(), **options):
    """`options` are those of `UserFunctions` and of `Evaluator` alike."""
    how = {
        name: options.pop(name) for name in ("jac", "vectorized", "individual", "n_obj") if name in options
    }
    listed = [constraints] if callable(constraints) else constraints
    return Evaluator(UserFunctions(function, listed, **how), **options)
